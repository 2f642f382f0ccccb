"""The leader of a platoon that does not know its plan: cruise control, and Plexe's manoeuvres."""

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model.clock import FINE, STEP, steps_in
from platoon_wm.model.full_size import COMFORTABLE
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.planning.run_up import RunUp
from platoon_wm.track.bend_speed import moving_average

SWING, FREQUENCY = 0.1, 0.2
"""`sinusoid`: the share by which the set speed swings, and how often in a second."""
BRAKING = 8.0
"""`brake`: in m/s², or as hard as the car can."""

_GAIN = 1.0  # 1/s
_HOLDING = 0.2  # m/s²: the least braking toward a set speed of zero.


class Leader:
    """u = (v_set - v) / 1 s, within what is comfortable. A speed profile adds a feed-forward.

    Behind a drive lag tau the command is the rate of the settling speed w = v + tau a. So

        u = w_profile' + (w_profile - w) / 1 s.

    A corner of the profile would take an infinite command, so it is first averaged over 2 tau. That leaves
    an error of tau / 4 times the jump in acceleration.
    """

    def __init__(self, platoon: Platoon):
        self._scenario, self._reference = platoon.scenario, platoon.reference
        self._lag = float(platoon.fleet.lag[0])
        if platoon.reference.timed:
            self._settling, self._feed_forward = _inverted(platoon.reference.speed[::FINE], self._lag)

    def acceleration(self, step: int, target: Target, speed: Floats, acceleration: Floats) -> Floats:
        """Return the leader's wanted acceleration."""
        scenario, reference, set_speed = self._scenario, self._reference, target.speed
        ahead = 0.0
        since = step - steps_in(scenario.manoeuvre_start)
        if since >= 0 and scenario.manoeuvre == "brake":
            return np.full(speed.shape, -BRAKING)
        if reference.timed and target.at_pace:
            index = min(step, len(self._settling) - 1)
            set_speed, ahead = np.full(speed.shape, self._settling[index]), self._feed_forward[index]
            speed = speed + self._lag * acceleration
        if since >= 0 and scenario.manoeuvre == "sinusoid":
            set_speed = set_speed * (1 + SWING * np.sin(2 * np.pi * FREQUENCY * STEP * since))
        return _cruise(set_speed, speed, float(ahead))


@kernel
def _cruise(set_speed: Floats, speed: Floats, ahead: float) -> Floats:
    wanted = np.empty(speed.shape)
    for at in np.ndindex(speed.shape):
        most = COMFORTABLE if set_speed[at] > 0 or ahead > 0 else -_HOLDING
        wanted[at] = ahead + np.minimum(np.maximum(_GAIN * (set_speed[at] - speed[at]), -COMFORTABLE), most)
    return wanted


def _inverted(speeds: Floats, lag: float) -> tuple[Floats, Floats]:
    """Return w_profile in each step, and its rate. Where the profile stands still, the brakes stay on."""
    reach = steps_in(lag)
    held = np.asarray(np.pad(speeds, (0, reach + 2), mode="edge"), np.float64)
    mean = moving_average(held, reach, closed=False)
    settling = mean + lag * np.gradient(mean, STEP)
    rate = np.append(np.diff(settling), 0.0) / STEP
    stands = (held == 0) & (np.gradient(mean) <= 0)
    return settling, np.where(stands, np.minimum(rate, 0.0), rate)


def profile_speeds(platoon: Platoon) -> Floats:
    """Return a profile's speed in each step, or none. It is NaN where the leader has another aim."""
    scenario, reference, run_up = platoon.scenario, platoon.reference, RunUp(platoon)
    if not reference.timed:
        return np.zeros(0)
    speeds = reference.speed.take(FINE * np.arange(platoon.steps), mode="clip")
    if scenario.starts_from_rest:
        speeds[[run_up.at(step)[0] < 1 for step in range(platoon.steps)]] = np.nan
    for start in (
        scenario.leader_brake_start,
        None if scenario.manoeuvre == "cruise" else scenario.manoeuvre_start,
    ):
        if start is not None:
            speeds[steps_in(start) :] = np.nan
    return speeds


def top_speed(platoon: Platoon) -> float:
    """Return the highest speed of the run. The drive train passes on about half of a swing."""
    return platoon.top_speed * (1 + SWING / 2 * (platoon.scenario.manoeuvre == "sinusoid"))
