"""``platoon-wm report``: one HTML page for a run, a study or a bag."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.report.page import write_report
from platoon_wm.scenario.settings import convert


def run(request: Request) -> Answer:
    """Write the page, and say where it is."""
    path = request.path("a run, a study or a bag")
    own = {name: convert(name, value) for name, value in request.take("out", "overwrite").items()}
    page = write_report(path, overrides=request.overrides, **own)
    return Answer({"report": str(page)}, f"wrote {page}")
