"""The attacker inside the radio: it puts forgeries on the planned channels, fields and steps."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.attacks import plan
from platoon_wm.attacks.base import Attack, Context, Tools
from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import INTENT_ACCELERATION, INTENT_BRAKING, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.scenario import Scenario


class AttackInjector:
    """`start` and `end` are steps, by trial; `attacked` is (trials, channels).

    To give each trial its own parameters of one attack, pass a scenario for each as `variants`.
    """

    def __init__(
        self, platoon: Platoon, seeds: Sequence[int], tools: Tools, variants: Sequence[Scenario] | None = None
    ):
        scenario = self._scenario = platoon.scenario
        variants = variants or [scenario] * len(seeds)
        plan.check_plan(scenario)
        self._channels = channels_of(scenario.level, scenario.cars)
        self.start = np.array([plan.onset(*trial) for trial in zip(variants, seeds, strict=True)])
        self.end = np.array(
            [plan.NEVER if v.attack_end is None else steps_in(v.attack_end) for v in variants]
        )
        self.attacked: Bools = np.zeros((len(seeds), len(self._channels)), bool)
        self._fields = np.zeros((len(seeds), 4), bool)
        self.attack = None if scenario.attack == "none" else self._plan(platoon, seeds, tools, variants)
        self._mute = np.array([v.attack_mute for v in variants])
        self._twin: Attack | None = None
        self._accelerates = not scenario.law.knows_plan and bool(self._fields[:, -1].any())
        self._first = 0 if self.attack is not None and self.attack.listens else int(self.start.min())
        self._own_channel = np.arange(len(self._channels))

    def _plan(
        self, platoon: Platoon, seeds: Sequence[int], tools: Tools, variants: Sequence[Scenario]
    ) -> Attack:
        kind = plan.attack_class(platoon.scenario)
        for trial, (variant, seed) in enumerate(zip(variants, seeds, strict=True)):
            self.attacked[trial] = plan.attacked_channels(variant, self._channels, seed)
            self._fields[trial] = plan.attacked_fields(variant)
        usual = kind.size * plan.size_factor(platoon)
        size = np.array([usual if v.attack_size is None else v.attack_size for v in variants])
        time = np.array([kind.time if v.attack_time is None else v.attack_time for v in variants])
        start, size, time = (values.reshape(-1, 1, 1) for values in (self.start, size, time))
        return kind(Context(platoon, self._channels, seeds, start, size, time, tools, variants))

    def active(self, step: int) -> Bools:
        """Return the trials in which the attack runs."""
        return (self.start <= step) & (step < self.end)

    def reports(self, step: int, sent: Floats, carried: Floats | None = None) -> None:
        """See `world.radio.Injector`. Without `carried` the attacker only listens."""
        if self.attack is None or step < self._first:
            return
        forged = np.array(self.attack.forge(step, sent.copy()), dtype=float, order="C")
        if forged.shape not in (sent.shape, (*self.attacked.shape, 3)):
            raise InputError(
                f"the attack {self._scenario.attack!r} returned the shape {forged.shape}, "
                f"not {sent.shape} or {(*self.attacked.shape, 3)}"
            )
        if carried is not None:
            source = self._channels.sender if forged.shape == sent.shape else self._own_channel
            _overwrite(carried, forged, source, self.active(step), self.attacked, self._fields)

    def intents(self, step: int, said: Floats, carried: Floats | None = None) -> None:
        """See `world.radio.Injector`. Without `carried` the attacker only listens."""
        if self.attack is None or step < self._first:
            return
        forged = np.asarray(self.attack.forge_intents(step, said), float)
        false = self._accelerations(step, said[..., INTENT_ACCELERATION]) if self._accelerates else None
        if carried is None:
            return
        chosen = self.attacked & self.active(step)[:, None]
        np.copyto(carried, self._by_channel(forged), where=chosen[..., None])
        if self._mute.any():
            carried[self.active(step) & self._mute, :, INTENT_BRAKING] = 0.0
        if false is not None:
            np.copyto(carried[..., INTENT_ACCELERATION], false, where=chosen & self._fields[:, -1:])

    def findings(self, step: int) -> Floats | None:
        """Return the findings that the attacker forges, (trials, finder, cars), if any."""
        if self.attack is None or not (active := self.active(step)).any():
            return None
        forged = self.attack.forge_findings(step)
        return None if forged is None else np.fmax(forged * active[:, None, None], 0.0)

    def _accelerations(self, step: int, wanted: Floats) -> Floats:
        assert self.attack is not None
        false = self.attack.forge_accelerations(step, wanted.copy())
        if false is None:
            self._twin = self._twin or type(self.attack)(self.attack.context)
            false = np.asarray(self._twin.forge(step, np.repeat(wanted[..., None], 3, 2)))[..., REPORT_SPEED]
        return self._by_channel(false)

    def _by_channel(self, values: Floats) -> Floats:
        return values[:, self._channels.sender] if values.shape[1] == self._scenario.cars else values


@in_place
def _overwrite(
    carried: Floats, forged: Floats, source: Ints, active: Bools, attacked: Bools, fields: Bools
) -> None:
    for trial in range(len(carried)):
        for channel in range(len(source) if active[trial] else 0):
            for entry in range(3):
                if attacked[trial, channel] and fields[trial, entry]:
                    carried[trial, channel, entry] = forged[trial, np.uint32(source[channel]), entry]
