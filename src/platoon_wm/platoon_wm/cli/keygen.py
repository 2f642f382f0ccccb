"""``platoon-wm keygen out:=FILE``: make the key that signs a platoon's orders."""

from pathlib import Path

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.ros.signing import write_key
from platoon_wm.scenario.settings import convert


def run(request: Request) -> Answer:
    options = request.take_only("out", "overwrite")
    name = convert("out", options.get("out"))
    if name is None or request.target is not None:
        raise InputError("name the key's file with out:=, as in: platoon-wm keygen out:=lab.key")
    out = Path(name).expanduser()
    write_key(out, convert("overwrite", options.get("overwrite", False)))
    advice = "Copy it to every computer of the platoon, keep it secret, and give each launch"
    return Answer({"out": str(out)}, f"Wrote {out}. {advice} order_key:={out}")
