"""What a launcher would prepare, for a node that ``ros2 run`` starts by itself."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from platoon_wm.bags.writer import check_destination
from platoon_wm.errors import InputError
from platoon_wm.ros.launching.build import activate_messages, message_packages
from platoon_wm.ros.launching.domain import check_middleware, chosen_domain, radio_variables, sim_variables
from platoon_wm.ros.launching.graph import NodeSpec, check_keys, platoon_nodes
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.launching.session import check_order_key
from platoon_wm.scenario import Scenario

_NEEDS = {
    "simulator": "backend:=sim",
    "bridge": "backend:=drivers",
    "attacker": "relay:=true and external_attacker:=false",
    "recorder": "record:=DIR",
}


@contextlib.contextmanager
def alone(spec: NodeSpec, scenario: Scenario) -> Iterator[Plan]:
    """Check, calibrate, and set this process's DDS variables. Yield the node's plan."""
    check_keys(scenario)
    nodes = platoon_nodes(scenario)
    if scenario.record is None if spec.role == "recorder" else spec not in nodes:
        raise InputError(f"this scenario has no {spec.role}; that needs {_NEEDS[spec.role]}")
    if spec.role == "recorder":
        if spec.car and scenario.backend == "sim":
            raise InputError("a simulated platoon has one recorder; leave out car")
        check_destination(str(scenario.record), scenario.overwrite)
    domain = chosen_domain() or 0
    check_middleware(scenario)

    # These bring in the maths, which a refusal above need not wait for.
    from platoon_wm.model.platoon import build_platoon
    from platoon_wm.report.results import check_results_folder
    from platoon_wm.ros.launching.preparation import check_platoon, make_plan

    check_order_key(scenario, warn=spec.role in ("vehicle", "supervisor"))
    platoon = build_platoon(scenario)
    check_platoon(platoon)
    if keeps_log(spec, scenario):
        check_results_folder(scenario)
    activate_messages(message_packages(scenario.backend))
    with tempfile.TemporaryDirectory(prefix="platoon_wm_") as name:
        folder = Path(name)
        plan = make_plan(folder, platoon, calibrated=spec.role == "vehicle" or keeps_log(spec, scenario))
        if scenario.backend == "sim":
            os.environ.update(sim_variables(domain, len(nodes), folder, scenario.realtime, scenario.root))
        else:
            os.environ.update(radio_variables(len(nodes), folder, scenario.onboard_domain is not None))
        os.environ.update(spec.network(scenario))
        yield plan


def keeps_log(spec: NodeSpec, scenario: Scenario) -> bool:
    """Whether this is the node that has the run's data at the end."""
    return spec.role == ("simulator" if scenario.backend == "sim" else "supervisor")


def save_result(plan: Plan) -> str:
    """Save the run that such a node has left, and describe it."""
    from platoon_wm.model.platoon import build_platoon
    from platoon_wm.report.results import save_run
    from platoon_wm.ros.launching.preparation import load_result

    run = load_result(plan, build_platoon(plan.scenario))
    return f"{run.describe()}\nsaved    {save_run(run)}"
