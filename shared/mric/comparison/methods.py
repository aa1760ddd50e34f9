"""Average ELCC, marginal ELCC and MRIC are worked out here on the same draws. MRI paper, sections III and IV."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from mric.adequacy.figures import Figures
from mric.adequacy.fleet import can_supply, scaled
from mric.adequacy.kernels.layout import TICKS_PER_MW
from mric.adequacy.kernels.replay import DAYS, MWH
from mric.adequacy.kernels.thresholds import tally_critical_hours
from mric.adequacy.model import Derivatives, SeasonOutcome, SeasonSystem, UnitModel
from mric.adequacy.simulate import prepare, uncalibrated
from mric.adequacy.totals import ImpactTotals, PartImpacts, empty_tally
from mric.adequacy.unit_mric import derivatives, modelled_parameters
from mric.common.arrays import Floats, Ints
from mric.common.estimates import Estimate, in_parts, total_or_none
from mric.comparison.replay import LoleMargin, RecordedSupply, RecordedWindows, ReplayedSystem, find_margin
from mric.comparison.subjects import ComparedSubject, MethodValues, TooManyShortDays, split_facilities
from mric.parallel.runner import Runner, open_runner

MOST_REFERENCE_PER_MW = 1024  # past this, no amount of the reference is taken to replace a subject
_RESOLUTION = 2.0**-14  # of the subject's size
_COPY = "\x1fcopy"  # no id holds this character
_MOST_PARTS = 128

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class _Replayed:
    """This is what every worker needs to value its subjects."""

    margin: LoleMargin
    added_mw: float  # calibration's perfect capacity
    reference: UnitModel | None
    reference_factor: float  # its marginal ELCC for each MW
    perturbs: bool


def compare_methods(
    system: SeasonSystem,
    base: SeasonOutcome,
    subjects: Mapping[Key, ComparedSubject],
    runner: Runner,
    *,
    samples: int,
    seed: int,
    reference: Key | None = None,
    perturbs: bool = False,
) -> dict[Key, MethodValues]:
    """Returns each subject's values, against perfect capacity or else against a subject of one unit.

    `base` is the system's outcome with these samples and this seed.
    """
    if not base.lole_days.value or not subjects:
        return dict.fromkeys(subjects, MethodValues())
    most_step_mw = max(subject.step_mw for subject in subjects.values()) if perturbs else 0.0
    margin = find_margin(prepare(system, samples, seed), base, most_step_mw, runner.between(0.0, 0.0))
    of_lole, unit, factor = _lole_derivatives(margin), None, 1.0
    if reference is not None:
        unit, melcc_mw = subjects[reference].units[0], marginal_mw(subjects[reference], of_lole, system)
        factor = melcc_mw.value / unit.capacity_mw if melcc_mw and unit.capacity_mw else 0.0

    shared = _Replayed(margin, base.perfect_capacity_mw, unit, factor, perturbs)
    parts = runner.map(_replay_subjects, shared, in_parts(list(subjects.values()), _MOST_PARTS))
    values = _pool_alike(subjects, dict(zip(subjects, [own for part in parts for own in part], strict=True)))
    values |= {
        key: MethodValues(values[key].aelcc_mw, *(marginal_mw(subject, of, system) for of in (of_lole, base)))
        for key, subject in subjects.items()
        if not perturbs or split_facilities(subject, system)  # a facility grows only as a whole
    }
    per_perfect_mw = 1.0
    if reference is not None:
        of_reference, size_mw = values[reference], subjects[reference].size_mw
        if of_reference.melcc_mw and of_reference.melcc_mw.value > 0:
            per_perfect_mw = size_mw / of_reference.melcc_mw.value
        values = {key: against_reference(own, of_reference, size_mw) for key, own in values.items()}
    return _with_error_of_a_day(shared, subjects, values, per_perfect_mw) if perturbs else values


def _replay_subjects(shared: _Replayed, subjects: Sequence[ComparedSubject]) -> list[MethodValues]:
    """Returns the average ELCC against the reference and, if they are perturbed, the marginal values in perfect MW."""
    values = []
    for subject in subjects:
        average = None
        if shared.reference and _is_like(subject, shared.reference):
            average = Estimate.exact(shared.reference.capacity_mw)  # as in the paper's Table 3
        elif subject.is_in_base_case and shared.reference_factor:
            average = average_elcc_mw(shared.margin, subject, shared.reference, shared.reference_factor)
        marginal = perturbed_mw(shared.margin.record, shared.added_mw, subject) if shared.perturbs else (None, None)
        values.append(MethodValues(average, *marginal))
    return values


def against_reference(own: MethodValues, reference: MethodValues, reference_size_mw: float) -> MethodValues:
    """Restates each marginal value as `own / reference's × reference's size`. MRI paper, section II.E."""

    def restated(own_mw: Estimate | None, reference_mw: Estimate | None) -> Estimate | None:
        return (
            own_mw.over(reference_mw) * reference_size_mw
            if own_mw and reference_mw and reference_mw.value > 0
            else None
        )

    return MethodValues(
        own.aelcc_mw, restated(own.melcc_mw, reference.melcc_mw), restated(own.mric_mw, reference.mric_mw)
    )


def _parameters(subject: ComparedSubject) -> Hashable | None:
    """Returns a key that is equal for subjects of one unit that differ only in their draws, and None for any other."""
    is_one_unit = len(subject.units) == 1 and subject.output_mw is None and can_supply(subject.units[0])
    return modelled_parameters(subject.units[0]) if is_one_unit else None


def _is_like(subject: ComparedSubject, reference: UnitModel | None) -> bool:
    if reference is None:
        return subject.is_perfect
    return can_supply(reference) and _parameters(subject) == modelled_parameters(reference)


def _pool_alike(subjects: Mapping[Key, ComparedSubject], values: dict[Key, MethodValues]) -> dict[Key, MethodValues]:
    """Gives units that differ only in their draws the mean of their values, as accreditation does."""
    alike: dict[Hashable, dict[Key, str]] = defaultdict(dict)
    for key, subject in subjects.items():
        if (parameters := _parameters(subject)) is not None:
            alike[parameters][key] = subject.units[0].unit_id
    pooled: dict[Key, MethodValues] = {}
    for unit_ids in alike.values():
        each_once = {unit_id: values[key] for key, unit_id in unit_ids.items()}.values()
        totals = (total_or_none([getattr(own, field.name) for own in each_once]) for field in fields(MethodValues))
        pooled |= dict.fromkeys(unit_ids, MethodValues(*(total and total * (1 / len(each_once)) for total in totals)))
    return values | pooled


@dataclass(frozen=True)
class _Replacement:
    """This is an amount of the reference that brings LOLE back to the base case's, or below."""

    amount_mw: float
    lole_days: Estimate
    factor: float  # what its next MW is worth, in perfect MW


