"""``platoon-wm dataset``: every received message of a study's trials, labelled."""

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request


def run(request: Request) -> Answer:
    """Make or resume the data set, and print its counts."""
    result = api.dataset(request.target, **request.overrides)
    return Answer({**result.summary, "out": str(result.path)}, f"{result.describe()}\nsaved    {result.path}")
