"""YAML files of keys and values: scenarios, studies and vehicles.

Scalars stay the text as typed (or None where there is none), because only the key's declaration knows
whether `2`, `no` or `5e-06` is a number, a switch or a name. Tags are ignored, so a file builds no objects.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from platoon_wm.errors import InputError
from platoon_wm.files.text import UNDECODABLE, fault, quote, read_text

MAX_BYTES = 256 * 1024
MAX_DEPTH = 8
MAX_VALUES = 20_000
"""Keys and values in one file, with each alias counted as all that it stands for."""

_NULLS = ("", "~", "null", "Null", "NULL")
_NOT_TEXT = re.compile(f"[{UNDECODABLE}\0\ud800-\udfff]")
_SPACELESS_KEY = re.compile(r"\s*[A-Za-z_]\w*\s*(:=|=|:(?![\s/\\]|$))")


class Document(dict[str, Any]):
    """A mapping with lower-case keys, which remembers the line of each."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}

    def line(self, key: str) -> int | None:
        """The line on which `key` stands, counted from 1."""
        return self.lines.get(key)


def read_mapping(path: Path | str) -> Document:
    """The keys of one YAML file. Values are text, None, lists or further Documents."""
    saved = read_text(path, MAX_BYTES)
    text = saved.expandtabs()
    try:
        return _Builder(path, text).document()
    except yaml.MarkedYAMLError as error:
        mixed = {" ", "\t"} <= {line[:1] for line in saved.split("\n")}
        raise _syntax_fault(path, text, error, mixed) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise fault(path, line, "a character is not printable; save the file as UTF-8") from None
    except InputError:
        raise
    except (ValueError, OverflowError) as error:  # The scanner lets an impossible \U escape through.
        raise fault(path, None, f"not valid YAML: {error}") from None


def _syntax_fault(path: Path | str, text: str, error: yaml.MarkedYAMLError, mixed: bool) -> InputError:
    """YAML notices a line that is not `key: value` one line late, so name the line itself."""
    mark = error.problem_mark or error.context_mark
    last = mark.line + 1 if mark else None
    for number, line in enumerate(text.split("\n")[:last], start=1):
        content = line.split("#")[0].rstrip()
        is_bare = content[:1].isalpha() and ":" not in content
        if is_bare or _SPACELESS_KEY.match(content):
            return _not_a_key(path, number, content)
    hint = "; put a path with backslashes in single quotes" if "escape" in str(error.problem) else ""
    if mixed and not hint:
        hint = "; some lines are indented with tabs and others with spaces, so use one of them"
    return fault(path, last, f"not valid YAML: {error.problem}{hint}")


def _not_a_key(path: Path | str, line: int, text: str) -> InputError:
    return fault(path, line, f"{quote(text)} is not 'key: value'; begin a title or a comment with #")


class _Builder:
    """Builds values from the parser's events, so that each limit is met before the rest is parsed."""

    def __init__(self, path: Path | str, text: str) -> None:
        self._path = path
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, Loader=yaml.SafeLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Document:
        found: Document | None = None
        title: tuple[int, str] | None = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = self._value(event, depth=1)
            if value is None:
                continue
            if found is not None:
                raise self._fault(event, "a second YAML document begins here; keep one in each file")
            if isinstance(value, Document):
                found = value
            elif isinstance(value, str) and title is None:  # A title, if `---` and the keys follow.
                title = (_line(event), value)
            else:
                raise self._fault(event, "expected 'key: value' lines, not a list or plain text")
        if found is None and title is not None:
            raise _not_a_key(self._path, *title)
        return Document() if found is None else found

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fault(event, f"the alias *{event.anchor} names no finished anchor above it")
            value, size = self._anchors[event.anchor]
            self._spend(event, size)
            self._check_depth(event, depth + _depth(value) - 1)
            return value
        before = self._count
        self._spend(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        else:
            self._check_depth(event, depth)
            build = self._mapping if isinstance(event, yaml.MappingStartEvent) else self._sequence
            value = build(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _scalar(self, event: Any) -> str | None:
        text = str(event.value)
        if _NOT_TEXT.search(text):
            raise self._fault(event, f"{quote(text)} is not UTF-8 text; save the file as UTF-8")
        return None if event.style is None and text in _NULLS else text

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _sequence(self, start: Any, depth: int) -> list[Any]:
        items, commas, end = [], set(), None
        for event in self._children():
            items.append(self._value(event, depth + 1))
            is_digits = isinstance(event, yaml.ScalarEvent) and event.value.lstrip("+-").isdigit()
            if start.flow_style and is_digits and end is not None:
                commas.add(self._text[end : event.start_mark.index] == ",")
            end = event.end_mark.index if is_digits else None
        if len(commas) == 2:  # [0,25, 0,5]
            raise self._fault(start, "commas in this list may be decimal marks; write 0.25, not 0,25")
        return items

    def _mapping(self, _start: Any, depth: int) -> Document:
        own = Document()
        for event in self._children():
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise self._fault(event, "a key must be a name")
            key = key.strip().lower()
            if key in own:
                raise self._fault(
                    event, f"the key {quote(key)} is repeated; it is on line {own.line(key)} too"
                )
            own.lines[key] = _line(event)
            own[key] = self._value(next(self._events), depth + 1)
        self._merge(own)
        return own

    def _merge(self, own: Document) -> None:
        """Apply YAML's `<<: *defaults`, under which a mapping's own keys win."""
        sources = own.pop("<<", [])
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, Document):
                raise fault(self._path, own.line("<<"), "'<<' must merge keys and values")
            for key in source:
                own.setdefault(key, source[key])
                own.lines.setdefault(key, source.lines[key])

    def _spend(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise self._fault(event, f"more than the limit of {MAX_VALUES:,} values, aliases included")

    def _check_depth(self, event: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._fault(event, f"nested deeper than the limit of {MAX_DEPTH} levels")

    def _fault(self, event: Any, cause: str) -> InputError:
        return fault(self._path, _line(event), cause)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _depth(value: Any) -> int:
    if isinstance(value, dict | list):
        return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
    return 0
