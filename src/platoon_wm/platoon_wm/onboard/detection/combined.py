"""All the tests in `checks`, under one false switch budget. docs/defence.md says what each is for.

A channel's statistic is the highest score that points to it. A score z^2 / 2 passes h with a probability
under exp(-h) / z, and the running means of one test pass it about 4 z times as often in a second. So n tests
give one false switch in T seconds at

    h = ln(4 n T).
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, indices
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.onboard.detection.base import SHARED_TABLE, CleanRuns, Evidence, Setup, Tables
from platoon_wm.onboard.detection.blame import WARM, blame_links
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.delivery import Delivery
from platoon_wm.onboard.detection.checks.gap_rate import GapRate
from platoon_wm.onboard.detection.checks.intent import Intent
from platoon_wm.onboard.detection.checks.means import TIMES
from platoon_wm.onboard.detection.checks.platoon_speed import PlatoonSpeed
from platoon_wm.onboard.detection.checks.position import Position
from platoon_wm.onboard.detection.checks.range_rate import RangeRate
from platoon_wm.onboard.detection.checks.spacing import Spacing
from platoon_wm.onboard.detection.checks.word import Word
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.detection.score import ScoreDetector
from platoon_wm.onboard.v2v.findings import FIRM, SHARED
from platoon_wm.scenario import Scenario

_LEAST_SECONDS = 30.0  # Of driving, for a calibration.


class Combined(ScoreDetector):
    """It needs no calibration. One from real driving raises the variances of rough sensors."""

    kinds: tuple[type[Check], ...] = (
        GapRate,
        RangeRate,
        Position,
        Intent,
        Word,
        PlatoonSpeed,
        Spacing,
        Delivery,
    )
    learned_reports = names_liar = always_armed = True
    least_tail_scale, jam_share = 1.0, 0.6

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        made = (kind(setup, trials) for kind in self._kinds(setup.platoon.scenario))
        self.checks = [check for check in made if len(check.channels)]
        self._suspects = [indices(check.suspects).ravel() for check in self.checks]
        self.scores: list[Floats] = []
        """Each check's, from the last step."""
        self._seen, self._divided = Manoeuvre(setup, trials), np.zeros((trials, len(setup.level.cars)), bool)

    @classmethod
    def _kinds(cls, scenario: Scenario) -> list[type[Check]]:
        return [kind for kind in cls.kinds if kind.any_driver or scenario.recording is None]

    @classmethod
    def tests(cls, scenario: Scenario) -> list[str]:
        """See `Detector`."""
        return [kind.name for kind in cls._kinds(scenario)]

    @classmethod
    def calibrate(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Set the threshold from the budget. A simulation has the stated errors, so it is not run."""
        tests = sum(len(check.channels) for check in cls(setup, 1).checks)
        threshold = np.log(4 * tests * setup.platoon.scenario.false_switch_time)
        measured = {} if getattr(clean, "simulated", False) else cls.fit(setup, clean)
        return {**measured, "threshold": np.full(len(setup.level.channels), threshold)}

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Find the variance that explains each running mean's highest excess over its bound.

        Real errors have long tails, which a mean square would miss. In T seconds a score peaks near ln(4 T).
        """
        peaks: dict[str, Floats] = {}
        steps, shape = 0, (len(setup.level.channels), len(TIMES))
        for batch in (batch for part in (clean.fitting, clean.checking) for batch in part()):
            detector = None
            for evidence in batch:
                detector = detector or cls(setup, len(evidence.armed))
                detector.score(evidence)
                steps += int(evidence.armed.any(axis=1).sum())
                for check in detector.checks:
                    if check.means is not None:
                        peak = peaks.setdefault(f"{check.name}_variance", np.zeros(shape))
                        peak[check.channels] = np.fmax(peak[check.channels], check.means.excess.max(axis=0))
        if STEP * steps < _LEAST_SECONDS:
            raise InputError(
                f"too little data to fit the detector: {STEP * steps:.0f} s, "
                f"where {_LEAST_SECONDS:.0f} s is the least"
            )
        variances = {name: peak**2 / (2 * np.log(4 * STEP * steps)) for name, peak in peaks.items()}
        if setup.platoon.scenario.recording is None:
            return variances
        # Another recording has other cars, so the roughest stands for all.
        return {SHARED_TABLE + name: variance.max(axis=0) for name, variance in variances.items()}

    def score(self, evidence: Evidence) -> Floats:
        """Advance all tests."""
        self._seen.update(evidence)
        self.scores = [check.score(evidence, self._seen) for check in self.checks]
        if evidence.whole is not None:
            self._divided = ~evidence.whole
        highest = np.full(evidence.reading.shape[:2], np.nan)
        for suspects, score in zip(self._suspects, self.scores, strict=True):
            _raise_to(highest, score, suspects)
        return highest

    def blame(self, blame: Floats, suspected: Bools, silent: Bools) -> None:
        """A platoon that is off points to nobody. Once it is divided, a reported gap that is off is a lie."""
        level, threshold = self.setup.level, self.setup.tables["threshold"]
        links, unplaced = np.zeros(silent.shape), np.zeros(blame.shape[:2], bool)
        doubted = suspected.copy()
        for check, score in zip(self.checks, self.scores, strict=True):
            fired = score > threshold[check.channels]
            if check.points_to == "sender":
                trial, n = np.nonzero(score > WARM * threshold[check.channels])
                doubted[trial, check.rows[n], level.channels.sender[check.suspects[n]]] = True
            check.restart(fired | silent[:, check.suspects])
            if check.points_to == "link":
                links[:, check.channels] = np.nan_to_num(score) / threshold[check.channels]
                continue
            placed = (
                check.points_to == "sender"
                or self._divided[:, check.rows] & level.channels.radio[check.channels]
            )
            trial, n = np.nonzero(fired & placed)
            blame[trial, check.rows[n], level.channels.sender[check.suspects[n]]] = FIRM
            trial, n = np.nonzero(fired)
            unplaced[trial, check.rows[n]] = True
        blame_links(blame, level, links, doubted)
        trial, row = np.nonzero(unplaced & (blame.max(axis=2) == 0))
        blame[trial, row, level.cars[row]] = SHARED


@in_place
def _raise_to(highest: Floats, scores: Floats, channels: Ints) -> None:
    for trial in range(len(scores)):
        for n in range(len(channels)):
            score, before = scores[trial, n], highest[trial, channels[n]]
            highest[trial, channels[n]] = score if (score > before) | np.isnan(before) else before
