"""One run in one process."""

from collections.abc import Callable

import numpy as np

from platoon_wm.progress import progress_bar
from platoon_wm.simulation.engine import Simulation, Step
from platoon_wm.simulation.run import Run, RunLog, reporting_channels, with_reports


def log_run(
    simulation: Simulation, watch: Callable[[Step], None] | None = None, progress: bool = True
) -> Run:
    """Run a simulation of one trial to its end or its crash, and show each step to `watch`."""
    platoon, network = simulation.platoon, simulation.network
    log = RunLog(platoon, simulation.vehicles.threshold)
    chosen = reporting_channels(simulation.vehicles.channels, network.attacked[0])
    heard = np.empty((platoon.steps, len(chosen), 3))
    with progress_bar("simulating", platoon.steps, show=progress) as bar:
        while simulation.step < platoon.steps and not log.ended:
            step = simulation.advance()
            decision = step.decision
            log.add(
                step.step, step.state[0], step.gaps[0], step.lateral_error[0],
                decision.level[0], decision.guarded[0], decision.statistic[0],
                decision.distrusted is not None and decision.distrusted[0].any(axis=0),
            )  # fmt: skip
            heard[step.step] = step.heard[0, chosen]
            if watch is not None:
                watch(step)
            bar.update()
    run = log.finish(
        simulation.alarms.get(0), int(network.start[0]), network.attacked[0], simulation.suspects
    )
    return with_reports(run, chosen, heard[simulation.step - len(run.time) : simulation.step])
