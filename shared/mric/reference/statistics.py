"""This module declares the statistics from which the built-in New England is generated, and reads them."""

from functools import cache
from pathlib import Path

from msgspec import Struct, json

STATISTICS_FILE = Path(__file__).with_name("new_england.json")

Response = list[list[float]]
"""A response gives a load as a sum of the terms in `load.TERMS`, with coefficients for each hour of the day."""


class Variable(Struct):
    quantiles: list[list[list[float]]]  # by month, hour of standard time and `weather.SCORES`
    hourly_sd: float  # of its normal score about the course of the daily means
    hourly_correlation: float


class Climate(Struct):
    """A day's mean normal scores are `transition × (yesterday's, the day before's, a slow mean) + shocks × noise`."""

    variables: dict[str, Variable]
    transition: dict[str, list[list[float]]]  # by season
    shocks: dict[str, list[list[float]]]


class Demand(Struct):
    """These turn the weather into the region's load, net of passive resources and of behind-the-meter PV."""

    base: Response
    added_btm_pv_mw: float  # since the year of `base`
    btm_pv_yield: float  # beside that of the market's solar


class ChosenYear(Struct):
    year: int
    seed: int
    weight: float


class UnitGroup(Struct):
    """A group is some units that are alike. Its sizes are those of one unit."""

    name: str
    unit_class: str
    kind: str
    count: int
    summer_mw: float
    winter_mw: float
    summer_outage_rate: float = 0.0
    winter_outage_rate: float = 0.0
    mttr_hours: float = 24.0
    profile: str | None = None
    duration_hours: float | None = None
    efficiency: float = 1.0


class PeakDays(Struct):
    """These are a past season's days of highest load, as days since it began, and their mean shape."""

    year: int
    days: list[int]
    peaks_mw: list[int]
    shape: list[float]  # by hour of the day, as a share of the day's peak


class Season(Struct):
    peak_forecast_mw: float
    peak_days: list[PeakDays]
    drr_shares: dict[str, dict[str, list[float]]]  # of MCap, by size class, day type and hour of the day
    years: tuple[ChosenYear, ...] = ()
    load_growth: float = 1.0  # multiplies `Demand.base`
    wind_exponent: float = 1.0  # raises the wind's share of its capacity to a power
    op4_relief_mw: float = 0.0
    tie_benefits_mw: float = 0.0


class Statistics(Struct):
    climate: Climate
    demand: Demand
    end_uses: dict[str, Response]  # by `sector/end_use`
    river_shares: list[float]  # of run-of-river hydro's capacity, by month
    large_single_share: float  # of the region's DRRs' MCap
    fleet: list[UnitGroup]
    seasons: dict[str, Season]


@cache
def shipped_statistics() -> Statistics:
    return json.decode(STATISTICS_FILE.read_bytes(), type=Statistics)
