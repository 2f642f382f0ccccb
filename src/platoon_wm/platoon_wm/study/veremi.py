"""A data set in the layout of VeReMi NextGen (github.com/VeReMi-dataset/VeReMi-NextGen)."""

import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon

FOLDER = "veremi"
HALF_LANE = 1.75
"""The distance to the road's edge, m: a message tells its place along the centre line only."""

DESCRIPTION = f"""\
`{FOLDER}/ATTACK/SPLIT/veh_TRIAL_CAR.json` lists the messages that one car received.
The layout is that of VeReMi NextGen.

| field | unit | meaning |
|---|---|---|
| `rcvTime`, `sendTime` | ns | From the start of the trial |
| `sender_id`, `sender_alias` | | The sender; it keeps its pseudonym |
| `messageID` | | The same for all receivers of one message |
| `attacker` | | 1 if the message is forged |
| `pos` | m | The reported position along the track, as x, y and 0 on the centre line |
| `spd`, `acl` | m/s, m/s² | The reported speed, and the wanted acceleration |
| `hed` | degrees | The track's direction there, clockwise from the y axis |
| `pos_noise`, `spd_noise`, `hed_noise` | | The standard deviations of the sensors |
| `distance_to_road_edge` | m | Always {HALF_LANE} |

`sender` is what the message says, and `receiver` what that car's own sensors say. The layout has no
field for a gap, so a lie about the gap alone is labelled but cannot be seen."""

_ROWS_AT_ONCE = 20_000


def write(target: Path, trials: Iterable[pa.Table], platoons: Sequence[Platoon]) -> None:
    """Write the folder, whole or not at all. `platoons` has one for each cell."""
    partial = target.with_name(f".{target.name}-unfinished")
    try:
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        for trial in trials:
            first = trial.slice(0, 1).to_pylist()[0]
            folder = partial / re.sub(r"[^\w-]", "_", first["attack"]) / first["split"].capitalize()
            folder.mkdir(parents=True, exist_ok=True)
            for car in pc.unique(trial["receiver"]).to_pylist():
                rows = trial.filter(pc.field("receiver") == car)
                with (folder / f"veh_{first['trial']}_{car}.json").open("w") as file:
                    for index, line in enumerate(_lines(rows, platoons[first["cell"] - 1])):
                        file.write((",\n" if index else "[\n") + line)
                    file.write("\n]\n")
        shutil.rmtree(target, ignore_errors=True)  # Left by an attempt that ended before its summary.
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from error


def _lines(rows: pa.Table, platoon: Platoon) -> Iterator[str]:
    """Each message as JSON. Filling in a pattern is several times faster than `json.dumps`."""
    scenario = platoon.scenario
    car = (
        f'"pos": "%.3f,%.3f,0.0", "pos_noise": "{scenario.pose_noise!r},{scenario.pose_noise!r},0.0", '
        f'"spd": %.4f, "spd_noise": {scenario.speed_noise!r}, "acl": %.4f, "acl_noise": 0.0, "hed": %.3f, '
        f'"hed_noise": {np.degrees(scenario.heading_noise):.4f}, "driversProfile": "NORMAL"'
    )
    pattern = (
        '{"rcvTime": %d, "sendTime": %d, "sender_id": "veh_%d_%d", "sender_alias": %d, "messageID": %d, '
        f'"attacker": %d, "receiver": {{{car}}}, "sender": {{{car}, "distance_to_road_edge": {HALF_LANE}}}}}'
    )
    nanoseconds = round(STEP * 1e9)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        piece = rows.slice(start, _ROWS_AT_ONCE)
        trial, sender, time, forged = (
            piece[name].to_numpy() for name in ("trial", "sender", "time", "forged")
        )
        used = np.rint(time / STEP).astype(np.int64)
        sent, alias = used - scenario.radio_latency, trial * 1000 + sender
        fields = [
            used * nanoseconds,
            sent * nanoseconds,
            trial,
            sender,
            alias,
            alias * 1_000_000 + sent,
            forged,
        ]
        for own in ("own_", ""):
            x, y, tangent, _ = platoon.track.pose_at(piece[own + "position"].to_numpy().astype(float))
            heading = np.round(90 - np.degrees(tangent), 3) % 360
            fields += [x, y, piece[own + "speed"].to_numpy(), piece[own + "acceleration"].to_numpy(), heading]
        yield from (pattern % values for values in zip(*(field.tolist() for field in fields), strict=True))
