"""``platoon-wm calibrate``: a detector's tables, from simulation, clean bags or a recording."""

from pathlib import Path

from platoon_wm import api
from platoon_wm.bags.layout import split_paths
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_path
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.calibration import read_header
from platoon_wm.storage import refuse_overwrite

DEFAULT_FILE = "calibration.npz"


def run(request: Request) -> Answer:
    """Write the file that `out` names. Without `out`, a simulated calibration goes to the cache."""
    listed = request.take("bags").get("bags")
    bags = [] if listed is None else split_paths(listed)
    scenario = api.load_scenario(request.target, request.overrides).replace(calibration=None)
    if bags or scenario.out is not None or scenario.recording is not None:
        path = Path(scenario.out or DEFAULT_FILE).expanduser()
        path = path / DEFAULT_FILE if path.is_dir() else path
        refuse_overwrite(path, scenario.overwrite)
        api.calibrate(scenario, bags).save(path)
        advice = f"use it with calibration:={path}"
    elif (cached := calibration_path(build_platoon(scenario))) is not None:
        path, advice = cached, "runs of this scenario find it by themselves"
    else:
        raise InputError("there is nothing to calibrate at level 1 or with detector:=none")
    data = {"path": str(path), "detector": scenario.detector, "cars": scenario.cars, "level": scenario.level}
    text = f"{scenario.detector} for {scenario.cars} cars at level {scenario.level}: {path}\n{advice}"
    return Answer({**data, "source": read_header(path)["source"]}, text)
