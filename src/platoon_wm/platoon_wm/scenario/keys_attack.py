"""Keys for the attack."""

import re
from dataclasses import dataclass

from platoon_wm import plugins
from platoon_wm.scenario.key import Idle, after_the_end, key, unless

_ATTACKED = unless(lambda s: s.attack != "none", "there is no attack")
_HEARD = unless(lambda s: s.attack == "none" or s.level > 1, "at level 1 no car listens to the radio")


def _begins_late(scenario: object) -> str | None:
    return None if _ATTACKED(scenario) else after_the_end("attack_start")(scenario)


def _used(name: str) -> Idle:
    return unless(
        lambda s: s.attack == "none" or s.component("attack").uses(name), "this attack does not use it"
    )


@dataclass(frozen=True)
class AttackKeys:
    """Attack"""

    attack: str = key(
        "none",
        "What the attacker does.",
        choices=lambda: ["none", *plugins.names("attacks")],
        idle=(_HEARD, _begins_late),
        common=True,
    )
    attack_start: float = key(
        100.0,
        "When it begins.",
        unit="s",
        low=0,
        high=7200,
        idle=(_ATTACKED, after_the_end("attack_start")),
        common=True,
    )
    attack_start_max: float | None = key(
        None,
        "If set, it begins at a random time from `attack_start` to this.",
        unit="s",
        low=0,
        high=7200,
        idle=_ATTACKED,
    )
    attack_end: float | None = key(
        None,
        "When it ends; by default never.",
        unit="s",
        low=0,
        high=7200,
        idle=(_ATTACKED, after_the_end("attack_end")),
    )
    attack_fraction: float = key(
        1.0, "Share of the chosen channels, drawn at random.", low=0, high=1, idle=_ATTACKED
    )
    attack_channels: str | None = key(
        None,
        "Channels as receiver-sender, such as `2-1,3-4`; by default the attack's own choice.",
        idle=_ATTACKED,
    )
    attack_car: int | None = key(
        None, "One lying car: every channel on which it sends.", low=1, high=100, idle=_ATTACKED
    )
    attack_liars: int | None = key(
        None, "So many lying cars, at random places.", low=1, high=100, idle=_ATTACKED
    )
    attack_field: str | None = key(
        None,
        "What is falsified; by default the attack's own choice.",
        choices=("gap", "speed", "position", "acceleration", "all"),
        idle=_ATTACKED,
    )
    attack_size: float | None = key(
        None,
        "The attack's size; each has its own default.",
        low=-1e6,
        high=1e6,
        idle=(_ATTACKED, _used("attack_size")),
        common=True,
    )
    attack_time: float | None = key(
        None,
        "The attack's delay, fade or period; each has its own default.",
        unit="s",
        low=0.05,
        high=600,
        idle=(_ATTACKED, _used("attack_time")),
    )
    attack_shape: str = key(
        "ramp",
        "`consistent`: a steady false speed, one that sets in over `attack_time`, or a wave of that period.",
        choices=("ramp", "smooth", "wave"),
        idle=(_ATTACKED, _used("attack_shape")),
    )
    attack_split: int | None = key(
        None,
        "`consistent`: the first car of the part that is heard to move; by default random.",
        low=2,
        high=100,
        idle=(_ATTACKED, _used("attack_split")),
    )
    attack_mute: bool = key(
        False, "Also take away the word that a car brakes hard, on every channel.", idle=_ATTACKED
    )
    attack_bag: str | None = key(
        None, "Bag to replay; by default a separate clean run.", path=True, idle=_used("attack_bag")
    )
    replay_distance: bool = key(
        False,
        "At level 2, replay the distance to the leader too.",
        idle=(_ATTACKED, _used("replay_distance")),
    )


def parse_channels(text: str) -> list[tuple[int, int]]:
    """Read ``"2-1,3-4"`` as (receiver, sender) pairs, counted from 1."""
    pairs = [re.fullmatch(r"(\d{1,3})-(\d{1,3})", part) for part in re.split(r"[,;\s]+", text.strip(" ,;"))]
    if not all(pairs):
        raise ValueError(f"must list channels as receiver-sender, such as 2-1,3-4, not {text!r}")
    return [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
