"""Why identified cars need another gap than the paper's car."""

import tempfile
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.model.fleet_file import CONSTANTS, FURTHER, NOISES, Values, VehicleFile, write_vehicle_file
from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import load_scenario

_PARTS = {
    "drive train and brakes": (*CONSTANTS, *FURTHER, "command_ramp"),
    "command delay": ("command_delay",),
    "sensor noise": NOISES,
}


def explain_gap(file: VehicleFile) -> list[tuple[str, float]]:
    """Return `gap_safe` for the paper's car, and again as each part of it gives way to that of the `file`.

    The list is empty if such cars cannot drive the scenario `platoon`.
    """
    scenario = load_scenario("platoon", {"cars": max(2, *file.cars), "backend": "drivers"})
    steps = [("the paper's car", build_platoon(scenario).safe_gap.gap)]
    taken: set[str] = set()

    def part_of(values: Values) -> Values:
        return {name: value for name, value in values.items() if name in taken}

    with tempfile.TemporaryDirectory(prefix="platoon_wm_") as folder:
        for number, (part, names) in enumerate(_PARTS.items()):
            taken.update(names)
            path = Path(folder, f"{number}.yaml")
            cars = {car: part_of(values) for car, values in file.cars.items()}
            write_vehicle_file(path, VehicleFile(part_of(file.default), cars))
            try:
                steps.append((part, build_platoon(scenario.replace(vehicles=path)).safe_gap.gap))
            except InputError:
                return []
    return steps
