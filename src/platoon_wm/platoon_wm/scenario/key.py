"""How a key is declared, and how a typed value becomes one of its type."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, get_args, get_type_hints

from platoon_wm import plugins
from platoon_wm.errors import suggestion
from platoon_wm.files.numbers import parse_number

_T = TypeVar("_T")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_UNSET = ("", "none", "null", "auto", "~")

Choices = Sequence[str] | Callable[[], Sequence[str]]
Idle = Callable[[Any], str | None]


def key(
    default: _T,
    help: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: Choices | None = None,
    path: bool = False,
    check: Callable[[str], None] | None = None,
    idle: Idle | Sequence[Idle] = (),
    common: bool = False,
) -> _T:
    """Declare a dataclass field as a key. A `path` in a file is relative to that file.

    `check` raises ValueError, with the cause, for a text that the key cannot take. Each of `idle` returns why
    the key has no effect in a scenario, if it has none. The short list of keys shows the `common` ones.
    """
    details = {"help": help, "unit": unit, "low": low, "high": high, "choices": choices, "path": path}
    more = {"check": check, "idle": (idle,) if callable(idle) else tuple(idle), "common": common}
    return field(default=default, metadata=details | more)


def unless(holds: Callable[[Any], object], reason: str) -> Idle:
    """Declare that a key has no effect, for `reason`, unless something `holds` of the scenario."""
    return lambda scenario: None if holds(scenario) else reason


def after_the_end(name: str) -> Idle:
    """Declare that a key has no effect if the time in the key `name` is not within the run."""

    def reason(scenario: Any) -> str | None:
        time = getattr(scenario, name)
        late = time is not None and time >= scenario.duration
        return f"{name} is {time:g} s, and the run ends at {scenario.duration:g} s" if late else None

    return reason


@dataclass(frozen=True)
class Key:
    """One setting: its type, unit, range and meaning. An `optional` key may be None."""

    name: str
    type: type
    optional: bool
    default: Any
    help: str
    unit: str
    low: float | None
    high: float | None
    choices: Choices | None
    path: bool
    check: Callable[[str], None] | None = None
    idle: tuple[Idle, ...] = ()
    common: bool = False

    def why_idle(self, scenario: Any) -> str | None:
        """Say why the key has no effect in `scenario`; None if it has one."""
        return next(filter(None, (reason(scenario) for reason in self.idle)), None)

    def allowed(self) -> Sequence[str]:
        """List the words that the key takes; empty if it is not a choice."""
        return self.choices() if callable(self.choices) else self.choices or ()

    def convert(self, value: object) -> Any:
        """Return `value` as this key's type. Raise ValueError with the cause if it is not one."""
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, str):
            value = value.strip()
        if self.optional and (value is None or (isinstance(value, str) and value.lower() in _UNSET)):
            return None
        if value is None and self.choices is not None:
            value = "none"
        if value is None or value == "":
            raise ValueError("needs a value")
        if not isinstance(value, str | numbers.Real):
            raise ValueError(f"takes one value, not a {type(value).__name__.lower()}")
        if self.type is bool:
            if str(value).lower() not in _TRUTH:
                raise ValueError(f"must be true or false, not {value!r}")
            return _TRUTH[str(value).lower()]
        return self._text(str(value)) if self.type is str else self._number(value)

    def _text(self, text: str) -> str:
        if "\0" in text:
            raise ValueError("holds a NUL character")
        if self.check is not None:
            self.check(text)
        if self.choices is None:
            return text
        allowed = self.allowed()
        if text.lower() not in allowed:
            meant = plugins.known_as(self.name, text.lower()) or text
            raise ValueError(f"must be one of {', '.join(allowed)}, not {text!r}{suggestion(meant, allowed)}")
        return text.lower()

    def _number(self, value: str | numbers.Real) -> float:
        if isinstance(value, bool):
            raise ValueError(f"must be a number, not {value}")
        try:
            number = parse_number(value) if isinstance(value, str) else float(value)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"must be a number: {error}") from None
        if not math.isfinite(number):
            raise ValueError(f"must be finite, not {value}")
        if self.type is int and not number.is_integer():
            raise ValueError(f"must be a whole number, not {value}")
        if (self.low is not None and number < self.low) or (self.high is not None and number > self.high):
            raise ValueError(f"must be {self.range()}, not {value}")
        return int(number) if self.type is int else number

    def described(self) -> str:
        """Return the meaning, with the choices or the range."""
        limits = ", ".join(self.allowed()) or self.range()
        return f"{self.help} [{limits}]" if limits else self.help

    def range(self) -> str:
        """Describe the range, as in ``"0 to 1 s"``; empty if there is none."""
        if self.low is None or self.high is None:
            bound, word = (self.low, "at least") if self.high is None else (self.high, "at most")
            return "" if bound is None else f"{word} {bound:.10g} {self.unit}".strip()
        return f"{self.low:.10g} to {self.high:.10g} {self.unit}".strip()


def keys_of(settings: type) -> dict[str, Key]:
    """Collect the keys that a dataclass declares."""
    hints = get_type_hints(settings)
    found = {}
    for item in (item for item in fields(settings) if item.metadata):
        options = get_args(hints[item.name]) or (hints[item.name],)
        found[item.name] = Key(item.name, options[0], type(None) in options, item.default, **item.metadata)
    return found
