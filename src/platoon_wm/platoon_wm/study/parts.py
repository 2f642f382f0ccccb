"""What studies, data sets and benchmarks share: their workers, their calibrations, and resumable jobs."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.onboard.detection.calibration import read_header
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import Scenario
from platoon_wm.storage import whole_file
from platoon_wm.study.cluster import Cluster
from platoon_wm.study.design import StudyKeys
from platoon_wm.study.jobs import Done, Job, make_calibration
from platoon_wm.study.workers import LocalWorkers, Workers


def workers_for(options: StudyKeys) -> Workers:
    """Return the local processes or the cluster that the keys ask for."""
    return LocalWorkers(options.workers) if options.scheduler is None else Cluster(options.scheduler)


def make_calibrations(workers: Workers, wanted: Mapping[Path | None, Scenario]) -> list[Done]:
    """Write each calibration file that is absent or damaged."""
    jobs = [
        Job(make_calibration, path, (scenario,))
        for path, scenario in wanted.items()
        if path is not None and not _is_calibration(path)
    ]
    return list(_stored(workers, jobs, "calibrating", "detector"))


def make_parts(workers: Workers, jobs: Sequence[Job]) -> None:
    """Run the jobs whose target is absent. Each returns the bytes of its target."""
    left = [job for job in jobs if not job.target.is_file()]
    if len(left) < len(jobs):
        print(f"resuming: {len(jobs) - len(left):,} of {len(jobs):,} batches are done", file=sys.stderr)
    for _ in _stored(workers, left, "trials", "batch"):
        pass


def _stored(workers: Workers, jobs: Sequence[Job], description: str, unit: str) -> Iterator[Done]:
    with progress_bar(description, len(jobs), unit) as bar:
        for job, done in workers.run(jobs, lambda: bar.update(0)):
            with whole_file(job.target) as partial:
                partial.write_bytes(done.value)
            bar.update()
            yield Done(None, done.cpu_seconds, done.memory_mb)


def _is_calibration(path: Path) -> bool:
    try:
        read_header(path)
    except InputError:
        return False
    return True
