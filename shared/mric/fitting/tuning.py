"""This module sets the inputs that no public data gives, by simulating until they meet some of the ISO's figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from mric.common.arrays import Floats
from mric.common.calendar import DAY_TYPES, SEASONS, SUMMER, WINTER
from mric.files.case import Case
from mric.files.rows import new_rows
from mric.fitting import impact_analysis as iso
from mric.fitting.loads import business_shapes
from mric.graph.memory import MemoryContext
from mric.pipeline import Results
from mric.reference.statistics import Statistics, UnitGroup
from mric.reference.system import ReferenceSystem
from mric.registry.membership import UNIT_PREFIX
from mric.study import NEW_ENGLAND, parse_study
from mric.tables.accreditation import ADEQUACY, CLASSES
from mric.tables.active import LARGE_SINGLE, OTHER_SIZES
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import ResultRow

ROUNDS = 5
SAMPLES = 4000
TUNED_OUTAGES = (iso.GAS, iso.OIL, iso.PONDAGE, iso.OTHER_THERMAL, iso.IMPORTS, iso.OTHER_INTERMITTENT)
# The active demand memo's section 5 finds that large single DRRs perform considerably better, and gives no figure.
LARGE_SINGLE_MULTIPLE = 1.5


@dataclass(frozen=True)
class Outcome:
    rmri: dict[tuple[str, str], float]  # by the ISO's class and season
    adequacy: dict[str, ResultRow]


def simulated(statistics: Statistics, samples: int) -> Outcome:
    """Returns the results of a case that has nothing but this system."""
    study = parse_study({"as_of": date(2028, 5, 1), "system": NEW_ENGLAND, "samples": samples})
    context = MemoryContext(Case(study, {name: new_rows(table) for name, table in INPUT_TABLES.items()}, ()))
    system = ReferenceSystem(statistics)
    context.reference = lambda: system
    results = Results(context)
    rmri = {(row["class"].removeprefix(UNIT_PREFIX), row["season"]): row["rmri"] for row in results.rows(CLASSES)}
    return Outcome(rmri, {row["season"]: row for row in results.rows(ADEQUACY)})


def drr_shares(statistics: Statistics, level: float) -> dict[str, dict[str, list[float]]]:
    """Returns the class shapes at some level. No offers are in the data, so they follow commercial buildings' load."""

    def by_day_type(shares: Floats) -> dict[str, list[float]]:
        return dict(zip(DAY_TYPES, shares.round(4).tolist(), strict=True))

    shapes = level * business_shapes(statistics.end_uses)
    return {LARGE_SINGLE: by_day_type(LARGE_SINGLE_MULTIPLE * shapes), OTHER_SIZES: by_day_type(shapes)}


def _with_outages_scaled(group: UnitGroup, rmri: Mapping[tuple[str, str], float]) -> UnitGroup:
    of = next((each for each in TUNED_OUTAGES if each.name == group.unit_class), None)
    if of is None:
        return group
    summer, winter = (float((1 - of.rmri(season)) / (1 - rmri[of.name, season])) for season in (SUMMER, WINTER))
    return replace(
        group,
        summer_outage_rate=round(group.summer_outage_rate * summer, 4),
        winter_outage_rate=round(group.winter_outage_rate * winter, 4),
    )


def tuned(statistics: Statistics) -> Statistics:
    """Returns the statistics with the outage rates, the DRRs' level, the tie benefits and summer's wind fitted."""
    for _ in range(ROUNDS):
        found, seasons = simulated(statistics, SAMPLES), {}
        for name in SEASONS:
            season, demand = statistics.seasons[name], iso.ACTIVE_DEMAND
            level = (
                np.max(season.drr_shares[OTHER_SIZES][DAY_TYPES[0]]) * demand.rmri(name) / found.rmri[demand.name, name]
            )
            lacking_mw = (iso.LOAD_SCALE[name] - found.adequacy[name]["load_scale"]) * season.peak_forecast_mw
            ties_mw = max(round(float(season.tie_benefits_mw + lacking_mw), -1), 0.0)
            seasons[name] = replace(season, drr_shares=drr_shares(statistics, level), tie_benefits_mw=ties_mw)
        # The data's wind is far stronger on hot days than the ISO's. Winter's agrees as it is.
        exponent = seasons[SUMMER].wind_exponent * math.log(iso.WIND.rmri(SUMMER), found.rmri[iso.WIND.name, SUMMER])
        seasons[SUMMER] = replace(seasons[SUMMER], wind_exponent=round(exponent, 3))
        fleet = [_with_outages_scaled(group, found.rmri) for group in statistics.fleet]
        statistics = replace(statistics, fleet=fleet, seasons=seasons)
    return statistics
