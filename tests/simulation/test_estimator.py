import datetime

from orbitcore.simulation.network import simulate_network
from orbitcore.simulation.scenario import Scenario
from tasks.in_process import run_stages


def test_perfect_data_return_the_truth_within_two_millimetres(tmp_path):
    """The float solution of a small network at 15 min, to keep it quick."""
    day = datetime.date(2022, 7, 1)
    made = simulate_network(tmp_path, day, Scenario(stations=20, noise=False, unmodelled=False), threads=2)
    overrides = ["solve.interval_s=900", "fix.enabled=false", "clocks.enabled=false"]
    context = run_stages(
        str(day),
        archive=made.archive,
        reference=made.reference,
        out=tmp_path,
        until="compare",
        overrides=overrides,
    )
    assert context.summary()["stages"]["solve"]["instrument"] == "harmonic"
    systems = context.summary()["stages"]["compare"]["systems"]
    assert (systems["G"]["satellites"], systems["R"]["satellites"]) == (32, 24)
    assert max(systems[letter]["rms_3d_m"] for letter in "GR") < 0.002
