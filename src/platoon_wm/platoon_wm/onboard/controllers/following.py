"""Controllers that ask for an acceleration, behind a leader whose plan they do not know."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from platoon_wm.compiled import Bools, Floats, kernel
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.wander import smoothing_time
from platoon_wm.onboard.actuation.pedals import FullSizePedal, SmallPedal
from platoon_wm.onboard.controllers.base import Controller, Mode, steers_by_leader
from platoon_wm.onboard.controllers.watermark import Shaper
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.planning.gap_ramp import GapRamp
from platoon_wm.onboard.planning.leader import Leader
from platoon_wm.onboard.safety.safe_gap import safe_gap
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.peers import Peers
from platoon_wm.scenario.settings import controller_class

_AT_REST = 0.02  # m/s
_LANDING = 4.0  # Seconds over which closing up slows down.
_HARD = 5.0  # m/s²
_ONE_GAP = 0.075  # The share of the speed at which a single gap opens for a stranger, and closes again.


@dataclass(frozen=True)
class View:
    """What each car knows, as arrays (trials, cars) in SI units. Only the last four come by radio.

    While a gap opens or closes on purpose, the cars ahead seem so much slower or faster. In a divided
    platoon the car ahead stands in for the leader, as it does for a leader that is not heard. For a car ahead
    that is not heard or not tested, the car's own sensors stand in.
    """

    headway: float | Floats
    """A number, unless the cars' headways differ."""
    gap_error: Floats
    """The gap less the wanted one."""
    range_rate: Floats
    speed: Floats
    acceleration: Floats
    commanded: Floats
    """The car's last command, without its watermark."""
    ahead_speed: Floats
    ahead_acceleration: Floats
    """What the car ahead says that it wants."""
    leader_speed: Floats
    leader_acceleration: Floats


