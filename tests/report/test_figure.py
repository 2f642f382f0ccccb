from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from platoon_wm import api
from platoon_wm.report.figure import run_figure, save_figure


def panels(run):
    return {axes.get_title(loc="left"): axes for axes in run_figure(run).axes}


def labelled(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_figure_is_a_small_png(attacked_run, tmp_path):
    save_figure(attacked_run, tmp_path / "run.png")
    assert imread(tmp_path / "run.png").std() > 0.05
    assert (tmp_path / "run.png").stat().st_size < 150_000


def test_each_chart_marks_the_attack_and_the_switch(attacked_run):
    drawn = panels(attacked_run)
    for title in ("Gap to the car ahead", "Speed", "Test statistic", "Around the alarm"):
        upright = {line.get_xdata()[0] for line in drawn[title].lines if np.ptp(line.get_xdata()) == 0}
        assert upright == {10, attacked_run.summary["switch_time"]}
    assert labelled(drawn["Track"])["attack"].get_xydata()[0] == pytest.approx(attacked_run.state[200, 0, :2])


def test_the_channel_of_the_alarm_is_drawn_against_its_own_threshold(attacked_run):
    receiver, sender = attacked_run.summary["alarm_receiver"], attacked_run.summary["alarm_sender"]
    channel = 4 * (receiver - 1) + sender - 1
    run = replace(attacked_run, threshold=attacked_run.threshold + np.arange(16) / 100)
    lines = labelled(panels(run)["Test statistic"])
    drawn, tested = (
        lines[f"channel ({receiver}, {sender})"].get_xydata(),
        ~np.isnan(run.statistic[:, channel]),
    )
    expected = np.column_stack([run.time, run.statistic[:, channel]])[tested]
    assert len(expected) > 100
    np.testing.assert_array_equal(drawn[~np.isnan(drawn[:, 1])], expected)
    assert lines["threshold"].get_ydata()[0] == run.threshold[channel]


def test_a_long_run_keeps_its_one_smallest_gap(attacked_run):
    names = ("state", "gaps", "statistic")
    long = {name: np.repeat(getattr(attacked_run, name), 100, axis=0) for name in names}
    long["gaps"][12_345, 1] = 0.001
    run = replace(attacked_run, time=np.arange(40_000) * 0.05, **long)
    lines = panels(run)["Gap to the car ahead"].lines
    assert max(len(line.get_ydata()) for line in lines) < 5000
    assert any(0.001 in line.get_ydata() for line in lines)


@pytest.mark.filterwarnings("error")
def test_a_crash_without_a_detector_is_drawn_as_such(small_keys):
    run = api.simulate("platoon", **small_keys, level=2, detector="none", guard=False)
    words = {text.get_text() for text in panels(run)["Test statistic"].texts}
    assert words == {"No channel was tested", "attack 10 s", f"crash {run.summary['crash_time']:g} s"}
