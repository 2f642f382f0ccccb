"""Compiles the shipped scenarios' kernels side by side, so that no first run has to. Set-up runs this."""

import logging
from concurrent.futures import ProcessPoolExecutor

from platoon_wm import api

_SCENARIOS = ("platoon", "highway")


def _compile(name: str) -> None:
    logging.disable(logging.WARNING)
    api.simulate(name, duration=3, attack="constant", attack_start=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(_SCENARIOS)) as pool:
        list(pool.map(_compile, _SCENARIOS))
