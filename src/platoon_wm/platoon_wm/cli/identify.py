"""``platoon-wm identify BAG``: fit the vehicle model to a recorded drive, and write a vehicle file."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

from platoon_wm import api
from platoon_wm.bags.layout import split_paths
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.fitting.identification import HORIZON, CarFit
from platoon_wm.fitting.identified_gap import explain_gap
from platoon_wm.model.clock import time_of
from platoon_wm.scenario.settings import convert


def run(request: Request) -> Answer:
    """Fit the cars of ``BAG`` or ``A,B,...``, and write them to ``out:=`` (``vehicles.yaml``)."""
    options = request.take_only("out", "overwrite")
    bags = split_paths(request.path("a bag"))
    out = Path(convert("out", options.get("out")) or "vehicles.yaml").expanduser()
    if out.is_dir():
        raise InputError(f"{out}: is a folder; out:= names the vehicle file, such as {out / 'vehicles.yaml'}")
    result = api.identify(bags, out, convert("overwrite", options.get("overwrite", False)))
    cars = [{"car": car, **asdict(fit)} for car, fit in result.cars.items()]
    lines = [line for car, fit in result.cars.items() for line in _describe(car, fit)]
    steps = explain_gap(result.vehicle_file())
    lines += _describe_gap(steps)
    lines += [f"warning: {warning}" for warning in result.warnings]
    lines.append(f"Wrote {out}. Use it with vehicles:={out}")
    return Answer(
        {"out": str(out), "cars": cars, "gap_safe": dict(steps), "warnings": result.warnings},
        "\n".join(lines),
    )


def _describe_gap(steps: list[tuple[str, float]]) -> list[str]:
    if not steps:
        return []
    lines = [
        f"safe gap of these cars in the scenario `platoon`: {steps[-1][1]:.2f} m",
        f"  {steps[0][1]:5.2f} m  for the paper's car",
    ]
    lines += [f"  {gap - before:+5.2f} m  for their {part}" for (_, before), (part, gap) in pairwise(steps)]
    return lines


def _describe(car: int, fit: CarFit) -> list[str]:
    def errors(scores: dict[str, float]) -> str:
        return f"{scores['speed']:.3f} m/s, {scores['heading']:.3f} rad, {scores['position']:.3f} m"

    lag, gain, values = fit.time_constant, fit.steering_gain, fit.values
    gap = f", gap {values['gap_noise']:.3f} m" if "gap_noise" in values else ""
    lines = [
        f"car {car}, from {fit.seconds:.0f} s of driving",
        f"  speed time constant  {lag.value:.3f} s +/- {2 * lag.error:.1%}",
        f"  steering gain        {gain.value:.3f} rad/m +/- {2 * gain.error:.1%}",
        f"  command delay        {values['command_delay']:.2f} s, servo lag {values['servo_lag']:.3f} s",
        f"  wheel speed reads    {fit.wheels.scale - 1:+.1%}, {time_of(fit.wheels.lag):.2f} s late",
        f"  sensor noise         {values['speed_noise']:.3f} m/s, {values['heading_noise']:.3f} rad, "
        f"{values['pose_noise']:.3f} m{gap}",
        f"  held out, over {HORIZON:g} s   {errors(fit.held_out)} off",
        f"  the paper's car      {errors(fit.held_out_paper)} off",
    ]
    if values["brake_ratio"]:
        lines.insert(
            2,
            f"  braking              {values['brake_ratio']:.2f} times as quick, "
            f"up to {values['braking_max']:.1f} m/s²; speeding up to {values['acceleration_max']:.1f} m/s²",
        )
    if fit.ramp is not None:
        lines.insert(2, f"  motor's ramp         {fit.ramp:.1f} m/s²")
    if fit.unsettled:
        lines.append(f"  assumed, for want of evidence: {', '.join(fit.unsettled)}")
    return lines
