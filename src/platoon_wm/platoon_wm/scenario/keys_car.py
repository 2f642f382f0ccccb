"""Keys for what the cars are, and what they believe of themselves."""

from dataclasses import dataclass

from platoon_wm import plugins
from platoon_wm.scenario.key import key, unless
from platoon_wm.scenario.keys_platoon import MAX_SEED

SHIPPED_VEHICLES = ("car", "truck")


@dataclass(frozen=True)
class CarKeys:
    """The cars' model and sensors"""

    car_model: str = key(
        "paper",
        "A 1/10 car that is told a speed, or a full-size one that is told an acceleration.",
        choices=("paper", "full_size"),
    )
    drive_lag: float = key(
        0.5,
        "`full_size`: lag from command to acceleration.",
        unit="s",
        low=0.05,
        high=2,
        idle=unless(lambda s: s.full_size, "it is for car_model:=full_size"),
    )
    vehicles: str | None = key(
        None,
        "A file that describes the cars one by one, as `identify` writes; or `car` or `truck` for all.",
        path=True,
    )
    gap_noise: float = key(0.01, "Deviation of a range reading.", unit="m", low=1e-4, high=2)
    range_rate_noise: float | None = key(
        None,
        "If set, the range sensor measures range rate too, with this deviation.",
        unit="m/s",
        low=1e-4,
        high=2,
    )
    range_lag: float = key(0.0, "Age of a range and its rate, in whole steps.", unit="s", low=0, high=0.5)
    sensors: str = key(
        "keys",
        "The simulated sensors' faults: those that the fault keys set, also the `typical` ones, or none.",
        choices=("keys", "typical", "ideal"),
        common=True,
    )
    speed_noise: float = key(0.001**0.5, "Deviation of a speed reading.", unit="m/s", low=1e-4, high=0.5)
    pose_noise: float = key(0.01, "Deviation of each coordinate of a pose.", unit="m", low=0, high=2)
    heading_noise: float = key(0.01, "Deviation of a heading.", unit="rad", low=0, high=0.5)
    process_noise: float = key(
        0.001, "Deviation added to each gap (m) and speed (m/s) per step.", low=0, high=0.05
    )
    drivetrain_spread: float = key(
        0.0, "Share by which each car's true drive train may differ from what it believes.", low=0, high=0.5
    )
    fleet_seed: int = key(
        0,
        "Seed of those differences.",
        low=0,
        high=MAX_SEED,
        idle=unless(lambda s: s.drivetrain_spread, "drivetrain_spread is 0"),
    )
    plant: str = key(
        "paper",
        "The simulated physics: the cars' own model, or the F1TENTH simulator's. The cars are not told.",
        choices=lambda: plugins.names("plants"),
    )
    vesc_ramp: float | None = key(
        None,
        "`f1tenth`: fastest change of the set speed; 5.4 on a stock VESC.",
        unit="m/s²",
        low=0.5,
        high=100,
    )
    vesc_dead_band: float = key(
        0.0, "`f1tenth`: a command below this brakes; 0.195 on a stock VESC.", unit="m/s", low=0, high=1
    )


PLANT_KEYS = ("plant", "vesc_ramp", "vesc_dead_band")
"""The truth that a car, and so its calibration, knows nothing of."""
