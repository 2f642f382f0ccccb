"""The messages that the cars of a batch of trials receive, each with its truth."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.simulation.engine import Simulation, Step
from platoon_wm.simulation.metrics import Tally
from platoon_wm.study.trials import batch_size

ROWS_AT_ONCE = 400_000
MAX_TRIAL_ROWS = 5_000_000


@dataclass(frozen=True)
class Arrival:
    """One step. `received` and `forged` are (trials, channels)."""

    now: Step
    evidence: Evidence
    then: Step
    """The step in which the messages were sent."""
    position: Floats
    """(trials, cars): where the cars truly were then."""
    going: Bools
    """(trials,): which have not ended in a crash."""
    received: Bools
    forged: Bools
    """Whether what arrived differs from what was sent."""


def arrivals(simulation: Simulation) -> Iterator[Arrival]:
    """Run to the end. A car that has left the radio receives nothing."""
    platoon, channels = simulation.platoon, simulation.vehicles.channels
    tally = Tally(len(simulation.vehicles.level), platoon)
    sent: deque[tuple[Step, Floats]] = deque(maxlen=platoon.scenario.radio_latency + 1)
    while simulation.step < platoon.steps and not tally.ended:
        position, going = simulation.world.position, tally.going
        now = simulation.advance()
        sent.append((now, position))
        decision, (then, position) = now.decision, sent[0]
        if decision.evidence is None or decision.evidence.messages is None:
            return
        received = (
            decision.evidence.messages.received & going[:, None] & (decision.level > 1)[:, channels.receiver]
        )
        forged = np.zeros(received.shape, bool)
        if received.any():
            for true, heard in ((then.sent, then.heard), (then.said, then.told)):
                if true is not None and heard is not None:
                    true = true[:, channels.sender]
                    forged |= ((heard != true) & ~(np.isnan(heard) & np.isnan(true))).any(axis=2)
        yield Arrival(now, decision.evidence, then, position, going, received, forged & received)
        tally.add(now.step, now.state, now.gaps, now.lateral_error, decision.level, decision.guarded)


def seed_batches(platoon: Platoon, seeds: Sequence[int]) -> list[tuple[int, ...]]:
    """Cut `seeds` into equal batches of one trial, or of at most `ROWS_AT_ONCE` messages."""
    scenario = platoon.scenario
    radio = int(channels_of(scenario.level, scenario.cars).radio.sum())
    if not radio:
        raise InputError("at level 1 no car receives a message; use a level or controller with the radio")
    rows = radio * -(-platoon.steps // scenario.beacon_steps)
    if rows > MAX_TRIAL_ROWS:
        raise InputError(
            f"a trial would have {rows:,} messages, and the limit is {MAX_TRIAL_ROWS:,}; use more trials "
            f"with a duration under {platoon.steps * STEP * MAX_TRIAL_ROWS / rows:.0f} s"
        )
    return batches_of(seeds, max(1, min(ROWS_AT_ONCE // rows, batch_size(scenario))))


def batches_of(seeds: Sequence[int], most: int) -> list[tuple[int, ...]]:
    """Cut `seeds` into as few equal batches as hold at `most` so many."""
    return [tuple(part.tolist()) for part in np.array_split(np.array(seeds), -(-len(seeds) // most))]
