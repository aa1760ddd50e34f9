"""These rules turn a DRR's offers into its hourly profile, and its profile into its credit.

Active demand memo, steps 2 to 6 of section 3.1, section 5, and appendices A3 to A6.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from mric.active.performance import SIZE_TOLERANCE_MW, DrrDelivery
from mric.adequacy.model import MriHours
from mric.common import clock, disclosure
from mric.common.arrays import Floats, Ints, bin_means, nan_to_zero
from mric.common.calendar import DAY_TYPES, is_business_day, season_year
from mric.common.credit import Credit
from mric.common.losses import with_losses
from mric.common.notes import FILLED_DAYS, NO_DONOR, NO_SAMPLE_DAYS, OUTSIZED_DRR, SOME_HOURS_UNSAMPLED, Note
from mric.files.series import Series
from mric.tables.active import SIZE_CLASSES, ClassShapeHour

HOURS_IN_PROFILE = 24
OUTSIZED_MULTIPLE = 5  # of a DRR's highest offer or dispatch
MOST_OFFERED_MULTIPLE = 20  # of its highest dispatch
OFFERED, NO_OFFER, NO_MCAP, NOT_ASSIGNED, NO_FACTOR = "offered", "no_offer", "no_mcap", "not_assigned", "no_factor"

_hours_between = lru_cache(maxsize=4096)(clock.hours_between)  # every DRR has the same sample days


def by_hour_ending(hours: Ints, values: Floats) -> Floats:
    """Returns a day's values by hour ending. The repeated autumn hour is a mean, and the skipped spring one zero."""
    return nan_to_zero(bin_means(clock.clock_hours(hours), values, HOURS_IN_PROFILE))


def adjusted_offers_mw(hours: Ints, offers_mw: Floats, factor: float, mcap_then_mw: float, mcap_mw: float) -> Floats:
    """Returns `min(offer × performance factor, MCap then) × MCap now ÷ MCap then` for one day, by hour ending.

    Active demand memo, section 3.1, steps 2 to 4. The formula of appendix A5 has `max` where its tables use `min`.
    An hour without an offer is NaN, and counts as zero. So does every hour of a day without MCap (ours).
    """
    if mcap_then_mw == 0:
        return np.zeros(HOURS_IN_PROFILE)
    limited_mw = np.minimum(nan_to_zero(offers_mw) * factor, mcap_then_mw)
    return by_hour_ending(hours, limited_mw * mcap_mw / mcap_then_mw)


@dataclass(frozen=True)
class OfferedDay:
    """This is what one sample day gives a DRR, and why."""

    day: date
    day_type: str
    status: str
    hours: Ints
    offers_mw: Floats  # in each of `hours`; NaN without an offer
    factor: float | None
    mcap_then_mw: float
    mcap_mw: float
    credited_mw: Floats | None  # by hour ending; None if the day is missing

    @property
    def offered_mw(self) -> Floats:
        return by_hour_ending(self.hours, nan_to_zero(self.offers_mw))

    @property
    def capped_hours(self) -> int:
        """Returns the number of hours in which step 3 held the offer to MCap."""
        return int((self.offers_mw * (self.factor or 0) > self.mcap_then_mw + SIZE_TOLERANCE_MW).sum())

    @property
    def scaling(self) -> float | None:
        """Returns step 4's ratio of MCap now to MCap on the day."""
        return self.mcap_mw / self.mcap_then_mw if self.mcap_then_mw else None

    @property
    def unadjusted_mw(self) -> Floats | None:
        """Returns what the day would give with perfect performance: a factor of 1, and an MCap shown by then."""
        if self.credited_mw is None:
            return None
        return adjusted_offers_mw(self.hours, self.offers_mw, 1.0, self.mcap_then_mw or self.mcap_mw, self.mcap_mw)

    @property
    def fully_offered_mw(self) -> Floats | None:
        """Returns what the day would give with an offer of at least MCap in each hour, or None if then missing."""
        if self.credited_mw is None or self.factor is None:
            return None
        offers_mw = np.fmax(self.offers_mw, self.mcap_then_mw)
        return adjusted_offers_mw(self.hours, offers_mw, self.factor, self.mcap_then_mw, self.mcap_mw)


def offered_day(day: date, day_type: str, offers: Series, is_assigned: bool, delivery: DrrDelivery) -> OfferedDay:
    """Returns what a sample day gives a DRR, by the first case that applies.

    The cases come from the active demand memo's sections 3 and 5 and appendix A6. Their order is ours.
    """
    hours, factor = _hours_between(day, day), delivery.factors.get(season_year(day).year)
    offers_mw, then_mw = offers.at(hours), delivery.mcap_on_sample_day_mw.get(day)
    # In a running system, the delivery may briefly be that of other sample days.
    if not is_assigned or then_mw is None:
        status, credited_mw = NOT_ASSIGNED, None
    elif np.isnan(offers_mw).all():
        status, credited_mw = NO_OFFER, np.zeros(HOURS_IN_PROFILE)  # an outage is not missing data
    elif factor is None:
        status, credited_mw = NO_FACTOR, None
    else:
        status = OFFERED if then_mw else NO_MCAP
        credited_mw = adjusted_offers_mw(hours, offers_mw, factor, then_mw, delivery.mcap_mw)
    return OfferedDay(day, day_type, status, hours, offers_mw, factor, then_mw or 0.0, delivery.mcap_mw, credited_mw)


