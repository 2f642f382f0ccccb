"""``platoon-wm simulate``: one run in one process."""

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request
from platoon_wm.report.results import check_results_folder


def run(request: Request) -> Answer:
    """Simulate, and save the data and the figure."""
    scenario = api.load_scenario(request.target, request.overrides)
    check_results_folder(scenario)
    result = api.simulate(scenario)
    folder = api.save_run(result)
    return Answer({**result.summary, "out": str(folder)}, f"{result.describe()}\nsaved    {folder}")
