"""A data set's columns, and the job that makes the rows of some trials."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.clock import time_of
from platoon_wm.model.layout import INTENT_ACCELERATION, SPEED
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.columns import COLUMNS as FEATURE_COLUMNS
from platoon_wm.onboard.detection.columns import FEATURES, Windows
from platoon_wm.simulation.engine import Simulation
from platoon_wm.study.jobs import Job
from platoon_wm.study.messages import ROWS_AT_ONCE, Arrival, arrivals

SPLITS = ("train", "validation", "test")

COLUMNS: dict[str, tuple[pa.DataType, str, str]] = {
    "trial": (pa.int64(), "", "The run, numbered from 0 over the whole data set"),
    "cell": (pa.int32(), "", "The run's settings; the card lists them"),
    "seed": (pa.int64(), "", "The run's `seed`"),
    "split": (pa.string(), "", "`train`, `validation` or `test`"),
    "attack": (pa.string(), "", "The run's attack, or `none`, also before it begins"),
    "time": (pa.float64(), "s", "When the message was used"),
    "receiver": (pa.int32(), "", "The car that received it; the leader is 1"),
    "sender": (pa.int32(), "", "The car that it claims to come from"),
    **{name: (pa.float32(), *told) for name, told in FEATURE_COLUMNS.items()},
    "true_gap": (pa.float32(), "m", "The sender's true gap when it sent the message; 0 for the leader"),
    "true_speed": (pa.float32(), "m/s", "Its true speed"),
    "true_position": (pa.float32(), "m", "Its true position"),
    "true_acceleration": (pa.float32(), "m/s²", "The acceleration that it truly wanted"),
    "forged": (pa.bool_(), "", "Whether the message differs from the one that was sent"),
    "score": (pa.float64(), "", "The detector's statistic; empty where it tested nothing"),
}
"""Each column's type, unit and meaning. `score` is there only if a detector runs."""


class Labels(NamedTuple):
    """What a job's trials are called. `trials` and `splits` have an entry for each of its seeds."""

    cell: int
    trials: tuple[int, ...]
    splits: tuple[str, ...]
    scored: bool


def schema_of(scored: bool) -> pa.Schema:
    """Return the table's columns."""
    return pa.schema({name: kind for name, (kind, *_) in COLUMNS.items() if scored or name != "score"})


def make_rows(labels: Labels, job: Job) -> bytes:
    """Run the trials, and return their rows as a Parquet file, in order of trial, time and channel."""
    platoon = build_platoon(job.scenarios[0])
    simulation = Simulation(platoon, calibration_for(platoon, progress=False), job.seeds)
    file, schema, channels = io.BytesIO(), schema_of(labels.scored), simulation.vehicles.channels
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for piece in _pieces(simulation, len(job.seeds)):
            trial, channel = piece.pop("trial"), piece.pop("channel")
            columns: dict[str, Any] = {
                "trial": np.take(labels.trials, trial),
                "cell": np.full(len(trial), labels.cell),
                "seed": np.take(job.seeds, trial),
                "split": pa.array(labels.splits).take(trial),
                "attack": pa.repeat(platoon.scenario.attack, len(trial)),
                "receiver": channels.receiver[channel] + 1,
                "sender": channels.sender[channel] + 1,
                **dict(zip(FEATURES, piece.pop("features").T, strict=True)),
                **piece,
                "score": pa.array(piece["score"], from_pandas=True),
            }
            writer.write_table(pa.table({name: columns[name] for name in schema.names}).cast(schema))
    return file.getvalue()


def _pieces(simulation: Simulation, trials: int) -> Iterator[dict[str, Any]]:
    """A batch of several trials fits in one piece, so the order is the same for any batch."""
    windows = Windows(trials, len(simulation.vehicles.channels), 1)
    steps: list[dict[str, Any]] = []
    rows = 0
    for arrival in arrivals(simulation):
        messages = arrival.evidence.messages
        assert messages is not None
        features = windows.add(messages)[arrival.received[messages.received], 0]
        if len(features):
            if rows + len(features) > ROWS_AT_ONCE:
                yield _joined(steps)
                steps, rows = [], 0
            steps.append({"features": features, **_truth(arrival, simulation)})
            rows += len(features)
    if steps:
        yield _joined(steps)


def _truth(arrival: Arrival, simulation: Simulation) -> dict[str, Any]:
    then, (trial, channel) = arrival.then, np.nonzero(arrival.received)
    sender = simulation.vehicles.channels.sender[channel]
    wanted = np.zeros(len(trial)) if then.said is None else then.said[trial, sender, INTENT_ACCELERATION]
    truth = {
        "true_gap": np.where(sender > 0, then.gaps[trial, sender - 1], 0.0),
        "true_speed": then.state[trial, sender, SPEED],
        "true_position": arrival.position[trial, sender],
        "true_acceleration": wanted,
    }
    return {
        "trial": trial,
        "channel": channel,
        "time": np.full(len(trial), time_of(arrival.now.step)),
        **{name: values.astype(np.float32) for name, values in truth.items()},
        "forged": arrival.forged[trial, channel],
        "score": arrival.now.decision.statistic[trial, channel],
    }


def _joined(steps: list[dict[str, Any]]) -> dict[str, Any]:
    order = np.argsort(np.concatenate([step["trial"] for step in steps]), kind="stable")
    return {name: np.concatenate([step[name] for step in steps])[order] for name in steps[0]}
