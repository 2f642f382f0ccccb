"""The command that makes a result again, without the paths of the computer that made it."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.loading import Source
from platoon_wm.study.design import listed, text_of
from platoon_wm.study.results import command_for

_NO_EFFECT = ("out", "overwrite", "workers", "scheduler")


def _short(value: Any) -> Any:
    is_absolute = isinstance(value, str | os.PathLike) and os.path.isabs(value)
    return os.path.basename(os.path.normpath(value)) if is_absolute else value


def portable(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return keys with each absolute path cut to its file's name."""
    return {
        name: _short(value) if name in KEYS and KEYS[name].path else value for name, value in values.items()
    }


def command_of(name: str, source: Scenario | Source, keys: Mapping[str, object]) -> str:
    """Return the ``platoon-wm`` command `name` for a scenario or file, and the keys as they were given."""
    if isinstance(source, Scenario):
        source, *words = shlex.split(command_for(source, source.seed))[2:]
        keys = {**dict(word.split(":=", 1) for word in words), **keys}
    typed = []
    for word, value in keys.items():
        values = listed(value)
        text = ",".join(text_of(_short(item)) for item in ([value] if values is None else values))
        if word not in _NO_EFFECT:
            typed.append(f"{word}:={text}" if values is None else f"{word}:=[{text}]")
    return shlex.join(["platoon-wm", name, str(_short(source)), *typed])
