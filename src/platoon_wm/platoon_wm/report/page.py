"""One self-contained HTML page for a result or a bag, or that page's figures and tables as files."""

import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from platoon_wm.bags.layout import is_bag, split_paths
from platoon_wm.errors import InputError, suggestion
from platoon_wm.report.benchmark_page import benchmark_page
from platoon_wm.report.export import FORMATS, content_of
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.report.markup import Markup
from platoon_wm.report.run_page import run_page, single_figures
from platoon_wm.report.study_page import study_page
from platoon_wm.simulation.run import load_run
from platoon_wm.storage import refuse_overwrite, whole_file
from platoon_wm.study.benchmark import load_benchmark
from platoon_wm.study.folder import kind_at
from platoon_wm.study.results import is_study, load_study

PAGE_FILE, EXPORT_FOLDER = "report.html", "report"

_SPELLINGS = {"latex": "tex", "htm": "html"}


class Report(NamedTuple):
    """`path` is the one file that was asked for, or the folder of the `files`."""

    path: Path
    files: list[Path]


def write_report(
    path: Path | str,
    out: Path | str | None = None,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the page for a results folder or a bag, and return where it is.

    By default that is ``report.html`` in the results folder, or ``NAME.html`` beside the bag. `overrides` are
    scenario keys for the detector that is run over a bag.
    """
    return write_files(path, out, overrides, overwrite).path


def write_files(
    path: Path | str,
    out: Path | str | None = None,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
    formats: object = None,
) -> Report:
    """As `write_report`, in any `formats`. An `out` such as ``roc.pdf`` asks for that one figure or table."""
    source = next(iter(split_paths(str(path))), Path(path)).absolute()
    kind = _kind(source)
    if overrides and kind != "bag":
        raise InputError(
            f"{path}: is a finished {kind}, so {next(iter(overrides))} cannot change; keys apply to bags"
        )
    home = Path(os.path.abspath(source if source.is_dir() or kind == "bag" else source.parent))
    target, suffixes, is_file = _target(home, kind, out, formats)
    if is_file:
        refuse_overwrite(target, overwrite)
    page = _page(path, source, kind, home, overrides, exported=suffixes != ["html"])
    contents: dict[Path, bytes] = {}
    for suffix in suffixes:
        if suffix == "html":
            contents[target if is_file else target / PAGE_FILE] = page.encode(errors="replace")
            continue
        ending = f".{FORMATS[suffix]}"
        named = {
            key.removesuffix(ending): item for key, item in page.exhibits.items() if key.endswith(ending)
        }
        if is_file and target.stem not in named:
            raise InputError(
                f"{target}: this {kind} has no {FORMATS[suffix]} named {target.stem!r}; it has "
                f"{', '.join(named)}. format:={suffix} with a folder for out writes them all"
            )
        for name in [target.stem] if is_file else named:
            contents[target if is_file else target / f"{name}.{suffix}"] = content_of(named[name], suffix)
    for file in contents:
        refuse_overwrite(file, overwrite)
    for file, content in contents.items():
        with whole_file(file) as partial:
            partial.write_bytes(content)
    return Report(target, list(contents))


def _target(home: Path, kind: str, out: Path | str | None, formats: object) -> tuple[Path, list[str], bool]:
    """Where to write, in which formats, and whether that place is a file."""
    words = re.findall(r"\w+", str(formats or "").lower())
    suffixes, known = list(dict.fromkeys(_SPELLINGS.get(word, word) for word in words)), ["html", *FORMATS]
    for word in (word for word in suffixes if word not in known):
        raise InputError(f"format takes {', '.join(known)}, not {word!r}{suggestion(word, known)}")
    is_page = suffixes in ([], ["html"])
    if out is None:
        if kind == "bag":
            return (
                home.with_name(home.name + (".html" if is_page else "_report")),
                suffixes or ["html"],
                is_page,
            )
        return home / (PAGE_FILE if is_page else EXPORT_FOLDER), suffixes or ["html"], is_page
    target = Path(out).expanduser()
    own = _SPELLINGS.get(target.suffix[1:].lower(), target.suffix[1:].lower())
    if own not in known:
        return (target / PAGE_FILE, ["html"], True) if is_page else (target, suffixes, False)
    if suffixes not in ([], [own]):
        raise InputError(f"{target}: is one {own} file; give a folder for format:={','.join(suffixes)}")
    return target, [own], True


def _page(
    path: Path | str,
    source: Path,
    kind: str,
    home: Path,
    overrides: Mapping[str, object] | None,
    exported: bool,
) -> Markup:
    if kind == "study":
        return study_page(load_study(source))
    if kind == "benchmark":
        return benchmark_page(load_benchmark(source))
    run = run_from_bag(path, overrides) if kind == "bag" else load_run(source)
    for warning in run.summary["warnings"] if kind == "bag" else ():
        print(f"warning: {warning}", file=sys.stderr)
    page = run_page(run, f"{kind.capitalize()} {home.name}")
    return page.showing(single_figures(run)) if exported and len(run.time) else page


def _kind(source: Path) -> str:
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file or folder")
    kind = "run" if source.suffix == ".npz" else kind_at(source)
    if kind == "dataset":
        raise InputError(f"{source}: is a data set; its README.md describes it")
    if kind is not None or is_study(source):
        return kind or "study"
    if is_bag(source):
        return "bag"
    raise InputError(f"{source}: is neither a bag, nor the results folder of a run, a study or a benchmark")
