"""The radio with the scenario's attacker in it."""

from collections.abc import Sequence

from platoon_wm.attacks.base import Attack, Tools
from platoon_wm.attacks.injector import AttackInjector
from platoon_wm.compiled import Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.findings import merged
from platoon_wm.scenario import Scenario
from platoon_wm.world.radio import Radio


class Network(Radio):
    """`start`, `end`, `attacked` and `variants` are those of the `injector`."""

    def __init__(
        self, platoon: Platoon, seeds: Sequence[int], tools: Tools, variants: Sequence[Scenario] | None = None
    ):
        injector = self.injector = AttackInjector(platoon, seeds, tools, variants)
        super().__init__(platoon, seeds, injector)
        self.start, self.end, self.attacked = injector.start, injector.end, injector.attacked
        self.copies = 1 if injector.attack is None else injector.attack.copies

    @property
    def attack(self) -> Attack | None:
        """The attack, if there is one."""
        return self.injector.attack

    @attack.setter
    def attack(self, attack: Attack) -> None:
        self.injector.attack = attack

    def overhear(self, step: int, sent: Floats) -> None:
        """Let the attacker and the radio live through a step that another network delivers."""
        self.injector.reports(step, sent)
        self.fade(step, sent)

    def overhear_intents(self, step: int, intents: Floats) -> None:
        """The same, for the step's intents."""
        self.injector.intents(step, intents)

    def deliver_findings(self, step: int, findings: Floats | None) -> Floats | None:
        """Return the cars' findings, (trials, finder, cars), with those that the attacker forges."""
        return merged(findings, self.injector.findings(step))
