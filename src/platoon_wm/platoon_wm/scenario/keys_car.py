"""Keys for what the cars are, and what they believe of themselves."""

from dataclasses import dataclass

from platoon_wm.scenario.key import key
from platoon_wm.scenario.keys_platoon import MAX_SEED


@dataclass(frozen=True)
class CarKeys:
    """The cars' model and sensors"""

    vehicles: str | None = key(
        None, "Vehicle file from `identify`; it replaces the paper's constants and the noise keys.", path=True
    )
    gap_noise: float = key(0.01, "Deviation of a range reading.", unit="m", low=1e-4, high=0.5)
    speed_noise: float = key(0.001**0.5, "Deviation of a speed reading.", unit="m/s", low=1e-4, high=0.5)
    pose_noise: float = key(0.01, "Deviation of each coordinate of a pose.", unit="m", low=0, high=0.5)
    heading_noise: float = key(0.01, "Deviation of a heading.", unit="rad", low=0, high=0.5)
    process_noise: float = key(
        0.001, "Deviation added to each gap (m) and speed (m/s) per step.", low=0, high=0.05
    )
    drivetrain_spread: float = key(
        0.0, "Share by which each car's true c5 to c7 may differ from what it believes.", low=0, high=0.5
    )
    fleet_seed: int = key(0, "Seed of those differences.", low=0, high=MAX_SEED)
