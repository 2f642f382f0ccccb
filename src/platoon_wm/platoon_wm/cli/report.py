"""``platoon-wm report``: an HTML page, or figures and tables, for a result, a bag or a recording."""

from platoon_wm import api
from platoon_wm.cli.request import Answer, Request
from platoon_wm.report.page import write_files
from platoon_wm.scenario.settings import convert


def run(request: Request) -> Answer:
    """Write the files, and say where they are."""
    own = {name: convert(name, value) for name, value in request.take("out", "overwrite").items()}
    formats = request.take("format").get("format")
    if "recording" in request.overrides:
        path, keys = str(api.save_run(api.simulate(request.target, **request.overrides))), {}
    else:
        path, keys = request.path("a run, a study, a benchmark or a bag"), request.overrides
    report = write_files(path, overrides=keys, formats=formats, **own)
    files = list(map(str, report.files))
    return Answer({"report": str(report.path), "files": files}, "\n".join(f"wrote {file}" for file in files))
