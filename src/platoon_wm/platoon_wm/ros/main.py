"""``platoon-wm-node``: runs one node of the graph. The runner and the launch files start it."""

import argparse
import contextlib
import os
import signal
import sys
from importlib import import_module
from pathlib import Path

ROLES = {
    "vehicle": "platoon_wm.ros.nodes.vehicle:VehicleNode",
    "simulator": "platoon_wm.ros.nodes.simulator:Simulator",
    "attacker": "platoon_wm.ros.nodes.attacker:Attacker",
    "supervisor": "platoon_wm.ros.nodes.supervisor:Supervisor",
    "recorder": "platoon_wm.ros.nodes.recorder:Recorder",
    "bridge": "platoon_wm.ros.drivers.bridge:Bridge",
}


def _load_numba_lean() -> None:
    """Numba imports scipy.linalg and coverage just to see whether they are there, which costs a node 20 MB.

    They are hidden for that one look. A kernel that does need BLAS still imports it.
    """
    hidden = [name for name in ("scipy.linalg", "coverage") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("numba.np.arraymath")
    finally:
        for name in hidden:
            del sys.modules[name]


def _favour_throughput() -> None:
    """Have Linux let a node finish its turn before the receiver of its first message gets the core.

    In lockstep, with more nodes than cores, that saves many switches. Threads made later inherit it.
    """
    with contextlib.suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def main() -> int:
    """Return 0 after a whole run or a signal, and 1 after an error, which the launcher then reports."""
    # Until the node runs there is nothing to tidy up, and Ctrl-C should not print a traceback.
    signal.signal(signal.SIGINT, lambda number, frame: os._exit(0))
    parser = argparse.ArgumentParser(prog="platoon-wm-node", description=__doc__)
    parser.add_argument("role", choices=ROLES)
    parser.add_argument("--car", type=int, default=0, help="counted from 1; 0 for a shared node")
    parser.add_argument("--plan", type=Path, required=True, help="the folder that the launcher prepared")
    own = sys.argv[1 : sys.argv.index("--ros-args") if "--ros-args" in sys.argv else None]
    arguments = parser.parse_args(own)

    from platoon_wm.errors import InputError, RunError
    from platoon_wm.ros.launching.graph import NodeSpec
    from platoon_wm.ros.launching.plan import Plan
    from platoon_wm.ros.link import leave

    spec, plan = NodeSpec(arguments.role, arguments.car), Plan.load(arguments.plan)
    module, _, name = ROLES[spec.role].partition(":")
    if not plan.scenario.realtime:
        _favour_throughput()
    try:
        if spec.role != "recorder" and (spec.role != "supervisor" or plan.scenario.backend == "drivers"):
            _load_numba_lean()
        node = getattr(import_module(module), name)(spec, plan)
        if node.run():
            plan.leave_note(spec.name)
    except (InputError, RunError) as error:
        plan.leave_note(spec.name, str(error))
        return 1
    finally:
        leave()  # after the note, which counts for more than the exit status
    return 0


if __name__ == "__main__":
    sys.exit(main())
