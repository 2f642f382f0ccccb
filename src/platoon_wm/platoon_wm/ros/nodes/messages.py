"""Arrays to messages and back. Cars count from 0 in the arrays, and from 1 in the messages."""

from array import array
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from platoon_wm_msgs.msg import V2V, Intent, Sample, Status

from platoon_wm.compiled import Floats, Ints


def numbers(values: Floats) -> "array[float]":
    """Return `values` as a ``float64[]``. rclpy would check a list element by element."""
    return array("d", np.asarray(values, np.float64).tobytes())


def car_numbers(cars: Ints) -> "array[int]":
    return array("H", (cars + 1).tolist())


def v2v_message(stamp: Time, step: int, senders: Ints, reports: Floats) -> V2V:
    """Pack the `reports` (senders, 3) of some cars."""
    gap, speed, position = map(numbers, reports.T)
    return V2V(stamp=stamp, step=step, sender=car_numbers(senders), gap=gap, speed=speed, position=position)


def sample_values(message: Sample | Status) -> tuple[float, float, float, float, float]:
    """Return the message's sample, in the order of `model.layout`."""
    return message.x, message.y, message.heading, message.speed, message.gap


class IntentOutbox:
    """Publishes intents. With `sparse`, it leaves out zeros that follow zeros."""

    def __init__(self, publisher: Any, senders: Ints, sparse: bool) -> None:
        self.publisher, self._senders, self._sparse = publisher, car_numbers(senders), sparse
        self._spoke = False

    def send(self, stamp: Time, step: int, intents: Floats) -> None:
        """Publish `intents` (senders, 2). Do so before the reports, which end a receiver's wait."""
        if self._sparse:
            spoke, self._spoke = self._spoke, bool(np.nan_to_num(intents).any())
            if not (spoke or self._spoke):
                return
        braking, acceleration = map(numbers, intents.T)
        self.publisher.publish(
            Intent(stamp=stamp, step=step, sender=self._senders, braking=braking, acceleration=acceleration)
        )
