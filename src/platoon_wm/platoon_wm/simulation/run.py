"""One run's data: logged step by step, summarised, stored and read back."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from platoon_wm import __version__
from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED, SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.calibration import detector_class, needs_calibration
from platoon_wm.onboard.detection.monitor import SILENCE, Alarm
from platoon_wm.onboard.v2v.levels import Channels, channels_of
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.metrics import Tally
from platoon_wm.simulation.suspects import SuspectVote
from platoon_wm.storage import read_archive, whole_file, write_archive

FORMAT_VERSION = 3
DATA_FILE, SUMMARY_FILE, FIGURE_FILE = "run.npz", "summary.json", "run.png"

MAX_LOGGED_VALUES = 250_000_000
"""The most statistics, steps x channels, that one run may log."""

AT_REST = 0.1
"""m/s under which a real car counts as standing."""
FORGED = "forged"
"""The cause of an alarm that the cars obeyed, and that none of them had raised."""


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run. `summary` is its JSON. In the arrays, cars count from 0."""

    scenario: Scenario
    summary: dict[str, Any]
    time: Floats
    """(steps,), in seconds."""
    state: Floats
    """(steps, cars, 4): x, y, heading and speed. True in simulation, measured on real cars."""
    gaps: Floats
    """(steps, cars - 1), bumper to bumper; column k lies between cars k and k + 1."""
    lateral_error: Floats
    level: Ints
    guarded: Bools
    """(steps, cars), all three."""
    statistic: Floats
    """(steps, channels); NaN where nothing was tested."""
    threshold: Floats
    receiver: Ints
    sender: Ints
    attacked: Bools
    """(channels,), all four."""
    track: Floats
    """(points, 2): the centre line."""
    distrusted: Bools = None  # type: ignore[assignment]
    """(steps, cars): whether some other car distrusts it, under `response:=isolate` or `recovery`."""
    reported: Floats = None  # type: ignore[assignment]
    """(steps, cars, 2): each car's gap and speed as one other car heard them; NaN where that is not known."""
    reported_to: Ints = None  # type: ignore[assignment]
    """(cars,): that other car."""

    def __post_init__(self) -> None:
        if self.reported is None:  # As in format 2.
            object.__setattr__(self, "reported", np.full((*self.level.shape, 2), np.nan, np.float32))
            object.__setattr__(self, "reported_to", np.arange(self.level.shape[1]))
        if self.distrusted is None:  # As in format 1.
            object.__setattr__(self, "distrusted", np.zeros(self.level.shape, bool))

    @property
    def lengths(self) -> Floats:
        """(cars,), in metres."""
        return np.array(self.summary.get("car_lengths") or [self.scenario.car_length] * self.scenario.cars)

    def save(self, folder: Path) -> None:
        """Write the data and the summary into `folder`."""
        header = {"release": __version__, "scenario": self.scenario.to_dict(), "summary": self.summary}
        write_archive(
            Path(folder) / DATA_FILE,
            "run",
            FORMAT_VERSION,
            header,
            {name: getattr(self, name) for name in _ARRAYS},
        )
        with whole_file(Path(folder) / SUMMARY_FILE) as partial:
            partial.write_text(json.dumps({"version": FORMAT_VERSION, **self.summary}, indent=2) + "\n")

    def describe(self) -> str:
        """Return the summary as a few lines for people."""
        s, scenario = self.summary, self.scenario
        lines = [
            f"{scenario.cars} cars from level {scenario.level}, {s['steps'] * STEP:g} s, seed {scenario.seed}"
        ]
        if s.get("recording"):
            lines.append(f"recorded {s['recording']}: nothing reacts, and there is no watermark")
            lines.append(f"tests    {', '.join(s['tests'])}")
        if s["attack_start"] is not None:
            lines.append(
                f"attack   {scenario.attack} on {self.attacked.sum()} channel(s) from {s['attack_start']:g} s"
            )
        if s["alarm_time"] is None:
            lines.append("alarm    none")
        else:
            channel = (
                ""
                if s["alarm_sender"] is None or s["alarm_receiver"] is None
                else f" on channel ({s['alarm_receiver']}, {s['alarm_sender']})"
            )
            lines.append(
                f"alarm    {s['alarm_cause']}{channel} at {s['alarm_time']:g} s, {self._judge_alarm()}"
            )
            lines.append(f"switch   {self._describe_response()}")
        if s["gap_mean"] is not None:
            lines.append(
                f"gaps     mean {s['gap_mean']:.3f} m, deviation {s['gap_std']:.3f} m, "
                f"least {s['gap_min']:.3f} m"
            )
        if s.get("gap_safe") and scenario.keeps_gap and not s.get("recording"):
            wanted = "each pair at its own" if scenario.gap is None else f"wanted {scenario.gap:g} m"
            needs = "up to " * (scenario.full_size and scenario.vehicles is not None)
            lines.append(f"         {wanted}; the guard's promise needs {needs}{s['gap_safe']:g} m")
        if s.get("jerk_rms") is not None:
            gain = "" if s["swing_ratio"] is None else f", string gain {s['swing_ratio']:.2f}"
            lines.append(
                f"ride     worst car: acceleration {s['acceleration_rms']:.2f} m/s², "
                f"jerk {s['jerk_rms']:.1f} m/s³ (rms){gain}"
            )
        if s.get("energy_per_km") is not None:
            lines.append(f"energy   {s['energy_per_km']:.1f} Wh/km at the wheels, for each car on average")
        if s.get("profile_error_max") is not None:
            lines.append(
                f"leader   at most {s['profile_error_max']:.2f} m/s off its speed profile, "
                f"at {s['profile_error_time']:g} s"
            )
        if s.get("track_read_as"):
            lines.append(f"track    {s['track_read_as']}")
        if not s.get("recording"):
            lines.append(f"lane     largest lateral error {s['lateral_error_max']:.3f} m")
        reasons = s.get("stop_reasons") or ([s["stop_reason"]] if s.get("stop_reason") else [])
        lines += [f"{'stopped  early:' if not n else '         and:'} {why}" for n, why in enumerate(reasons)]
        if s.get("fault") and s["fault"] not in reasons:
            lines.append(f"fault    {s['fault']}")
        lines.append(f"result   {self.verdict()}")
        if s.get("crash_cars"):
            lines[-1] += ": car {1} touched car {0}".format(*s["crash_cars"])
            lines[-1] += "" if s["impact_speed"] is None else f", closing at {s['impact_speed']:.2f} m/s"
        return "\n".join(lines)

    def verdict(self) -> str:
        """Say whether the cars crashed, as far as the data tell."""
        s = self.summary
        if s["crash_time"] is not None:
            return f"CRASH at {s['crash_time']:g} s"
        if lost := s.get("lost_cars"):
            return f"UNKNOWN: the data of {' and '.join(f'car {car}' for car in lost)} ended in motion"
        return "no crash"

    def _judge_alarm(self) -> str:
        s = self.summary
        if s["alarm_cause"] == FORGED:
            return "which no car had raised"
        if s["detection_delay"] is not None:
            return f"{s['detection_delay']:g} s after the attack began"
        return "a false alarm" if _knows_truth(self.scenario, s) else "with no known attack under way"

    def _describe_response(self) -> str:
        s = self.summary
        if s["switch_time"] is None:
            return "none: nothing reacts" if s.get("recording") else "none: mitigation is off"
        said = "to level 1"
        if self.scenario.response == "isolate":
            names = " and ".join(f"car {car}" for car in s["suspects"])
            said = f"the findings point to {names or 'no small set of cars'}"
            said += f", most of all to car {s['suspect']}" if len(s["suspects"]) > 1 and s["suspect"] else ""
        return said if s.get("return_time") is None else f"{said}; back at the gaps at {s['return_time']:g} s"