@dataclass(frozen=True)
class OwnDays:
    """This sums up a DRR's sample days of one day type."""

    total_mw: Floats  # over the days that are not missing
    present: int
    missing: int


@dataclass(frozen=True)
class DrrDays:
    """This is all that is stored of a DRR's sample days of one season."""

    mcap_mw: float
    by_day_type: dict[str, OwnDays]
    pools: list[str]  # those that it gives to if it has no missing day, and takes from, first to last, if it has
    notes: list[Note]
    participant_id: str | None
    is_outsized: bool = False  # it then gives only to its own participant's pool
    is_assumed: bool = False  # likewise


def own_pool(participant_id: str) -> str:
    return f"the DRRs of participant {participant_id}"


def class_shape_pool(size_class: str) -> str:
    return f"the region's class shape for {size_class} DRRs"


SHAPE_POOLS = {name: class_shape_pool(name.replace("_", " ")) for name in SIZE_CLASSES}


def shared_pools(size_class: str) -> list[str]:
    return [f"the DRRs of the class {size_class}", class_shape_pool(size_class), "all complete DRRs"]


def is_outsized(days: Sequence[OfferedDay], delivery: DrrDelivery) -> bool:
    """Returns whether DRAs of no stated size give a DRR an MCap over five times its highest offer or dispatch (ours).

    Their reads may be in kW. So may the offers, which therefore count for no more than twenty times the dispatch.
    """
    offer_mw = max((float(nan_to_zero(day.offers_mw).max(initial=0)) for day in days), default=0.0)
    if dispatch_mw := delivery.highest_dispatch_mw:
        offer_mw = min(offer_mw, MOST_OFFERED_MULTIPLE * dispatch_mw)
    return delivery.unrated_mcap_mw > OUTSIZED_MULTIPLE * max(offer_mw, dispatch_mw)


def summed_days(days: Sequence[OfferedDay], delivery: DrrDelivery, participant_id: str | None) -> DrrDays:
    """Returns a DRR's sample days summed by day type, with the pools of DRRs that may fill its missing days.

    Active demand memo, section 5: first its participant's DRRs, and then those of its size class. Falling back on the
    class's given shape, and then on all complete DRRs, is ours.
    """
    by_day_type = {}
    for day_type in DAY_TYPES:
        of_type = [day for day in days if day.day_type == day_type]
        present = [day.credited_mw for day in of_type if day.credited_mw is not None]
        total_mw = sum(present, np.zeros(HOURS_IN_PROFILE))
        by_day_type[day_type] = OwnDays(total_mw, len(present), len(of_type) - len(present))
    own = [] if participant_id is None else [own_pool(participant_id)]
    pools = [*own, *shared_pools(delivery.size_class)]
    outsized = is_outsized(days, delivery)
    notes = [*delivery.notes, OUTSIZED_DRR] if outsized else delivery.notes
    return DrrDays(delivery.mcap_mw, by_day_type, pools, notes, participant_id, outsized, delivery.own_days is not None)


def may_give(days: DrrDays, given: Container[str]) -> bool:
    return not (days.is_outsized and any(pool in given for pool in days.pools))


def donors_by_pool(
    drrs: Mapping[str, DrrDays], day_type: str, given: Container[str] = (), is_whole_region: bool = True
) -> dict[str, dict[str, DrrDays]]:
    """Returns the donors of each pool that has any, by id. A donor has an MCap above zero and no missing day.

    `given` are the pools that have a class shape. With one, nobody need take from an outsized DRR. Nor do the DRRs of
    a part of the region stand for their class (ours).
    """
    donors: dict[str, dict[str, DrrDays]] = defaultdict(dict)
    for drr_id, days in drrs.items():
        own, has_shape = days.by_day_type[day_type], any(pool in given for pool in days.pools)
        if days.mcap_mw > 0 and own.present > 0 and not own.missing and may_give(days, given):
            is_private = days.is_outsized or days.is_assumed or (has_shape and not is_whole_region)
            for pool in days.pools:
                if pool == own_pool(days.participant_id or "") or not (is_private or pool in SHAPE_POOLS.values()):
                    donors[pool][drr_id] = days
    return dict(donors)


@dataclass(frozen=True)
class DonorShape:
    shares: Floats  # of MCap, by hour ending
    open_to: str  # the participants to whom it gives no other's offers away


