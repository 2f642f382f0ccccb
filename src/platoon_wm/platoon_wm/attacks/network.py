"""The way from senders to receivers: the attacker in the middle, and the radio's honest losses."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.attacks import plan
from platoon_wm.attacks.base import Attack, Context, Tools
from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.control.levels import channels_of
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import INTENT_ACCELERATION, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.scenario import Scenario


class Network:
    """Treats each channel of each trial on its own.

    `start` and `end` are steps, by trial; `attacked` is (trials, channels). To give each trial its own
    parameters of one attack, pass a scenario for each as `variants`.
    """

    def __init__(
        self, platoon: Platoon, seeds: Sequence[int], tools: Tools, variants: Sequence[Scenario] | None = None
    ):
        scenario = self._scenario = platoon.scenario
        variants = variants or [scenario] * len(seeds)
        plan.check_plan(scenario)
        self.channels = channels_of(scenario.level, scenario.cars)
        shape = (len(seeds), len(self.channels))
        self.start = np.array([plan.onset(*trial) for trial in zip(variants, seeds, strict=True)])
        self.end = np.array(
            [plan.NEVER if v.attack_end is None else steps_in(v.attack_end) for v in variants]
        )
        self.attacked: Bools = np.zeros(shape, bool)
        self._fields = np.zeros((len(seeds), 4), bool)
        self.attack = None if scenario.attack == "none" else self._plan(platoon, seeds, tools, variants)
        self._twin: Attack | None = None
        self._accelerates = scenario.controller != "paper" and bool(self._fields[:, -1].any())
        self.copies = 1 if self.attack is None else self.attack.copies
        self._first = 0 if self.attack is not None and self.attack.listens else int(self.start.min())
        self._own_channel = np.arange(shape[1])
        self._lost = np.zeros(shape, bool)
        self._outage = np.zeros(shape, np.int64)
        self._chance = (
            Stream.of(seeds, Purpose.RADIO, shape[1:], uniform=True) if scenario.radio_loss else None
        )

    def _plan(
        self, platoon: Platoon, seeds: Sequence[int], tools: Tools, variants: Sequence[Scenario]
    ) -> Attack:
        kind = plan.attack_class(platoon.scenario)
        for trial, (variant, seed) in enumerate(zip(variants, seeds, strict=True)):
            self.attacked[trial] = plan.attacked_channels(variant, self.channels, seed)
            self._fields[trial] = plan.attacked_fields(variant)
        usual = kind.size * plan.size_factor(platoon)
        size = np.array([usual if v.attack_size is None else v.attack_size for v in variants])
        time = np.array([kind.time if v.attack_time is None else v.attack_time for v in variants])
        start, size, time = (values.reshape(-1, 1, 1) for values in (self.start, size, time))
        return kind(Context(platoon, self.channels, seeds, start, size, time, tools, variants))

    def overhear(self, step: int, sent: Floats) -> Floats:
        """Let the attacker and the radio live through a step, and return the forgery, used or not."""
        if self._chance is not None:
            self._lose(self._chance.draw())
        if self.attack is None or step < self._first:
            return sent
        forged = np.array(self.attack.forge(step, sent.copy()), dtype=float, order="C")
        if forged.shape not in (sent.shape, (*self.attacked.shape, 3)):
            raise InputError(
                f"the attack {self._scenario.attack!r} returned the shape {forged.shape}, "
                f"not {sent.shape} or {(*self.attacked.shape, 3)}"
            )
        return forged

    def deliver(self, step: int, sent: Floats) -> Floats:
        """Return what arrives on each channel, (trials, channels, 3), for the reports `sent`. NaN is lost."""
        forged = self.overhear(step, sent)
        source = self.channels.sender if forged.shape == sent.shape else self._own_channel
        active = (self.start <= step) & (step < self.end)
        lost = self._lost | self.channels.radio if step % self._scenario.beacon_steps else self._lost
        return _route(sent, forged, self.channels.sender, source, active, self.attacked, self._fields, lost)

    def deliver_intents(self, step: int, intents: Floats, heard: Floats) -> Floats:
        """Return the intents that arrive on each channel, (trials, channels, 2), with the reports `heard`."""
        forged, accelerations = self.overhear_intents(step, intents)
        active = (self.start <= step) & (step < self.end)
        arrived = _route_intents(intents, forged, self.channels.sender, active, self.attacked, heard)
        if accelerations is not None:
            false = (
                self.attacked & (active & self._fields[:, -1])[:, None] & ~np.isnan(heard[..., REPORT_SPEED])
            )
            np.copyto(arrived[..., INTENT_ACCELERATION], accelerations, where=false)
        return arrived

    def overhear_intents(self, step: int, intents: Floats) -> tuple[Floats, Floats | None]:
        """Let the attacker hear a step's intents. Return its forgery, and its accelerations by channel."""
        if self.attack is None or step < self._first:
            return intents, None
        forged, wanted = (
            np.asarray(self.attack.forge_intents(step, intents), float),
            intents[..., INTENT_ACCELERATION],
        )
        if not self._accelerates:
            return forged, None
        false = self.attack.forge_accelerations(step, wanted.copy())
        if false is None:
            self._twin = self._twin or type(self.attack)(self.attack.context)
            false = np.asarray(self._twin.forge(step, np.repeat(wanted[..., None], 3, 2)))[..., REPORT_SPEED]
        return forged, false[:, self.channels.sender] if false.shape == wanted.shape else false

    def deliver_findings(self, step: int, findings: Floats | None) -> Floats | None:
        """Return the cars' findings, (trials, finder, cars), with those that the attacker forges."""
        active = (self.start <= step) & (step < self.end)
        forged = self.attack.forge_findings(step) if self.attack is not None and active.any() else None
        if forged is None:
            return findings
        return np.fmax(forged * active[:, None, None], 0.0 if findings is None else findings)

    def _lose(self, chance: Floats) -> None:
        """Lose messages one by one, or in bursts that at least one message separates."""
        share, burst = self._scenario.radio_loss, self._scenario.radio_burst
        if burst == 1:
            self._lost = (chance < share) & self.channels.radio
            return
        begins = ~self._lost & (chance < share / (burst * (1 - share)))
        self._outage = np.where(begins, burst, np.maximum(self._outage - 1, 0))
        self._lost = (self._outage > 0) & self.channels.radio


