"""What the files in ``launch/`` share: the same graph, checks and ending as ``platoon-wm launch``."""

import atexit
import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    TimerAction,
)
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from platoon_wm.cli.launch import check_folder, conclude
from platoon_wm.errors import InputError, RunError, suggestion
from platoon_wm.ros.launching.arguments import launch_parameters
from platoon_wm.ros.launching.graph import NodeSpec, join_namespaces
from platoon_wm.ros.launching.session import Session, open_session
from platoon_wm.ros.launching.watch import GRACE, Verdict
from platoon_wm.scenario import KEYS, Scenario, load_scenario
from platoon_wm.scenario.settings import convert

_FILES = {
    "scenario": "A YAML file or a shipped scenario, whose keys replace the defaults shown here. "
    "Every key of `platoon-wm keys all` is an argument too.",
    "params_file": "A ROS parameter file, whose keys change the scenario's.",
}
_ARGUMENTS = [*_FILES, *KEYS]


class _Default(str):
    """A value that a declaration filled in. It stays in the context, where the next include finds it."""


def describe_launch(
    file: str, scenario: str, preset: Mapping[str, object] | None = None, required: tuple[str, ...] = ()
) -> LaunchDescription:
    """Describe the launch `file`: a shipped `scenario` with `preset` keys, and an argument for every key.

    ``--show-args`` lists the common ones.
    """
    preset = dict(preset or {})
    defaults = load_scenario(scenario, preset).to_dict() | {"scenario": scenario, "params_file": ""}
    defaults["namespace"] = defaults["namespace"] or ""  # other launch files read it too
    common = [name for name, key in KEYS.own.items() if key.common]
    declared = list(dict.fromkeys([*_FILES, *required, *preset, *common]))
    given: dict[str, str] = {}

    def remember(context: LaunchContext) -> None:
        # Before the declarations fill in their defaults, which must not override a scenario file.
        values = context.launch_configurations
        for name in [name for name, value in values.items() if isinstance(value, _Default)]:
            del values[name]
        _refuse_unknown(context, Path(file).name)
        given.clear()
        given.update({name: values[name] for name in _ARGUMENTS if name in values})

    def begin(context: LaunchContext) -> list[Any]:
        values = context.launch_configurations
        values.update({name: _Default(values[name]) for name in declared if name not in given})
        parameters = given.pop("params_file", "")
        asked, pushed = {**preset, **given}, values.get("ros_namespace")
        root = join_namespaces(pushed, convert("namespace", asked.get("namespace")))
        car = convert("car", asked.get("car"))
        keys = launch_parameters(parameters, values.get("global_params", []), root, car) | asked
        chosen = load_scenario(str(keys.pop("scenario", scenario)), keys)
        root = join_namespaces(pushed, chosen.namespace)
        return _Launch(chosen.replace(namespace=root)).actions()

    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=None if name in required else _as_text(defaults[name]),
            description=_FILES.get(name) or KEYS[name].described(),
        )
        for name in declared
    ]
    return LaunchDescription([OpaqueFunction(function=remember), *arguments, OpaqueFunction(function=begin)])


def _as_text(value: object) -> str:
    return "auto" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _refuse_unknown(context: LaunchContext, file: str) -> None:
    """Refuse an argument that is none of ours, unless another file includes ours."""
    if file in (Path(word).name for word in sys.argv):
        for name in (word.partition(":=")[0] for word in context.argv):
            if name not in _ARGUMENTS:
                raise InputError(f"unknown key {name!r}{suggestion(name, _ARGUMENTS)}")


class _Launch:
    """One run under ``ros2 launch``. An exception from here makes that shut down and exit with 1."""

    under_way: ClassVar[set["_Launch"]] = set()
    """A launch file may include several platoons. It is shut down when the last has finished."""

    def __init__(self, scenario: Scenario) -> None:
        self._resources = contextlib.ExitStack()
        atexit.register(self._resources.close)
        self._session: Session = self._resources.enter_context(open_session(scenario, check_folder))
        self._running: dict[NodeSpec, Node] = {}
        self._winding_down = self._dismissed = self._failed = False
        _Launch.under_way.add(self)

    def actions(self) -> list[Any]:
        session = self._session
        viewer = [ExecuteProcess(cmd=session.viewer, env=dict(session.variables))] if session.viewer else []
        return [*viewer, *(self._node(node) for node in session.nodes)]

    def _node(self, node: NodeSpec) -> Node:
        root = self._session.plan.scenario.root
        self._running[node] = Node(
            package="platoon_wm",
            executable="platoon-wm-node",
            name=node.role,
            namespace=root + node.namespace,
            exec_name=(root + node.name).strip("/").replace("/", "."),
            arguments=node.arguments(self._session.plan),
            env=self._session.environment(node),
            output="screen",
            sigterm_timeout=str(GRACE),
            on_exit=lambda event, context: self._exited(node, event.returncode, context),
        )
        return self._running[node]

    def _dismiss(self, context: LaunchContext) -> list[Any]:
        self._dismissed = True
        events = [ShutdownProcess(process_matcher=matches_action(node)) for node in self._running.values()]
        return [EmitEvent(event=event) for event in events]

    def _exited(self, node: NodeSpec, status: int, context: LaunchContext) -> list[Any]:
        del self._running[node]
        if not (context.is_shutdown or self._dismissed or self._failed):
            try:
                verdict = self._session.watch.exited(node, status)
            except RunError:
                self._failed = True
                raise
            if verdict is Verdict.RESPAWN:
                return [self._node(node)]
            if verdict is Verdict.WIND_DOWN and self._running and not self._winding_down:
                self._winding_down = True
                return [
                    TimerAction(
                        period=self._session.watch.linger, actions=[OpaqueFunction(function=self._dismiss)]
                    )
                ]
        if self._running or self._failed:
            return []
        _Launch.under_way.remove(self)
        with self._resources:
            if context.is_shutdown and not self._winding_down:
                return [LogInfo(msg="interrupted: all nodes have ended")]
            answer = conclude(self._session.plan.scenario, self._session.result())
        if answer.status:
            print(answer.text, file=sys.stderr)
            raise RunError(f"a fault ended the run: {answer.data['fault']}")
        ending = [] if _Launch.under_way else [EmitEvent(event=Shutdown(reason="the run is over"))]
        return [LogInfo(msg=f"\n{answer.text}"), *ending]
