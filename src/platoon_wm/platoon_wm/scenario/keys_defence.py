"""Keys for the detector, its calibration and the guard."""

from dataclasses import dataclass

from platoon_wm import plugins
from platoon_wm.scenario.key import Idle, key, unless

_SIMULATED = unless(lambda s: s.calibration is None, "the calibration comes from a file")


def _tested(name: str) -> Idle:
    return unless(
        lambda s: s.level > 1 and s.detector != "none" and s.component("detector").uses(name, s),
        "no detector in this run uses it",
    )


@dataclass(frozen=True)
class DefenceKeys:
    """Defence"""

    detector: str = key(
        "sequential",
        "The test on V2V messages.",
        choices=lambda: [*plugins.names("detectors"), "none"],
        common=True,
    )
    mitigation: bool = key(True, "Switch to level 1 on an alarm.", common=True)
    response: str = key(
        "all",
        "On an alarm all cars go to level 1, or only those behind a suspect.",
        choices=("all", "isolate"),
        common=True,
    )
    recovery: bool = key(False, "Close up again after a clean probation.")
    after_switch: float | None = key(
        None, "End a simulated run this long after the switch, to save time.", unit="s", low=1, high=7200
    )
    silence_timeout: float = key(
        1.0, "Silence on a channel that raises an alarm.", unit="s", low=0.1, high=60
    )
    guard: bool = key(True, "Filter each command by the car's own range and speed.", common=True)
    guard_margin: float = key(0.15, "Gap that the guard keeps in reserve.", unit="m", low=0, high=5)
    guard_authority: float = key(
        0.6,
        "With the guard, the most that feedback over the radio moves a command.",
        unit="m/s",
        low=0.05,
        high=6,
        idle=unless(lambda s: s.guard, "the guard is off"),
    )
    false_switch_time: float = key(
        360_000.0,
        "`combined`, `sequential`, `plausibility`: wanted mean time between false switches of the platoon.",
        unit="s",
        low=60,
        high=1e10,
        idle=_tested("false_switch_time"),
    )
    range_tolerance: float | None = key(
        None,
        "Deviation of a range's slow error, as in a bend; by default 0.03 with drivers, else 0.",
        unit="m",
        low=0,
        high=5,
    )
    window: int = key(
        17,
        "`ltv`, `lti`: samples in the Wishart window.",
        unit="steps",
        low=5,
        high=64,
        idle=_tested("window"),
    )
    false_alarm_rate: float = key(
        0.005,
        "`ltv`, `lti`: wanted share of clean steps over a channel's threshold.",
        low=1e-6,
        high=0.2,
        idle=_tested("false_alarm_rate"),
    )
    vote_count: int = key(
        25,
        "`ltv`, `lti`: steps over the threshold that raise an alarm.",
        low=1,
        high=400,
        idle=_tested("vote_count"),
    )
    vote_window: int = key(
        40, "`ltv`, `lti`: steps in which they are counted.", low=1, high=400, idle=_tested("vote_window")
    )
    match_false_switches: bool = key(
        False,
        "`ltv`, `lti`: shift the thresholds until the vote meets `false_switch_time`.",
        idle=_tested("match_false_switches"),
    )


@dataclass(frozen=True)
class CalibrationKeys:
    """Calibration"""

    calibration: str | None = key(None, "Calibration file; by default one is made and cached.", path=True)
    calibration_runs: int = key(
        50, "Clean runs that the detector is fitted to.", low=1, high=5000, idle=_SIMULATED
    )
    threshold_runs: int = key(
        20, "Further clean runs that set its thresholds.", low=1, high=5000, idle=_SIMULATED
    )
    calibration_seed: int = key(
        0, "Seed of those runs, which no `seed` repeats.", low=0, high=2**20 - 1, idle=_SIMULATED
    )
    table_stride: int = key(
        100,
        "`ltv`: high-resolution indices (0.005 s) between stored matrices G.",
        low=1,
        high=2000,
        idle=_tested("table_stride"),
    )