def average_elcc_mw(
    margin: LoleMargin, subject: ComparedSubject, reference: UnitModel | None, factor: float
) -> Estimate | None:
    """Returns the least of the reference that replaces the whole subject at the same LOLE, or None if none will do.

    MRI paper, section III.B, equation 34. `factor` is the reference's marginal ELCC for each MW, and gives the error.
    """
    if not subject.size_mw:
        return Estimate.exact(0.0)
    record, copy = margin.record, reference and _one_mw_copy(reference, subject)
    taken, new = record.supply_of(subject), record.supply_of_new(copy) if copy else None
    found = _bisect(margin, record, record.changed(taken, -1.0), new, subject.size_mw, 0.0, factor)
    if found is None:
        return None
    put_back_mw = found.amount_mw if new is None else 0.0  # any other reference may be out
    is_split = split_facilities(subject, record.prepared.system)
    if is_split or float(taken.most_mw - put_back_mw) > margin.added_mw - record.curve.floor / TICKS_PER_MW:
        # The record may lack some windows, and still has a split facility, so the amount is at least this.
        least_mw = max(found.amount_mw - _RESOLUTION * subject.size_mw, 0.0)
        try:
            found = _bisect_on_new_record(margin, subject, copy, least_mw, factor)
        except TooManyShortDays:
            if reference is None:
                raise
            return None  # the system is short whenever the reference is out
        if found is None:
            return None
    shift = (found.lole_days - margin.lole_days) * (1 / margin.days_per_mw / found.factor)
    amount_mw = Estimate(found.amount_mw, shift.deviations)
    if subject.is_perfect:
        return amount_mw
    # LOLE moves a day at a time, so an amount that few days decide is uncertain by the gap between them.
    return amount_mw.with_se_at_least(
        min(margin.record.one_day / margin.days_per_mw, subject.size_mw / 4) / found.factor
    )