def _knows_truth(scenario: Scenario, summary: dict[str, Any]) -> bool:
    """Whether every attack is known. A real radio, or a user's attacker that does not say, may carry any."""
    untold = scenario.external_attacker and summary["attack_start"] is None
    return scenario.backend == "sim" and not untold and summary["alarm_cause"] != FORGED


def _qualify(summary: dict[str, Any], scenario: Scenario, speeds: Floats) -> dict[str, Any]:
    """Take back what a summary cannot know. `speeds` is (steps, cars), with NaN where a car was not heard."""
    summary = summary | {"alarm_receiver": summary["alarm_receiver"] or None}
    if summary["alarm_cause"] == FORGED:
        summary["detection_delay"] = None
    unexplained = summary["alarm_time"] is not None and summary["detection_delay"] is None
    if unexplained and summary["outcome"] != "crash" and not _knows_truth(scenario, summary):
        summary["outcome"] = "alarm"
    if scenario.backend == "drivers":
        heard = (column[np.isfinite(column)] for column in speeds.T)
        summary["lost_cars"] = [
            car for car, own in enumerate(heard, 1) if len(own) and abs(own[-1]) > AT_REST
        ]
        if summary["lost_cars"] and summary["outcome"] != "crash":
            summary["outcome"] = "unknown"
    return summary


def _about_recording(scenario: Scenario) -> dict[str, Any]:
    if scenario.recording is None:
        return {}
    tests = detector_class(scenario).tests(scenario) if needs_calibration(scenario) else []
    return {"recording": Path(scenario.recording).name, "tests": [*(tests or [scenario.detector]), SILENCE]}


_ARRAYS = [item.name for item in fields(Run)][2:]
_SINCE = {"distrusted": 2, "reported": 3, "reported_to": 3}
"""The format that added each later array."""


def load_run(path: Path | str) -> Run:
    """Read a run from its folder or its data file."""
    file = Path(path) / DATA_FILE if Path(path).is_dir() else Path(path)
    header, arrays = read_archive(file, "run", FORMAT_VERSION)
    try:
        return Run(
            Scenario.from_stored(header["scenario"]),
            header["summary"],
            **{name: arrays[name] for name in _ARRAYS if header["version"] >= _SINCE.get(name, 1)},
        )
    except (KeyError, InputError) as error:
        raise InputError(f"{file}: is damaged: {error}") from error


