"""``platoon-wm operate``: start or stop a platoon that is launched."""

import contextlib
import os
from collections.abc import Iterator

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, suggestion
from platoon_wm.ros.launching.build import PACKAGE, activate_messages
from platoon_wm.ros.launching.domain import chosen_domain
from platoon_wm.ros.launching.graph import join_namespaces
from platoon_wm.scenario.settings import convert

ORDERS = ("start", "stop", "emergency-stop", "button")


def run(request: Request) -> Answer:
    root = join_namespaces(convert("namespace", request.take_only("namespace").get("namespace")))
    word = (request.target or "").lower().replace("_", "-")
    if word not in ORDERS:
        raise InputError(f"operate takes one of {', '.join(ORDERS)}{suggestion(word, ORDERS)}")
    chosen_domain()
    activate_messages([PACKAGE])
    from platoon_wm.ros.orders import give_order

    if word == "button":
        with _single_keys() as keyboard:
            answer = give_order("emergency-stop", root, keyboard)
    else:
        answer = give_order(word, root)
    return Answer({"order": word, "answer": answer}, answer)


@contextlib.contextmanager
def _single_keys() -> Iterator[int]:
    """Yield standard input, on which each key arrives by itself. Ctrl-C is a key like any other."""
    import termios
    import tty

    keyboard = os.dup(0)
    before = termios.tcgetattr(keyboard) if os.isatty(keyboard) else None
    try:
        if before is not None:
            tty.setcbreak(keyboard)
            mode = termios.tcgetattr(keyboard)
            mode[tty.IFLAG] &= ~termios.IXON
            mode[tty.LFLAG] &= ~termios.ISIG
            termios.tcsetattr(keyboard, termios.TCSAFLUSH, mode)
        yield keyboard
    finally:
        if before is not None:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)
        os.close(keyboard)
