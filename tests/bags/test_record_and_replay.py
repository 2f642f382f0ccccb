from dataclasses import replace

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.drive import read_drive
from platoon_wm.simulation.engine import Simulation
from platoon_wm.simulation.replay import load_recording

V2V = "/platoon/v2v"
ATTACKED = {"attack": "replay", "attack_start": 15, "attack_fraction": 0.5}


def platoon_of(**keys):
    return build_platoon(api.load_scenario("platoon", {"track": "short", "duration": 25, **keys}))


def only_v2v(topic, message):
    return [message] if topic == V2V else []


@pytest.mark.parametrize("record_format", ["mcap", "sqlite3"])
def test_a_bag_holds_every_step_as_the_engine_made_it(record, record_format):
    bag, run = record(duration=3, detector="none", radio_loss=0.2, record_format=record_format)
    simulation = Simulation(build_platoon(run.scenario), None, [0])
    steps = [simulation.advance() for _ in range(60)]
    drive, channels = read_drive(bag), simulation.vehicles.channels
    heard = drive.received(channels.receiver, channels.sender)[:, channels.radio]
    np.testing.assert_array_equal(drive.sent(), [step.sent[0] for step in steps])
    np.testing.assert_array_equal(heard, [step.heard[0, channels.radio] for step in steps])
    np.testing.assert_array_equal(drive.samples(), [step.sample[0] for step in steps])
    np.testing.assert_array_equal(drive.commands(), [step.decision.command[0] for step in steps])
    np.testing.assert_array_equal(drive.truth()[..., :4], run.state)
    assert drive.scenario == run.scenario.to_dict() and np.isnan(heard[..., 1]).any()


def test_a_bag_names_the_attacked_channels_and_the_switch(record):
    bag, run = record(**ATTACKED)
    drive = read_drive(bag)
    assert drive.attack_step == 300 and len(drive.attack.sender) == 6
    assert drive.attack.receiver.tolist() == (run.receiver[run.attacked] + 1).tolist()
    assert drive.attack.sender.tolist() == (run.sender[run.attacked] + 1).tolist()
    assert drive.switch_step * 0.05 == pytest.approx(run.summary["switch_time"])
    np.testing.assert_array_equal(drive.levels(), run.level)


def test_an_existing_bag_stops_a_run_before_it_begins(record):
    with pytest.raises(InputError, match="overwrite:=true"):
        api.simulate("platoon", record=record()[0])


def test_a_replayed_bag_without_commands_is_found_and_harms_an_undefended_platoon(record, quick):
    papers = {"watermark_variance": 0.25, "gap": 0.5}
    bag, _ = record(record_commands=False, **papers)
    assert np.isnan(read_drive(bag).commands()).all()
    keys = {
        **quick,
        **papers,
        "seed": 1,
        "attack": "replay",
        "attack_start": 10,
        "attack_bag": bag,
        "duration": 60,
    }
    defended = api.simulate("platoon", **keys).summary
    assert defended["detection_delay"] < 2 and defended["crash_time"] is None
    # With the loop open the gaps wander off in time. In closed loop their deviation is 0.104 m (Lyapunov).
    undefended = api.simulate("platoon", **{**keys, "duration": 200}, mitigation=False, guard=False)
    assert undefended.summary["crash_time"] is not None or undefended.gaps[200:].std() > 1.5 * 0.104


def test_a_short_recording_loops_under_the_current_step(record):
    source, _ = record(duration=3, detector="none")
    bag, _ = record(duration=10, detector="none", seed=1, attack="replay", attack_start=1, attack_bag=source)
    gaps = read_drive(bag).received([0], [2])[:, 0, 0]
    np.testing.assert_array_equal(gaps[20:], np.tile(read_drive(source).sent()[:, 2, 0], 4)[20:200])


def test_a_plain_recording_may_start_late_and_lose_repeat_and_mangle_messages(record, rewrite, caplog):
    def plain(topic, message):
        if (
            topic != V2V
            or message.step < 40 + message.sender[0]
            or (message.step, message.sender[0]) == (100, 2)
        ):
            return []
        if message.step == 200:
            return [
                b"\0\1\0\0junk",
                replace(message, step=2**32 - 1),
                replace(message, gap=np.zeros(2)),
                message,
            ]
        return [message, message]

    recording = load_recording(rewrite(record()[0], plain), platoon_of())
    expected = read_drive(record()[0]).sent()
    expected[100, 1] = np.nan
    np.testing.assert_array_equal(recording, expected[44:])
    assert "12 malformed messages" in caplog.text


def test_only_the_clean_part_of_an_attacked_run_is_replayed(record):
    assert len(load_recording(record(**ATTACKED)[0], platoon_of())) == 300


def test_the_run_up_and_the_stop_are_not_replayed(record, rewrite):
    recording = load_recording(rewrite(record(from_rest=True)[0], only_v2v), platoon_of())
    assert 200 < len(recording) < 360 and recording[..., 1].mean(axis=1).min() > 0.9


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cars": 5}, "holds 4 cars at level 3, and this scenario has 5"),
        ({"level": 2}, "has 4 cars at level 2"),
    ],
)
def test_a_bag_of_another_platoon_is_refused_with_what_it_holds(record, rewrite, keys, cause):
    without_scenario = rewrite(record()[0], lambda topic, message: [message] * ("run_info" not in topic))
    for bag in (record()[0], without_scenario):
        with pytest.raises(InputError, match=cause):
            load_recording(bag, platoon_of(**keys))


def test_a_bag_without_v2v_is_refused_with_what_it_holds(record, rewrite):
    bag = rewrite(record()[0], lambda topic, message: [message] * (topic == "/car_2/status"))
    with pytest.raises(InputError, match=r"no V2V.*/car_2/status \(platoon_wm_msgs/msg/Status\)"):
        load_recording(bag, platoon_of())


def test_a_bag_that_lacks_a_car_or_is_too_short_is_refused(record, rewrite):
    for keep, cause in [
        (lambda m: m.sender[0] != 2, "no V2V messages of car 2"),
        (lambda m: m.step < 9, "0.45 s"),
    ]:
        bag = rewrite(
            record()[0], lambda topic, message, keep=keep: [message] * bool(topic == V2V and keep(message))
        )
        with pytest.raises(InputError, match=cause):
            load_recording(bag, platoon_of())


def test_two_runs_in_one_bag_are_refused(record, rewrite):
    bag = rewrite(record()[0], lambda topic, m: [m, replace(m, speed=m.speed + 0.01)] if topic == V2V else [])
    with pytest.raises(InputError, match="more than one run"):
        load_recording(bag, platoon_of())
