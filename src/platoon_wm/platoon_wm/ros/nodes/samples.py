"""The two ends of a car's samples. With `range_rate_noise` they travel as RadarSample, and else as Sample."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from platoon_wm_msgs.msg import RadarSample, Sample

from platoon_wm import topics
from platoon_wm.ros.link import Link
from platoon_wm.scenario import Scenario


class SampleOutbox:
    """Sends one car's samples, on topics that begin with `prefix`.

    Beside a RadarSample, the plain one goes out for whoever listens to it.
    """

    def __init__(self, link: Link, scenario: Scenario, prefix: str = "") -> None:
        self._plain = link.sender(Sample, prefix + topics.SAMPLE)
        self._radar = None
        if scenario.range_rate_noise is not None:
            self._radar = link.sender(RadarSample, prefix + topics.RADAR_SAMPLE)

    @property
    def heard(self) -> bool:
        """Whether someone listens on the topic that the vehicle reads."""
        return bool((self._radar or self._plain).get_subscription_count())

    def send(self, sample: Sequence[Any], range_rate: float = math.nan) -> None:
        """Send the fields of a Sample."""
        if self._radar is not None:
            self._radar.publish((sample, range_rate))
        if self._radar is None or self._plain.get_subscription_count():
            self._plain.publish(sample)


def listen_to_samples(
    link: Link, scenario: Scenario, callback: Callable[[Sample, float | None], None], profile: Any
) -> Any:
    """Call back with each sample of the link's car and its range rate, or None for that."""
    if scenario.range_rate_noise is None:
        return link.listen(Sample, topics.SAMPLE, lambda sample: callback(sample, None), profile)
    return link.listen(RadarSample, topics.RADAR_SAMPLE, lambda both: callback(*both), profile)
