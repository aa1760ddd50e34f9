"""These steps feed the rules for a DRR that is known only by its published offers."""

from datetime import date

import numpy as np

from mric.active import assumed
from mric.active.assumed import DailyPeaks
from mric.active.performance import DrrDelivery, size_class
from mric.common import clock
from mric.common.calendar import SEASONS, in_season_years
from mric.common.notes import LEFT_THE_MARKET
from mric.graph.step import WHOLE_TABLE, StepContext, step
from mric.registry.hour_steps import look_back_load, sample_day_counts, sample_days, study_look_back
from mric.registry.hours import pick_sample_days
from mric.registry.membership_steps import dras_ever
from mric.tables.active import OFFERS, AssumedDrr


def assumption_of(context: StepContext, drr_id: str) -> AssumedDrr | None:
    """Returns what is assumed of a DRR, unless it has assets and so is measured."""
    rows = context.rows(AssumedDrr, "drr_id", drr_id)
    return rows[0] if rows and not dras_ever(context, drr_id) else None


@step(lambda context: context.distinct(AssumedDrr, "drr_id"))
def published_offers(context: StepContext, drr_id: str) -> DailyPeaks:
    offers = context.series(OFFERS, drr_id)
    years = [year for season in SEASONS for year in study_look_back(context, season)]
    return assumed.daily_peaks_mw(offers.where(in_season_years(clock.local_days(offers.times), years)))


@step(lambda _: [WHOLE_TABLE])
def last_published_day(context: StepContext, _: str) -> date | None:
    return max(map(max, filter(None, context.values(published_offers, published_offers.keys(context)))), default=None)


def assumed_delivery(context: StepContext, row: AssumedDrr, season: str) -> DrrDelivery:
    peaks_mw, years = context.value(published_offers, row.drr_id), study_look_back(context, season)
    if assumed.has_left(peaks_mw, context.value(last_published_day, WHOLE_TABLE)):
        return DrrDelivery({}, 0.0, size_class(0, 0.0), {}, [LEFT_THE_MARKET(last_day=max(peaks_mw))], own_days={})
    samples = [each.day for of_type in context.value(sample_days, season).values() for each in of_type]
    load = look_back_load(context, years)
    days = np.array([*map(clock.day_number, peaks_mw)], np.int64)
    load = load.where(np.isin(clock.local_days(load.times), days[in_season_years(days, years)]))
    own_days = {
        kind: [each.day for each in pick_sample_days(load.times, load.values, kind, count)]
        for kind, count in sample_day_counts(context).items()
    }
    return assumed.assumed_delivery(peaks_mw, row.performance_factor, years, own_days, samples)