def _one_mw_copy(reference: UnitModel, subject: ComparedSubject) -> UnitModel:
    """Returns one MW of a unit like the reference. It has its own outages, unless it replaces the reference (ours)."""
    takes_its_place = any(unit.unit_id == reference.unit_id for unit in subject.units)
    unit_id = reference.unit_id if takes_its_place else reference.unit_id + _COPY
    return replace(scaled(reference, 1 / reference.capacity_mw), unit_id=unit_id, shared_limit_id=None)


def _bisect(
    margin: LoleMargin,
    record: RecordedWindows,
    system: ReplayedSystem,
    new: RecordedSupply | None,
    size_mw: float,
    given_mw: float,
    factor: float,
) -> _Replacement | None:
    """Finds the amount, of which `system` has `given_mw` already. A window is replayed only while it is in doubt."""

    def short_days(amount_mw: float, chosen: Ints, firm_mw: float = 0.0) -> Floats:
        more_mw = amount_mw - given_mw
        perfect_mw, scale = (firm_mw + more_mw, 0.0) if new is None else (firm_mw, more_mw)
        days: Floats = record.replay(system, margin.added_mw + perfect_mw, chosen, new, scale)[DAYS]
        return days

    low_mw, at_low = given_mw, short_days(given_mw, record.everything)
    high_mw, at_high = low_mw, at_low
    while not margin.is_restored(at_high.sum()):
        low_mw, at_low, high_mw = high_mw, at_high, size_mw if high_mw < size_mw else 2 * high_mw
        if high_mw > MOST_REFERENCE_PER_MW * size_mw:
            return None
        at_high = short_days(high_mw, record.everything)
    while high_mw - low_mw > _RESOLUTION * size_mw:
        in_doubt = record.with_same_days(at_low != at_high)
        middle_mw, at_middle = (low_mw + high_mw) / 2, at_high.copy()
        at_middle[in_doubt] = short_days(middle_mw, in_doubt)
        if margin.is_restored(at_middle.sum()):
            high_mw, at_high = middle_mw, at_middle
        else:
            low_mw, at_low = middle_mw, at_middle
    if new is not None and at_high.any():
        # Much of a reference is worth less at the margin than a little, so a day of error moves the amount further.
        short, step_mw = record.with_same_days(at_high), (margin.high + 1 - margin.low) / TICKS_PER_MW / 2
        own_fall, perfect_fall = (
            max(float((at_high[short] - days).sum()), float(at_high[at_high > 0].mean()) / 2)  # half a day, if none
            for days in (short_days(high_mw + step_mw / factor, short), short_days(high_mw, short, step_mw))
        )
        factor *= own_fall / perfect_fall
    return _Replacement(high_mw, record.estimate(at_high, record.everything), factor)


def _bisect_on_new_record(
    margin: LoleMargin, subject: ComparedSubject, copy: UnitModel | None, least_mw: float, factor: float
) -> _Replacement | None:
    """Draws again for the system without the subject, and with an amount that is known not to be too much."""
    base, gone = margin.record.prepared, {unit.unit_id for unit in subject.units}
    units = [unit for unit in base.system.units if unit.unit_id not in gone]
    firm_mw = base.system.demand_response_mw - (0.0 if subject.output_mw is None else subject.output_mw)
    if copy is None:
        firm_mw = firm_mw + least_mw
    else:
        units.append(scaled(copy, least_mw))
    system = replace(base.system, units=tuple(units), demand_response_mw=firm_mw)
    prepared = replace(prepare(system, base.batches.samples, base.seed), batches=base.batches)
    with open_runner(workers=1) as runner:
        record = RecordedWindows(prepared, margin.record.sampler, math.floor(margin.added_mw * TICKS_PER_MW), runner)
    new = record.supply_of_new(copy) if copy else None
    return _bisect(margin, record, record.unchanged, new, subject.size_mw, least_mw, factor)


