"""One self-contained HTML page for a run, a study or a bag."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from platoon_wm.bags.layout import is_bag, split_paths
from platoon_wm.errors import InputError
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.report.run_page import run_page
from platoon_wm.report.study_page import study_page
from platoon_wm.simulation.run import DATA_FILE, load_run
from platoon_wm.storage import refuse_overwrite, whole_file
from platoon_wm.study.results import is_study, load_study

PAGE_FILE = "report.html"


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
    source = next(iter(split_paths(str(path))), Path(path)).absolute()
    kind = _kind(source)
    if overrides and kind != "bag":
        raise InputError(
            f"{path}: is a finished {kind}, so {next(iter(overrides))} cannot change; keys apply to bags"
        )
    home = Path(os.path.abspath(source if source.is_dir() or kind == "bag" else source.parent))
    target = home.with_name(f"{home.name}.html") if kind == "bag" else home / PAGE_FILE
    if out is not None:
        target = Path(out).expanduser()
        target = target if target.suffix.lower() in (".html", ".htm") else target / PAGE_FILE
    refuse_overwrite(target, overwrite)

    title = f"{kind.capitalize()} {home.name}"
    if kind == "bag":
        run = run_from_bag(path, overrides)
        for warning in run.summary["warnings"]:
            print(f"warning: {warning}", file=sys.stderr)
        page = run_page(run, title)
    elif kind == "study":
        page = study_page(load_study(source))
    else:
        page = run_page(load_run(source), title)
    with whole_file(target) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    return target


def _kind(source: Path) -> str:
    if not os.path.exists(source):
        raise InputError(f"{source}: no such file or folder")
    if os.path.isfile(source / DATA_FILE) or source.suffix == ".npz":
        return "run"
    if is_study(source):
        return "study"
    if is_bag(source):
        return "bag"
    raise InputError(f"{source}: is neither a bag, nor the results folder of a run or a study")
