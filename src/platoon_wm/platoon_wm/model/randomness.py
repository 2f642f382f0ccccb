"""Seed streams. Each trial owns its streams, so its result does not depend on the batch around it."""

import copy
import random
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from platoon_wm.compiled import Floats

_BLOCK_VALUES, _BLOCK_STEPS = 1500, 200  # A batch's blocks then stay in the processor's cache.
_AT_ONCE = 32  # Generators.
_ANY_SEED = np.random.SeedSequence(0)


class Purpose(IntEnum):
    """The independent streams of one seed."""

    WORLD = 0
    WATERMARK = 1
    DITHER = 2
    RADIO = 3
    ATTACK_PLAN = 4
    ATTACK = 5
    FLEET = 6
    SURPRISE = 7
    RANGING = 8
    FADING = 9


class Role(IntEnum):
    """Runs that must share no noise with a user's runs, nor with each other."""

    FITTING = 1
    THRESHOLD = 2
    ATTACKER = 3


def reserved_seed(role: Role, number: int) -> int:
    """Return a seed above any that the key `seed` can reach."""
    return (int(role) << 48) + int(number)


def generator(seed: int | None, purpose: Purpose, car: int = 0) -> np.random.Generator:
    """Return one stream of `seed`; for None, one seeded from the operating system's entropy."""
    entropy = None if seed is None else int(seed)
    return np.random.Generator(
        np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=(int(purpose), int(car))))
    )


class SecretStream:
    """Standard normal numbers from the operating system's cryptographic generator, in place of a `Stream`.

    It keeps no state, so the numbers that an attacker has worked out say nothing of the next.
    """

    def __init__(self, count: int):
        self._count = count

    def draw(self) -> Floats:
        """Return the next `count` numbers."""
        source = random.SystemRandom()
        return np.array([source.normalvariate(0.0, 1.0) for _ in range(self._count)])


class Stream:
    """Standard normal or uniform numbers for one step at a time, drawn in blocks for speed.

    `quick` ones are other normal numbers, by Box and Muller's method. The paper's scenarios keep theirs.
    """

    def __init__(
        self,
        generators: Sequence[np.random.Generator],
        shape: tuple[int, ...],
        uniform: bool = False,
        quick: bool = False,
    ):
        self._generators = list(generators)
        self._uniform, self._quick = uniform, quick
        steps = max(1, min(_BLOCK_STEPS, _BLOCK_VALUES // int(np.prod(shape))))
        steps += quick and steps % 2
        self._block = np.empty((steps, len(self._generators), *shape), np.float32 if quick else np.float64)
        self._used = steps

    @classmethod
    def of(
        cls,
        seeds: Sequence[int],
        purpose: Purpose,
        shape: tuple[int, ...],
        uniform: bool = False,
        quick: bool = False,
    ) -> "Stream":
        """Make a stream with one generator for each trial."""
        return cls([generator(seed, purpose) for seed in seeds], shape, uniform, quick)

    def __deepcopy__(self, memo: dict[int, object]) -> "Stream":
        twin = copy.copy(self)  # Several times faster than NumPy's own copy of a generator, by way of pickle.
        twin._block = self._block.copy()
        twin._generators = [np.random.Generator(np.random.PCG64(_ANY_SEED)) for _ in self._generators]
        for mine, theirs in zip(self._generators, twin._generators, strict=True):
            theirs.bit_generator.state = mine.bit_generator.state
        return twin

    def draw(self) -> Floats:
        """Return the next numbers, shaped (generators, *shape)."""
        if self._used == len(self._block):
            for first in range(0, len(self._generators), _AT_ONCE):
                some = slice(first, first + _AT_ONCE)
                self._fill(self._block[:, some].swapaxes(0, 1), self._generators[some])
            self._used = 0
        self._used += 1
        return self._block[self._used - 1].astype(np.float64)

    def _fill(self, blocks: Floats, generators: Sequence[np.random.Generator]) -> None:
        drawn = np.empty(blocks.shape)
        for source, block in zip(generators, drawn, strict=True):
            (source.random if self._uniform or self._quick else source.standard_normal)(out=block)
        blocks[:] = _to_normal(drawn) if self._quick else drawn


def _to_normal(blocks: Floats) -> Floats:
    """Turn each generator's uniform numbers into normal ones. NumPy vectorises this in float32."""
    halves = blocks.reshape(len(blocks), 2, -1)
    radius = np.sqrt(np.float32(-2) * np.log((1 - halves[:, 0]).astype(np.float32)))
    angle = np.float32(2 * np.pi) * halves[:, 1].astype(np.float32)
    return np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).reshape(blocks.shape)
