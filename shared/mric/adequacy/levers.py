"""A lever brings a season to its criterion, in whole ticks. More ticks make it safer, and zero changes nothing."""

from dataclasses import dataclass

import numpy as np

from mric.adequacy.kernel_inputs import load_levels
from mric.adequacy.kernels.layout import TICKS_PER_MW, SeasonArrays
from mric.adequacy.model import SeasonSystem
from mric.common.arrays import Floats

TICKS_PER_LOAD = 10_000
_LEAST_LOAD_MW = 1e-6
_MOST_LOAD_SCALE = 1e6


@dataclass(frozen=True)
class CapacityLever:
    """A tick is 0.1 MW of perfect capacity. MRI paper, section IV."""

    season: SeasonArrays

    @property
    def ticks_per_mw(self) -> Floats:
        """Returns how many ticks add a MW to the margin: by load level and hour, or one figure for all."""
        return np.full((1, 1), float(TICKS_PER_MW))

    def at(self, tick: int) -> tuple[SeasonArrays, float]:
        """Returns the season at a tick, and the perfect capacity to add to it."""
        return self.season, tick / TICKS_PER_MW

    def setting(self, tick: int) -> tuple[float, float] | None:
        """Returns the perfect capacity and the factor on the load, or None if the tick makes no sense."""
        return tick / TICKS_PER_MW, 1.0


@dataclass(frozen=True)
class LoadLever:
    """A tick takes 0.0001 off the factor that multiplies the load. The ISO's base case is calibrated so."""

    season: SeasonArrays
    load_mw: Floats  # by load level and hour

    @staticmethod
    def of(season: SeasonArrays, system: SeasonSystem) -> "LoadLever":
        return LoadLever(season, np.outer(load_levels(system)[0], system.load_mw))

    @property
    def ticks_per_mw(self) -> Floats:
        return TICKS_PER_LOAD / np.maximum(self.load_mw, _LEAST_LOAD_MW)

    def at(self, tick: int) -> tuple[SeasonArrays, float]:
        spare_mw = self.season.spare_mw + self.load_mw * (tick / TICKS_PER_LOAD)
        return self.season._replace(spare_mw=spare_mw, least_spare_mw=spare_mw.min(axis=0)), 0.0

    def setting(self, tick: int) -> tuple[float, float] | None:
        load_scale = (TICKS_PER_LOAD - tick) / TICKS_PER_LOAD
        return (0.0, load_scale) if 0 < load_scale <= _MOST_LOAD_SCALE else None


Lever = CapacityLever | LoadLever
