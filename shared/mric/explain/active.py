"""This module explains an ADCR's season, by the steps of the active demand memo's section 3.1."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from mric.active.assumed_steps import assumption_of
from mric.active.performance import SOURCES, DraPerformance, DrrEvent, dra_mcap_hour, dra_mcap_mw
from mric.active.profiles import HOURS_IN_PROFILE, NO_OFFER, DrrProfile, OfferedDay, first_pool
from mric.active.steps import adcr_profiles, donor_shapes, donors, dra_performance, drr_days, drr_history, offered_days
from mric.active.times_of_day import TIMES_OF_DAY, times_of_day
from mric.common import clock
from mric.common.arrays import Floats
from mric.common.calendar import DAY_TYPES
from mric.common.faults import counted
from mric.explain.model import ACTIVE_MEMO, ANOTHERS, Cell, ExplainedStep, evidence, mw
from mric.explain.season import (
    Derivation,
    ResourceSeason,
    look_back_text,
    position_text,
    seen_events,
)
from mric.registry.hour_steps import sample_days
from mric.registry.membership_steps import dras_on
from mric.tables.registry import Dra, Drr


@dataclass(frozen=True)
class DrrRecords:
    """These are the records that the rules give for one DRR in one season."""

    drr_id: str
    profile: DrrProfile
    days: list[OfferedDay]


def active_derivation(season: ResourceSeason) -> Derivation:
    drrs = [
        DrrRecords(drr_id, profile, offered_days(season.context, drr_id, [season.name])[season.name])
        for drr_id, profile in adcr_profiles(season.context, season.resource_id, season.name).items()
    ]
    at = times_of_day(season.hours)
    offers_mw, performance_mw, profile_mw = sum(map(_stages_mw, drrs), np.zeros((3, TIMES_OF_DAY)))
    levels_mw = {
        "offers": season.mri_mean(offers_mw[at]),
        "performance": season.mri_mean(performance_mw[at]),
        "missing_days": season.mri_mean(profile_mw[at]),
    }
    if hidden := {kind for drr in drrs for kind in drr.profile.confidential if season.viewer.participant_id}:
        profile_mw = np.where(np.repeat([kind in hidden for kind in DAY_TYPES], HOURS_IN_PROFILE), np.nan, profile_mw)
    steps = [
        _mcap_step(season, drrs),
        _factors_step(season, drrs),
        _sample_days_step(season),
        _offers_step(season, drrs),
        _filling_step(season, drrs),
        _profile_step(profile_mw, bool(hidden)),
    ]
    offered_mw = np.concatenate([_offered_mw(season, drrs, day_type) for day_type in DAY_TYPES])
    source = f"{ACTIVE_MEMO}, appendices A3 and A4"
    return Derivation(
        steps, levels_mw, profile_mw[at], source, profile_mw=profile_mw, offered_mw=offered_mw, is_hidden=bool(hidden)
    )


def _stages_mw(drr: DrrRecords) -> Floats:
    """Returns a DRR's profile after its offers, then with its performance, and then with its missing days filled.

    Offers and performance multiply, so the offers' loss is the mean of that with full delivery and that with the real
    one. The larger bar is then the one whose cure gains more. Until the last stage, a missing day stands at MCap.
    """
    mcap_mw = drr.profile.mcap_mw
    means_mw, at_mcap_mw = np.full((4, len(DAY_TYPES), HOURS_IN_PROFILE), mcap_mw), np.full(HOURS_IN_PROFILE, mcap_mw)
    for at, day_type in enumerate(DAY_TYPES):
        days = [(d.unadjusted_mw, d.fully_offered_mw, d.credited_mw) for d in drr.days if d.day_type == day_type]
        for way, of_days in enumerate(zip(*days, strict=True)):
            means_mw[way, at] = np.mean([at_mcap_mw if each is None else each for each in of_days], axis=0)
        means_mw[3, at] = drr.profile.by_day_type_mw.get(day_type, np.nan)
    fully_delivered_mw, fully_offered_mw, credited_mw, filled_mw = means_mw.reshape(4, TIMES_OF_DAY)
    offers_loss_mw = (mcap_mw - fully_delivered_mw + fully_offered_mw - credited_mw) / 2
    return np.array([mcap_mw - offers_loss_mw, credited_mw, filled_mw])


def _offered_mw(season: ResourceSeason, drrs: list[DrrRecords], day_type: str) -> Floats:
    """Returns the sum of the DRRs' mean offers, on those of their own sample days that the viewer may see."""
    means_mw = []
    for drr in drrs:
        days = [day for day in drr.days if day.day_type == day_type and day.credited_mw is not None]
        if seen := [day.offered_mw for day in days if season.viewer.sees(Drr, drr.drr_id, day.day)]:
            means_mw.append(np.mean(seen, axis=0))
    total_mw: Floats = np.sum(means_mw, axis=0) if means_mw else np.full(HOURS_IN_PROFILE, np.nan)
    return total_mw


