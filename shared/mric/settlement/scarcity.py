"""These rules say what scarcity a coming season may have: that of a past season, and a simulated shortage beside it.

Real scarcity begins when reserves run low, and none so far has shed load. The simulation knows only shed load. So the
two are added (ours).
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mric.adequacy.model import Quantile, Risk
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import season_year


class PastScarcity(NamedTuple):
    start: str  # in Eastern time
    intervals: int  # of 5 minutes
    balancing_ratio: float = 1.0  # where none is reported, the cap


# docs/method/obligation.md says which figures are reported, and which are recalled.
HISTORY = (
    PastScarcity("2018-09-03 15:40", 32),
    PastScarcity("2022-12-24 16:40", 17, 0.67),
    PastScarcity("2023-07-05 18:25", 6),
    PastScarcity("2024-06-18 17:50", 6),
    PastScarcity("2024-08-01 17:45", 22),
    PastScarcity("2025-06-24 17:35", 37, 1.031),
    PastScarcity("2025-11-23 17:40", 16),
)
HISTORY_YEARS = range(2018, 2026)  # of each season, since pay for performance began


class Scarcity(NamedTuple):
    """This has the ways in which a season may go, and the clock hours that are scarce in any."""

    hours: Ints
    balancing_ratios: Floats  # by hour
    chances: Floats  # by way
    scarce_hours: Floats  # a row for each way: for how long each hour is scarce

    @property
    def mean_hours(self) -> float:
        return float((self.chances * self.scarce_hours.sum(axis=1)).sum())


def past_scarcity(season: str) -> Scarcity:
    """Returns each season on record as equally likely, the quiet ones too."""
    years, slots, ratios = list[int](), list[int](), list[float]()
    for event in HISTORY:
        start = datetime.fromisoformat(event.start).replace(tzinfo=clock.EASTERN)
        if (when := season_year(start.date())).season == season:
            first = int(start.timestamp()) // clock.SLOT_SECONDS
            slots += range(first, first + event.intervals)
            years += [when.year] * event.intervals
            ratios += [event.balancing_ratio] * event.intervals
    scarce_hours = np.equal.outer(HISTORY_YEARS, years) / clock.SLOTS_PER_HOUR
    chances = np.full(len(HISTORY_YEARS), 1 / len(HISTORY_YEARS))
    return Scarcity(np.array(slots, np.int64) // clock.SLOTS_PER_HOUR, np.array(ratios), chances, scarce_hours)


def year_bands(mean_hours: float, quantiles: Sequence[Quantile]) -> tuple[Floats, Floats]:
    """Returns the chance of a year between each two quantiles of short hours, and the mean hours of such a year."""
    of_years = sorted((each.probability, each.tail_mean) for each in quantiles if each.measure == "year_hours")
    probabilities, tail_means = np.array([(0.0, mean_hours), *of_years, (1.0, 0.0)]).T
    chances = np.diff(probabilities)
    return chances, (-np.diff((1 - probabilities) * tail_means) / chances).clip(min=0)


def simulated_scarcity(risk: Risk) -> Scarcity:
    """Returns the simulated years in bands. A band's short hours are spread over the season as the risk is."""
    if not (mean_hours := float(risk.short_probability.sum())):
        return Scarcity(np.zeros(0, np.int64), np.zeros(0), np.ones(1), np.zeros((1, 0)))
    chances, band_hours = year_bands(mean_hours, risk.quantiles)
    scarce_hours = np.outer(band_hours, risk.short_probability / mean_hours)
    return Scarcity(risk.short_hours, np.ones(len(risk.short_hours)), chances, scarce_hours)


def _without_repeats(scarcity: Scarcity) -> Scarcity:
    ways = [way.tobytes() for way in scarcity.scarce_hours]
    firsts, at = np.unique([ways.index(way) for way in ways], return_inverse=True)
    chances = np.bincount(at, scarcity.chances).astype(float)
    return scarcity._replace(chances=chances, scarce_hours=scarcity.scarce_hours[firsts])


def together(one: Scarcity, other: Scarcity) -> Scarcity:
    """Returns each way of one with each way of the other, as if the two were independent."""
    one, other = _without_repeats(one), _without_repeats(other)
    rows = np.repeat(one.scarce_hours, len(other.chances), axis=0), np.tile(other.scarce_hours, (len(one.chances), 1))
    return Scarcity(
        np.concatenate([one.hours, other.hours]),
        np.concatenate([one.balancing_ratios, other.balancing_ratios]),
        np.outer(one.chances, other.chances).ravel(),
        np.hstack(rows),
    )


def as_given(scarcity: Scarcity, mean_hours: float | None, balancing_ratio: float | None) -> Scarcity:
    """Returns scarcity that is stretched to any given mean, and has any given ratio throughout."""
    if mean_hours is not None:
        scarcity = scarcity._replace(scarce_hours=scarcity.scarce_hours * mean_hours / scarcity.mean_hours)
    if balancing_ratio is not None:
        scarcity = scarcity._replace(balancing_ratios=np.full(len(scarcity.hours), balancing_ratio))
    return scarcity
