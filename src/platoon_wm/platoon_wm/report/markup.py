"""The parts of a page. Every string is escaped unless it is `Markup`, so users' text stays text."""

import base64
import hashlib
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape, unescape
from importlib.resources import files

from matplotlib.figure import Figure

from platoon_wm import __version__

_VOID = ("img", "input", "meta")

Exhibit = Figure | list[list[str]]
"""A figure, or a table whose first row is its header."""


class Markup(str):
    """Text that is HTML already. `exhibits` are its figures and tables, as NAME.figure and NAME.table."""

    exhibits: Mapping[str, Exhibit] = {}

    def showing(self, exhibits: Mapping[str, Exhibit]) -> "Markup":
        """Return a copy with further exhibits."""
        copy = Markup(self)
        copy.exhibits = {**self.exhibits, **exhibits}
        return copy


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. In an attribute's name `_` stands for `-`, and one at the end is dropped."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inner = "".join(child if isinstance(child, Markup) else escape(str(child)) for child in children)
    element = Markup(f"<{opening}>" if name in _VOID else f"<{opening}>{inner}</{name}>")
    shown = [child.exhibits for child in children if isinstance(child, Markup) and child.exhibits]
    return (
        element.showing({key: value for some in shown for key, value in some.items()}) if shown else element
    )


def section(title: str, note: str, *children: Markup) -> Markup:
    """A titled card, with a sentence on how to read it."""
    return tag("section", tag("h2", title), tag("p", note) if note else "", *children)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], name: str) -> Markup:
    """A table that scrolls when it is large; `name` is its id."""
    rows = list(rows)
    plain = [list(headings), *([_plain(cell) for cell in row] for row in rows)]
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, id=name), class_="scroll").showing({f"{name}.table": plain})


def _plain(cell: object) -> str:
    return unescape(re.sub("<[^>]*>", "", cell)) if isinstance(cell, Markup) else str(cell)


def tiles(figures: Mapping[str, str]) -> Markup:
    """The headline figures."""
    return tag(
        "dl",
        *(tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items()),
        class_="tiles",
    )


def picture(figure: Figure, description: str, name: str | None = None, **attributes: object) -> Markup:
    """A chart, embedded at a resolution that suits dense screens. With a `name` it can be exported."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return tag(
        "figure",
        tag("img", src=source, alt=description, width=round(100 * figure.get_figwidth())),
        **attributes,
    ).showing({f"{name}.figure": figure} if name else {})


def quantity(value: float | None, unit: str = "", digits: int = 2) -> str:
    """A number with its unit, or a dash where there is none."""
    return "\u2013" if value is None or value != value else f"{value:,.{digits}f} {unit}".strip()


def document(title: str, lead: str, parts: Sequence[Markup], script: str | None = None) -> Markup:
    """The whole page. Its policy lets the browser fetch nothing, and run no script but the named one."""
    code = Markup(_asset(script) if script else "")
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(_asset("page.css"))),
    )
    main = tag(
        "main",
        tag("header", tag("h1", title), tag("p", lead)),
        *parts,
        tag("footer", f"Written by platoon_wm {__version__}"),
    )
    page = tag("html", head, tag("body", main, tag("script", code)), lang="en")
    return Markup("<!DOCTYPE html>\n" + page).showing(page.exhibits)


def _asset(name: str) -> str:
    return files("platoon_wm.report").joinpath(name).read_text(encoding="utf-8")
