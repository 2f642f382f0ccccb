"""``platoon-wm study``: many trials of a scenario, or of a grid of them."""

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request


def run(request: Request) -> Answer:
    """Run or resume the study, and print its table."""
    result = api.study(request.target, **request.overrides)
    folder = result.path.parent
    return Answer({**result.summary, "out": str(folder)}, f"{result.describe()}\nsaved    {folder}")
