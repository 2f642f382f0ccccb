"""``platoon-wm benchmark``: the scorecard of one or more detectors."""

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request


def run(request: Request) -> Answer:
    """Run or resume the suite, and print the scorecards."""
    result = api.benchmark(request.target, **request.overrides)
    return Answer(
        {**result.summary, "out": str(result.path)}, f"{result.describe()}\n\nsaved    {result.path}"
    )
