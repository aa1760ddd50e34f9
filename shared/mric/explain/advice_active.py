"""These are the ideas that advice tries for an ADCR: a standing offer, an audit, and the sites to mend or drop.

Each is made from the record alone. None depends on how a dispatch that is still to come will go.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mric.active.performance import MISSING, DraPerformance, dra_mcap_mw, hourly_means_mw
from mric.active.profiles import HOURS_IN_PROFILE
from mric.active.steps import dispatches_of, dra_performance, dra_reads, drr_history, offers_of
from mric.active.times_of_day import TIMES_OF_DAY, times_of_day
from mric.common import clock
from mric.common.arrays import Floats, Ints, bin_means
from mric.common.calendar import DAY_TYPES, SeasonYear, in_season_years, is_business_day, season_years
from mric.common.faults import counted
from mric.explain.ideas import ComingSeason, Idea
from mric.explain.model import ACTIVE_MEMO, SMALLEST_SHOWN_MW, mw
from mric.files.series import Series
from mric.registry.hour_steps import study_look_back
from mric.registry.membership_steps import dra_on, dras_on, drrs_of
from mric.scenarios.action_rows import audit_rows, end_of
from mric.scenarios.edits import Changes, row_record
from mric.scenarios.rivals import seen_performance
from mric.shares.delivery import every_slot_mw, most_reduction_mw
from mric.tables.active import PERFORMANCE, StandingOffer
from mric.tables.registry import Dra, Drr

OFFER_MULTIPLES = (1.0, 1.1, 1.2, 1.35, 1.5, 2.0, 100.0)  # of the mean delivery; the last leaves only the ceiling
AS_GOOD_SHARE = 0.99  # of the best gain: a lower offer that gains this much is preferred
FEWEST_HOURS = 2  # dispatched at a time of day, for their mean to stand for it
RESPONDING_SHARE = 0.5  # of its MCap: in such an hour a site is taken to have responded
SHORT_SHARE = 0.9  # of its mean in the better half of those hours: a site whose mean is below this falls short
IDLE_SHARE_OF_MCAP, IDLE_SHARE_OF_SIZE = 0.1, 0.02
MOST_SITES_TRIED = 5  # in each DRR, besides those that deliver nothing
KW_DECIMALS = 3


class _Site:
    """This is what the viewer may see of a DRA's look-back. Its *recent* hours are those of its latest season there."""

    def __init__(self, season: ComingSeason, asset_id: str) -> None:
        viewer, years = season.viewer, study_look_back(season.context, season.name)
        dra, reads = seen_performance(viewer, asset_id), dra_reads(season.context, asset_id)
        reads = reads.where(viewer.sees_in(Dra, asset_id, reads.times))
        self.asset_id, self.mcap_mw = asset_id, dra_mcap_mw(dra.peaks_mw, years)
        self.most_mw = most_reduction_mw(dra, reads, years)
        inside = in_season_years(clock.slot_days(dra.slots), years)
        self.hours, self.hourly_mw = hourly_means_mw(dra.slots[inside], dra.performance_mw[inside])
        of_hours = season_years(clock.local_days(self.hours))
        self.year = int(of_hours.max(initial=0))
        self.recent_hours, self.recent_mw = self.hours[of_hours == self.year], self.hourly_mw[of_hours == self.year]
        self.missing = int(np.isin(dra.slots[dra.sources == MISSING] // clock.SLOTS_PER_HOUR, self.recent_hours).sum())
        self.mean_mw = float(self.recent_mw.mean()) if len(self.hours) else 0.0
        responding_mw = np.sort(self.hourly_mw[self.hourly_mw >= RESPONDING_SHARE * self.mcap_mw])
        self.good_mw = float(responding_mw[len(responding_mw) // 2 :].mean()) if len(responding_mw) else 0.0
        self.load_shares = _load_shares(
            dra, reads, [each for each in years if each.year == self.year], self.recent_hours
        )
        row = dra_on(season.context, asset_id, season.today)
        self.size_mw = (row and row.max_load_mw) or float(np.fmax.reduce(self.most_mw, initial=0))

    @property
    def is_idle(self) -> bool:
        """Returns whether it delivers nothing. A baseline's errors give even such a site a small MCap."""
        noise_mw = min(IDLE_SHARE_OF_SIZE * self.size_mw, RESPONDING_SHARE * self.mcap_mw)
        least_mw = max(SMALLEST_SHOWN_MW / 10, IDLE_SHARE_OF_MCAP * self.mcap_mw, noise_mw)
        return len(self.hours) > 0 and self.mean_mw < least_mw

    def expected_mw(self) -> Floats:
        """Returns its recent mean at each time of day, or else its mean at all times, less where its load is less."""
        at = times_of_day(self.recent_hours)
        is_shown = np.bincount(at, minlength=TIMES_OF_DAY) >= FEWEST_HOURS
        means_mw = np.where(is_shown, bin_means(at, self.recent_mw, TIMES_OF_DAY), self.mean_mw * self.load_shares)
        return np.fmin(means_mw, self.most_mw)

    def ceiling_mw(self) -> Floats:
        """Returns the same of its best recent hour."""
        return np.fmin(float(self.recent_mw.max(initial=0)) * self.load_shares, self.most_mw)


def _load_shares(dra: DraPerformance, reads: Series, years: list[SeasonYear], dispatched_hours: Ints) -> Floats:
    """Returns a site's usual load at each time of day, as a share of that at the times of its dispatches, in tenths.

    A site is taken to shed the same part of its load at any hour. The share is at most 1, and is 1 where it is unknown.
    """
    if not years:
        return np.ones(TIMES_OF_DAY)
    hours, at = years[0].hours, times_of_day(dispatched_hours)
    load_mw = every_slot_mw(reads, hours[0] * clock.SLOTS_PER_HOUR, (hours[-1] + 1) * clock.SLOTS_PER_HOUR)
    load_mw = load_mw.reshape(len(hours), -1).mean(axis=1)
    is_usual = ~np.isnan(load_mw) & ~np.isin(hours, dispatched_hours)
    export_mw = dra.net_supply_mw[np.isin(dra.slots // clock.SLOTS_PER_HOUR, dispatched_hours)].max(initial=0)
    usual_mw = bin_means(times_of_day(hours[is_usual]), load_mw[is_usual], TIMES_OF_DAY).clip(min=0) + export_mw
    if not len(dispatched_mw := usual_mw[at][usual_mw[at] > 0]):
        return np.ones(TIMES_OF_DAY)
    shares: Floats = np.fmin((usual_mw / dispatched_mw.mean()).round(1), 1)
    shares[at] = 1  # there it has shown what it gives
    return shares


def active_ideas(season: ComingSeason) -> Iterator[Idea]:
    for drr_id in drrs_of(season.next_year, season.resource_id):
        asset_ids = dras_on(season.next_year, drr_id, season.first_day)
        if asset_ids and season.viewer.sees(Drr, drr_id, season.today):
            sites = [_Site(season, asset_id) for asset_id in asset_ids]
            for ideas in (_standing_offer, _audit, _site_ideas):
                yield from ideas(season, drr_id, sites)


def _standing_offer(season: ComingSeason, drr_id: str, sites: list[_Site]) -> Iterator[Idea]:
    """Yields the multiple of the sites' mean delivery that gains most, held in each hour to what they could give."""
    expected_mw = np.sum([site.expected_mw() for site in sites], axis=0).clip(min=0)
    ceiling_mw = sum((site.ceiling_mw() for site in sites if not site.is_idle), np.zeros(TIMES_OF_DAY))
    if not np.minimum(expected_mw, ceiling_mw).any():
        return
    reaches, tried = [drr_id, *(site.asset_id for site in sites)], list[tuple[float, Floats, Changes]]()
    for multiple in OFFER_MULTIPLES:
        offers_mw = np.minimum(multiple * expected_mw, ceiling_mw).round(KW_DECIMALS)
        if not tried or (offers_mw != tried[-1][1]).any():
            changes = {StandingOffer.table.name: [*map(row_record, _offer_rows(season, drr_id, offers_mw))]}
            tried.append((season.gain_mw(changes, reaches) or 0.0, offers_mw, changes))
    best_mw = max(gain_mw for gain_mw, _, _ in tried)
    _, offers_mw, changes = next(each for each in tried if each[0] >= min(best_mw, AS_GOOD_SHARE * best_mw))
    weekday_mw, weekend_mw = offers_mw.reshape(len(DAY_TYPES), HOURS_IN_PROFILE)
    text = (
        f"From {season.first_day} to {season.when.last_day}, offer {_range(weekday_mw)} on weekdays and "
        f"{_range(weekend_mw)} on other days, hour by hour as its rows give, in place of hourly offers. None is above "
        "the sum of its sites' best recent hours, and it is lower at times when their load is."
    )
    if (ratio := offers_mw.sum() / expected_mw.sum()) > 1.01:
        text += (
            f" It is {ratio - 1:.0%} above their mean delivery, since delivery above a dispatch earns no credit. "
            "A shortfall's charges in the energy market are not counted."
        )
    title, source = f"Make a standing offer for {drr_id}, by hour", f"{ACTIVE_MEMO}, sections 3.1 and 6"
    yield Idea("standing_offer", drr_id, title, text, source, changes, reaches)


def _range(offers_mw: Floats) -> str:
    low, high = mw(offers_mw.min()), mw(offers_mw.max())
    return high if low == high else f"{low.removesuffix(' MW')} to {high}"


def _offer_rows(season: ComingSeason, drr_id: str, offers_mw: Floats) -> Iterator[StandingOffer]:
    for day_type, by_hour_mw in zip(DAY_TYPES, offers_mw.reshape(-1, HOURS_IN_PROFILE).tolist(), strict=True):
        for offer_mw, alike in groupby(enumerate(by_hour_mw, start=1), key=lambda hour: hour[1]):
            endings = [ending for ending, _ in alike]
            yield StandingOffer(
                drr_id=drr_id,
                first_day=season.first_day,
                day_type=day_type,
                first_hour_ending=endings[0],
                last_hour_ending=endings[-1],
                max_reduction_mw=offer_mw,
                last_day=season.when.last_day,
            )


def _audit(season: ComingSeason, drr_id: str, sites: list[_Site]) -> Iterator[Idea]:
    """Yields an audit at the best hour that its sites have had together, or at its highest offer if any is untried."""
    ahead = season.when.hours[season.is_ahead(season.when.hours)]
    hours, at = np.unique(np.concatenate([site.hours for site in sites]), return_inverse=True)
    levels_mw = np.bincount(at, np.concatenate([site.hourly_mw for site in sites]), len(hours)).astype(float)
    why = "Its sites have delivered that together, in the hour from {start}."
    offers = offers_of(season.next_year, drr_id, np.unique(clock.local_days(ahead)))
    untried = [site.asset_id for site in sites if not len(site.hours)]
    if untried and offers.values.max(initial=0) > levels_mw.max(initial=0):
        hours, levels_mw, why = offers.times, offers.values, "That is its highest offer."
    if (audit_mw := float(np.floor(levels_mw.max(initial=0) * 10**KW_DECIMALS + 1e-6)) / 10**KW_DECIMALS) <= 0:
        return
    best = hours[[levels_mw.argmax()]]
    busy = clock.slot_days(dispatches_of(season.next_year, drr_id).times)
    days = clock.local_days(ahead)
    free = ahead[(clock.clock_hours(ahead) == clock.clock_hours(best)) & is_business_day(days) & ~np.isin(days, busy)]
    if not len(free):
        return
    # The nearest to the same time of year, when the sites' load is most alike.
    hour = int(free[np.abs((clock.local_days(free) - clock.local_days(best) + 182) % 365 - 182).argmin()])
    start = clock.local_time(hour * clock.HOUR_SECONDS)
    if not dras_on(season.context, drr_id, start.date()) or not season.viewer.sees(Drr, drr_id, start.date()):
        return
    text = (
        f"Ask for an hour of {season} such as the one from {start:%Y-%m-%d %H:%M}, and offer {mw(audit_mw)} in it. "
        + why.format(start=f"{clock.local_time(int(best[0]) * clock.HOUR_SECONDS):%Y-%m-%d %H:%M}")
        + (f" It would be the first {season.name} dispatch of {', '.join(untried)}." if untried else "")
        + " An audit sets MCap and counts in the performance factor. This is the gain if it is passed."
    )
    changes = audit_rows(season.viewer, drr_id, hour, audit_mw)
    reaches = [drr_id, *(row["asset_id"] for row in changes[PERFORMANCE.name])]
    title, source = f"Request an audit of {drr_id} at {mw(audit_mw)}", f"{ACTIVE_MEMO}, section 4.2 and appendix A1"
    yield Idea("pass_audit", drr_id, title, text, source, changes, reaches)


def _site_ideas(season: ComingSeason, drr_id: str, sites: list[_Site]) -> Iterator[Idea]:
    idle = [site for site in sites if site.is_idle]
    short = [site for site in sites if site not in idle and site.mean_mw < SHORT_SHARE * site.good_mw]
    short = sorted(short, key=lambda site: site.mean_mw - site.good_mw)[:MOST_SITES_TRIED]
    share_mw = _mean_shortfall_mw(season, drr_id) / len(idle) if idle else 0.0
    source = f"{ACTIVE_MEMO}, section 3.1, step 1, and section 4.2"
    for site in (*idle, *short):
        name, reaches = site.asset_id, [drr_id, site.asset_id]
        record = (
            f"In {counted(len(site.recent_hours), 'dispatched hour')} of {season.name} {site.year} it delivered "
            f"{mw(site.mean_mw)} on average."
        )
        if site.missing:
            record += f" Its meter data is missing in {counted(site.missing, 'interval')} of them, which count as zero."
        dropped = {Dra.table.name: end_of(season.viewer, name, season.today)}
        dropping_mw = season.gain_mw(dropped, reaches) or 0.0
        text = f"{record} This is the gain if it leaves {drr_id} after {season.today}, and the offers stay as they are."
        yield Idea("drop_site", name, f"Drop {name} from {drr_id}", text, source, dropped, reaches)

        target_mw, why = site.good_mw, "which is its mean in the better half of the hours in which it has responded"
        if site in idle and site.good_mw <= IDLE_SHARE_OF_MCAP * site.size_mw + SMALLEST_SHOWN_MW:
            target_mw, why = (
                min(share_mw, _load_mw(site)),
                f"which is within its load, and would make up for what {drr_id} fails to deliver",
            )
        target_mw = round(target_mw, KW_DECIMALS)
        text = f"{record} This is the gain if it gives at least {mw(target_mw)} in each dispatch of {season}, {why}."
        if not target_mw:
            text = f"{record} No gain is put on mending it, since its record shows nothing that it could make up."
        if site in idle:
            text += f" Dropping it instead would change next year's MRIC by {dropping_mw:+,.3f} MW."
        title = f"Mend {name}, which {'delivers nothing' if site in idle else 'falls short'}"
        yield Idea("mend_site", name, title, text, source, _mended(season, name, target_mw), reaches, site in idle)


def _load_mw(site: _Site) -> float:
    """Returns the most that it could give in the hours in which it is dispatched, which may be unknown."""
    most_mw = site.most_mw[times_of_day(site.recent_hours)]
    return float(np.fmin.reduce(most_mw, initial=site.size_mw or np.inf))


def _mean_shortfall_mw(season: ComingSeason, drr_id: str) -> float:
    events = drr_history(season.next_year, drr_id).events([season.when])
    short_mw = [
        (each.dispatch_mw - each.credited_mw)[season.is_ahead(each.slots // clock.SLOTS_PER_HOUR)] for each in events
    ]
    return float(every_mw.mean()) if len(every_mw := np.concatenate([np.zeros(0), *short_mw])) else 0.0


def _mended(season: ComingSeason, asset_id: str, target_mw: float) -> Changes:
    dra = season.next_year.value(dra_performance, asset_id)
    hours, hourly_mw = hourly_means_mw(dra.slots, dra.performance_mw)
    raised = hours[season.is_ahead(hours) & (hourly_mw < target_mw)] if target_mw else hours[:0]
    return {
        PERFORMANCE.name: [
            {"asset_id": asset_id, "interval_start": start, "minutes": 60, "performance_mw": target_mw}
            for start in clock.iso_times(raised * clock.HOUR_SECONDS)
        ]
    }