def reporting_channels(channels: Channels, attacked: Bools) -> Ints:
    """Pick the channel on which to keep each car's reports: attacked if one is, then near, then behind."""
    behind = channels.receiver - channels.sender
    order = np.lexsort((behind < 0, np.abs(behind), ~attacked, ~channels.radio, channels.sender))
    return order[np.unique(channels.sender[order], return_index=True)[1]]


def with_reports(run: Run, chosen: Ints, heard: Floats) -> Run:
    """Give a run what came on its `reporting_channels`, (steps, cars, 3)."""
    reported = heard[..., [REPORT_GAP, REPORT_SPEED]].clip(-1e30, 1e30).astype(np.float32)
    reported[:, run.receiver[chosen] == run.sender[chosen]] = np.nan
    return replace(run, reported=reported, reported_to=run.receiver[chosen])


def check_loggable(platoon: Platoon) -> None:
    """Refuse a run whose log would not fit in memory."""
    scenario = platoon.scenario
    channels = len(channels_of(scenario.level, scenario.cars))
    if platoon.steps * channels > MAX_LOGGED_VALUES:
        raise InputError(
            f"a run of {scenario.cars} cars at level {scenario.level} can log "
            f"{MAX_LOGGED_VALUES // channels * STEP:.0f} s "
            "at the most; shorten duration, or use `study`, which keeps no log"
        )


class RunLog:
    """Collects one run. Its arrays have no trial axis, and hold NaN for what is not known."""

    def __init__(self, platoon: Platoon, threshold: Floats | None = None):
        self._platoon = platoon
        self._channels = channels_of(platoon.scenario.level, platoon.scenario.cars)
        self._threshold = np.full(len(self._channels), np.nan) if threshold is None else threshold
        self._tally = Tally(1, platoon)
        cars = platoon.scenario.cars
        layout = [
            ("time", float), ("state", float, (cars, 4)), ("gaps", float, (cars - 1,)),
            ("lateral_error", float, (cars,)), ("level", np.int8, (cars,)), ("guarded", bool, (cars,)),
            ("distrusted", bool, (cars,)),
            ("statistic", np.float32, (len(self._channels),)),
        ]  # fmt: skip
        self._rows, self._count = np.zeros(platoon.steps, layout), 0

    @property
    def ended(self) -> bool:
        """Whether the run is over before its time: by a crash, or by `after_switch`."""
        return self._tally.ended

    def add(
        self,
        step: int,
        state: Floats,
        gaps: Floats,
        lateral_error: Floats,
        level: Ints,
        guarded: Bools,
        statistic: Floats,
        distrusted: Bools | bool = False,
    ) -> None:
        """Log one step; the shapes are those of one row of a `Run`."""
        if self.ended:
            return
        row = (
            np.array(gaps, float),
            np.array(lateral_error, float),
            np.array(level, np.int8),
            np.array(guarded, bool),
        )
        out = np.broadcast_to(distrusted, (1, len(level)))
        self._tally.add(
            step, np.array(state, float)[None], row[0][None], row[1][None], row[2][None], row[3][None], out
        )
        if self._count == len(self._rows):  # Real cars may overrun their time.
            self._rows = np.concatenate([self._rows, np.zeros_like(self._rows)])
        self._rows[self._count] = (step * STEP, state, *row, distrusted, np.minimum(statistic, 1e30))
        self._count += 1

    def finish(
        self,
        alarm: Alarm | None,
        attack_start: int | None = None,
        attacked: Bools | None = None,
        council: SuspectVote | None = None,
    ) -> Run:
        """Return the run, given its first alarm, the attack's first step and channels, and the findings."""
        suspect, suspects = (None, []) if council is None else council.verdict(0)
        track, channels, lengths = self._platoon.track, self._channels, self._platoon.fleet.length
        if attacked is not None and not attacked.any():
            attack_start = None
        series = {name: self._rows[name][: self._count].copy() for name in self._rows.dtype.names or ()}
        points = np.unique(np.linspace(0, len(track.x) - 1, 4000).astype(int))
        summary = self._tally.summary(0, alarm, None if attack_start is None else int(attack_start))
        return Run(
            self._platoon.scenario,
            {
                **_qualify(summary, self._platoon.scenario, series["state"][..., SPEED]),
                "suspect": suspect,
                "suspects": suspects,
                **_about_recording(self._platoon.scenario),
                **(
                    {"car_lengths": lengths.tolist()}
                    if (lengths != self._platoon.scenario.car_length).any()
                    else {}
                ),
                **({"track_read_as": track.read_as} if track.read_as else {}),
            },
            **series,
            threshold=self._threshold,
            receiver=channels.receiver,
            sender=channels.sender,
            attacked=np.zeros(len(channels), bool) if attacked is None else attacked,
            track=np.column_stack([track.x, track.y])[points],
        )