class Follower(Controller):
    """Subclasses set `level`, `gap` and `headway`, and write `acceleration`."""

    fallback: ClassVar[str] = "acc"
    """The controller, of level 1, that takes over when the radio is distrusted."""
    settling = 15.0
    pedal: FullSizePedal | SmallPedal

    @abstractmethod
    def acceleration(self, view: View) -> Floats:
        """Return each car's wanted acceleration. The leader's entry is not used."""

    def __init__(self, platoon: Platoon, design: Level, estimator: Estimator, trials: int):
        super().__init__(platoon, design, estimator, trials)
        scenario, cars = platoon.scenario, design.cars.tolist()
        shape = (trials, len(cars))
        self.pedal = FullSizePedal(platoon, cars) if scenario.full_size else SmallPedal(platoon, trials, cars)
        self._peers, self._shaper = Peers(platoon, design, trials), Shaper(shape, smoothing_time(scenario))
        self._ahead, self._leader = design.channel_from(design.cars - 1), design.channel_from(0 * design.cars)
        self._follows, self._gap = design.cars > 0, platoon.gaps[cars]
        headways = platoon.fleet.headway
        self._time_gap = headways[cars] if np.ptp(headways) else float(headways[0])
        self._by_leader = steers_by_leader(platoon)[cars]
        weaker, limits = platoon.fleet.weaker, platoon.fleet.acceleration_max
        self._most = np.where(weaker, limits, np.inf)[cars] if weaker.any() else None
        self._others = self._other_laws(trials) if type(self) is scenario.law else []
        self._leading = None if self._follows.all() else Leader(platoon)
        self._plain: Floats = np.zeros(shape)
        self._marked: Floats = np.zeros(shape)
        self._wider: Floats = np.zeros(shape)
        self._further: Floats = np.ones(shape)
        self._ramp = GapRamp(scenario.cars, shape)  # The share of the way to the fall-back's gap.
        self._ramp.offset += not scenario.keeps_gap
        self._limits: tuple[Floats, Floats] = (self._plain, self._plain)
        self._alone: Follower | None = None
        self._connected: Bools = np.ones(shape, bool)
        self._everyone: Bools = np.ones(shape, bool)
        self._alpha = np.zeros(shape) - 1 / np.maximum(platoon.fleet.lag[cars], STEP / 10)
        if self.level > 1:
            self.intended = np.zeros(shape)
            kind = controller_class(self.fallback)
            if not issubclass(kind, Follower) or kind.level != 1:
                raise InputError(f"the controller {scenario.controller} must fall back to one of level 1")
            self._alone = kind(platoon, design, estimator, trials)
            self._rest = np.full(len(cars), scenario.car_length / 2)
            if scenario.guard:
                self._rest = np.maximum(self._rest, safe_gap(platoon, kind.headway).gaps[cars])

    def _other_laws(self, trials: int) -> list[tuple["Follower", Bools]]:
        """Return each controller that the vehicle file gives to some cars, and those cars."""
        names, others = self.platoon.fleet.controller[self.design.cars], []
        for name in sorted(set(names.tolist()) - {self.platoon.scenario.controller}):
            kind = controller_class(name)
            if not issubclass(kind, Follower):
                raise InputError(f"the controller {name} is no Follower, so every car must have it")
            others.append((kind(self.platoon, self.design, self.estimator, trials), names == name))
        return others

    @property
    def closeness(self) -> Floats:
        """See `Controller`. The guard asks for its room only as fast as the gap really opens."""
        return np.asarray(1 - np.minimum(self._ramp.offset, self._wider) ** 2)

    @property
    def apart(self) -> Bools:
        """See `Controller`."""
        return np.asarray(~self._connected | (self._ramp.offset > 0))

    def course(self, target: Target) -> tuple[Floats, Bools]:
        """A car knows only its own speed, and when the run ends."""
        return np.fmax(self.estimator.ego.speed, 0.0), target.moving | target.at_pace

    def imprint(self, target: Target, added: Floats) -> tuple[Floats, Floats]:
        """See `Controller`."""
        return self._alpha, self._shaper.speed

    def listen(
        self, newest: Floats, aligned: Floats, intents: Floats | None, target: Target, mode: Mode
    ) -> Floats:
        """See `Peers`."""
        return self._peers.listen(aligned, intents, self._plain if self.intended is None else self.intended)

    def command(self, own: Floats, target: Target, mode: Mode) -> tuple[Floats, Bools]:
        """See `Controller`."""
        if self.behind_stranger is not None:
            mode = Mode(mode.listening, mode.connected & ~self.behind_stranger, mode.whole)
        view = self._view(own, mode)
        wanted = self._by_own_law(view) if self._others else self.acceleration(view)
        if self._alone is not None and not mode.connected.all():
            alone = self._alone.acceleration(replace(view, headway=self._alone.headway))
            wanted = np.where(mode.connected, wanted, alone)
        if self._leading is not None:
            leading = self._leading.acceleration(
                self.estimator.navigator.step, target, view.speed, view.acceleration
            )
            wanted = np.where(self._follows, wanted, leading)
        least, most = self._limits = self.pedal.limits(view.speed)
        self._plain = self._marked = np.fmin(np.fmax(wanted, least), np.fmax(most, least))
        return self._plain, np.zeros(wanted.shape, bool)

    def _by_own_law(self, view: View) -> Floats:
        """Each law sees a headway that it can work with, also for the cars that are not its own."""

        def under(law: Follower) -> Floats:
            return law.acceleration(replace(view, headway=np.where(view.headway, view.headway, law.headway)))

        wanted = under(self)
        for law, chosen in self._others:
            wanted = np.where(chosen, under(law), wanted)
        return wanted

    def mark(self, plain: Floats, watermark: Floats) -> Floats:
        """Add the watermark, cut alike on both sides so that a limit gives it no bias."""
        self._marked = self._shaper.add(watermark, plain, *self._limits)
        return self._marked

    def advance(self, own: Floats, target: Target, given: Floats, acting: Floats, mode: Mode) -> None:
        """Work out what to tell the others: the command that was given, without the watermark."""
        if self.intended is not None:
            ego = self.estimator.ego
            self.intended, self.brakes_hard = _tell(
                given, self._marked, self._plain, ego.speed, ego.acceleration
            )

    def _view(self, own: Floats, mode: Mode) -> View:
        ego, lead, peers = self.estimator.ego, self.estimator.lead, self._peers
        gap = lead.gap
        speed, rate = _own_view(own, ego.speed, ego.acceleration, lead.speed, lead.acceleration)
        wanted, opening = self._wanted_gap(gap, np.fmax(speed, 0.0), rate, mode.connected)
        hears_ahead, hears_leader = self._everyone, mode.whole & self._by_leader
        if not isinstance(usable := self.usable, bool):
            hears_ahead, hears_leader = usable[:, self._ahead], hears_leader & usable[:, self._leader]
        if self.behind_stranger is not None:
            hears_ahead, hears_leader = (
                hears_ahead & ~self.behind_stranger,
                hears_leader & ~self.behind_stranger,
            )
        ahead_speed, ahead_wants, settles = peers.of(
            self._ahead, hears_ahead, speed + rate, lead.acceleration
        )
        leader_speed, leader_wants, _ = peers.of(self._leader, hears_leader, ahead_speed, ahead_wants)
        self.ahead_settles = np.where(mode.connected, settles, np.inf)
        return View(
            self._time_gap, gap - wanted, rate - opening, speed, ego.acceleration, self._plain,
            ahead_speed - opening, ahead_wants, leader_speed - opening, leader_wants,
        )  # fmt: skip

    def _wanted_gap(
        self, gap: Floats, speed: Floats, rate: Floats, connected: Bools
    ) -> tuple[Floats, Floats]:
        """Return it, and the rate at which it grows along the ramp to the fall-back's, or back.

        The ramp back also starts where a stranger has left, or a weaker car is outrun at full throttle.
        """
        close = self._gap + self._time_gap * speed
        outrun = None if self._most is None else (self._plain >= self._most) & (rate > 0) & (gap > close)
        steady = connected.all() and not self._ramp.offset.any() and (outrun is None or not outrun.any())
        if self._alone is None or steady:
            self._connected = connected | (self._alone is None)
            self.giving_way = None if self.behind_stranger is None else self.behind_stranger.copy()
            return close, np.zeros(speed.shape)
        further = np.maximum(self._rest + self._alone.headway * speed - close, 1e-6)
        wider, ramp = np.nan_to_num(gap - close) / further, self._ramp
        self._wider = np.clip(wider, 0, 1)
        returns = connected & (False if self.giving_way is None else self.giving_way)
        # Such a gap has nothing to do with the fall-back's, so its metres stay as the speed changes.
        ramp.restart(returns, ramp.offset * self._further / further)
        anew, self._further = connected != self._connected, further
        if outrun is not None:
            returns, anew = returns | (outrun & connected), anew | (outrun & connected)
        ramp.restart(anew, np.where(returns, wider, self._wider))
        self.giving_way = returns & (ramp.offset > 0)
        if self.behind_stranger is not None:
            self.giving_way |= self.behind_stranger
        rate, self._connected = np.where(self.giving_way, _ONE_GAP * speed, ramp.rate(speed)), connected
        rate = np.where(connected, -np.minimum(rate, rate / 5 + ramp.offset * further / _LANDING), rate)
        opening = further * ramp.advance(rate / further, end=np.where(connected, np.inf, 1))
        return close + ramp.offset * further, opening


