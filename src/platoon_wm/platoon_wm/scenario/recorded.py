"""The keys that a recorded platoon decides."""

import logging
import os
from collections.abc import Collection, Mapping
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.files.text import fault

_LONGEST = 7200.0  # The upper limit of `duration`.
_SMALL_CARS = 10.0  # m/s


def with_recording(values: Mapping[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """Set `cars` and `duration` by the recording, if any. The user may have `typed` less of either."""
    if values.get("recording") is None:
        return dict(values)
    import numpy as np

    from platoon_wm.files.recording import read_recording

    path = os.fspath(values["recording"])
    recording = read_recording(path)
    cars = values["cars"] if "cars" in typed else recording.cars
    if cars > recording.cars:
        raise fault(path, None, f"it holds {recording.cars} cars, not {cars}; leave out the key cars")
    fastest = float(np.nanmax(recording.speeds))
    if fastest > _SMALL_CARS and values.get("car_model") != "full_size":
        raise InputError(
            f"{path}: its cars reach {fastest:.0f} m/s, and this scenario has the sensors of 1/10 cars; "
            "use the scenario highway"
        )
    duration = values["duration"] if "duration" in typed else _LONGEST
    if "duration" not in typed and recording.duration > _LONGEST:
        logging.getLogger(__name__).warning("warning: %s: only its first %g s are used", path, _LONGEST)
    return {**values, "cars": cars, "duration": min(duration, recording.duration), "mitigation": False}
