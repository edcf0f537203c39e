"""A campaign of 100 small simulated days beside one of 10, with all stages and three-day arcs."""

import datetime
import json

import psutil

from tests.benchmarks.day import SIMULATED_DAY, run_day

SHORT, LONG, STATIONS = 10, 100, 14
SMALL = ("--systems", "G", "--set", "solve.interval_s=900", "--set", "retention.stages_gb=0.2")
FEW_STATIONS = ("--set", "limits.stations_degraded=12")


def measure(folder):
    from orbitcore.simulation.network import simulate_network
    from orbitcore.simulation.scenario import Scenario

    first, source, found = datetime.date.fromisoformat(SIMULATED_DAY), folder / "small-days", {}
    scenario = Scenario(stations=STATIONS, systems="G")
    simulate_network(source, first, scenario, days=LONG, threads=psutil.cpu_count())
    for days in (SHORT, LONG):
        out, last = source / f"out-{days}", str(first + datetime.timedelta(days - 1))
        run = run_day(SIMULATED_DAY, source, out, *SMALL, *FEW_STATIONS, last=last)
        summaries = [json.loads(path.read_text()) for path in out.glob("*/summary.json")]
        found[days] = {
            "good_days": sum(summary["verdict"] == "good" for summary in summaries),
            "seconds_per_day": run["seconds"] / days,
            "peak_gb": run["peak_gb"],
            "median_gb_by_fifth": run["median_gb_by_fifth"],
        }
    return found | {name: found[LONG][name] / found[SHORT][name] for name in ("seconds_per_day", "peak_gb")}
