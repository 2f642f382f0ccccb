"""The card beside a data set: what it holds, in which units, and how to make it again."""

from collections.abc import Mapping, Sequence
from typing import Any

from platoon_wm.onboard.detection.columns import FEATURES
from platoon_wm.study import veremi
from platoon_wm.study.dataset_rows import COLUMNS, SPLITS
from platoon_wm.study.design import label_of
from platoon_wm.study.table import escaped, padded


def card(summary: Mapping[str, Any], columns: Sequence[str]) -> str:
    """Return the card as Markdown."""
    counts = [
        [str(cell["cell"]), label_of(cell["grid"]) or cell["attack"], *_counts(cell)]
        for cell in summary["cells"]
    ]
    command = " ".join(summary["command"].splitlines())
    held_out = ", ".join(summary["held_out"])
    parts = [
        f"# V2V messages of {escaped(summary['name'])}",
        f"{summary['rows']:,} messages that the cars of a platoon received in {summary['trials']:,} trials. "
        f"{summary['forged']:,} are forged. The labels come from the program that forged them.",
        f"platoon_wm {summary['release']} wrote it, in format version {summary['version']}. "
        "This command makes it again, in a folder that has the files which it names:",
        f"    {command}",
        "## Splits",
        "All messages of a trial are in one split, and so are all simulated trials of one seed. Of "
        "several recordings, each is in one split; the splits of a single one share its driving. "
        + (
            f"Only the test split has the attacks {escaped(held_out)}."
            if held_out
            else "No attack is held out."
        ),
        padded([["cell", "settings", "trials", *SPLITS, "forged"], *counts, ["", "all", *_counts(summary)]]),
    ]
    if summary["layout"] == "veremi":
        return "\n\n".join([*parts, "## Files", veremi.DESCRIPTION]) + "\n"
    rows = (
        f"| `{name}` | {COLUMNS[name][1]} | {'yes' * (name in FEATURES)} | {COLUMNS[name][2]} |"
        for name in columns
    )
    parts += [
        "## Columns",
        "`messages.parquet` is in order of trial, time, receiver and sender. A model's input is a window "
        "of the last messages that one receiver has from one sender, with the input columns in this order. "
        "An input that is not known, such as the leader's gap, is 0.",
        "\n".join(["| column | unit | input | meaning |", "|---|---|---|---|", *rows]),
    ]
    return "\n\n".join(parts) + "\n"


def _counts(counted: Mapping[str, Any]) -> list[str]:
    values = (counted["trials"], *(counted["splits"][split]["rows"] for split in SPLITS), counted["forged"])
    return [f"{value:,}" for value in values]
