"""``platoon-wm operate``: start or stop a platoon that is launched."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, suggestion
from platoon_wm.ros.launching.build import PACKAGE, activate_messages
from platoon_wm.ros.launching.domain import chosen_domain
from platoon_wm.ros.launching.graph import join_namespaces
from platoon_wm.scenario.settings import convert

ORDERS = ("start", "stop", "emergency-stop")


def run(request: Request) -> Answer:
    root = join_namespaces(convert("namespace", request.take_only("namespace").get("namespace")))
    word = (request.target or "").lower().replace("_", "-")
    if word not in ORDERS:
        raise InputError(f"operate takes one of {', '.join(ORDERS)}{suggestion(word, ORDERS)}")
    chosen_domain()
    activate_messages([PACKAGE])
    from platoon_wm.ros.orders import give_order

    answer = give_order(word, root)
    return Answer({"order": word, "answer": answer}, answer)