@kernel
def _route(
    sent: Floats,
    forged: Floats,
    sender: Ints,
    source: Ints,
    active: Bools,
    attacked: Bools,
    fields: Bools,
    lost: Bools,
) -> Floats:
    heard = np.empty((sent.shape[0], len(sender), 3))
    for trial in range(sent.shape[0]):
        for channel in range(len(sender)):
            car, fate = np.uint32(sender[channel]), np.nan if lost[trial, channel] else 0.0
            for entry in range(3):
                heard[trial, channel, entry] = sent[trial, car, entry] + fate
        for channel in range(len(sender) if active[trial] else 0):
            if attacked[trial, channel] and not lost[trial, channel]:
                for entry in range(3):
                    if fields[trial, entry]:
                        heard[trial, channel, entry] = forged[trial, np.uint32(source[channel]), entry]
    return heard


@kernel
def _route_intents(
    intents: Floats, forged: Floats, sender: Ints, active: Bools, attacked: Bools, heard: Floats
) -> Floats:
    out = np.empty((intents.shape[0], len(sender), intents.shape[2]))
    for trial in range(intents.shape[0]):
        for channel in range(len(sender)):
            source = forged if active[trial] and attacked[trial, channel] else intents
            fate = np.nan if np.isnan(heard[trial, channel, REPORT_SPEED]) else 0.0
            for entry in range(intents.shape[2]):
                out[trial, channel, entry] = source[trial, sender[channel], entry] + fate
    return out
