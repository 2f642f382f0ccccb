"""How far a car relies on the radio."""

from dataclasses import dataclass

from platoon_wm.compiled import Bools


@dataclass(frozen=True)
class Mode:
    """How far each car relies on the radio, (trials, rows). Each implies the one before."""

    listening: Bools
    """It tests what it hears, and adds its watermark."""
    connected: Bools
    """It follows closely, on the reports of the car ahead."""
    whole: Bools
    """It uses every car that it hears."""
