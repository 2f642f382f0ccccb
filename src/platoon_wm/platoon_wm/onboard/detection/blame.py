"""From the tests that fire to the senders that they point to.

A speed, a silence and a car's own range each point to one sender. A link between two other cars fits both,
unless one of them is suspected already, or its other link or its own reports are off too.
"""

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.onboard.v2v.findings import FIRM, SHARED
from platoon_wm.onboard.v2v.levels import Level

WARM = 0.5
"""The share of the threshold from which another test of a car counts as off too."""


def blame_links(blame: Floats, level: Level, links: Floats, suspected: Bools) -> None:
    """Raise `blame`, (trials, rows, cars), for each channel's link; `links` are scores over the threshold."""
    _blame_links(blame, links, suspected, level.row, level.cars, level.between, FIRM, SHARED)


@kernel
def _blame_links(
    blame: Floats,
    links: Floats,
    suspected: Bools,
    rows: Ints,
    cars: Ints,
    between: Ints,
    firm: float,
    shared: float,
) -> None:
    for trial in range(len(links)):
        for channel in range(len(rows)):
            row, front, rear = rows[channel], between[channel, 0], between[channel, 1]
            if links[trial, channel] > 1 and cars[row] in (front, rear):
                blame[trial, row, front + rear - cars[row]] = firm
        for channel in range(len(rows)):
            row, front, rear = rows[channel], between[channel, 0], between[channel, 1]
            if not links[trial, channel] > 1 or cars[row] in (front, rear):
                continue
            first = suspected[trial, row, front] or blame[trial, row, front] == firm
            second = suspected[trial, row, rear] or blame[trial, row, rear] == firm
            if not (first or second):  # Only level 3 has such links, and there channels go by sender.
                first = links[trial, channel - 1] > WARM
                second = rear + 1 < blame.shape[2] and links[trial, channel + 1] > WARM
            for car, points in ((front, first or not second), (rear, second or not first)):
                blame[trial, row, car] = max(blame[trial, row, car], shared * points)
