"""Keys for the cars, and for the honest trouble that they meet."""

from dataclasses import dataclass
from typing import Any

from platoon_wm import plugins
from platoon_wm.scenario.key import after_the_end, key, unless

MAX_SEED = 2**32 - 1

_RADIO = unless(lambda s: s.level > 1, "at level 1 no car listens to the radio")
_CUT_IN = unless(lambda s: s.cut_in_start is not None, "there is no cut_in_start")
_FAULTY = unless(lambda s: s.sensors != "ideal", "the sensors are ideal")


def _manoeuvre_late(scenario: Any) -> str | None:
    return None if scenario.manoeuvre == "cruise" else after_the_end("manoeuvre_start")(scenario)


@dataclass(frozen=True)
class PlatoonKeys:
    """The platoon"""

    cars: int = key(4, "Number of cars; car 1 leads.", low=2, high=100, common=True)
    level: int = key(
        3,
        "Starting level: 3 hears every car, 2 the leader and neighbours, 1 none.",
        low=1,
        high=3,
        common=True,
    )
    controller: str = key(
        "paper",
        "The followers' control law; it lowers `level` to what it hears.",
        choices=lambda: plugins.names("controllers"),
        common=True,
    )
    headway: float | None = key(
        None, "`acc`, `ploeg`: time gap on top of `gap`; by default 1.2 and 0.5.", unit="s", low=0.1, high=5
    )
    manoeuvre: str = key(
        "cruise",
        "With a controller other than `paper`: what the leader does, unknown to the others.",
        choices=("cruise", "sinusoid", "brake"),
        idle=_manoeuvre_late,
        common=True,
    )
    manoeuvre_start: float = key(
        5.0,
        "When that begins.",
        unit="s",
        low=0,
        high=7200,
        idle=(unless(lambda s: s.manoeuvre != "cruise", "the leader only cruises"), _manoeuvre_late),
    )
    beacon_interval: float = key(
        0.05, "Time between two messages of the simulated radio.", unit="s", low=0.05, high=0.25, idle=_RADIO
    )
    duration: float = key(300.0, "Length of the run.", unit="s", low=0.05, high=7200, common=True)
    seed: int = key(
        0, "Seed of the noise, the simulated watermarks and the attack.", low=0, high=MAX_SEED, common=True
    )
    gap: float | None = key(
        0.5,
        "Wanted gap, bumper to bumper, at levels 3 and 2; `auto` is the smallest that the guard can promise.",
        unit="m",
        low=0.1,
        high=200,
        common=True,
    )
    brake_uncertainty: float = key(
        0.1,
        "Share by which the guard allows any car to brake better or worse than its model.",
        low=0,
        high=0.5,
    )
    car_length: float = key(0.5, "Length of a car.", unit="m", low=0.05, high=25)
    watermark_variance: float = key(
        0.25, "Variance of each car's watermark; 0 turns it off.", unit="m²/s²", low=0, high=4, common=True
    )
    command_max: float = key(
        5.0, "Highest speed command; at most 5.8 on the paper's car.", unit="m/s", low=0.1, high=70
    )
    steering_max: float = key(
        0.6, "Largest steering input, in the model's unit (0.28 turns on a 1 m radius).", low=0.05, high=2
    )
    steering_dither: float = key(0.0, "Deviation of a random addition to the steering.", low=0, high=0.5)
    from_rest: bool | None = key(
        None, "Start from rest and stop at the end; by default true with `backend:=drivers`."
    )
    run_up: float = key(5.0, "Time to reach speed from rest, and to stop.", unit="s", low=1, high=60)


@dataclass(frozen=True)
class TroubleKeys:
    """Honest trouble"""

    radio: str = key(
        "ideal",
        "The kind of radio. All but `ideal` lose messages in bursts, and more with distance.",
        choices=("ideal", "802.11p", "cv2x"),
        idle=_RADIO,
        common=True,
    )
    radio_traffic: str = key(
        "light",
        "How many other vehicles share that radio's channel.",
        choices=("light", "dense"),
        idle=(_RADIO, unless(lambda s: s.radio != "ideal", "the radio is ideal")),
    )
    radio_loss: float = key(
        0.0, "Share of V2V messages that the simulated radio loses.", low=0, high=0.9, idle=_RADIO
    )
    radio_burst: int = key(
        1,
        "Messages lost in a row each time; 1 makes losses independent.",
        low=1,
        high=200,
        idle=(_RADIO, unless(lambda s: s.radio_loss, "radio_loss is 0")),
    )
    radio_latency: int = key(
        0,
        "Age of the V2V messages that a car uses; later ones count as lost.",
        unit="steps",
        low=0,
        high=4,
        idle=_RADIO,
    )
    leader_brake_start: float | None = key(
        None,
        "When the leader brakes as hard as it can, unannounced.",
        unit="s",
        low=0,
        high=7200,
        idle=after_the_end("leader_brake_start"),
    )
    leader_brake_start_max: float | None = key(
        None,
        "If set, it brakes at a random time from `leader_brake_start` to this.",
        unit="s",
        low=0,
        high=7200,
    )
    leader_brake_duration: float = key(
        3.0,
        "How long it keeps braking.",
        unit="s",
        low=0.05,
        high=7200,
        idle=unless(lambda s: s.leader_brake_start is not None, "there is no leader_brake_start"),
    )
    cut_in_start: float | None = key(
        None,
        "When a car without a radio enters the platoon.",
        unit="s",
        low=0.05,
        high=7200,
        idle=after_the_end("cut_in_start"),
    )
    cut_in_car: int = key(2, "The car ahead of which it enters.", low=2, high=100, idle=_CUT_IN)
    cut_in_duration: float = key(20.0, "How long it stays.", unit="s", low=1, high=7200, idle=_CUT_IN)


@dataclass(frozen=True)
class FaultKeys:
    """Faults of the simulated sensors, unknown to cars and calibrations"""

    wheel_error: float = key(
        0.0,
        "Share by which speed readings are off, up and down from car to car.",
        low=0,
        high=0.3,
        idle=_FAULTY,
    )
    speed_lag: float = key(0.0, "Age of a speed reading.", unit="s", low=0, high=0.5, idle=_FAULTY)
    speed_quantum: float = key(
        0.0, "Steps in which a speed is read.", unit="m/s", low=0, high=1, idle=_FAULTY
    )
    noise_correlation: float = key(
        0.0, "Correlation of the speed's noise from step to step.", low=0, high=0.99, idle=_FAULTY
    )
    gap_noise_factor: float = key(
        1.0, "The range's true noise over `gap_noise`.", low=0, high=10, idle=_FAULTY
    )
