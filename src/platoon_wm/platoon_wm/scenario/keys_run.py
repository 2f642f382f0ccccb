"""Keys for how a run is carried out and where it is stored."""

from dataclasses import dataclass

from platoon_wm.scenario.key import key, unless


@dataclass(frozen=True)
class RunKeys:
    """Running and storing"""

    clock: str | None = key(
        None,
        "As fast as the nodes answer, or 20 Hz; by default `lockstep`, and `realtime` with drivers.",
        choices=("lockstep", "realtime"),
        common=True,
    )
    backend: str = key("sim", "The simulator, or real cars' drivers.", choices=("sim", "drivers"))
    recording: str | None = key(
        None,
        "A recorded platoon that takes the simulator's place. It sets `cars` and `duration`.",
        path=True,
        common=True,
    )
    record: str | None = key(None, "Bag to write.", path=True, common=True)
    record_format: str = key(
        "mcap",
        "Its storage.",
        choices=("mcap", "sqlite3"),
        idle=unless(lambda s: s.record, "nothing is recorded"),
    )
    record_commands: bool = key(
        True,
        "Also record the commands, which reveal that run's watermarks.",
        idle=unless(lambda s: s.record, "nothing is recorded"),
    )
    out: str | None = key(
        None, "Results folder; by default a new one under `results`.", path=True, common=True
    )
    overwrite: bool = key(False, "Replace an existing bag or result.")
