"""Stage fix: the whole network, solved again with its ambiguities fixed."""

import xarray as xr

from config.stages.fix import FixSettings
from orbitcore.estimation.fixed_solution import solve_fixed
from orbitcore.estimation.options import FixingOptions, SolutionOptions
from tasks._datasets.equations import variables_from_equations
from tasks._datasets.network import load_network
from tasks._datasets.solution import dataset_from_solution, open_state, rows_from_state
from tasks.stage import StageContext, describe


def run(context: StageContext, settings: FixSettings) -> xr.Dataset:
    floating = context.open("solve", variables=["tag_offset_s"])
    options = SolutionOptions(**floating.attrs["options"])
    network = load_network(context, options.interval_s, floating["tag_offset_s"].values)
    solution = solve_fixed(
        network,
        open_state(context, "solve", network),
        options,
        FixingOptions(**settings.model_dump()),
        progress=context.progress,
    )
    told = {
        (item["name"], item["reason"]) for item in context.summary()["dropped"] if item["stage"] == "solve"
    }
    dropped = [item for item in solution.dropped if (item.name, item.reason) not in told]
    dataset = dataset_from_solution(network, solution).assign_attrs(options=floating.attrs["options"])
    dataset = dataset.assign(
        rows_from_state(solution.state)
        | variables_from_equations(solution)
        | {"tag_offset_s": floating["tag_offset_s"].variable}
    )
    return describe(dataset, summary=solution.statistics, dropped=dropped)
