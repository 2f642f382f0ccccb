"""What a column's heading means: `Speed (km/h)`, `vx_mps` and `cycMps` all name a speed, in some unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

_OTHER_THINGS = frozenset(
    [
        "engine",
        "eng",
        "motor",
        "fan",
        "wind",
        "air",
        "angular",
        "vertical",
        "max",
        "min",
        "accel",
        "acceleration",
    ]
)
"""Words that make a heading mean something other than the car's own position, speed or time."""


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading.lower())


@dataclass(frozen=True)
class Quantity:
    """Something that a table may hold. `names[0]` is the one that messages use."""

    names: tuple[str, ...]
    units: Mapping[str, float]
    """Each unit's letters, and its size in SI units."""
    advice: str
    """The units to suggest to someone whose own is unknown."""
    fields: tuple[str, ...] = ()
    """How the heading ends where a ROS topic was exported, as in `/odom/pose/pose/position/x`."""

    @cached_property
    def _headings(self) -> dict[str, float]:
        units = {"": 1.0, **self.units}
        return {
            name + link + unit: size
            for name in self.names
            for link in ("", "in")
            for unit, size in units.items()
        } | {name + "in": self.units["in"] for name in self.names if "in" in self.units}

    def factor(self, heading: str) -> float | None:
        """What turns the column's numbers into SI units, or None if it holds something else."""
        words = _words(heading)
        if any(words[-len(field.split()) :] == field.split() for field in self.fields):
            return 1.0
        for cut in range(1, min(len(words), 6)):  # The unit twice: `x_m (m)` is not in mm.
            size = self._headings.get("".join(words[:cut]))
            if size and size == self.units.get("".join(words[cut:])):
                return size
        return self._headings.get("".join(words))

    def qualified_factor(self, heading: str) -> float | None:
        """As `factor`, for a name with other words before it, as in `Dyno_Spd[mph]` or `vehicle_x`."""
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
        if not _OTHER_THINGS.isdisjoint(words):
            return None
        # The unit of another quantity may look like a name: the `sec` of `ft/sec`.
        named = (cut for cut in range(1, min(len(words), 5)) if words[cut] not in self.units)
        return next(filter(None, (self.factor(" ".join(words[cut:])) for cut in named)), None)

    def states_unit(self, heading: str) -> bool:
        """Whether the heading ends in a unit, or is a field of a ROS message, which is in SI units."""
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
        if any(words[-len(field.split()) :] == field.split() for field in self.fields):
            return True
        return "".join(words).endswith(tuple(self.units))

    def stated_factor(self, heading: str) -> float | None:
        """The size of the unit in brackets at the end of any heading, if it is one of this quantity."""
        unit = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading)
        return self.units.get("".join(_words(unit[1]))) if unit else None

    def unit(self, factor: float) -> str:
        """The usual spelling of the unit of that size."""
        word = next(word for word, size in self.units.items() if size == factor)
        return {"mps": "m/s", "kmh": "km/h", "cms": "cm/s"}.get(word, word)

    def resembles(self, heading: str) -> bool:
        """Whether the heading begins with one of the names, whatever follows."""
        return any(word in self.names for word in _words(heading)[:1])


def _units(*spellings: tuple[str, float]) -> dict[str, float]:
    return {word: size for words, size in spellings for word in words.split()}


_LENGTHS = _units(
    ("m metres meters metre meter", 1.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("km", 1000.0),
    ("ft feet", 0.3048),
    ("in", 0.0254),
)
X = Quantity(
    ("x", "xref", "posx", "xpos", "tx", "east", "easting", "positionx", "posepositionx"),
    _LENGTHS,
    "m, cm or mm",
    ("position x", "translation x"),
)
Y = Quantity(
    ("y", "yref", "posy", "ypos", "ty", "north", "northing", "positiony", "posepositiony"),
    _LENGTHS,
    X.advice,
    ("position y", "translation y"),
)
Z = Quantity(("z", "posz", "zpos", "tz"), _LENGTHS, X.advice, ("position z", "translation z"))
_ANGLES = _units(("deg degree degrees", 1.0), ("rad radians", 180 / math.pi))
LATITUDE = Quantity(("lat", "latitude"), _ANGLES, "deg or rad")
LONGITUDE = Quantity(("lon", "longitude", "long", "lng"), _ANGLES, LATITUDE.advice)
TIME = Quantity(
    (
        "time",
        "t",
        "timestamp",
        "testtime",
        "elapsedtime",
        "elapsed",
        "seconds",
        "secs",
        "sec",
        "cycsecs",
        "datetime",
    ),
    _units(
        ("s sec secs seconds", 1.0),
        ("ms msec milliseconds", 0.001),
        ("us", 1e-6),
        ("ns", 1e-9),
        ("min minutes", 60.0),
        ("h hours", 3600.0),
        ("days", 86_400.0),
    ),
    "s, ms or min",
)
SPEED = Quantity(
    ("speed", "v", "vx", "velocity", "vel", "spd", "vref", "targetspeed", "vehiclespeed", "cyc", "mps"),
    _units(
        ("mps ms ms1 msec meterspersecond metrespersecond", 1.0),
        ("kmh kph kmph kmhr", 1 / 3.6),
        ("mph", 0.44704),
        ("cms", 0.01),
    ),
    "m/s, km/h or mph",
    ("twist linear x",),
)
GAP = Quantity(
    ("gap", "ivs", "range", "spacing", "distance", "dist", "d", "headway", "spaceheadway", "spacegap"),
    _LENGTHS,
    "m or ft",
)
GRADE = Quantity(
    ("grade", "gradient", "slope", "roadgrade", "cycgrade"), _units(("pct percent", 0.01)), "a ratio, or %"
)
HEIGHT = Quantity(("elevation", "altitude", "ele", "alt", "height", *Z.names), _LENGTHS, "m or ft")
VEHICLE = Quantity(("car", "vehicle", "veh", "carid", "vehicleid", "vehid", "id"), {}, "a number or a name")
