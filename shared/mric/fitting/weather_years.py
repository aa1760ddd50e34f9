"""This module picks a few weather years from a long generated record, and weighs them to stand for it.

The ISO does the same with 70 years of real weather (Resource Accreditation Modeling, slides 6 and 7).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, lsq_linear

from mric.common import clock
from mric.common.arrays import Floats, group_starts
from mric.common.calendar import SUMMER, WINTER, SeasonYear, is_business_day
from mric.fitting import impact_analysis as iso
from mric.reference.load import base_and_pv_mw, trailing_mean
from mric.reference.statistics import ChosenYear
from mric.reference.system import END_USE_YEAR, ReferenceSystem
from mric.reference.weather import SHARES

RECORD_YEARS = 1000
# No real data has these dates, so none is ever paired with weather that it did not have.
FIRST_YEARS = {SUMMER: END_USE_YEAR, WINTER: END_USE_YEAR - 1}
BEYOND_THE_ISOS_RECORD = 1 / 71  # of all years: those that are, on average, worse than the worst of 70
STRAINED_HOURS = (1, 6, 24)  # the spans over which a year's highest load is judged
TAIL_CROWDING = 2.5  # the power that gives severe years narrower strata, since nearly all the risk is theirs
STRAIN_QUANTILES = (0.25, 0.5, 0.75, 0.9)  # of the years' peaks
RAREST_MATCHED = 0.03  # of the years: a figure that fewer show cannot be matched with so few
PULL_TO_STRATA = 0.15


@dataclass(frozen=True)
class Candidate:
    year: SeasonYear
    seed: int
    base_mw: Floats
    pv_mw: Floats
    renewables_mw: Floats

    def load_mw(self, growth: float) -> Floats:
        return growth * self.base_mw - self.pv_mw


def long_record(system: ReferenceSystem, season: str, count: int = RECORD_YEARS) -> list[Candidate]:
    fleet = [group for group in system.statistics.fleet if group.profile in SHARES]
    demand, record = system.statistics.demand, []
    for number in range(count):
        year = SeasonYear(season, FIRST_YEARS[season] + number % iso.WEATHER_YEARS[season])
        seed = 10_000 + 2 * number + (season == WINTER)
        weather = system.drawn_weather(year, seed)
        renewables_mw = np.sum([each.count * each.winter_mw * weather[str(each.profile)] for each in fleet], axis=0)
        record.append(Candidate(year, seed, *base_and_pv_mw(demand, year.hours, weather), renewables_mw))
    return record


def peak_quantile_mw(record: list[Candidate], growth: float, probability: float) -> float:
    return float(np.quantile([each.load_mw(growth).max() for each in record], probability))


def growth_to_forecast(record: list[Candidate]) -> float:
    """Returns the growth of load at which the record's median peak is the ISO's 50/50 forecast."""
    forecast_mw = iso.PEAK_FORECAST_MW[record[0].year.season]
    return round(float(brentq(lambda growth: peak_quantile_mw(record, growth, 0.5) - forecast_mw, 0.5, 2)), 4)


def chosen_years(record: list[Candidate], growth: float) -> list[ChosenYear]:
    """Returns one year from each stratum of severity, with weights that give the record's hours of high load."""
    season, years = record[0].year.season, {each.year for each in record}
    loads_mw = [each.load_mw(growth) for each in record]
    strains_mw = [iso.LOAD_SCALE[season] * mw - each.renewables_mw for mw, each in zip(loads_mw, record, strict=True)]
    severity = np.array([sum(trailing_mean(mw, hours).max() for hours in STRAINED_HOURS) for mw in strains_mw])
    kept = np.argsort(-severity)[round(BEYOND_THE_ISOS_RECORD * len(record)) :].tolist()
    record = [record[at] for at in kept]
    loads_mw, strains_mw = ([each[at] for at in kept] for each in (loads_mw, strains_mw))
    rarity = (np.arange(len(record)) + 0.5) / len(record)
    edges, picked = np.linspace(0, 1, len(years) + 1) ** TAIL_CROWDING, list[int]()
    for middle in (edges[:-1] + edges[1:]) / 2:
        picked.append(next(at for at in np.argsort(abs(rarity - middle)).tolist() if record[at].year in years))
        years.remove(record[picked[-1]].year)
    levels_mw = np.quantile([mw.max() for mw in strains_mw], STRAIN_QUANTILES)
    figures = np.array([_figures(*own, levels_mw) for own in zip(record, loads_mw, strains_mw, strict=True)])
    figures = figures[:, np.count_nonzero(figures, axis=0) >= RAREST_MATCHED * len(record)]
    # The unknowns are the weights over their strata's chances. The first figure is 1, so the weights add up.
    chances = np.diff(edges)
    matching, pull = (figures[picked] / figures.mean(axis=0)).T * chances, PULL_TO_STRATA * np.eye(len(picked))
    matching[0] *= 10
    wanted = np.concatenate([[10], np.ones(len(matching) - 1), pull.diagonal()])
    weights = chances * lsq_linear(np.vstack([matching, pull]), wanted, (0.2, 3)).x
    found = zip(picked, (weights / weights.sum()).round(4).tolist(), strict=True)
    return sorted(
        (ChosenYear(record[at].year.year, record[at].seed, weight) for at, weight in found), key=lambda each: each.year
    )


def _figures(candidate: Candidate, load_mw: Floats, strain_mw: Floats, levels_mw: Floats) -> list[float]:
    """Returns what the weights are to reproduce: how often load is high, for how long, and on which type of day."""
    days = clock.local_days(candidate.year.hours)
    starts, is_business = group_starts(days), is_business_day(days)
    days_above_forecast = (np.maximum.reduceat(load_mw, starts) > iso.PEAK_FORECAST_MW[candidate.year.season]).sum()
    figures = [1.0, days_above_forecast, days_above_forecast > 0]
    for level_mw in levels_mw:
        is_above = strain_mw > level_mw
        figures += [np.maximum.reduceat(is_above, starts).sum(), is_above.sum(), (strain_mw - level_mw)[is_above].sum()]
        figures.append((is_above & ~is_business).sum())
    return figures
