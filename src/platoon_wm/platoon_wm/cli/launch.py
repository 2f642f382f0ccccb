"""``platoon-wm launch``: one run of the ROS 2 graph."""

from collections.abc import Mapping

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request
from platoon_wm.report.results import check_results_folder
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.run import Run


def run(request: Request) -> Answer:
    """Run the graph, and save the data and the figure."""
    scenario = prepare(request.target, request.overrides)
    return conclude(scenario, api.launch(scenario))


def prepare(source: str | None, overrides: Mapping[str, object]) -> Scenario:
    """Read the scenario, and refuse now a folder that its results could not go to."""
    scenario = api.load_scenario(source, overrides)
    if not scenario.car:
        check_results_folder(scenario)
    return scenario


def conclude(scenario: Scenario, result: Run | None) -> Answer:
    """Save and describe a run that has ended. The exit status is 1 if a fault ended it."""
    if result is None:
        data: dict[str, object] = {"car": scenario.car}
        lines = [f"car {scenario.car} has finished; the base station has the run's summary"]
    else:
        folder = api.save_run(result)
        data = {**result.summary, "out": str(folder)}
        lines = [result.describe(), *_graph_lines(result), f"saved    {folder}"]
    if scenario.record is not None:
        lines.append(f"bag      {scenario.record}")
    return Answer(data, "\n".join(lines), status=int("fault" in data))


def _graph_lines(result: Run) -> list[str]:
    summary, lines = result.summary, []
    if "late_step_share" in summary:
        shares = summary["late_shares"]
        worst = f", most of them on car {shares.index(max(shares)) + 1}" if max(shares) > 0 else ""
        lines.append(f"timing   {summary['late_step_share']:.2%} of steps were late{worst}")
    return lines
