"""A recorded run as a `Run`, with the detector run over it offline."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from platoon_wm.bags.layout import split_paths
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.fitting.offline import Playback, lacking
from platoon_wm.model.clock import STEP, time_of
from platoon_wm.model.layout import GAP, SPEED
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.onboard.detection.monitor import Alarm
from platoon_wm.onboard.estimation.navigation import Navigator
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.settings import convert
from platoon_wm.simulation.drive import EVERYTHING, STATISTIC, Drive, read_drives
from platoon_wm.simulation.engine import with_scenario
from platoon_wm.simulation.run import Run, RunLog, reporting_channels, with_reports
from platoon_wm.simulation.suspects import SuspectVote
from platoon_wm.track.line import LATERAL

_FILES = ("track", "speed_profile", "vehicles", "calibration", "model")


def run_from_bag(
    path: str | Path, overrides: Mapping[str, object] | None = None, progress: bool = True
) -> Run:
    """Judge the run in a bag, or in the bags ``A,B`` of one run, by its own scenario with `overrides`.

    The override ``scenario`` names the scenario of a bag that lacks one. The summary's alarm is the offline
    detector's and its switch the recorded one; it gains ``offline`` and ``warnings``.
    """
    drive, *others = read_drives(split_paths(str(path)), (*EVERYTHING, STATISTIC))
    if others:
        raise InputError(f"{drive.name} and {others[0].name} hold different runs; give the bags of one")
    if np.isnan(drive.samples()).all():
        raise InputError(
            f"{drive.name}: holds no samples or status of a platoon's cars. It holds {drive.holds}"
        )
    platoon = _platoon(drive, {name.lower(): value for name, value in (overrides or {}).items()})
    scenario = platoon.scenario
    drive.check_size_and_level(scenario.cars, scenario.level)
    channels = channels_of(scenario.level, scenario.cars)
    statistic: Floats
    if reason := lacking(drive):
        drive.warnings.append(
            f"{drive.name}: {reason}, so no detector can run offline; "
            "the statistics and alarm are the recorded ones"
        )
        statistic, threshold = drive.statistics(channels.receiver.tolist(), channels.sender.tolist()), None
        first = drive.alarm
        alarm = first and Alarm(first.step, first.receiver - 1, first.sender - 1, first.cause)
    else:
        statistic, threshold, alarm = _detect(drive, platoon, progress)
    attacked = np.zeros(len(channels), bool)
    if drive.attack_step is not None:
        pairs = set(zip(drive.attack.receiver.tolist(), drive.attack.sender.tolist(), strict=False))
        attacked[:] = [pair in pairs for pair in zip(channels.receiver + 1, channels.sender + 1, strict=True)]
    council = SuspectVote(scenario, 1)
    council.add(drive.trust()[1][None])
    run = _log(drive, platoon, statistic, threshold).finish(alarm, drive.attack_step, attacked, council)
    chosen = reporting_channels(channels, attacked)
    heard = drive.received(channels.receiver[chosen].tolist(), channels.sender[chosen].tolist())
    run = with_reports(run, chosen, heard[np.rint(run.time / STEP).astype(int)])
    switch = drive.switch_step
    if switch is not None and alarm is None:
        drive.warnings.append(
            f"the cars left the radio at {time_of(switch):g} s, so nothing later could be tested"
        )
    recorded = {
        "switch_time": None if switch is None else time_of(switch),
        "switch_cause": None if switch is None or drive.alarm is None else drive.alarm.cause,
    }
    return replace(
        run, summary={**run.summary, **recorded, "offline": not reason, "warnings": drive.warnings}
    )


def _platoon(drive: Drive, overrides: dict[str, object]) -> Platoon:
    source = overrides.pop("scenario", None)
    changes = {name: convert(name, value) for name, value in overrides.items()}
    if drive.scenario is None or source is not None:
        seen = {"cars": drive.cars, "level": drive.level or 3, "duration": min(time_of(drive.steps), 7200)}
        if source is None:
            drive.warnings.append(
                f"{drive.name}: holds no scenario, so the default one was assumed; see scenario:="
            )
        keys = load_scenario(
            None if source is None else str(source), {**seen, "attack": "none", **changes}
        ).to_dict()
    else:
        keys = {**drive.scenario, **changes}
        if "calibration" not in changes and keys.get("detector") != drive.scenario.get("detector"):
            keys["calibration"] = None
    if drive.attack_step is not None:
        keys["attack"] = drive.attack.attack
    try:
        scenario = Scenario.from_stored(keys)
        platoon = build_platoon(scenario)
        if (
            scenario.calibration is not None
            and not lacking(drive)
            and not Path(scenario.calibration).is_file()
        ):
            raise InputError(f"{scenario.calibration}: no such file")
    except InputError as error:
        hint = (
            f"; if a file has moved, name it with {':=, '.join(_FILES)}:="
            if "no such file" in str(error)
            else ""
        )
        raise InputError(f"{drive.name}: its scenario cannot be used: {error}{hint}") from None
    return platoon


def _detect(drive: Drive, platoon: Platoon, progress: bool) -> tuple[Floats, Floats | None, Alarm | None]:
    divided = bool(drive.findings) and not platoon.scenario.latches
    watching = with_scenario(platoon, platoon.scenario.replace(attack="none", mitigation=divided))
    playback = Playback.of(drive, watching)
    calibration = calibration_for(watching, progress)
    statistic = np.full(playback.heard.shape[:2], np.nan)
    alarms = []
    with progress_bar("detecting", len(playback.steps), show=progress) as bar:
        for step, decision in playback.follow(calibration):
            if decision.evidence is None:
                break
            statistic[step] = decision.statistic[0]
            alarms += [alarm for _, alarm in decision.alarms]
            bar.update()
    return statistic, None if calibration is None else calibration.threshold, min(alarms, default=None)


def _log(drive: Drive, platoon: Platoon, statistic: Floats, threshold: Floats | None) -> RunLog:
    """Log the ground truth if the bag has it, and else what the cars measured."""
    states = drive.truth()
    if np.isnan(states).all():
        states = np.concatenate(
            [drive.samples(), _lateral_errors(drive.samples(), platoon)[..., None]], axis=2
        )
    levels, guarded, distrusted = drive.levels(), drive.guarded(), drive.trust()[0]
    log = RunLog(platoon, threshold)
    switch = drive.switch_step
    for step in np.flatnonzero(np.isfinite(states[..., SPEED]).any(axis=1)).tolist():
        ordered = 1 if switch is not None and step >= switch else platoon.scenario.level
        level = np.nan_to_num(levels[step], nan=ordered).astype(int)
        state = states[step]
        log.add(
            step,
            state[:, :GAP],
            state[1:, GAP],
            state[:, -1],
            level,
            guarded[step],
            statistic[step],
            distrusted[step],
        )
    return log


def _lateral_errors(samples: Floats, platoon: Platoon) -> Floats:
    errors = np.full(samples.shape[:2], np.nan)
    for car in range(samples.shape[1]):
        navigator = Navigator(platoon, 1, [car])
        for step in np.flatnonzero(np.isfinite(samples[:, car, :SPEED]).all(axis=1)).tolist():
            navigator.locate(step, samples[step, car][None, None])
            errors[step, car] = navigator.for_steering()[1][0, 0, LATERAL]
    return errors
