"""``platoon-wm keys``: the reference of all keys, which is also docs/keys.md."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.scenario.key import Key, keys_of
from platoon_wm.scenario.settings import GROUPS, KEYS
from platoon_wm.study.design import STUDY_KEYS, StudyKeys

_INTRODUCTION = """\
# Keys

Every command and launch file takes these as `key:=value`, and a scenario file as `key: value`. The defaults
hold where the scenario is silent; `platoon` sets `combined`, `gap: auto` and a smaller watermark and margin.
`four_vehicle` and `ten_vehicle` set the paper's detector and attack.
A file may build on another with `base: NAME`, and its paths are relative to itself. `none` unsets a key that
has no default. `platoon-wm keys` prints this page.
"""


def _row(key: Key) -> str:
    values = ", ".join(f"`{word}`" for word in key.allowed()) or key.range() or key.unit
    kind = "true or false" if key.type is bool else "path" if key.path else ""
    default = f"{key.default:.6g}" if isinstance(key.default, float) else str(key.default).lower()
    return f"| `{key.name}` | {'' if key.default is None else default} | {values or kind} | {key.help} |"


def page() -> str:
    """Return the reference as Markdown."""
    parts = [_INTRODUCTION]
    for group in (*GROUPS, StudyKeys):
        rows = [_row(key) for key in keys_of(group).values()]
        title = (group.__doc__ or "").splitlines()[0].rstrip(".")
        parts.append(
            "\n".join(
                [f"## {title}", "", "| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows, ""]
            )
        )
    return "\n".join(parts).rstrip()


def run(request: Request) -> Answer:
    """List the keys."""
    request.take_only()
    data = {
        name: {"type": key.type.__name__, "default": key.default, "unit": key.unit, "help": key.help}
        | {"low": key.low, "high": key.high, "choices": list(key.allowed())}
        for name, key in (KEYS | STUDY_KEYS).items()
    }
    return Answer(data, page())
