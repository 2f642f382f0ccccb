"""The benchmark's fixed suite. Any change to these values is a new `VERSION`."""

VERSION = 1

SCENARIO = "highway"
PAPERS_SCENARIO = "four_vehicle"
"""Where a detector takes part that needs the paper's observer."""

ATTACKS = (
    "replay", "constant", "offset", "faded_replay",
    "drift", "noise", "frozen", "scaling",
    "aggressive", "delay", "consistent", "model_aware",
    "flood", "false_stop", "two_liars", "turncoat",
    "ghost", "feint",
)  # fmt: skip
"""`drop` forges no message, and `accuser` adds only findings to a lie of `two_liars`."""

TRIALS, DURATION = 30, 50.0
ONSET = (0.2, 0.4)
"""An attack begins at a random time between these shares of the run."""
SEED = 1_000_000_000
"""Far from the seeds that data sets start at, so that no model has seen these trials."""

CLEAN_TRIALS, CLEAN_DURATION = 4, 6
"""Clean runs for each trial of an attack, and how many times as long they are: 10 hours in all."""
MATCHED_RATE = 1.0
"""False switches an hour at which all detectors are compared."""


def onset_keys(duration: float) -> dict[str, object]:
    """Return the keys that let an attack begin at `ONSET`."""
    return {"attack_start": round(ONSET[0] * duration, 6), "attack_start_max": round(ONSET[1] * duration, 6)}
