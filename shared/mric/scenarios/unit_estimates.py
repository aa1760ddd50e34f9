"""These rules estimate a new or changed unit's MRIC from the last MRI hours, without simulating again.

They are the project's own, and docs/guides/what-if.md gives their error.
"""

from dataclasses import replace

import numpy as np

from mric.accreditation.base_case import UnitHours
from mric.adequacy.fleet import charging_mw, daily_refill_mwh, kept_mwh, limit_mw
from mric.adequacy.model import MriHours, UnitModel
from mric.common import clock
from mric.common.arrays import Floats, Ints, run_starts
from mric.common.estimates import Estimate
from mric.common.rounding import ROUNDING_MW

LONGEST_STRETCH_HOURS = 168  # bounds the work, where a store hardly ever has time to refill

LastSimulated = tuple[UnitHours, float] | None
"""This is a unit as it was simulated, with its MRIC in MW. A new unit has None, and is taken to be small."""


def generator_mric_mw(new: UnitHours, last: LastSimulated, mri: MriHours) -> Estimate:
    """Returns a generator's MRIC: the mean over the MRI hours of `MW × (1 − q) / (1 − q + factor × q)`.

    A unit's own outage makes an hour likelier to be short. By Bayes' rule, that multiplies the odds of its being out in
    an MRI hour by the same factor at any outage rate `q`. The last simulation shows the factor. A small unit's is 1.
    """
    if last is None:
        return _mean(mri, new.expected_mw)
    (old, simulated_mw), factor, rates = last, 1.0, new.outage_rates
    whole_mw, expected_mw = _mean(mri, old.in_service_mw).value, _mean(mri, old.expected_mw).value
    if _are_inside(whole_mw, simulated_mw, expected_mw):
        factor = _odds(whole_mw, simulated_mw) / _odds(whole_mw, expected_mw)
    return _mean(mri, new.in_service_mw * (1 - rates) / (1 - rates + factor * rates))


def storage_mric_mw(
    new: UnitHours, last: LastSimulated, mri: MriHours, type_weights: Floats, study_hours: Ints
) -> Estimate:
    """Returns a store's MRIC: its mean output as if it were small, corrected by the error that this had when simulated.

    The error is carried over as a ratio of odds, so that the result stays within the store's power.
    """
    shortfall, depletion, _ = type_weights

    def as_if_small(unit: UnitHours) -> Estimate:
        if not limit_mw(unit.model):
            return _mean(mri, unit.expected_mw)
        model, power_mw, reserve_mwh = unit.model, unit.in_service_mw, kept_mwh(unit.model)
        ready = replace(model, energy_mwh=(model.energy_mwh or 0.0) - reserve_mwh, reserve_mwh=0.0)
        given_mwh = weighted_output_mwh(ready, power_mw, mri.hours, shortfall + depletion, study_hours)
        if reserve_mwh:  # it comes after every other store, and so adds only where load is shed
            whole_mwh, ready_mwh = (
                weighted_output_mwh(each, power_mw, mri.hours, shortfall, study_hours) for each in (model, ready)
            )
            given_mwh += whole_mwh - ready_mwh
        given_mw = np.divide(given_mwh, mri.weights, out=np.zeros(given_mwh.size), where=mri.weights > 0)
        # What it gives is known only in the base case's hours, and not without a weather year.
        return _mean(replace(mri, left_out=None), given_mw * (1 - unit.outage_rates))

    if last is None:
        return as_if_small(new)
    old, simulated_mw = last
    before_mw, after = as_if_small(old).value, as_if_small(new)
    old_most_mw, most_mw = _mean(mri, old.in_service_mw).value, _mean(mri, new.in_service_mw).value
    if not _are_inside(old_most_mw, simulated_mw, before_mw) or not _are_inside(most_mw, after.value):
        return after
    odds = _odds(most_mw, after.value) * _odds(old_most_mw, simulated_mw) / _odds(old_most_mw, before_mw)
    return after * (most_mw / (1 + odds) / after.value)


def _mean(mri: MriHours, output_mw: Floats) -> Estimate:
    mean = mri.mean(output_mw)
    assert mean is not None
    return mean


def _odds(most_mw: float, given_mw: float) -> float:
    """Returns what is missed, over what is given."""
    return (most_mw - given_mw) / given_mw


def _are_inside(most_mw: float, *given_mw: float) -> bool:
    return all(ROUNDING_MW < mw < most_mw - ROUNDING_MW for mw in given_mw)


def weighted_output_mwh(unit: UnitModel, power_mw: Floats, hours: Ints, weights: Floats, study_hours: Ints) -> Floats:
    """Returns a store's mean output in hours of deficit, times their weights. It can give up to `power_mw`."""
    full_mwh, gain_mwh = unit.energy_mwh or 0.0, charging_mw(unit) * unit.efficiency
    openings = study_hours[run_starts(study_hours)]
    opened = openings[(np.searchsorted(openings, hours, "right") - 1).clip(min=0)]
    days, daily_mwh = clock.local_days(hours), daily_refill_mwh(unit)
    idle_mwh = (np.diff(hours, prepend=hours[0] - 1) - 1) * gain_mwh + np.diff(days, prepend=days[0]) * daily_mwh

    # A stretch begins where the store's charge no longer depends on earlier MRI hours.
    is_first = (np.diff(opened, prepend=opened[0] - 1) != 0) | (idle_mwh >= full_mwh)
    began = hours[is_first][np.cumsum(is_first) - 1]
    is_first |= np.diff((hours - began) // LONGEST_STRETCH_HOURS, prepend=0) > 0
    stretch, starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    first, length = starts[stretch], np.diff(starts, append=len(hours))[stretch]

    # Spell i holds its stretch's hours of at least weights[i], and is as likely as that exceeds the next lower weight.
    order = np.lexsort((weights, stretch))
    chance = np.empty(len(hours))
    chance[order] = weights[order] - np.where(is_first, 0, np.roll(weights[order], 1))

    since_opening_mwh = ((hours - opened) * gain_mwh + (days - clock.local_days(opened)) * daily_mwh).clip(min=0)
    held_mwh = np.minimum(full_mwh, unit.starting_charge * full_mwh + since_opening_mwh[first])
    weighted_mwh = np.zeros(len(hours))
    for position in range(int(length.max())):
        spells = np.flatnonzero(length > position)
        at = first[spells] + position
        before_mwh = np.minimum(full_mwh, held_mwh[spells] + (idle_mwh[at] if position else 0))
        is_short = weights[at] >= weights[spells]
        given_mwh = np.minimum(power_mw[at], before_mwh) * is_short
        held_mwh[spells] = np.where(is_short, before_mwh - given_mwh, np.minimum(full_mwh, before_mwh + gain_mwh))
        weighted_mwh += np.bincount(at, given_mwh * chance[spells], len(hours))
    return weighted_mwh
