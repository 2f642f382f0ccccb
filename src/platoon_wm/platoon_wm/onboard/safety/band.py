"""Under the safe gap: the band around what the car's own sensors see, outside which no command may go.

It is stated in settling speeds w = v + tau a, which a command changes without lag. Its middle is the w that
keeps the wanted gap d + h v behind the car ahead, as the lead tracker sees that car:

    middle  = w_ahead - h a
    floor   = middle - 0.65 b t
    ceiling = middle + 0.4 b t max(gap - 3/4 wanted, 0) / (1/4 wanted)

Here b t is the speed that the hardest braking b takes off in the car's reaction time t. So the radio may
begin a stop a little before the car sees it, and may draw the car in to three quarters of its gap. A car
never steers over the ceiling, but noise may lower the ceiling under it. It then comes down over a few steps.
The ceiling is never under the middle: each car would then brake harder than the one ahead.

The two shares are tuned, and tests/onboard/test_band.py shows the limits. A higher floor holds cars back in
an honest stop, and a lower one lets a lie brake a car harder than the one behind can follow. A lower ceiling
meets the sensors' noise, and a higher one lets a car close in too fast.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, kernel, records
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.estimator import Estimator

BELOW, ABOVE = 0.65, 0.4
_KEPT = 0.75
_EASED = 0.75  # The share of a slight excess over the ceiling that is left to the next step.
_APART = 3 * 2**0.5  # Deviations of one car's speed by which those of two may differ.


class Band:
    """The least and the most settling speed of some `cars`."""

    def __init__(self, platoon: Platoon, estimator: Estimator, cars: Sequence[int]):
        rows, designs, fleet = np.array(cars), estimator.lead.designs, platoon.fleet
        hardest = np.array([design.hardest for design in designs])
        reaction = np.array([design.reaction for design in designs]) + STEP * (fleet.command_delay[rows] + 1)
        self._estimator = estimator
        self._cars = records(
            follows=rows > 0, gap=platoon.gaps[rows], headway=fleet.headway[rows], hardest=hardest,
            lag=fleet.lag[rows], lag_ahead=fleet.lag[np.maximum(rows - 1, 0)],
            below=BELOW * hardest * reaction, above=ABOVE * hardest * reaction,
        )  # fmt: skip

    def limits(self, speed: Floats, said: Floats | float = np.inf) -> tuple[Floats, Floats]:
        """Return both, (trials, rows), for cars of this `speed`.

        `said` is w_ahead by that car's own word. It may lower the ceiling, down to the floor: a car that is
        told the truth then brakes with the one ahead, and a jolt does not grow down the platoon.
        """
        lead, ego = self._estimator.lead, self._estimator.ego
        return _limits(
            self._cars, lead.gap, lead.speed, lead.acceleration, speed, ego.acceleration,
            said + _APART * ego.deviation,
        )  # fmt: skip


@kernel
def _limits(
    cars: np.ndarray, gap: Floats, lead_speed: Floats, lead_acceleration: Floats, speed: Floats,
    acceleration: Floats, said: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    floors, ceilings = np.full(gap.shape, -np.inf), np.full(gap.shape, np.inf)
    for trial in range(gap.shape[0]):
        for car in range(gap.shape[1]):
            c, at = cars[car], (trial, car)
            if not c.follows:
                continue
            shift, wanted = c.headway * acceleration[at], c.gap + c.headway * speed[at]
            middle = np.maximum(lead_speed[at] + c.lag_ahead * lead_acceleration[at], 0.0) - shift
            spare = max(gap[at] - _KEPT * wanted, 0.0)
            # From far off, the car must be able to shed its closing speed at a quarter of its braking.
            above = min(c.above * spare / ((1 - _KEPT) * wanted), np.sqrt(c.hardest / 2 * spare))
            floors[at] = middle - c.below
            ceiling = np.minimum(middle + above, max(said[at] - shift + above, floors[at]))
            over = speed[at] + c.lag * acceleration[at] - ceiling
            ceilings[at] = ceiling + min(max(_EASED * over, 0.0), (1 - _EASED) * c.above)
    return floors, ceilings
