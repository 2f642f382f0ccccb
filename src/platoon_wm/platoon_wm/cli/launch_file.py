"""What the files in ``launch/`` share: the same graph, checks and ending as ``platoon-wm launch``."""

import atexit
import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, LogInfo, OpaqueFunction, TimerAction
from launch.events import Shutdown
from launch_ros.actions import Node

from platoon_wm.cli.launch import conclude, prepare
from platoon_wm.errors import InputError, RunError, suggestion
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.session import Session, open_session
from platoon_wm.ros.launching.watch import GRACE, LINGER, Verdict
from platoon_wm.scenario import KEYS, load_scenario
from platoon_wm.scenario.key import Key


def describe_launch(
    file: str, scenario: str, preset: Mapping[str, object] | None = None, required: tuple[str, ...] = ()
) -> LaunchDescription:
    """Describe the launch `file`: a shipped `scenario` with `preset` keys, and an argument for every key."""
    preset = dict(preset or {})
    defaults = load_scenario(scenario, preset).to_dict()
    given: dict[str, str] = {}

    def remember(context: LaunchContext) -> None:
        # Before the declarations fill in their defaults, which must not override a scenario file.
        given.update(_given(context, Path(file).name))

    def begin(context: LaunchContext) -> list[Any]:
        return _Launch(given.pop("scenario", scenario), {**preset, **given}).actions()

    source = "A YAML file or a shipped scenario, whose keys replace the defaults shown here."
    arguments = [DeclareLaunchArgument("scenario", default_value=scenario, description=source)]
    for name, key in KEYS.items():
        default = None if name in required else _as_text(defaults[name])
        arguments.append(DeclareLaunchArgument(name, default_value=default, description=_description(key)))
    return LaunchDescription([OpaqueFunction(function=remember), *arguments, OpaqueFunction(function=begin)])


def _as_text(value: object) -> str:
    return "auto" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _description(key: Key) -> str:
    limits = ", ".join(key.allowed()) or key.range()
    return f"{key.help} [{limits}]" if limits else key.help


def _given(context: LaunchContext, file: str) -> dict[str, str]:
    """Return the arguments that were given. Unknown ones are refused, unless another file includes ours."""
    known = ["scenario", *KEYS]
    if file in (Path(word).name for word in sys.argv):
        for name in (word.partition(":=")[0] for word in context.argv):
            if name not in known:
                raise InputError(f"unknown key {name!r}{suggestion(name, known)}")
    return {name: value for name, value in context.launch_configurations.items() if name in known}


class _Launch:
    """One run under ``ros2 launch``. An exception from here makes that shut down and exit with 1."""

    def __init__(self, source: str, overrides: Mapping[str, object]) -> None:
        self._resources = contextlib.ExitStack()
        atexit.register(self._resources.close)
        self._session: Session = self._resources.enter_context(open_session(prepare(source, overrides)))
        self._running = set(self._session.nodes)
        self._winding_down = self._failed = False

    def actions(self) -> list[Any]:
        return [self._node(node) for node in self._session.nodes]

    def _node(self, node: NodeSpec) -> Node:
        return Node(
            package="platoon_wm",
            executable="platoon-wm-node",
            name=node.role,
            namespace=node.namespace,
            exec_name=node.name.strip("/").replace("/", "."),
            arguments=node.arguments(self._session.plan),
            remappings=list(node.remappings),
            env=self._session.environment(node),
            output="screen",
            sigterm_timeout=str(GRACE),
            on_exit=lambda event, context: self._exited(node, event.returncode, context),
        )

    def _exited(self, node: NodeSpec, status: int, context: LaunchContext) -> list[Any]:
        self._running.remove(node)
        if not context.is_shutdown and not self._failed:
            try:
                verdict = self._session.watch.exited(node, status)
            except RunError:
                self._failed = True
                raise
            if verdict is Verdict.RESPAWN:
                self._running.add(node)
                return [self._node(node)]
            if verdict is Verdict.WIND_DOWN and self._running and not self._winding_down:
                self._winding_down = True
                return [
                    TimerAction(period=LINGER, actions=[EmitEvent(event=Shutdown(reason="the run is over"))])
                ]
        if self._running or self._failed:
            return []
        with self._resources:
            if context.is_shutdown and not self._winding_down:
                return [LogInfo(msg="interrupted: all nodes have ended")]
            answer = conclude(self._session.plan.scenario, self._session.result())
        return [LogInfo(msg=f"\n{answer.text}"), EmitEvent(event=Shutdown(reason="the run is over"))]
