"""All keys by name: the scenario's own, and those that components declare beside their code."""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import Any

from platoon_wm import plugins
from platoon_wm.errors import InputError
from platoon_wm.scenario.key import Key, unless


def _chosen(word: str, chooser: str, scenario: Any) -> bool:
    """A vehicle file may give a full-size car any controller."""
    by_car = chooser == "controller" and scenario.full_size and scenario.vehicles is not None
    return by_car or word in scenario.component_keys


def declared_by(kind: Any, chooser: str, name: str) -> dict[str, Key]:
    """Return the keys of the component class `kind`, which ``chooser:=name`` picks.

    A key has the type of its default; one whose default is None is a text or a path.
    """
    found = {}
    for word, item in getattr(kind, "keys", {}).items():
        used = unless(partial(_chosen, word, chooser), f"it needs {chooser}:={name}")
        details = {**item.metadata, "idle": (used, *item.metadata["idle"])}
        optional = item.default is None
        found[word] = Key(word, str if optional else type(item.default), optional, item.default, **details)
    return found


@cache
def component_groups(installed: bool = True) -> dict[str, dict[str, Key]]:
    """Return the keys of each component that has some, under a title such as ``controller:=path``."""
    return {
        f"{chooser}:={name}": keys
        for chooser, group in plugins.CHOSEN_BY.items()
        for name, kind in plugins.loadable(group, installed)
        if (keys := declared_by(kind, chooser, name))
    }


class Keys(Mapping[str, Key]):
    """Other packages' components are imported only for a name that none of ours has, or for a listing."""

    def __init__(self, own: dict[str, Key]):
        self.own = own

    def __getitem__(self, name: str) -> Key:
        if name in self.own:
            return self.own[name]
        for installed in (False, True):
            for keys in component_groups(installed=installed).values():
                if name in keys:
                    return keys[name]
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(
            self.own | {name: key for keys in component_groups().values() for name, key in keys.items()}
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __or__(self, others: Mapping[str, Key]) -> dict[str, Key]:
        return {**self, **others}

    def refuse_taken(self, kind: Any, name: str) -> None:
        """Refuse a component that declares one of the scenario's own keys."""
        for word in self.own.keys() & getattr(kind, "keys", {}):
            raise InputError(f"{name!r} declares the key {word!r}, which platoon_wm has already; rename it")
