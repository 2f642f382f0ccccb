"""One run in one process."""

from collections.abc import Callable

from platoon_wm.progress import progress_bar
from platoon_wm.simulation.engine import Simulation, Step
from platoon_wm.simulation.run import Run, RunLog


def log_run(
    simulation: Simulation, watch: Callable[[Step], None] | None = None, progress: bool = True
) -> Run:
    """Run a simulation of one trial to its end or its crash, and show each step to `watch`."""
    platoon, network = simulation.platoon, simulation.network
    log = RunLog(platoon, simulation.vehicles.threshold)
    with progress_bar("simulating", platoon.steps, show=progress) as bar:
        while simulation.step < platoon.steps and not log.ended:
            step = simulation.advance()
            decision = step.decision
            log.add(
                step.step, step.state[0], step.gaps[0], step.lateral_error[0],
                decision.level[0], decision.guarded[0], decision.statistic[0],
                decision.distrusted is not None and decision.distrusted[0].any(axis=0),
            )  # fmt: skip
            if watch is not None:
                watch(step)
            bar.update()
    return log.finish(
        simulation.alarms.get(0), int(network.start[0]), network.attacked[0], simulation.suspects
    )
