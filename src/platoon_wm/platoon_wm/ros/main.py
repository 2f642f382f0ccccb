"""``platoon-wm-node``: runs one node of the graph, from ROS parameters or from a launcher's plan."""

import argparse
import contextlib
import os
import signal
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from platoon_wm.errors import InputError, RunError
from platoon_wm.hiding import hidden

if TYPE_CHECKING:  # Imported late, so that Ctrl-C meanwhile prints no traceback.
    from platoon_wm.ros.launching.arguments import RosArguments
    from platoon_wm.ros.launching.graph import NodeSpec
    from platoon_wm.ros.launching.plan import Plan

ROLES = {
    "vehicle": "platoon_wm.ros.nodes.vehicle:VehicleNode",
    "simulator": "platoon_wm.ros.nodes.simulator:Simulator",
    "attacker": "platoon_wm.ros.nodes.attacker:Attacker",
    "supervisor": "platoon_wm.ros.nodes.supervisor:Supervisor",
    "recorder": "platoon_wm.ros.nodes.recorder:Recorder",
    "bridge": "platoon_wm.ros.drivers.bridge:Bridge",
}

# A node works on one trial, so further threads would only compete with the other nodes.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")

_HELP = """\
Every key that `platoon-wm keys` lists is a read-only ROS parameter, and `scenario` names the file or shipped
scenario that they change (by default platoon). Give all nodes of a platoon the same ones.

example:
  ros2 run platoon_wm vehicle --ros-args -p car:=2 --params-file lab.yaml
"""


def _load_numba_lean() -> None:
    """Numba imports scipy.linalg just to see whether it is there, which costs a node 20 MB.

    It is hidden for that one look. A kernel that does need BLAS still imports it.
    """
    with hidden("scipy.linalg"):
        import_module("platoon_wm.compiled").load_numba()
        import_module("numba.np.arraymath")


def _favour_throughput() -> None:
    """Have Linux let a node finish its turn before the receiver of its first message gets the core.

    In lockstep, with more nodes than cores, that saves many switches. Threads made later inherit it.
    """
    with contextlib.suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _parser(role: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=role or "platoon-wm-node",
        usage=f"%(prog)s {'' if role else 'ROLE '}[--ros-args -p KEY:=VALUE --params-file FILE ...]",
        description=f"Runs {f'the {role}' if role else 'one'} node of a platoon.",
        epilog=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    if role:
        parser.set_defaults(role=role)
    else:
        parser.add_argument("role", choices=ROLES)
    parser.add_argument("--car", type=int, default=0, help="counted from 1; 0 for a shared node")
    parser.add_argument("--plan", type=Path, help="a launcher's folder, which takes the place of parameters")
    return parser


def _run(spec: "NodeSpec", plan: "Plan", ros: "RosArguments") -> bool:
    """Run the node, and return whether it saw the run through."""
    from platoon_wm.ros.link import Link
    from platoon_wm.ros.nodes.node import GraphNode

    Link.arguments, GraphNode.renamed = ros.passed, ros.name
    module, _, name = ROLES[spec.role].partition(":")
    if not plan.scenario.realtime:
        _favour_throughput()
    idle = spec.role == "supervisor" and plan.scenario.backend == "sim" and plan.scenario.latches
    if spec.role != "recorder" and not idle:
        _load_numba_lean()
    return bool(getattr(import_module(module), name)(spec, plan).run())


def _run_planned(role: str, car: int, folder: Path, ros: "RosArguments") -> int:
    from platoon_wm.ros.launching.graph import NodeSpec
    from platoon_wm.ros.launching.plan import Plan

    spec, plan = NodeSpec(role, car), Plan.load(folder)
    from platoon_wm.ros.link import leave

    try:
        if _run(spec, plan, ros):
            plan.leave_note(spec.name)
    except (InputError, RunError) as error:
        plan.leave_note(spec.name, str(error))
        return 1
    finally:
        leave()  # after the note, which counts for more than the exit status
    return 0


def _run_alone(role: str, car: int, ros: "RosArguments") -> int:
    from platoon_wm.ros.launching.alone import alone, keeps_log, save_result
    from platoon_wm.ros.launching.arguments import configure

    spec, scenario = configure(role, car, ros)
    with alone(spec, scenario) as plan:
        from platoon_wm.ros.link import leave

        try:
            if _run(spec, plan, ros) and keeps_log(spec, scenario):
                print(save_result(plan), flush=True)
            if fault := plan.fault():
                raise RunError(f"a fault ended the run: {fault}")
        finally:
            leave()
    return 0


def main(role: str | None = None) -> int:
    """Return 0 after a whole run or a signal, 1 after an error or a fault, and 2 for bad input."""
    # Until the node runs there is nothing to tidy up, and Ctrl-C should not print a traceback.
    signal.signal(signal.SIGINT, lambda number, frame: os._exit(0))
    for name in THREAD_VARIABLES:
        os.environ[name] = "1"
    from platoon_wm.ros.launching.arguments import split_arguments

    parser = _parser(role)
    try:
        ros = split_arguments(sys.argv[1:])
        for word in ros.own:
            if ":=" in word and not os.path.exists(word):
                raise InputError(f"{word!r}: give a parameter as --ros-args -p {word}")
        given = parser.parse_args(ros.own)
        if given.plan is None:
            return _run_alone(given.role, given.car, ros)
        return _run_planned(given.role, given.car, given.plan, ros)
    except (InputError, RunError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def named() -> int:
    """The programs that are named after their node, as in ``ros2 run platoon_wm vehicle``."""
    return main(Path(sys.argv[0]).stem)


if __name__ == "__main__":
    sys.exit(main())
