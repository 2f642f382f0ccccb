import json
import re
import time
from dataclasses import replace

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.report.figure import save_figure
from platoon_wm.report.page import write_report
from platoon_wm.scenario import Scenario

ARRAYS = ("time", "state", "gaps", "lateral_error", "level", "guarded", "statistic", "distrusted", "reported")


def report(run, folder):
    run.save(folder)
    return write_report(folder)


@pytest.fixture(scope="module")
def run_report(attacked_run, tmp_path_factory):
    return report(attacked_run, tmp_path_factory.mktemp("run"))


def slide(page, frame):
    page.evaluate(f"Object.assign(time, {{value: {frame}}}).dispatchEvent(new Event('input'))")


def test_the_tables_hold_the_runs_figures(open_page, run_report, attacked_run):
    page, summary = open_page(run_report), attacked_run.summary
    assert f"{summary['detection_delay']:.2f} s" in page[".tiles"].text
    first = page.table("channels")[0]
    assert (first["Channel"], first[""]) == (
        f"({summary['alarm_receiver']}, {summary['alarm_sender']})",
        "first alarm",
    )
    least = [float(row["Smallest gap (m)"]) for row in page.table("cars")[1:]]
    assert least == pytest.approx(attacked_run.gaps.min(axis=0), abs=1e-3)
    assert {row["Key"]: row["Value"].strip() for row in page.table("scenario")}["attack_start"] == "10 s"


def test_the_page_needs_nothing_but_itself(open_page, run_report):
    page = open_page(run_report)
    links = page.evaluate(
        "[...document.querySelectorAll('[src], [href]')].map(e => (e.src || e.href).slice(0, 5))"
    )
    assert set(links) == {"data:"}


def test_the_slider_moves_each_car_to_where_it_was(open_page, run_report, attacked_run):
    page = open_page(run_report)
    slide(page, 150)
    assert page["#clock"].text == "7.50 s"
    car = int(page["#follow"].get_attribute("value"))
    assert page["#state"].text.startswith(
        f"Level 3. Car {car}: speed {attacked_run.state[150, car - 1, 3]:.2f} m/s"
    )
    # The blue pixels of the overview are car 2; the grey ones give the track's extent.
    width, height = page.evaluate("[overview.width, overview.height]")
    pixels = f"overview.getContext('2d').getImageData(0, 0, {width}, {height}).data.buffer"
    image = np.reshape(page.evaluate(f"[...new Uint32Array({pixels})]"), (height, width))[::-1].T
    blue, grey = np.argwhere(image == 0xFFEB6325), np.argwhere(image == 0xFFE7E2DD)
    share = (attacked_run.state[150, 1, :2] - attacked_run.track.min(axis=0)) / np.ptp(
        attacked_run.track, axis=0
    )
    assert (blue.mean(axis=0) - grey.min(axis=0)) / np.ptp(grey, axis=0) == pytest.approx(share, abs=0.06)


def test_the_buttons_and_the_charts_move_the_playback(open_page, run_report, attacked_run):
    page = open_page(run_report)
    page["button[data-time='10.0']"].click()
    assert page["#state"].text.startswith("Level 3, under attack.")
    page.all("button[data-time]")[1].click()
    assert page["#clock"].text == f"{attacked_run.summary['switch_time']:.2f} s"
    assert page["#state"].text.startswith("Level 1, under attack, alarm from car")
    slide(page, 0)
    chart = page["figure[data-left]"]
    chart.click()
    assert 8.5 < float(page["#clock"].text.split()[0]) < 10.5
    assert page[".cursor"].rect["x"] == pytest.approx(chart.rect["x"] + chart.rect["width"] / 2, abs=4)


def test_play_runs_to_the_end_and_stops(open_page, run_report):
    page = open_page(run_report)
    slide(page, 380)
    before = page.evaluate("document.getElementById('close-up').toDataURL()")
    page["#play"].click()
    deadline = time.monotonic() + 30
    while page["#play"].text == "Pause" and time.monotonic() < deadline:
        time.sleep(0.1)
    assert (page["#clock"].text, page["#play"].text) == ("19.95 s", "Play")
    assert page.evaluate("document.getElementById('close-up').toDataURL()") != before


def test_the_playback_shows_who_is_distrusted_and_when(open_page, small_keys, tmp_path):
    keys = small_keys | {"response": "isolate", "attack": "offset", "attack_car": 4, "duration": 14}
    page = open_page(report(api.simulate("platoon", **keys), tmp_path))
    canvas = "byId('close-up').getContext('2d').getImageData(0, 0, 2000, 2000).data.buffer"
    marked = f"new Uint32Array({canvas}).includes(0xFFA5A5FC)"
    assert page["#state"].text.startswith("Level 3.") and not page.evaluate(marked)
    slide(page, 270)
    assert re.match("Divided, with cars? (3 and )?4 distrusted, under attack", page["#state"].text)
    assert page.evaluate(marked) and "car 4 is the suspect" in page["header"].text


