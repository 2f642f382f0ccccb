"""``platoon-wm operate``: start or stop a platoon that is launched."""

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, suggestion
from platoon_wm.ros.launching.build import activate_messages
from platoon_wm.ros.launching.domain import chosen_domain

ORDERS = ("start", "stop", "emergency-stop")


def run(request: Request) -> Answer:
    request.take_only()
    word = (request.target or "").lower().replace("_", "-")
    if word not in ORDERS:
        raise InputError(f"operate takes one of {', '.join(ORDERS)}{suggestion(word, ORDERS)}")
    chosen_domain()
    activate_messages()
    from platoon_wm.ros.orders import give_order

    answer = give_order(word)
    return Answer({"order": word, "answer": answer}, answer)
