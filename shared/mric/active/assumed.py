"""These rules stand in for the assets, audits and dispatches of a DRR that is known only by its published offers.

They are the project's own, and docs/guides/region-offers.md states them.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from mric.active.performance import DrrDelivery, size_class
from mric.common import clock
from mric.common.arrays import group_starts
from mric.common.calendar import SeasonYear, season_year
from mric.common.notes import ASSUMED_DELIVERY, NO_PUBLISHED_OFFERS, OTHER_DAYS, OTHER_SEASON
from mric.files.series import Series

GONE_AFTER_DAYS = 30  # a DRR that is out of service is still listed, as unavailable

DailyPeaks = dict[date, float]
"""This is a DRR's highest offer, in MW, on each day that has any. The days are in order."""


def daily_peaks_mw(offers: Series) -> DailyPeaks:
    if not len(offers):
        return {}
    days = clock.local_days(offers.times)
    starts = group_starts(days)
    peaks_mw = np.maximum.reduceat(offers.values, starts)
    return dict(zip(map(clock.day_date, days[starts].tolist()), peaks_mw.tolist(), strict=True))


def has_left(peaks_mw: DailyPeaks, last_published: date | None) -> bool:
    """Returns whether a DRR is absent from the last 30 days for which any DRR's offers are published."""
    return bool(peaks_mw and last_published and (last_published - max(peaks_mw)).days >= GONE_AFTER_DAYS)


def assumed_delivery(
    peaks_mw: DailyPeaks,
    factor: float,
    years: Sequence[SeasonYear],
    own_days: Mapping[str, list[date]],
    sample_days: Sequence[date],
) -> DrrDelivery:
    """Returns what a DRR is taken to deliver in a season: `MCap = its highest offer of the latest season-year`.

    Each earlier year's highest offer is its MCap then, so that its offers are scaled to its size now. A season without
    offers takes the other's MCap. `own_days` are its highest-load days that have offers, by day type.
    """
    sizes_mw: dict[SeasonYear, float] = {}
    for day, peak_mw in peaks_mw.items():
        sizes_mw[season_year(day)] = max(peak_mw, sizes_mw.get(season_year(day), 0.0))
    if not sizes_mw:
        return DrrDelivery({}, 0.0, size_class(0, 0.0), {}, [NO_PUBLISHED_OFFERS], own_days={})
    own = [when for when in sizes_mw if when in years]
    mcap_mw, notes = sizes_mw[(own or [*sizes_mw])[-1]], [ASSUMED_DELIVERY(share=f"{factor:.0%}")]
    then_mw = {day: sizes_mw[season_year(day)] for days in own_days.values() for day in days}
    if not own:
        notes.append(OTHER_SEASON)
    elif lacking := len(set(sample_days) - then_mw.keys()):
        notes.append(OTHER_DAYS(missing=lacking, count=len(sample_days)))
    factors = {when.year: factor for when in own}
    return DrrDelivery(factors, mcap_mw, size_class(1, mcap_mw), then_mw, notes, own_days=dict(own_days))