def test_users_text_stays_text(open_page, attacked_run, tmp_path):
    text = "<img src=x onerror=\"alert('1')\"> &amp; $\\frac$ <!--"
    keys = {**attacked_run.scenario.to_dict(), "attack": text, "track": f"</script></td>{text}"}
    summary = {**attacked_run.summary, "alarm_cause": text, "warnings": [text]}
    run = replace(attacked_run, scenario=Scenario.from_stored(keys), summary=summary)
    page = open_page(report(run, tmp_path / text))
    save_figure(run, tmp_path / "run.png")
    assert page["h1"].text == page.browser.title == f"Run {text}"
    assert page[".warning"].text == text
    assert {row["Key"]: row["Value"].strip() for row in page.table("scenario")}["track"] == keys["track"]
    assert len(page.all("img")) == 2
    assert page["#clock"].text == "0.00 s"


def test_fifty_cars_fit_on_a_page_of_bounded_size(open_page, tmp_path):
    run = api.simulate("platoon", cars=50, level=2, duration=5, detector="none", attack="none")
    long = {name: np.repeat(getattr(run, name), 80, axis=0) for name in ARRAYS} | {
        "time": np.arange(8000) * 0.05
    }
    path = report(replace(run, **long), tmp_path)
    page = open_page(path)
    page["#follow option:last-child"].click()
    slide(page, 10**6)
    assert page["#clock"].text == "399.95 s"
    assert (
        f"Car 50: speed {run.state[-1, -1, 3]:.2f} m/s, gap {run.gaps[-1, -1]:.2f} m" in page["#state"].text
    )
    assert path.stat().st_size < 5e6


@pytest.mark.parametrize("steps", [0, 1])
def test_a_run_cut_short_with_a_silent_car_still_has_its_page(open_page, attacked_run, tmp_path, steps):
    arrays = {name: getattr(attacked_run, name)[:steps].copy() for name in ARRAYS}
    arrays["state"][:, 2] = arrays["gaps"][:, 1] = arrays["lateral_error"][:, 2] = np.nan
    run = replace(attacked_run, **arrays)
    page = open_page(write_report(api.save_run(run, tmp_path)))
    assert len(page.all("canvas")) == (2 if steps else 0)
    assert "nan" not in page["main"].text.lower().split()


def test_a_bag_is_judged_offline_by_the_detector_asked_for(open_page, small_keys, attacked_run, tmp_path):
    api.simulate("platoon", **small_keys, record=tmp_path / "bag")
    assert write_report(tmp_path / "bag") == tmp_path / "bag.html"
    assert (
        f"alarm {attacked_run.summary['detection_delay']:g} s later"
        in open_page(tmp_path / "bag.html")["header"].text
    )
    page = open_page(write_report(tmp_path / "bag", tmp_path / "none.html", {"detector": "none"}))
    assert "no alarm" in page["header"].text


def test_the_command_replaces_a_page_only_when_asked(attacked_run, tmp_path, capsys):
    attacked_run.save(tmp_path)
    (tmp_path / "report.html").write_text("mine")
    assert main(["report", str(tmp_path)]) == 2
    assert (tmp_path / "report.html").read_text() == "mine"
    assert main(["report", str(tmp_path / "run.npz"), "overwrite:=true", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["report"] == str(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().startswith("<!DOCTYPE html>")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give the path"),
        (["absent"], "no such file"),
        (["empty"], "is neither a bag"),
        (["broken.npz"], "damaged"),
        ([".", "cars:=5"], "cars cannot change"),
    ],
)
def test_the_command_says_what_is_wrong_with_its_input(
    attacked_run, tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    attacked_run.save(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "broken.npz").write_bytes((tmp_path / "run.npz").read_bytes()[:1000])
    assert main(["report", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.html"))


def test_the_playback_draws_the_stranger_while_it_is_there(open_page, tmp_path):
    run = api.simulate("highway", controller="ploeg", cars=3, cut_in_start=2, cut_in_duration=3, duration=8)
    page, grey = open_page(report(run, tmp_path)), []
    canvas = "document.getElementById('close-up')"
    pixels = f"{canvas}.getContext('2d').getImageData(0, 0, {canvas}.width, {canvas}.height).data.buffer"
    for frame in (20, 60, 120):
        slide(page, frame)
        grey.append(page.evaluate(f"new Uint32Array({pixels}).filter(pixel => pixel == 0xFF80726B).length"))
        assert ("a stranger has cut in" in page["#state"].text) == (frame == 60)
    assert grey[1] > 50 > max(grey[0], grey[2])
