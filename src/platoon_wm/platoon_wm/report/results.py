"""A run's results folder: its data, its summary and its figure."""

import itertools
import time
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.run import DATA_FILE, FIGURE_FILE, SUMMARY_FILE, Run
from platoon_wm.storage import refuse_overwrite
from platoon_wm.study.results import DESIGN_FILE

DEFAULT_PARENT = Path("results")


def check_results_folder(scenario: Scenario) -> None:
    """Refuse, before a run, a folder that its results could not go to or would replace others in."""
    if scenario.out is None:
        refuse_overwrite(DEFAULT_PARENT / "run", overwrite=True)
        return
    if (Path(scenario.out).expanduser() / DESIGN_FILE).exists():
        raise InputError(
            f"{scenario.out}: holds a study, whose summary a run would replace; choose another `out`"
        )
    for name in (DATA_FILE, SUMMARY_FILE, FIGURE_FILE):
        refuse_overwrite(Path(scenario.out).expanduser() / name, scenario.overwrite)


def save_run(run: Run, folder: Path | str | None = None) -> Path:
    """Write the run into `folder`, the scenario's `out` or a new folder under ``results``, and return it."""
    from platoon_wm.report.figure import (
        save_figure,  # Matplotlib is large, and only the end of a run needs it.
    )

    scenario = run.scenario if folder is None else run.scenario.replace(out=folder)
    check_results_folder(scenario)
    target = _new_folder() if scenario.out is None else Path(scenario.out).expanduser()
    run.save(target)
    save_figure(run, target / FIGURE_FILE)
    return target


def _new_folder() -> Path:
    name = time.strftime("run-%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = DEFAULT_PARENT / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{folder}: cannot be created: {error.strerror}") from error
        break
    return folder
