"""Arrays to messages and back. Cars count from 0 in the arrays, and from 1 in the messages."""

from typing import Any

from platoon_wm_msgs.msg import Sample, Status

from platoon_wm.compiled import Floats, Ints
from platoon_wm.ros.wire import Sender


def car_numbers(cars: Ints) -> list[int]:
    return list((cars + 1).tolist())


def sample_values(message: Sample | Status) -> tuple[float, float, float, float, float]:
    """Return the message's sample, in the order of `model.layout`."""
    return message.x, message.y, message.heading, message.speed, message.gap


def send_rows(sender: Sender, stamp: Any, step: int, cars: list[int], rows: Floats) -> None:
    """Send a V2V or an Intent message, with one of the `rows` for each of the `cars`."""
    sender.publish((stamp, step, cars, *rows.T.tolist()))


class IntentOutbox:
    """Sends the intents of some `cars`. With `sparse`, it leaves out zeros that follow zeros."""

    def __init__(self, sender: Sender, cars: Ints, sparse: bool) -> None:
        self._sender, self._cars, self._sparse = sender, car_numbers(cars), sparse
        self._spoke = False

    def send(self, stamp: Any, step: int, intents: Floats) -> None:
        """Send `intents` (cars, 2). Do so before the reports, which end a receiver's wait."""
        if self._sparse:
            spoke, self._spoke = self._spoke, any(abs(value) > 0 for value in intents.ravel().tolist())
            if not (spoke or self._spoke):
                return
        send_rows(self._sender, stamp, step, self._cars, intents)
