"""The cars' own code, run over a recorded drive.

It gets the recorded samples and V2V, and is told the recorded commands. What it would have commanded
without a watermark differs from those by the watermark, so the detector sees what it saw in the car.

Under another detector or vehicle file, a car would have sent other reports than it did: its estimates in
place of bare readings, say. Each heard report is moved by that difference, so a lie stays the same lie.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from platoon_wm import topics
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.predictor import held_commands
from platoon_wm.model.layout import SPEED, THROTTLE
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.calibration import Calibration
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.onboard.vehicle import Decision, Vehicles
from platoon_wm.simulation.drive import Drive
from platoon_wm.simulation.findings import add_entries


def lacking(drive: Drive) -> str:
    """Say what keeps the detector from running over a drive; empty if nothing does."""
    for what, table in (
        ("sample", drive.samples()[..., SPEED]),
        ("command", drive.commands()[..., THROTTLE]),
    ):
        if absent := [str(car + 1) for car in np.flatnonzero(np.isnan(table).all(axis=0))]:
            return f"holds no {what}s of car {', '.join(absent)}"
    if (drive.scenario or {}).get("range_rate_noise") is not None and (absent := _without_rate(drive)):
        return f"holds no {topics.RADAR_SAMPLE} of car {', '.join(absent)}"
    if len(drive.relayed) < drive.cars and np.isnan(drive.sent()).all():
        return f"holds no V2V messages on {topics.V2V}"
    return ""


def _without_rate(drive: Drive) -> list[str]:
    """Number the followers of which the drive has no range rate."""
    return [str(car + 2) for car in np.flatnonzero(np.isnan(drive.range_rates()[:, 1:]).all(axis=0))]


@dataclass(frozen=True, eq=False)
class Playback:
    """A drive made ready for the cars of `platoon`, which follow the recorded switch or findings.

    Its scenario must have ``mitigation`` off, unless the recorded cars exchanged findings.
    """

    platoon: Platoon
    samples: Floats
    range_rates: Floats | None
    sent: Floats
    heard: Floats
    told: Floats | None
    commands: Floats
    steps: range
    """From the first to the last step of which every topic has its message."""
    switch: int | None
    stop: int | None
    findings: dict[int, Floats]
    """By step, (finder, cars)."""
    holes: frozenset[int] = frozenset()
    """The steps that the recording lost. Nothing is tested there, and the cars settle anew afterwards."""

    @staticmethod
    def of(drive: Drive, platoon: Platoon) -> "Playback":
        """Refuse a drive of another platoon, or one without the commands."""
        scenario = platoon.scenario
        if not drive.cars:
            raise InputError(f"{drive.name}: holds no run of a platoon. It holds {drive.holds}")
        drive.check_size_and_level(scenario.cars, scenario.level)
        if reason := lacking(drive):
            raise InputError(
                f"{drive.name}: {reason}, which the detector needs. Record with record_commands:=true; "
                f"of real cars, give every car's own bag. It holds {drive.holds}"
            )
        if scenario.range_rate_noise is not None and _without_rate(drive):
            raise InputError(f"{drive.name}: was recorded without range rate; give range_rate_noise:=none")
        channels = channels_of(scenario.level, scenario.cars)
        samples, commands = drive.samples(), drive.commands()
        heard = drive.received(channels.receiver.tolist(), channels.sender.tolist())
        told = None
        if scenario.sends_intents:
            told = drive.told(channels.receiver.tolist(), channels.sender.tolist())
        between = np.arange(len(heard)) % scenario.beacon_steps > 0
        heard[between] = np.nan
        if told is not None:
            told[between[:, None] & channels.radio] = np.nan
        present = np.hstack([np.isfinite(samples[..., SPEED]), np.isfinite(commands[..., THROTTLE])])
        present = present[: drive.emergency_step]
        whole = np.flatnonzero(present.all(axis=1))
        if not whole.size:
            raise InputError(f"{drive.name}: in no step does it hold the sample and command of every car")
        # A recorder that joined a running graph found its topics one by one.
        first = max(whole[0], drive.first_step) if whole[0] else 0
        commands = np.stack([held_commands(commands[:, car]) for car in range(drive.cars)], axis=1)
        steps = range(int(first), int(whole[-1]) + 1)
        stop = drive.stop_step(scenario.run_up)
        switch, findings = drive.switch_step, dict[int, Floats]()
        if not scenario.latches:
            switch = drive.emergency_step
            for message in (message for message in drive.findings if len(message.weight)):
                add_entries(findings.setdefault(message.step, np.zeros((drive.cars, drive.cars))), message)
        holes: set[int] = set()
        for hole in drive.holes:  # Its edges are ragged, since the topics were not written in step.
            before, after = whole[whole < hole.start], whole[whole >= hole.stop]
            holes.update(range(max(before, default=-1), min(after, default=drive.steps) + 1))
        return Playback(
            platoon,
            samples,
            None if scenario.range_rate_noise is None else drive.range_rates(),
            drive.sent(),
            heard,
            told,
            commands,
            steps,
            switch,
            stop,
            findings,
            frozenset(holes),
        )

    def follow(
        self, calibration: Calibration | None, steps: range | None = None
    ) -> Iterator[tuple[int, Decision]]:
        """Yield what the cars make of each step. They leave the radio where the recorded ones did."""
        for lost, stretch in groupby(self.steps if steps is None else steps, self.holes.__contains__):
            if not lost:
                yield from self._follow_unbroken(calibration, list(stretch))

    def _follow_unbroken(
        self, calibration: Calibration | None, steps: list[int]
    ) -> Iterator[tuple[int, Decision]]:
        vehicles = Vehicles(self.platoon, calibration, [0])
        for step in sorted(self.findings):
            if step < steps[0]:
                vehicles.hear(self.findings[step][None])
        if self.stop is not None:
            vehicles.stop(self.stop)
        latency = self.platoon.scenario.radio_latency
        arriving = deque([vehicles.nothing_heard] * (latency + 1), maxlen=latency + 1)
        for step in steps:
            if self.switch is not None and step >= self.switch and vehicles.listening:
                vehicles.degrade()
            rate = None if self.range_rates is None else self.range_rates[None, step]
            restated = vehicles.sense(step, self.samples[None, step], rate) - self.sent[step]
            restated[:, np.isnan(self.sent[step]) | np.isnan(self.samples[step, :, SPEED, None])] = 0.0
            arriving.append(self.heard[step] + restated[:, vehicles.channels.sender])
            told = None if self.told is None or step < latency else self.told[None, step - latency]
            yield step, vehicles.act(arriving[0], self.commands[None, step], told)
            if step in self.findings:
                vehicles.hear(self.findings[step][None])


def altered_reports(playback: Playback) -> int:
    """Count the reports that arrived with other content than they were sent with."""
    scenario = playback.platoon.scenario
    sent = playback.sent[:, channels_of(scenario.level, scenario.cars).sender]
    return int((np.abs(playback.heard - sent) > 1e-9).any(axis=2).sum())
