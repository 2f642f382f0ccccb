"""What earlier releases offer to programs keeps working, under the names that it had."""

import importlib.util
from dataclasses import fields
from importlib import import_module
from typing import get_args, get_origin

import numpy as np
import pytest
from platoon_wm.control.levels import Channels
from platoon_wm.detection.base import Detector, Evidence, Setup
from platoon_wm.detection.score import ScoreDetector, moments

from platoon_wm import api, errors, plugins
from platoon_wm.attacks.base import Attack, Context
from platoon_wm.bags.codec import type_hash
from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.model import clock, layout
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Purpose, Role, Stream, generator, reserved_seed
from platoon_wm.moved import MOVED

QUICK = {"track": "short", "cars": 2, "duration": 10, "calibration_runs": 2, "threshold_runs": 2}
RUN_FIELDS = """scenario summary time state gaps lateral_error level guarded statistic threshold
receiver sender
attacked track"""
SUMMARY_FIELDS = """steps outcome gap_mean gap_std gap_min gap_min_before_switch
lateral_error_max guard_share
crash_time attack_start alarm_time alarm_cause alarm_receiver alarm_sender switch_time switch_cause
detection_delay"""
MESSAGES = {
    "Alarm": "503394d46635",
    "AttackTruth": "1d2a41b46a59",
    "Command": "87ccd6608af9",
    "Findings": "e8739b710352",
    "GroundTruth": "e64bce263a00",
    "Intent": "1ed5ce1b62b4",
    "NodeState": "e2a7725613d0",
    "Order": "28ed9fd21734",
    "RunInfo": "398a0c084c2b",
    "Sample": "d9074f026e1a",
    "Status": "1ee0f275476b",
    "Trust": "c3e3030ff760",
    "V2V": "58d2faf7c9a2",
}


def test_every_function_of_the_api_does_its_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = api.load_scenario("platoon", QUICK)
    run = api.simulate(scenario, duration=90, watermark_variance=0.5, steering_dither=0.05, record="bag")
    assert isinstance(scenario, api.Scenario) and isinstance(run, api.Run)
    assert {field.name for field in fields(run)} >= set(RUN_FIELDS.split())
    assert run.summary.keys() >= set(SUMMARY_FIELDS.split())
    assert api.load_run(api.save_run(run, "run")).summary == run.summary
    assert "<html" in api.report("run").read_text()
    api.calibrate(scenario).save(tmp_path / "mine.npz")
    assert api.simulate(scenario, calibration="mine.npz").summary["outcome"] == "quiet"
    assert set(api.identify(["bag"]).cars) == {1, 2}
    study = api.study(scenario, trials=2, workers=1, out="study")
    assert isinstance(study, api.Study) and api.load_study("study").summary == study.summary
    worst = api.search(scenario, trials=1, rounds=1, attack="offset", attack_start=5)
    assert (
        worst.keys["attack"] == "offset"
        and worst.crashes <= worst.runs
        and np.isfinite(worst.gap + worst.seed)
    )
    with pytest.raises(errors.InputError, match="at most 60 cars"):  # tests/ros has its runs
        api.launch(scenario, cars=61)
    assert issubclass(errors.InputError, ValueError) and issubclass(errors.RunError, RuntimeError)
    assert "'level'" in errors.suggestion("levle", ["level"])


def use_platoon(platoon):
    assert isinstance(platoon, Platoon) and platoon.steps > 0 and platoon.marks.shape == (2,)
    assert platoon.spacing == pytest.approx(platoon.scenario.gap + platoon.scenario.car_length)
    x, y, _, _ = platoon.track.pose_at(platoon.marks)
    assert np.hypot(*np.diff([x, y])) == pytest.approx(platoon.spacing, rel=0.1) and platoon.track.closed
    assert platoon.track.length / platoon.reference.seconds == pytest.approx(
        platoon.reference.speed.mean(), rel=0.1
    )
    assert platoon.fleet.constants.shape[0] == 2


