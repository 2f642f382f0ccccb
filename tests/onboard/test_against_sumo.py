"""The three controllers beside Plexe's, which SUMO runs: no noise, no watermark and no guard."""

import numpy as np
import pytest

from platoon_wm import api

CARS, FINE, SECONDS, SPEED = 8, 0.01, 50, 100 / 3.6
NUMBERS = {"acc": 1, "path": 2, "ploeg": 4}
BARE = {
    "gap_noise": 1e-4, "speed_noise": 1e-4, "pose_noise": 0, "heading_noise": 0, "process_noise": 0,
    "watermark_variance": 0, "guard": False, "detector": "none", "duration": SECONDS,
    "sensors": "ideal", "range_rate_noise": 1e-4,
}  # fmt: skip
NET = """<net version="1.20"><location netOffset="0,0" convBoundary="0,0,9000,0" origBoundary="0,0,9000,0"
projParameter="!"/><edge id="e" from="a" to="b"><lane id="e_0" index="0" speed="99" length="9000"
shape="0,0 9000,0"/></edge><junction id="a" type="dead_end" x="0" y="0" incLanes="" intLanes=""/>
<junction id="b" type="dead_end" x="9000" y="0" incLanes="e_0" intLanes=""/></net>"""


def in_sumo(folder, scenario):
    """Return the gaps and speeds of the same platoon."""
    sumo = pytest.importorskip("libsumo")
    cars, names = sumo.vehicle, [str(car) for car in range(CARS)]
    spacing = 4 + scenario.gap + scenario.time_gap * SPEED
    (folder / "net.xml").write_text(NET)
    (folder / "cars.xml").write_text(
        '<routes><vType id="t" carFollowModel="CC" lanesCount="1" laneChangeModel="LC2013_CC" length="4" '
        f'minGap="0" accel="2.5" decel="9" maxSpeed="99" speedDev="0" tauEngine="{scenario.drive_lag}" '
        f'constSpacing="{scenario.gap}" ploegH="{scenario.time_gap or 1}"/><route id="r" edges="e"/>'
        + "".join(
            f'<vehicle id="{car}" type="t" route="r" depart="0" departPos="{900 - car * spacing}" '
            f'departSpeed="{SPEED}" insertionChecks="none"/>'
            for car in range(CARS)
        )
        + "</routes>"
    )

    def tell(car, key, *values):
        cars.setParameter(str(car), f"carFollowModel.{key}", ":".join(map(str, values)))

    options = f"--step-length {FINE} --step-method.ballistic --collision.action none -X never -W"
    sumo.start(["sumo", "-n", str(folder / "net.xml"), "-r", str(folder / "cars.xml"), *options.split()])
    try:
        sumo.simulationStep()
        for car in range(CARS):
            cars.setSpeedMode(str(car), 0)
            tell(car, "ccac", NUMBERS[scenario.controller] if car else 1)
            tell(car, "ccaht", scenario.time_gap or 1)
            tell(car, "ccds", SPEED + 10 * (car > 0))
            tell(car, "ccup", 1)
        log = []
        for step in range(round(SECONDS / FINE)):
            log.append([(cars.getLanePosition(name), cars.getSpeed(name)) for name in names])
            if step % round(scenario.beacon_interval / FINE) == 0:
                beacons = [
                    (v, cars.getAcceleration(name), x, 0, sumo.simulation.getTime(),
                     cars.getParameter(name, "carFollowModel.ccsa").split(":")[2], v, 0, 0)
                    for name, (x, v) in zip(names, log[-1], strict=True)
                ]  # fmt: skip
                for car in range(1, CARS):
                    tell(car, "cclsa", *beacons[0])
                    tell(car, "ccpsa", *beacons[car - 1])
            since = step * FINE - 5
            if since >= 0 and scenario.manoeuvre == "brake":
                tell(0, "ccfa", 1, -8)
            elif since >= 0 and step % 10 == 0:
                tell(0, "ccds", SPEED * (1 + 0.1 * np.sin(0.4 * np.pi * since)))
            sumo.simulationStep()
    finally:
        sumo.close()
    position, speed = np.moveaxis(log, -1, 0)
    return -np.diff(position) - 4, speed


def last_over_first(speed):
    swing = np.ptp(speed[len(speed) * 3 // 4 :], axis=0)
    return swing[-1] / swing[0]


@pytest.mark.parametrize("manoeuvre", ["sinusoid", "brake"])
@pytest.mark.parametrize(
    "keys",
    [
        {"controller": "acc"},
        {"controller": "path"},
        {"controller": "ploeg"},
        {"controller": "acc", "headway": 1.0},
        {"controller": "acc", "headway": 1.6, "drive_lag": 0.3},
        {"controller": "path", "gap": 8, "drive_lag": 0.3, "beacon_interval": 0.2},
        {"controller": "ploeg", "headway": 0.9, "drive_lag": 0.7},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
def test_swing_and_least_gap_are_sumos(tmp_path, keys, manoeuvre):
    run = api.simulate("highway", manoeuvre=manoeuvre, **BARE, **keys)
    gaps, speed = in_sumo(tmp_path, run.scenario)
    assert run.gaps.min() == pytest.approx(gaps.min(), abs=0.3)
    if manoeuvre == "sinusoid":
        assert last_over_first(run.state[..., 3]) == pytest.approx(last_over_first(speed), abs=0.05)


def test_acc_at_a_short_headway_crashes_in_both(tmp_path):
    run = api.simulate("highway", controller="acc", headway=0.3, manoeuvre="brake", **BARE)
    assert in_sumo(tmp_path, run.scenario)[0].min() <= 0 and run.summary["outcome"] == "crash"
