"""Fitting every car whose commands a set of bags holds."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from platoon_wm import topics
from platoon_wm.errors import InputError
from platoon_wm.fitting.identification import CarFit, fit_car
from platoon_wm.model.fleet_file import FIELDS, VehicleFile
from platoon_wm.progress import progress_bar
from platoon_wm.simulation.drive import Drive, read_drives

_DISTURBED = 0.01  # Normal noise gives 0.05%.
_ADVICE = "Record the scenario `identify`, or raise watermark_variance, steering_dither or duration."


@dataclass(frozen=True)
class Identification:
    """The fit of each car, by its number, counted from 1."""

    cars: dict[int, CarFit]
    warnings: list[str]

    def vehicle_file(self) -> VehicleFile:
        """Each car's values, and as the default for any other car their medians."""
        # The two forms of a drive train do not mix, so the default has that of most cars.
        forms = [
            [fit for fit in self.cars.values() if bool(fit.values["brake_ratio"]) == kind] for kind in (1, 0)
        ]
        columns = {
            name: [fit.values[name] for fit in max(forms, key=len) if name in fit.values]
            or [fit.values[name] for fit in self.cars.values() if name in fit.values]
            for name in FIELDS
        }
        default = {name: float(np.median(values)) for name, values in columns.items() if values}
        default["command_delay"] = statistics.median_high(columns["command_delay"])  # a whole step
        return VehicleFile(default, {car: fit.values for car, fit in self.cars.items()})


def identify(paths: Sequence[str | Path]) -> Identification:
    """Fit the cars in the bags. The recorded scenario and ground truth are not looked at."""
    drives = read_drives(paths, (topics.SAMPLE, topics.RADAR_SAMPLE, topics.COMMAND))
    warnings = [warning for drive in drives for warning in drive.warnings]
    records = [_record(drive) for drive in drives]
    cars = sorted({car for record in records for car in record})
    fits = {}
    with progress_bar("identifying", len(cars), "car") as bar:
        for car in cars:
            pause = np.full((30, 7), np.nan)
            joined = np.concatenate(
                [part for record in records if car in record for part in (record[car], pause)]
            )
            try:
                fits[car] = fit_car(joined[:, :5], joined[:, 5:])
            except InputError as error:
                raise InputError(f"too little data on car {car}: {error}") from None
            bar.update()
    if dull := [line for car, fit in fits.items() for line in _dullness(car, fit)]:
        raise InputError(
            "\n  ".join(
                ["the drive was too dull to tell, or its cars ignore their commands:", *dull, _ADVICE]
            )
        )
    for car, fit in fits.items():
        if fit.held_out["speed"] > 2 * fit.values["speed_noise"] + 0.02 or (
            fit.held_out["heading"] > 2 * fit.values["heading_noise"] + 0.03
        ):
            miss = f"car {car}: the model misses the held-out drive by far more than the sensors' noise"
            if fit.disturbed > _DISTURBED:
                miss = (
                    f"car {car}: in {fit.disturbed:.0%} of its steps the speed did not follow the command, "
                    "as when its computer is late; the noise figures leave those out"
                )
            warnings.append(miss)
    return Identification(fits, warnings)


def _record(drive: Drive) -> dict[int, np.ndarray]:
    """Samples and commands side by side, for each car that has commands."""
    both = np.concatenate([drive.samples(), drive.commands()], axis=2)[: drive.emergency_step]
    record = {car + 1: both[:, car] for car in range(drive.cars) if np.isfinite(both[:, car, 5:]).any()}
    if not record:
        raise InputError(
            f"{drive.name}: holds no /car_N/command; record on the car, with record_commands:=true. "
            f"It holds {drive.holds}"
        )
    return record


def _dullness(car: int, fit: CarFit) -> list[str]:
    return [
        f"car {car}'s {name} response is known to {math.ceil(min(2000 * response.error, 9990)) / 10:.1f}%, "
        f"and {math.floor(1000 * response.tolerance) / 10:.1f}% or better is needed"
        for name, response in (("speed", fit.time_constant), ("steering", fit.steering_gain))
        if not response.known
    ]
