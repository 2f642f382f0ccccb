"""``platoon-wm operate``: start, stop or watch a platoon that is launched."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator

from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, suggestion
from platoon_wm.ros.car_table import table
from platoon_wm.ros.launching.build import PACKAGE, activate_messages
from platoon_wm.ros.launching.domain import chosen_domain
from platoon_wm.ros.launching.graph import join_namespaces
from platoon_wm.ros.signing import Signer
from platoon_wm.scenario.settings import convert

ORDERS = ("start", "stop", "emergency-stop", "button", "status")
_LINE_UP, _ERASE_BELOW = "\x1b[F", "\x1b[J"


def run(request: Request) -> Answer:
    options = request.take_only("namespace", "order_key")
    root = join_namespaces(convert("namespace", options.get("namespace")))
    word = (request.target or "").lower().replace("_", "-")
    if word not in ORDERS:
        raise InputError(f"operate takes one of {', '.join(ORDERS)}{suggestion(word, ORDERS)}")
    key = _usable_key(convert("order_key", options.get("order_key")), word)
    chosen_domain()
    activate_messages([PACKAGE])
    from platoon_wm.ros.orders import give_order

    if word == "status":
        return _status(root, key, live=os.isatty(1) and not request.json)
    if word == "button":
        with _single_keys() as keyboard:
            answer = give_order("emergency-stop", root, keyboard, key)
    else:
        answer = give_order(word, root, key=key)
    return Answer({"order": word, "answer": answer}, answer)


def _usable_key(path: str | None, word: str) -> str | None:
    """A stop goes out even if its key cannot be read."""
    try:
        Signer(path)
    except InputError as error:
        if word in ("start", "status"):
            raise
        print(f"warning: {error}; the stop is unsigned", file=sys.stderr)
        return None
    return path


def _status(root: str, key: str | None, live: bool) -> Answer:
    """Redraw the table in a terminal until Ctrl-C. Anywhere else, give it once."""
    from platoon_wm.ros.orders import watch_cars

    rows: list[dict[str, object]] = []
    drawn = 0
    for rows in watch_cars(root, key, once=not live):
        if live:
            width = shutil.get_terminal_size().columns - 1
            lines = [line[:width] for line in table(rows).splitlines()]
            os.write(1, (_LINE_UP * drawn + _ERASE_BELOW + "\n".join(lines) + "\n").encode())
            drawn = len(lines)
    return Answer({"cars": rows}, table(rows))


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
