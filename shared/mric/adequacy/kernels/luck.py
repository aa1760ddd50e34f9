"""This loop measures a unit's luck in a draw of a day: how much more it was out than its rate says.

The draw counts for what a rough model would make of it, from the other units' outages alone. Those do not depend on
the unit's own, so its luck has a mean of exactly zero, however wrong the model is.
"""

from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.jit import inlined, lean_subroutine
from mric.adequacy.kernels.layout import Record, Records, SeasonArrays
from mric.adequacy.kernels.outages import extra_odds
from mric.common.arrays import Floats, Ints


class RoughModel(NamedTuple):
    """It gives a day's MRI hours from its mean outage, in steps of MW, with each hour weighted by its share of risk."""

    shares_before: Floats  # by hour of the season, and one more: the running total of those shares
    mean_rates: Floats  # by day and row of `SeasonArrays.profiles`: its mean under them
    sizes: Floats  # by chain, in steps
    mri_hours: Floats  # by day and whole step. It has no rows where luck is not measured
    groups: Ints  # by day


class Luck(NamedTuple):
    """These are sums by chain."""

    by_batch: Floats
    by_group: Floats


@inlined
def _at(mri_hours: Floats, steps: float) -> float:
    return float(mri_hours[np.uint64(min(steps + 0.5, mri_hours.size - 1.0))])


@lean_subroutine
def add_luck(
    season: SeasonArrays, draw: Record, tilt: int, outages: Records, model: RoughModel, shares: Floats, luck: Luck
) -> None:
    """Adds a draw's luck, given its day's tilt. `shares` is working space by chain, and is left at zero."""
    out_steps, day = 0.0, season.days[draw.start]
    for place in range(outages.size):
        outage = outages[place]
        share = model.shares_before[outage.stop] - model.shares_before[outage.start]
        shares[outage.unit] += share
        out_steps += share * model.sizes[outage.unit]
    mri_hours, of_batch, of_group = model.mri_hours[day], luck.by_batch[draw.batch], luck.by_group[model.groups[day]]
    for unit in range(season.chains.size):
        chain, size = season.chains[unit], model.sizes[unit]
        rate = chain.top_rate if chain.rates < 0 else model.mean_rates[day, chain.rates]
        others, extra = max(out_steps - shares[unit] * size, 0.0), extra_odds(chain, tilt)
        # This blend of the day with the unit out and with it in service leaves the least variance.
        blend = (1 - rate) * _at(mri_hours, others + size) + rate * (1 + extra) ** 2 * _at(mri_hours, others)
        own = draw.weight * (shares[unit] - rate) * blend / (1 + rate * extra) ** 2
        of_batch[unit] += own
        of_group[unit] += own
        shares[unit] = 0.0