@kernel
def _own_view(
    own: Floats, speed: Floats, acceleration: Floats, lead_speed: Floats, lead_acceleration: Floats
) -> tuple[Floats, Floats]:
    """Return the car's speed and its range rate."""
    reported, rate = np.empty(speed.shape), np.empty(speed.shape)
    for at in np.ndindex(speed.shape):
        # A speed that is compared with those of others must be of their kind.
        said = own[at[0], at[1], REPORT_SPEED]
        reported[at] = speed[at] if np.isnan(said) else said
        # A command is held for a step, so it is made for the middle of that step.
        rate[at] = lead_speed[at] - speed[at] + STEP / 2 * (lead_acceleration[at] - acceleration[at])
    return reported, rate


@kernel
def _tell(
    given: Floats, marked: Floats, plain: Floats, speed: Floats, acceleration: Floats
) -> tuple[Floats, Bools]:
    intended, hard = np.empty(given.shape), np.empty(given.shape, np.bool_)
    for at in np.ndindex(given.shape):
        unmarked, rolling = given[at] - marked[at] + plain[at], speed[at] + STEP * acceleration[at] > _AT_REST
        intended[at] = unmarked if rolling else np.maximum(unmarked, 0.0)
        hard[at] = rolling and given[at] < -_HARD and plain[at] < -_HARD
    return intended, hard
