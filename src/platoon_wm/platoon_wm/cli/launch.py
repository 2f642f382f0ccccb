"""``platoon-wm launch``: one run of the ROS 2 graph."""

from typing import TYPE_CHECKING

from platoon_wm.cli.request import Answer, Request
from platoon_wm.ros.launching import runner
from platoon_wm.scenario import Scenario, load_scenario

if TYPE_CHECKING:  # An idle launcher holds none of the maths.
    from platoon_wm.simulation.run import Run


def run(request: Request) -> Answer:
    """Run the graph, and save the data and the figure."""
    scenario = load_scenario(request.target, request.overrides)
    return conclude(scenario, runner.launch(scenario, check_folder))


def check_folder(scenario: Scenario) -> None:
    """Refuse now a folder that the results could not go to."""
    if not scenario.car:
        from platoon_wm.report.results import check_results_folder

        check_results_folder(scenario)


def conclude(scenario: Scenario, result: "Run | None") -> Answer:
    """Save and describe a run that has ended. The exit status is 1 if a fault ended it."""
    if result is None:
        data: dict[str, object] = {"car": scenario.car}
        lines = [f"car {scenario.car} has finished; the base station has the run's summary"]
    else:
        from platoon_wm.report.results import save_run

        folder = save_run(result)
        data = {**result.summary, "out": str(folder)}
        lines = [result.describe(), *_graph_lines(result), f"saved    {folder}"]
    if scenario.record is not None:
        lines.append(f"bag      {scenario.record}")
    return Answer(data, "\n".join(lines), status=int("fault" in data))


def _graph_lines(result: "Run") -> list[str]:
    summary, lines = result.summary, []
    if "late_step_share" in summary:
        shares = summary["late_shares"]
        worst = f", most of them on car {shares.index(max(shares)) + 1}" if max(shares) > 0 else ""
        lines.append(f"timing   {summary['late_step_share']:.2%} of steps were late{worst}")
    return lines
