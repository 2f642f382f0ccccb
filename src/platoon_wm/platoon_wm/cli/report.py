"""``platoon-wm report``: an HTML page, or figures and tables, for a result or a bag."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.report.page import write_files
from platoon_wm.scenario.settings import convert


def run(request: Request) -> Answer:
    """Write the files, and say where they are."""
    path = request.path("a run, a study, a benchmark or a bag")
    own = {name: convert(name, value) for name, value in request.take("out", "overwrite").items()}
    report = write_files(
        path, overrides=request.overrides, formats=request.take("format").get("format"), **own
    )
    files = list(map(str, report.files))
    return Answer({"report": str(report.path), "files": files}, "\n".join(f"wrote {file}" for file in files))