def marginal_mw(subject: ComparedSubject, found: Derivatives, system: SeasonSystem) -> Estimate | None:
    """Returns `size × the subject's derivative of an index / perfect capacity's`, which adds up over its parts.

    For EUE that is MRIC (MRI paper, equations 7 and 30), and for LOLE it is marginal ELCC (equation 37).
    """
    parts = [found.units[unit.unit_id].mric_mw for unit in subject.units]
    if subject.output_mw is not None:
        parts.append(found.mri_hours.mean(subject.output_mw[np.searchsorted(system.hours, found.mri_hours.hours)]))
    return total_or_none(parts)


def _lole_derivatives(margin: LoleMargin) -> Derivatives:
    """Returns the slopes of LOLE's mean over the margin's band, since sampled LOLE moves in steps (ours)."""
    prepared, windows = margin.record.prepared, margin.record.windows
    season, batches, variants = prepared.season, prepared.batches, uncalibrated(prepared.weather)
    windows, totals = windows[windows["threshold"] >= margin.low], ImpactTotals(season, batches, variants)
    tally = empty_tally(season, windows, batches, variants)
    tally_critical_hours(season, windows, margin.low, margin.high, tally)
    totals.add(PartImpacts.of(windows, tally))
    figures = Figures(totals, batches, variants, np.zeros_like(margin.lole_days.deviations))
    return derivatives(prepared.system, prepared.fleet, season, figures)


def perturbed_mw(
    record: RecordedWindows, added_mw: float, subject: ComparedSubject
) -> tuple[Estimate | None, Estimate | None]:
    """Returns marginal ELCC and MRIC: `size × the fall in LOLE or EUE from a step / the fall from perfect capacity's`.

    MRI paper, section IV. Each is None where that step of perfect capacity leaves its index as it was.
    """
    if not subject.size_mw:
        return Estimate.exact(0.0), Estimate.exact(0.0)
    chosen, base, perfect = _perfect_step(record, added_mw, subject.step_mw)
    grown = record.changed(record.supply_of(subject), subject.step_mw / subject.size_mw)
    own = base - record.replay(grown, added_mw, chosen)

    def relative_mw(index: int) -> Estimate | None:
        fall = record.estimate(perfect[index], chosen)
        return record.estimate(own[index], chosen).over(fall) * subject.size_mw if fall.value > 0 else None

    return relative_mw(DAYS), relative_mw(MWH)


def _perfect_step(record: RecordedWindows, added_mw: float, step_mw: float) -> tuple[Ints, Floats, Floats]:
    """Returns the windows that a step can change, their indices before it, and what perfect capacity takes off."""
    chosen = np.flatnonzero(record.chains["threshold"] >= (added_mw - step_mw) * TICKS_PER_MW - 1)
    base = record.replay(record.unchanged, added_mw, chosen)
    return chosen, base, base - record.replay(record.unchanged, added_mw + step_mw, chosen)


def _with_error_of_a_day(
    shared: _Replayed, subjects: Mapping[Key, ComparedSubject], values: dict[Key, MethodValues], per_perfect_mw: float
) -> dict[Key, MethodValues]:
    """Gives each perturbed marginal ELCC at least the error of one of the short days that a step removes.

    They are so few that a subject may be in service on all of them, or on none, and show no error.
    """
    record, day_shares = shared.margin.record, {}
    for step_mw in {subject.step_mw for subject in subjects.values()}:
        chosen, _, perfect = _perfect_step(record, shared.added_mw, step_mw)
        fall = record.estimate(perfect[DAYS], chosen)
        day_shares[step_mw] = (fall.se / fall.value) ** 2 if fall.se and fall.value > 0 else 0.0
    return values | {
        key: replace(values[key], melcc_mw=mw.with_se_at_least(day_shares[own.step_mw] * own.size_mw * per_perfect_mw))
        for key, own in subjects.items()
        if (mw := values[key].melcc_mw) and not _is_like(own, shared.reference)
    }
