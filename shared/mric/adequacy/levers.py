"""A lever brings a season to its criterion, in whole ticks. More ticks make it safer, and zero changes nothing."""

import math
from dataclasses import dataclass

import numpy as np

from mric.adequacy.kernel_inputs import load_levels
from mric.adequacy.kernels.layout import TICKS_PER_MW
from mric.adequacy.model import SeasonSystem
from mric.adequacy.screening import Screener
from mric.common.arrays import Floats

TICKS_PER_LOAD = 10_000
_LEAST_LOAD_MW = 1e-6
_GUESSES = 4


@dataclass(frozen=True)
class CapacityLever:
    """A tick is 0.1 MW of perfect capacity. MRI paper, section IV."""

    screener: Screener

    @property
    def ticks_per_mw(self) -> Floats:
        """Returns how many ticks add a MW to the margin: by load level and hour, or one figure for all."""
        return np.full((1, 1), float(TICKS_PER_MW))

    def at(self, tick: int) -> tuple[Screener, float]:
        """Returns the season's screener at a tick, and the perfect capacity to add to it."""
        return self.screener, tick / TICKS_PER_MW

    def tick_near(self, lole_days: float) -> int:
        return math.floor(self.screener.capacity_near_mw(lole_days) * TICKS_PER_MW)


@dataclass(frozen=True)
class LoadLever:
    """A tick takes 0.0001 off the factor that multiplies the load. The ISO's base case is calibrated so."""

    screener: Screener
    load_mw: Floats  # by load level and hour

    @staticmethod
    def of(screener: Screener, system: SeasonSystem) -> "LoadLever":
        return LoadLever(screener, np.outer(load_levels(system)[0], system.load_mw))

    @property
    def ticks_per_mw(self) -> Floats:
        return TICKS_PER_LOAD / np.maximum(self.load_mw, _LEAST_LOAD_MW)

    def at(self, tick: int) -> tuple[Screener, float]:
        return self.screener.with_spare(self.screener.season.spare_mw + self.load_mw * (tick / TICKS_PER_LOAD)), 0.0

    def tick_near(self, lole_days: float) -> int:
        tick, per_mw = 0, TICKS_PER_LOAD / max(float(self.load_mw.max()), _LEAST_LOAD_MW)
        for _ in range(_GUESSES):
            tick += math.floor(self.at(tick)[0].capacity_near_mw(lole_days) * per_mw)
        return tick


Lever = CapacityLever | LoadLever
