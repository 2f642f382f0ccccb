"""Everything that comes before the first node and after the last, for the runner and the launch files.

A launcher only waits while its nodes run, so it imports none of the maths until they have ended.
"""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platoon_wm.bags.writer import check_destination
from platoon_wm.errors import RunError
from platoon_wm.ros.launching.apart import run_apart
from platoon_wm.ros.launching.build import ensure_messages, message_packages
from platoon_wm.ros.launching.domain import check_middleware, chosen_domain, private_domain, radio_variables
from platoon_wm.ros.launching.graph import NodeSpec, describe
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.launching.viewer import find_rviz, rviz_command
from platoon_wm.ros.launching.watch import Watch
from platoon_wm.ros.signing import Signer, warn_if_exposed
from platoon_wm.scenario import Scenario

if TYPE_CHECKING:
    from platoon_wm.model.platoon import Platoon
    from platoon_wm.simulation.run import Run


@dataclass(frozen=True)
class Session:
    """A launch that is checked and calibrated, and whose nodes can now be started."""

    plan: Plan
    nodes: list[NodeSpec]
    watch: Watch
    variables: Mapping[str, str]
    viewer: list[str] | None
    """The command that opens RViz, if that is wanted."""

    @cached_property
    def platoon(self) -> "Platoon":
        from platoon_wm.model.platoon import build_platoon

        return build_platoon(self.plan.scenario)

    def environment(self, node: NodeSpec) -> dict[str, str]:
        """Return the whole environment of a node's process."""
        return {**self.variables, **node.environment(self.plan.scenario)}

    def result(self) -> "Run | None":
        """Return the run, once the nodes have ended. A fault that ended it is in its summary.

        A car's own computer keeps no log. There the result is None, and a fault is a RunError.
        """
        fault = self.watch.failure or self.plan.fault()
        if fault and not self.plan.result.exists():
            raise RunError(f"a fault ended the run: {fault}")
        if self.plan.scenario.car:
            return None
        from platoon_wm.ros.launching.preparation import load_result

        run = load_result(self.plan, self.platoon)
        return replace(run, summary={"fault": fault} | run.summary) if fault else run


@contextlib.contextmanager
def open_session(
    scenario: Scenario, check: Callable[[Scenario], None] = lambda scenario: None
) -> Iterator[Session]:
    """Refuse bad input, build the messages and calibrate, in that order: the quickest comes first.

    `check` is one more refusal, which may need the maths.
    """
    nodes = describe(scenario)
    chosen_domain()
    check_middleware(scenario)
    check_order_key(scenario)
    if scenario.rviz:
        find_rviz()
    if scenario.record is not None:
        check_destination(Path(scenario.record).expanduser(), scenario.overwrite)
    with contextlib.ExitStack() as resources:
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="platoon_wm_")))
        prepare = partial(_prepare, scenario, folder, check)
        if "platoon_wm.api" in sys.modules:  # A user's program has the maths already, and may have threads.
            prepare()
        else:
            run_apart(prepare)
        plan, variables = Plan.load(folder), ensure_messages(message_packages(scenario.backend))
        if scenario.backend == "sim":
            domain = private_domain(len(nodes), folder, scenario.realtime, scenario.root)
            variables |= resources.enter_context(domain)
        else:
            variables |= radio_variables(len(nodes), folder, scenario.onboard_domain is not None)
        yield Session(plan, nodes, Watch(plan, nodes), variables, rviz_command(scenario, folder))


def check_order_key(scenario: Scenario, warn: bool = True) -> None:
    """Refuse a key that cannot be read, and `warn` of real cars that have none."""
    Signer(scenario.order_key)
    if warn:
        warn_if_exposed(scenario.order_key)
        if scenario.backend == "drivers" and scenario.order_key is None:
            print(
                "warning: without order_key, anyone on the network can start these cars; "
                "make a key with `platoon-wm keygen out:=FILE`",
                file=sys.stderr,
            )


def _prepare(scenario: Scenario, folder: Path, check: Callable[[Scenario], None]) -> None:
    """Leave the plan in `folder`."""
    from platoon_wm.model.platoon import build_platoon
    from platoon_wm.ros.launching.preparation import check_platoon, make_plan

    check(scenario)
    platoon = build_platoon(scenario)
    check_platoon(platoon)
    ensure_messages(message_packages(scenario.backend))
    make_plan(folder, platoon).save()


def __getattr__(name: str) -> Any:
    """What `preparation` holds was once here."""
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module("platoon_wm.ros.launching.preparation"), name)