def donor_shape(donors: Collection[DrrDays], day_type: str) -> DonorShape:
    """Returns `Σ profile ÷ Σ MCap` over a pool's donors, by hour ending. Active demand memo, appendix A6."""
    own_days = (days.by_day_type[day_type] for days in donors)
    profile_mw = sum((own.total_mw / own.present for own in own_days), np.zeros(HOURS_IN_PROFILE))
    readers = disclosure.open_to((days.participant_id, days.mcap_mw) for days in donors)
    return DonorShape(profile_mw / sum(days.mcap_mw for days in donors), readers)


def class_shapes(rows: Iterable[ClassShapeHour], day_type: str) -> dict[str, DonorShape]:
    """Returns, by pool, each shape that one season's rows give in every hour of a day type."""
    shares: dict[str, Floats] = defaultdict(lambda: np.full(HOURS_IN_PROFILE, np.nan))
    for row in rows:
        if row.day_type == day_type:
            shares[SHAPE_POOLS[row.size_class]][row.hour_ending - 1] = row.share
    return {pool: DonorShape(own, disclosure.ALL) for pool, own in shares.items() if not np.isnan(own).any()}


def first_pool(pools: Sequence[str], with_donors: Container[str]) -> str | None:
    return next((pool for pool in pools if pool in with_donors), None)


@dataclass(frozen=True)
class DrrProfile:
    mcap_mw: float
    by_day_type_mw: dict[str, Floats]  # by hour ending, before losses; lacks a day type that has no sample day
    notes: list[Note]
    confidential: list[str] = field(default_factory=list)  # the day types that would show its holder a rival's offers


def filled_profile(days: DrrDays, shapes: Mapping[str, Mapping[str, DonorShape]]) -> DrrProfile:
    """Returns a DRR's profile: `(Σ own days + missing days × donors' shape × MCap) ÷ sample days`.

    Active demand memo, section 3.1, step 5, and appendix A6. `shapes` are by day type and pool. With no donor at all,
    the profile is the mean of the days that the DRR has, or zero (ours).
    """
    profiles_mw, notes, confidential = {}, list(days.notes), []
    for day_type, own in days.by_day_type.items():
        count = own.present + own.missing
        if own.missing and (pool := first_pool(days.pools, shapes[day_type])):
            shape = shapes[day_type][pool]
            profiles_mw[day_type] = (own.total_mw + own.missing * shape.shares * days.mcap_mw) / count
            if days.mcap_mw and not disclosure.is_open(shape.open_to, days.participant_id or ""):
                confidential.append(day_type)
            notes.append(FILLED_DAYS(missing=own.missing, count=count, day_type=day_type, pool=pool))
        elif count:
            profiles_mw[day_type] = own.total_mw / max(own.present, 1)
            if own.missing:
                notes.append(NO_DONOR(missing=own.missing, count=count, day_type=day_type))
    return DrrProfile(days.mcap_mw, profiles_mw, notes, confidential)


def profile_in_hours_mw(profiles_mw: Mapping[str, Floats], hours: Ints) -> Floats:
    """Returns a profile in any hours of its season, with NaN in those of a day type that it lacks."""
    weekday_mw, weekend_mw = (profiles_mw.get(kind, np.full(HOURS_IN_PROFILE, np.nan)) for kind in DAY_TYPES)
    at_clock = clock.clock_hours(hours)
    return np.where(is_business_day(clock.local_days(hours)), weekday_mw[at_clock], weekend_mw[at_clock])


def adcr_supply_mw(drrs: Iterable[DrrProfile], hours: Ints, loss_factor: float) -> Floats:
    """Returns what some DRRs supply in each hour: `Σ profile × loss_factor`.

    Active demand memo, section 3.1, step 6, and appendix A3. A day type without a profile supplies nothing (ours).
    """
    total_mw: dict[str, Floats] = {}
    for drr in drrs:
        for day_type, hourly_mw in drr.by_day_type_mw.items():
            total_mw[day_type] = total_mw.get(day_type, 0) + hourly_mw
    return with_losses(nan_to_zero(profile_in_hours_mw(total_mw, hours)), loss_factor)


def drr_credit(profile: DrrProfile, mri: MriHours) -> Credit:
    """Returns a DRR's credit. Its expected output is `Σ weight × profile ÷ Σ weight` over the MRI hours.

    Active demand memo, appendix A4. An hour without a profile counts as zero, as it does in the base case (ours).
    """
    output_mw = profile_in_hours_mw(profile.by_day_type_mw, mri.hours)
    is_unknown = np.isnan(output_mw[mri.weights > 0])
    if is_unknown.all():
        return Credit(profile.mcap_mw, None, [NO_SAMPLE_DAYS, *profile.notes])
    notes = [SOME_HOURS_UNSAMPLED, *profile.notes] if is_unknown.any() else profile.notes
    return Credit(profile.mcap_mw, mri.mean(nan_to_zero(output_mw)), notes)
