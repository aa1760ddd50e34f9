"""A worker takes one part of the draws, at a tick that is already chosen, and returns all that they add up to."""

from dataclasses import dataclass

from mric.adequacy.kernels.layout import Records, Tally
from mric.adequacy.kernels.luck import Luck
from mric.adequacy.kernels.tally import tally_windows
from mric.adequacy.kernels.windows import find_windows
from mric.adequacy.levers import Lever
from mric.adequacy.risk import Shortfalls, choose_years, weighed_back
from mric.adequacy.sampling import Sampler
from mric.adequacy.totals import PartImpacts, empty_tally
from mric.adequacy.variants import Variants
from mric.common.arrays import Ints


@dataclass(frozen=True)
class Task:
    sampler: Sampler
    lever: Lever
    floor: int  # the tick at which calibration found the windows
    variants: Variants

    def windows(self, draws: Records, tick: int) -> Records:
        season, added_mw = self.lever.at(tick)
        return find_windows(season, draws, added_mw)

    def tally(self, windows: Records, ticks: Ints) -> tuple[Tally, Shortfalls]:
        season, added_mw = self.lever.at(int(ticks[0]))
        tally = empty_tally(season, windows, self.sampler.batches, self.variants)
        tally_windows(season, windows, added_mw, ticks, self.lever.ticks_per_mw, tally)
        return tally, Shortfalls.of(season, windows, tally)


@dataclass(frozen=True)
class PartResult:
    impacts: PartImpacts
    shortfalls: Shortfalls
    of_whole_years: Shortfalls
    luck: Luck | None


def simulate_part(task: Task, part: tuple[Ints, tuple[Records, Luck | None] | None]) -> PartResult:
    """A part comes with its windows and its luck, or with None to find them."""
    (pieces, known), season, ticks = part, task.lever.season, task.variants.ticks
    windows, luck = known or task.sampler.draws(pieces)
    windows = windows[windows["threshold"] >= ticks.min() - 1] if known else task.windows(windows, task.floor)
    tally, short = task.tally(windows, ticks)
    of_years = short
    if task.sampler.draws_days:
        years = task.windows(choose_years(season, windows, short), int(ticks[0]))
        of_years = weighed_back(season, years, task.tally(years, ticks[:1])[1])
    return PartResult(PartImpacts.of(windows, tally), short, of_years, luck)
