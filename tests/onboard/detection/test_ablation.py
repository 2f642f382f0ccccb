"""What each test of `combined` is for: a lie that is found much later, or never, without it."""

import numpy as np
import pytest

from platoon_wm.attacks.network import Network
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.combined import Combined
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import AttackerTools, Simulation
from platoon_wm.study.free_lies import LOSS, WORD, Shaped

START, SECONDS, TRIALS = 10, 30, 11
LIES = {
    "gap_rate": ("platoon", {"attack": "model_aware"}),
    "range_rate": ("highway", {"attack": "model_aware"}),
    "position": ("platoon", {"attack": "replay"}),
    "intent": (
        "highway", {"attack": "offset", "attack_field": "acceleration", "attack_size": -1, "attack_car": 1},
    ),
    "word": ("platoon", {"attack": "offset", "attack_field": "all", "attack_channels": "2-1"}),
    "platoon_speed": ("highway", {"attack": "ghost", "attack_size": 0.5}),
    "spacing": ("platoon", {"attack": "consistent"}),
    "delivery": ("platoon", {"attack": "offset", "attack_field": "all", "attack_channels": "4-1"}),
}  # fmt: skip


def median_delay(name):
    scenario, keys = LIES[name]
    platoon = build_platoon(
        load_scenario(scenario, {"attack_start": START, "duration": START + SECONDS, **keys})
    )
    seeds = range(TRIALS)
    network = Network(platoon, seeds, AttackerTools())
    if name in ("word", "delivery"):  # The word alone, or only one message in 18.
        signal, steps = np.zeros((20 * SECONDS, len(network.channels), 6)), np.arange(20 * SECONDS)[:, None]
        signal[..., WORD if name == "word" else LOSS] = 1 if name == "word" else steps % 18 > 0
        network.attack = Shaped(network.attack.context, [signal], [0] * TRIALS)
    simulation = Simulation(platoon, calibration_for(platoon, False), seeds, network)
    while simulation.step < platoon.steps and len(simulation.alarms) <= TRIALS // 2:
        simulation.advance()
    assert all(alarm.step >= 20 * START for alarm in simulation.alarms.values())
    return simulation.step / 20 - START if len(simulation.alarms) > TRIALS // 2 else np.inf


@pytest.mark.parametrize("kind", Combined.kinds, ids=lambda kind: kind.name)
def test_without_it_a_lie_lasts_at_least_twice_as_long(monkeypatch, kind):
    whole = median_delay(kind.name)
    monkeypatch.setattr(Combined, "kinds", tuple(other for other in Combined.kinds if other is not kind))
    without = median_delay(kind.name)
    print(f"{kind.name}: {whole:.2f} s, and {without:.2f} s without it")
    assert whole < SECONDS and without >= 2 * whole