class Curious(Attack):
    """Uses all that a context hands out."""

    size, time = 2.0, 3.0

    def __init__(self, context: Context):
        super().__init__(context)
        use_platoon(context.platoon)
        channels = context.channels
        assert isinstance(channels, Channels) and len(channels) == len(channels.receiver) == len(
            channels.sender
        )
        assert self.targets(channels)[channels.find(0, 1)] and not channels.radio[channels.find(0, 0)]
        assert (context.size.item(), context.time.item(), context.start.item()) == (
            2.0,
            3.0,
            clock.steps_in(5),
        )
        self.noise = Stream.of(context.seeds, Purpose.ATTACK, (2, 3))
        self.recording = context.tools.recording(context.platoon, context.seeds)
        self.shadow = context.tools.shadow(context.platoon, context.seeds)

    def forge(self, step, sent):
        position, speed = sent[..., layout.REPORT_POSITION], sent[..., layout.REPORT_SPEED]
        shadowed = self.shadow.step(position, speed, np.ones(len(sent), bool), np.zeros((len(sent), 1, 3)))
        assert shadowed.shape == self.recording[step % len(self.recording)].shape == sent.shape
        return sent + self.context.size * self.noise.draw() * (self.context.elapsed(step) > 0)


class Nosy(ScoreDetector):
    """Uses all that a setup and the evidence hand out."""

    @classmethod
    def fit(cls, setup: Setup, clean):
        use_platoon(setup.platoon)
        assert clean.fitting_steps > 0 and clean.checking_steps > 0 and setup.level.number == 3
        assert setup.having(more=np.zeros(len(setup.level.channels))).tables.keys() > setup.tables.keys()
        mean, deviation = moments(clean, lambda trials: lambda evidence: evidence.residual)
        return {"mean": mean, "deviation": deviation}

    def score(self, evidence: Evidence):
        for name in ("armed", "index", "speed", "alpha", "watermark"):
            assert getattr(evidence, name).shape == (self.trials, 2)
        assert evidence.reading.shape == evidence.residual.shape
        z = (evidence.residual - self.setup.tables["mean"]) / self.setup.tables["deviation"]
        return np.nan_to_num(z[..., layout.READ_SPEED] ** 2)


def test_plug_ins_can_use_all_that_they_are_handed(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path))
    load, ours = plugins.load, {"offset": Curious, "plausibility": Nosy}
    monkeypatch.setattr(plugins, "load", lambda group, name: ours.get(name) or load(group, name))
    run = api.simulate("platoon", **QUICK, detector="plausibility", attack="offset", attack_start=5)
    assert issubclass(Nosy, Detector) and run.summary["outcome"] == "detection"


def test_the_constants_and_the_seed_streams_keep_their_values():
    assert (clock.STEP, clock.FINE, clock.time_of(3)) == (0.05, 10, 0.15)
    assert (layout.X, layout.Y, layout.HEADING, layout.SPEED, layout.GAP) == (0, 1, 2, 3, 4)
    assert (layout.REPORT_GAP, layout.THROTTLE, layout.STEERING, layout.READ_DISTANCE) == (0, 0, 1, 0)
    assert reserved_seed(Role.ATTACKER, 1) == 3 * 2**48 + 1
    expected = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(5, 2))).random()
    assert generator(7, Purpose.ATTACK, 2).random() == expected
    assert all(get_args(kind) or get_origin(kind) for kind in (Floats, Ints, Bools))


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_keeps_its_type_hash(name):
    assert type_hash(f"platoon_wm_msgs/msg/{name}").startswith(f"RIHS01_{MESSAGES[name]}")


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_name_gives_the_module_that_replaced_it(old):
    if old.startswith("ros."):
        pytest.importorskip("rclpy", reason="rclpy is not installed")
        import_module("platoon_wm.ros.launching.build").activate_messages()
    assert import_module(f"platoon_wm.{old}") is import_module(f"platoon_wm.{MOVED[old]}")


def test_a_user_s_copy_of_a_launch_file_finds_describe_launch():
    if not importlib.util.find_spec("launch_ros"):
        pytest.skip("launch_ros is not installed")
    from platoon_wm.cli.launch_file import describe_launch

    description = describe_launch(
        "mine.launch.py", "platoon", preset={"backend": "drivers"}, required=("car",)
    )
    arguments = {argument.name: argument.default_value for argument in description.get_launch_arguments()}
    assert arguments["car"] is None and arguments["backend"][0].text == "drivers"
