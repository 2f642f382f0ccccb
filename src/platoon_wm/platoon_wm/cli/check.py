"""``platoon-wm check SCENARIO car:=N``: try one real car's drivers before it drives."""

import multiprocessing
import os
import signal
import sys
from dataclasses import asdict
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, RunError
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.ros.launching.build import activate_messages
from platoon_wm.ros.launching.domain import check_middleware, chosen_domain
from platoon_wm.ros.launching.graph import check_keys
from platoon_wm.ros.launching.preparation import check_drivers
from platoon_wm.ros.onboard import onboard_environment
from platoon_wm.scenario import load_scenario
from platoon_wm.scenario.key import Key

if TYPE_CHECKING:
    from platoon_wm.ros.drivers.check import Report, Topic

_CREEP = Key("creep", bool, True, None, "", "", None, None, None, False)
_QUESTION = "May car {} creep a metre, steering left and right? It needs 1.5 m ahead and behind. [y/N] "


def run(request: Request) -> Answer:
    """The exit status is 1 if anything fails."""
    try:
        consent = _CREEP.convert(request.take("creep").get("creep"))
    except ValueError as error:
        raise InputError(f"creep {error}") from None
    scenario = load_scenario(request.target, {**request.overrides, "backend": "drivers"})
    if not scenario.car:
        raise InputError("say which car to check, as in car:=2; the leader is 1")
    check_keys(scenario)
    chosen_domain()
    check_middleware(scenario)
    platoon = build_platoon(scenario)
    check_drivers(platoon)
    activate_messages()
    if consent is None and sys.stdin.isatty():
        print(_QUESTION.format(scenario.car), end="", file=sys.stderr, flush=True)
        consent = sys.stdin.readline().strip().lower() in ("y", "yes")
    report = _in_a_child(platoon, bool(consent))
    failures = [finding for finding in report.findings if finding.remedy]
    lines = [f"car {scenario.car}", *map(_describe, report.topics)]
    lines += [f"  {'FAILS' if found.remedy else 'ok':<6} {found.name}: {found}" for found in report.findings]
    if failures:
        lines.append("Mend what fails, and check again.")
    else:
        lines.append(
            "All is well." if report.crept else "Signs and scales are not checked without creep:=true."
        )
    data = {"car": scenario.car, "passed": not failures, **asdict(report)}
    return Answer(data, "\n".join(lines), status=int(bool(failures)))


def _describe(topic: "Topic") -> str:
    parts = [topic.source]
    if topic.rate is not None and topic.age is not None:
        parts += [f"{topic.rate:.0f} Hz", f"{1000 * topic.age:.0f} ms old"]
    if topic.noise is not None:
        parts.append(f"noise {topic.noise:.3f} {'m/s' if topic.sensor in ('odom', 'range_rate') else 'm'}")
    return f"  {topic.sensor:<6} {', '.join(parts)}" + f"; {topic.note}" * bool(topic.note)


def _in_a_child(platoon: Platoon, may_creep: bool) -> "Report":
    """Leaving the network can cost a process its life, and the report must outlive that."""
    reports, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_serve, args=(platoon, may_creep, sender))
    child.start()
    sender.close()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        report: Report | Exception = reports.recv()
    except EOFError:
        report = RunError("the check ended before its time")
    except KeyboardInterrupt:
        child.terminate()
        raise
    finally:
        child.join()
        signal.signal(signal.SIGTERM, before)
    if isinstance(report, Exception):
        raise report
    return report


def _serve(platoon: Platoon, may_creep: bool, reports: Connection) -> None:
    from platoon_wm.ros.drivers.check import Check
    from platoon_wm.ros.link import leave

    os.environ.update(onboard_environment(platoon.scenario))
    try:
        reports.send(Check(platoon, platoon.scenario.car or 1).run(may_creep))
    except (InputError, RunError) as error:
        reports.send(error)
    except KeyboardInterrupt:
        pass
    leave()
