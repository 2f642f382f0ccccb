"""``platoon-wm keys``: the reference of the keys. The whole of it is also docs/keys.md."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, suggestion
from platoon_wm.scenario.key import Key, keys_of
from platoon_wm.scenario.registry import component_groups
from platoon_wm.scenario.settings import GROUPS, KEYS
from platoon_wm.study.design import STUDY_KEYS, StudyKeys

_INTRODUCTION = """\
# Keys

Every command and launch file takes these as `key:=value`, and a scenario file as `key: value`. The defaults
hold where the scenario is silent; `platoon` sets `combined`, `gap: auto` and a smaller watermark and margin.
`four_vehicle` and `ten_vehicle` set the paper's detector and attack.
A file may build on another with `base: NAME`, and its paths are relative to itself. `none` unsets a key that
has no default. A key that would have no effect gets a warning. `platoon-wm keys all` prints this page.
"""


def _row(key: Key) -> str:
    values = ", ".join(f"`{word}`" for word in key.allowed()) or key.range() or key.unit
    kind = "true or false" if key.type is bool else "path" if key.path else ""
    default = f"{key.default:.6g}" if isinstance(key.default, float) else str(key.default).lower()
    return f"| `{key.name}` | {'' if key.default is None else default} | {values or kind} | {key.help} |"


def _groups() -> dict[str, dict[str, Key]]:
    titled = {
        (group.__doc__ or "").splitlines()[0].rstrip("."): keys_of(group) for group in (*GROUPS, StudyKeys)
    }
    return titled | {f"With {title}": keys for title, keys in component_groups().items()}


def _tables(groups: dict[str, dict[str, Key]]) -> str:
    heading = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    parts = [
        "\n".join([f"## {title}", "", *heading, *map(_row, keys.values())]) for title, keys in groups.items()
    ]
    return "\n\n".join(parts)


def page() -> str:
    """Return the whole reference as Markdown."""
    return f"{_INTRODUCTION}\n{_tables(_groups())}"


def _chosen(word: str | None) -> str:
    groups = _groups()
    if word is None:
        common = {
            "The keys that most people need": {key.name: key for key in KEYS.own.values() if key.common}
        }
        titles = "".join(f"\n- {title}" for title in groups)
        return f"{_tables(common)}\n\n`platoon-wm keys WORD` shows `all`, or a group by a word of it:{titles}"
    if word.lower() == "all":
        return page()
    found = {
        title: keys for title, keys in groups.items() if word.lower() in title.lower() or word.lower() in keys
    }
    if not found:
        raise InputError(f"no group of keys has the word or key {word!r}{suggestion(word, KEYS)}")
    return _tables(found)


def run(request: Request) -> Answer:
    """List the common keys, a group or all. The JSON always has all."""
    request.take_only()
    data = {
        name: {"type": key.type.__name__, "default": key.default, "unit": key.unit, "help": key.help}
        | {"low": key.low, "high": key.high, "choices": list(key.allowed()), "common": key.common}
        for name, key in (KEYS | STUDY_KEYS).items()
    }
    return Answer(data, _chosen(request.target))