def _mcap_step(season: ResourceSeason, drrs: list[DrrRecords]) -> ExplainedStep:
    context, as_of, years = season.context, season.as_of, season.look_back

    def best_hour(asset_id: str, dra: DraPerformance) -> tuple[Cell, Cell, Cell]:
        if (hour := dra_mcap_hour(dra, years)) is None:
            return None, None, None
        if not season.sees_hour(Dra, asset_id, hour):
            return None, None, ANOTHERS
        sources = dra.sources[dra.slots // clock.SLOTS_PER_HOUR == hour].tolist()
        named = ", ".join(SOURCES[at] for at in sorted({*sources}))
        return clock.iso_hour(hour), len(sources) * clock.SLOT_MINUTES, named

    assets = {asset_id: drr.drr_id for drr in drrs for asset_id in dras_on(context, drr.drr_id, as_of)}
    rows = [
        (asset_id, drr_id, dra_mcap_mw(dra.peaks_mw, years), *best_hour(asset_id, dra))
        for (asset_id, drr_id), dra in zip(assets.items(), context.values(dra_performance, list(assets)), strict=True)
    ]
    text = (
        f"On {as_of} it has {counted(len(assets), 'DRA')} in {counted(len(drrs), 'DRR')}. Each DRA counts for its best "
        f"dispatched hour of {look_back_text(years)}, and they add up to {mw(season.row['mcap_mw'])}."
    )
    if assumed := sum(assumption_of(context, drr.drr_id) is not None for drr in drrs):
        text += (
            f" That includes {counted(assumed, 'DRR')} known only by published offers. Each counts for its highest "
            "offer, is taken to deliver its share in assumed_drrs, and has sample days of its own."
        )
    columns = "asset_id drr_id mcap_mw hour dispatched_minutes source"
    table = evidence("assets", "The hour that set each DRA's MCap", columns, rows)
    return ExplainedStep("mcap", "MCap", text, f"{ACTIVE_MEMO}, section 4.2", [table])


def _factors_step(season: ResourceSeason, drrs: list[DrrRecords]) -> ExplainedStep:
    factor_rows, seen, count = list[tuple[Cell, ...]](), list[DrrEvent](), 0
    for history, when in product((drr_history(season.context, drr.drr_id) for drr in drrs), season.look_back):
        if events := list(history.events([when])):
            own = seen_events(season.viewer, events)
            totals = (len(own), *_totals_mwh(own)) if len(own) == len(events) else (None, None, None)
            factor_rows.append((history.drr_id, when.year, *totals, history.factor(when)))
            seen += own
            count += len(events)
    text = (
        "A DRR's factor for a season-year is what it delivered, held between zero and its dispatch, over its dispatch."
    )
    if seen:
        asked_mwh, credited_mwh = _totals_mwh(seen)
        text += (
            f" In {counted(len(seen), 'dispatch', 'dispatches')} it is credited with {credited_mwh:,.3f} of "
            f"{asked_mwh:,.3f} MWh, or {credited_mwh / asked_mwh:.1%}."
        )
    if len(seen) < count:
        text += " Dispatches from when a DRR was another participant's count, but are not shown."
    if not count:
        text += " None of its DRRs was dispatched in the look-back."
    rows = (
        (e.drr_id, e.when.year, e.start.isoformat(), e.minutes, e.kind, *_totals_mwh([e]), e.missing_intervals)
        for e in seen
    )
    factors = "drr_id year dispatches dispatch_mwh credited_mwh performance_factor"
    columns = "drr_id year start minutes kind dispatch_mwh credited_mwh missing_intervals"
    tables = [
        evidence("performance_factors", "Each DRR's factors", factors, factor_rows),
        evidence("dispatches", "The dispatches behind them", columns, rows),
    ]
    source = f"{ACTIVE_MEMO}, section 3.1, step 1, and appendix A5"
    return ExplainedStep("performance_factors", "Performance factors", text, source, tables)


def _totals_mwh(events: list[DrrEvent]) -> tuple[float, float]:
    return sum(event.dispatch_mwh for event in events), sum(event.credited_mwh for event in events)


def _sample_days_step(season: ResourceSeason) -> ExplainedStep:
    samples = season.context.value(sample_days, season.name)
    weekdays, weekend_days = (len(samples[day_type]) for day_type in DAY_TYPES)
    text = (
        f"Offers count on the days of highest system load in {look_back_text(season.look_back)}: "
        f"{counted(weekdays, 'weekday')}, and {counted(weekend_days, 'weekend day')}, holidays included."
    )
    rows = [(day_type, each.day.isoformat(), each.peak_mw) for day_type, days in samples.items() for each in days]
    table = evidence("sample_days", "The sample days", "day_type day peak_mw", rows)
    return ExplainedStep("sample_days", "Sample days", text, f"{ACTIVE_MEMO}, section 4.1 and appendix A2", [table])


def _offers_step(season: ResourceSeason, drrs: list[DrrRecords]) -> ExplainedStep:
    def figures(drr_id: str, day: OfferedDay) -> tuple[Cell, ...]:
        if not season.viewer.sees(Drr, drr_id, day.day):
            return ANOTHERS, *[None] * 6
        offered_mw = float(day.offered_mw.mean())
        if day.credited_mw is None:
            return day.status, None if np.isnan(day.offers_mw).all() else offered_mw, *[None] * 5
        credited_mw = float(day.credited_mw.mean())
        return day.status, offered_mw, day.factor, day.mcap_then_mw, day.capped_hours, day.scaling, credited_mw

    rows = [(drr.drr_id, d.day_type, d.day.isoformat(), *figures(drr.drr_id, d)) for drr in drrs for d in drr.days]
    text = (
        "Each hour's offer is multiplied by that season-year's factor, held to the DRR's MCap on the day, and scaled "
        "to its MCap now. An hour without an offer is zero."
    )
    if unoffered := sum(row[3] == NO_OFFER for row in rows):
        text += f" No offer at all was made on {unoffered:,} of its DRRs' {len(rows):,} sample days."
    columns = "drr_id day_type day status offered_mw performance_factor mcap_then_mw capped_hours scaling credited_mw"
    table = evidence("offers", "Each sample day, in the mean over its hours", columns, rows)
    return ExplainedStep("offers", "Offers", text, f"{ACTIVE_MEMO}, section 3.1, steps 2 to 4", [table])


def _filling_step(season: ResourceSeason, drrs: list[DrrRecords]) -> ExplainedStep:
    summed = {drr.drr_id: season.context.value(drr_days, drr.drr_id)[season.name] for drr in drrs}
    lacking = [(name, kind, own) for name in summed for kind, own in summed[name].by_day_type.items() if own.missing]
    every_donor, rows = donors(season.context, season.name) if lacking else {}, []
    for drr_id, day_type, own in lacking:
        pool = first_pool(summed[drr_id].pools, season.context.value(donor_shapes, season.name)[day_type])
        donor_ids = list(every_donor[day_type].get(pool or "", ()))
        named = [name for name in donor_ids if season.viewer.sees(Drr, name, season.as_of)]
        of_donors = len(donor_ids), ", ".join(named) or None, len(donor_ids) - len(named)
        rows.append((drr_id, day_type, own.missing, own.missing + own.present, pool, *of_donors))
    text = "No sample day is missing, so nothing is filled in."
    if rows:
        text = (
            "A day is missing if the DRR was not yet assigned, or had no dispatch in that season-year. It takes the "
            "donors' summed profile × this DRR's MCap ÷ their summed MCap. Donors have no missing day, and are the "
            "participant's own if it has any. A class shape stands for donors that the case lacks. With neither, the "
            "DRR's other days stand for it."
        )
    columns = "drr_id day_type missing_days sample_days filled_from donors donor_ids unnamed_donors"
    tables = [evidence("filled_days", "What was filled in, and from whom", columns, rows)] if rows else []
    return ExplainedStep("filled_days", "Missing days", text, f"{ACTIVE_MEMO}, section 5 and appendix A6", tables)


def _profile_step(profile_mw: Floats, is_hidden: bool) -> ExplainedStep:
    text = "Each hour is averaged over the sample days of its day type, and summed over the DRRs."
    if is_hidden:
        text += " A day type that is filled from only a few other participants' DRRs is not shown."
    elif not np.isnan(profile_mw).all():
        text += f" The highest is {mw(np.nanmax(profile_mw))}, in {position_text(int(np.nanargmax(profile_mw)))}."
    rows = [(hour, *pair) for hour, pair in enumerate(profile_mw.reshape(2, -1).T.tolist(), start=1)]
    table = evidence("profile", "Its profile, before losses", "hour_ending weekday_mw weekend_mw", rows)
    return ExplainedStep("profile", "Profile", text, f"{ACTIVE_MEMO}, section 3.1, steps 5 and 6", [table])
