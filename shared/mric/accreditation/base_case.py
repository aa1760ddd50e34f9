"""These rules turn the tables' units, outages and load levels into what the engine simulates.

They are the project's own, and docs/method/simulation.md describes them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from mric.adequacy import fleet
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import WINTER, season_years
from mric.common.faults import Fault
from mric.tables.accreditation import LoadLevel, PlannedOutage, Unit, WeatherYear

PROBABILITY_TOLERANCE = 1e-4


def unit_model(unit: Unit, season: str) -> UnitModel:
    return UnitModel(
        unit.unit_id,
        unit.kind,
        unit.season_capacity_mw(season),
        unit.season_outage_rate(season),
        unit.mttr_hours,
        unit.profile_id if unit.kind == "intermittent" else None,
        unit.energy_mwh,
        unit.charge_mw,
        unit.efficiency,
        unit.cir_mw,
        reserve_mwh=_reserve_mwh(unit),
        shared_limit_id=unit.facility_id,
    )


def _reserve_mwh(unit: Unit) -> float:
    if unit.kind != "energy_limited" or unit.daily_refill_mwh is None:
        return 0.0
    return max((unit.energy_mwh or 0.0) - unit.daily_refill_mwh, 0.0)


def weather_years(days: Ints) -> Ints:
    """Returns, for each day, how many of the years have its calendar month."""
    months = clock.months(days)
    distinct_months = np.unique(clock.month_numbers(days)) % 12
    return np.bincount(distinct_months, minlength=12)[months - 1]


def year_weights(rows: list[WeatherYear], days: Ints, faults: list[Fault]) -> dict[int, float]:
    """Returns the weight of each year of one season's study days. It is empty if the season has no rows."""
    if not rows:
        return {}
    given, years = {row.year: row.weight for row in rows}, np.unique(season_years(days)).tolist()
    season, lacking = rows[0].season, [str(year) for year in years if year not in given]
    if lacking:
        column, message = "year", f"study_load has {season} {', '.join(lacking)}, and no row weighs it; 0 leaves it out"
        message += ", and a winter's year is its November's" if season == WINTER else ""
    elif not any(given[year] for year in years):
        column, message = "weight", f"every {season} of study_load has a weight of 0"
    else:
        return {year: given[year] for year in years}
    faults.append(Fault(message, column=column, table=WeatherYear.table.name, key=rows[-1].key))
    return {}


def day_weights(days: Ints, weights: dict[int, float]) -> Floats:
    """Returns `its year's weight ÷ the weights of the years that have its calendar month` for each day.

    So each month is the weighted mean over those years. Without weights they count alike. Resource Accreditation
    Modeling, slide 6.
    """
    if not weights:
        return 1 / weather_years(days)
    months, firsts, places = np.unique(clock.month_numbers(days), return_index=True, return_inverse=True)
    of_month = np.array([weights[year] for year in season_years(days[firsts]).tolist()])
    totals = np.bincount(months % 12, of_month, 12)[months % 12]
    shares: Floats = (of_month / np.where(totals > 0, totals, 1))[places]
    return shares


def load_levels(levels: list[LoadLevel], faults: list[Fault]) -> tuple[Floats, Floats]:
    """Returns the multipliers and probabilities of one season's load levels. Without any, the load is certain."""
    if not levels:
        return np.ones(1), np.ones(1)
    probabilities = np.array([level.probability for level in levels])
    total = probabilities.sum()
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        message = f"the probabilities of {levels[0].season} add up to {total:g}, and must add up to 1"
        faults.append(Fault(message, column="probability", table=LoadLevel.table.name, key=levels[-1].key))
    return np.array([level.multiplier for level in levels]), probabilities / (total or 1)


def has_own_rates(unit: UnitModel, hourly_rates: Floats) -> bool:
    """Returns whether any hour's rate differs from the unit's usual one. If none does, its draws are much quicker."""
    return bool((hourly_rates[~np.isnan(hourly_rates)] != unit.forced_outage_rate).any())


def _years_later(day: date, years: int) -> date:
    """Returns the same month and day in another year. A 29 February that it lacks becomes 1 March."""
    return date(day.year + years, day.month, 1) + timedelta(days=day.day - 1)


def _spans_of_days(outage: PlannedOutage, study_years: range) -> Iterator[tuple[date, date]]:
    """Yields the first day of each outage, and the day after its last."""
    after = outage.last_day + timedelta(days=1)
    if not outage.every_year:
        yield outage.first_day, after
        return
    for year in range(study_years.start - (after.year - outage.first_day.year), study_years.stop):
        years = year - outage.first_day.year
        yield _years_later(outage.first_day, years), _years_later(after, years)


def planned_hours(outages: list[PlannedOutage], hours: Ints) -> tuple[tuple[int, int], ...]:
    """Returns the outages that hold any of a season's study hours, each from one hour up to another."""
    if not outages or not len(hours):
        return ()
    days = clock.local_days(hours)
    study_years = range(clock.day_date(int(days[0])).year, clock.day_date(int(days[-1])).year + 1)
    spans = [span for outage in outages for span in _spans_of_days(outage, study_years)]
    places = np.searchsorted(days, [[clock.day_number(day) for day in span] for span in spans]).tolist()
    return tuple(sorted({(int(hours[first]), int(hours[stop - 1]) + 1) for first, stop in places if first < stop}))


@dataclass(frozen=True)
class UnitHours:
    """This is what a unit can give in each hour. Each figure takes in one more limit than the one before."""

    model: UnitModel
    profiled_mw: Floats
    capped_mw: Floats  # by its CIR
    planned_mw: Floats  # zero in planned outages
    in_service_mw: Floats  # within its part of its facility's limit
    outage_rates: Floats

    @property
    def expected_mw(self) -> Floats:
        return self.in_service_mw * (1 - self.outage_rates)


def unit_output(model: UnitModel, hours: Ints, profiles: dict[str, Floats], rates: dict[str, Floats]) -> UnitHours:
    """Returns what a unit can give in these hours, by the engine's own rules."""
    ones, level = np.ones(len(hours)), np.ones(1)
    alone = SeasonSystem(hours, clock.local_days(hours), ones, ones, ones, (model,), profiles, level, level, rates)
    never_planned, planned_mw = replace(model, planned_outages=()), fleet.output_mw(model, alone)
    return UnitHours(
        model,
        model.capacity_mw * fleet.available_shares(never_planned, alone),
        fleet.output_mw(never_planned, alone),
        planned_mw,
        planned_mw,
        fleet.hourly_rates(model, alone),
    )


def within_limit(own: UnitHours, members: list[UnitHours], limit_mw: float) -> UnitHours:
    """Returns a unit with its part of a limit that it shares with these, itself among them, at their mean outputs.

    Generators come first, and stores have the room that those leave. Each kind shares in proportion.
    """
    no_mw = np.zeros(own.planned_mw.size)
    generators_mw = sum((each.expected_mw for each in members if not fleet.is_store(each.model)), no_mw)
    stores_mw = sum((each.expected_mw for each in members if fleet.is_store(each.model)), no_mw)
    room_mw, offered_mw = no_mw + limit_mw, generators_mw
    if fleet.is_store(own.model):
        room_mw, offered_mw = np.maximum(limit_mw - generators_mw, 0), stores_mw
    share = np.divide(room_mw, offered_mw, out=no_mw + 1, where=offered_mw > room_mw)
    return replace(own, in_service_mw=np.minimum(own.planned_mw * share, limit_mw))
