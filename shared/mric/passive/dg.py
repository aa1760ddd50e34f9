"""These rules accredit distributed generation (DG). Passive demand memo, sections 3.1.2, 3.1.3, 4.3 to 4.5 and 5.2."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from mric.adequacy.model import MriHours
from mric.common import clock, notes
from mric.common.arrays import Floats, Ints, group_starts, look_up
from mric.common.calendar import SeasonYear, in_season, in_season_years, season_year
from mric.common.credit import Credit
from mric.common.disclosure import ALL
from mric.common.estimates import Estimate
from mric.common.faults import Fault, quote
from mric.common.notes import Note
from mric.common.rounding import at_least_zero
from mric.files.series import Series
from mric.passive.classes import ClassCredit, ClassShape, DgHolding, class_rmri
from mric.passive.unread_hours import filled_mw
from mric.registry.findings import finding_notes, findings_in, impossible_findings
from mric.registry.hours import DgHours, gap_fault
from mric.registry.validation import Validated
from mric.tables.passive import BTM_PV
from mric.tables.registry import DgAsset
from mric.tables.schema import ESTIMATED

PV = "pv"
NEW_ASSET_DAYS = 365
DAYS_THAT_SHOW_A_MONTH = 5


@dataclass(frozen=True)
class Mcap:
    mw: float
    position: int | None  # of the first hour that showed it; None if it is zero
    notes: list[Note]


def asset_mcap(days: Ints, output_mw: Floats, look_back: list[SeasonYear], as_of: date) -> Mcap:
    """Returns an asset's MCap: its highest hourly output in the look-back, and at least zero. Each hour has its day.

    Passive demand memo, section 4.4. An asset without a read there is new, and takes what data it has (section 5.2):
    that of the 365 days before `as_of` (ours).
    """
    counts, why = in_season_years(days, look_back), []
    if not counts.any():
        days_before = clock.day_number(as_of) - days
        counts, why = (days_before > 0) & (days_before <= NEW_ASSET_DAYS), [notes.NEW_ASSET_MCAP]
    if not counts.any():
        return Mcap(0.0, None, [notes.NO_DG_READS])
    best = np.where(counts, output_mw, -np.inf).argmax()
    mcap_mw = at_least_zero(float(output_mw[best]))
    return Mcap(mcap_mw, int(best) if mcap_mw else None, why)


def dcap_mw(top_hour_output_mw: Floats) -> float | None:
    """Returns an asset's DCap: its median output in the top hours that have a read, or None if none has.

    Passive demand memo, section 4.4. It is at least zero (ours).
    """
    return at_least_zero(float(np.median(top_hour_output_mw))) if len(top_hour_output_mw) else None


@dataclass(frozen=True)
class DgCapability:
    """This is what an asset's reads show of it in one season."""

    mcap_mw: float
    dcap_mw: float | None  # None if no top hour had a read
    dcap_hours: int
    peak_mean_mw: dict[str, float]  # for each kind of peak hours in which it has a read
    profile_hours: int  # with a read, in this season of the profile's year
    notes: list[Note]
    meter_notes: list[Note]  # each names its reads


@dataclass(frozen=True)
class DgOutput:
    by_season: dict[str, DgCapability]
    profile_year_mw: Floats  # each hour's output, NaN without a read; empty for PV, which takes `btm_pv`
    left_out: Ints  # the positions in it of the hours whose reads were all impossible
    read_days: int
    least_monthly_peak_mw: float | None = None


def year_hours(year: int) -> Ints:
    return clock.hours_between(date(year, 1, 1), date(year, 12, 31))


def _with_last_year(look_back: list[SeasonYear], as_of: date) -> list[SeasonYear]:
    """Returns the look-back, and each season-year from which a new asset's MCap may come."""
    days_before = (1, NEW_ASSET_DAYS // 2, NEW_ASSET_DAYS)
    return [*look_back, *(season_year(as_of - timedelta(days)) for days in days_before)]


def least_monthly_peak_mw(days: Ints, output_mw: Floats) -> float | None:
    """Returns the highest hour of an asset's weakest month, or None if no month has output on five days."""
    days, output_mw = days[output_mw > 0], output_mw[output_mw > 0]
    day_starts = group_starts(days)
    month_starts = group_starts(clock.month_numbers(days[day_starts]))
    peaks_mw = np.maximum.reduceat(output_mw, day_starts[month_starts])
    shown_mw = peaks_mw[np.diff(month_starts, append=len(day_starts)) >= DAYS_THAT_SHOW_A_MONTH]
    return float(shown_mw.min()) if len(shown_mw) else None


def measure_asset(
    validated: Validated, asset: DgAsset | None, as_of: date, seasons: Mapping[str, tuple[list[SeasonYear], DgHours]]
) -> DgOutput:
    """Returns what an asset's reads show, given each season's look-back and hours.

    Passive demand memo, section 3.1.2, step 2. An hour's output is the time-weighted mean of its reads (ours).
    """
    reads = validated.reads
    estimates = findings_in({notes.ESTIMATED_READS: reads.times[reads.column("quality") == ESTIMATED]})
    findings = [*impossible_findings(validated), *estimates]
    hours, output_mw = reads.hourly()
    days, year = clock.local_days(hours), next(when.profile_year for _, when in seasons.values())
    read_days = days[starts := group_starts(days)]
    hours_in_profile = np.diff(starts, append=len(days)) * (clock.years(read_days) == year)

    def read_in(wanted: Ints) -> Floats:
        found_mw = look_up(hours, output_mw, wanted)
        return found_mw[~np.isnan(found_mw)]

    by_season, is_pv = {}, asset is not None and asset.technology == PV
    for season, (look_back, when) in seasons.items():
        top_mw = read_in(when.region_pv.top if is_pv and when.region_pv else when.top)
        mcap = asset_mcap(days, output_mw, look_back, as_of)
        peak_mw = {kind: float(mw.mean()) for kind, peak in when.peak.items() if len(mw := read_in(peak))}
        profile_hours = int(hours_in_profile[in_season(read_days, season)].sum())
        years = _with_last_year(look_back, as_of) if mcap.notes else look_back
        of_reads = finding_notes(findings, years, asset.first_day if asset else as_of)
        figures = mcap.mw, dcap_mw(top_mw), len(top_mw), peak_mw
        by_season[season] = DgCapability(*figures, profile_hours, mcap.notes, of_reads)
    profiled = hours[:0] if is_pv else year_hours(year)
    profile_mw = look_up(hours, output_mw, profiled)
    is_left_out = np.isnan(profile_mw) & np.isin(profiled, validated.impossible.times // clock.SLOTS_PER_HOUR)
    least_mw = least_monthly_peak_mw(days, output_mw)
    output = DgOutput(by_season, profile_mw, np.flatnonzero(is_left_out), len(read_days), least_mw)
    if np.isnan(profile_mw).any() and any(when.region_pv for _, when in seasons.values()):
        is_past = days < clock.day_number(as_of)
        return with_unread_hours_filled(output, hours[is_past], output_mw[is_past], profiled)
    return output


def with_unread_hours_filled(output: DgOutput, hours: Ints, output_mw: Floats, profiled: Ints) -> DgOutput:
    """Returns an asset's output, with the unread hours of the profile's year filled from its other reads (ours)."""
    unread = np.flatnonzero(np.isnan(output.profile_year_mw))
    profile_mw, by_season = output.profile_year_mw.copy(), dict(output.by_season)
    profile_mw[unread], is_like_read = filled_mw(hours, output_mw, profiled[unread])
    for season, shown in output.by_season.items():
        if (is_filled := in_season(clock.local_days(profiled[unread]), season) & ~np.isnan(profile_mw[unread])).any():
            # A mean is no read, so an asset with few reads is still kept apart from its rivals' class.
            count = max(shown.profile_hours + int((is_filled & is_like_read).sum()), 1)
            by_season[season] = replace(shown, profile_hours=count, notes=[*shown.notes, notes.FILLED_HOURS])
    left_out = output.left_out[np.isnan(profile_mw[output.left_out])]
    return replace(output, by_season=by_season, profile_year_mw=profile_mw, left_out=left_out)


def new_asset_ratio(assets: Iterable[DgCapability]) -> float | None:
    """Returns the mean of `DCap ÷ MCap` over a technology's assets that have both above zero, or None if none has.

    Passive demand memo, section 5.2.
    """
    ratios = [asset.dcap_mw / asset.mcap_mw for asset in assets if asset.dcap_mw and asset.mcap_mw]
    return sum(ratios) / len(ratios) if ratios else None


def with_dcap(asset: DgCapability, ratio: float | None) -> DgHolding:
    """Returns an asset's MCap and DCap. Without a DCap of its own, it takes `MCap × new asset ratio`.

    Passive demand memo, section 5.2. Without a ratio either, its DCap is zero (ours).
    """
    if asset.dcap_mw is not None:
        return DgHolding(asset.mcap_mw, asset.dcap_mw, asset.notes)
    note = notes.NO_DCAP_RATIO if ratio is None else notes.NEW_ASSET_DCAP
    return DgHolding(asset.mcap_mw, asset.mcap_mw * (ratio or 0.0), [*asset.notes, note])


@dataclass(frozen=True)
class DgTotals:
    asset_count: int
    mcap_mw: float
    dcap_mw: float
    new_asset_ratio: float | None
    open_to: str = ALL
    apart: dict[str, dict[str, Note]] = field(default_factory=dict)  # why assets are left out, by resource and id
    with_own: dict[str, "DgTotals"] = field(default_factory=dict)  # for each holder of those, the totals with its own
    region_ratio: float | None = None  # the DCap ÷ MCap that is lent, where these assets are too few to be the class

    def of_participant(self, participant_id: str | None) -> "DgTotals":
        return self.with_own.get(participant_id or "", self)


def technology_totals(assets: Sequence[DgCapability], region_ratio: float | None = None) -> DgTotals:
    """Returns the summed MCap and DCap of all the market's assets of a technology. Passive demand memo, section 4.4."""
    ratio = region_ratio or new_asset_ratio(assets)
    total_dcap_mw = sum((with_dcap(asset, ratio).dcap_mw for asset in assets), 0.0)
    total_mcap_mw = sum((asset.mcap_mw for asset in assets), 0.0)
    return DgTotals(len(assets), total_mcap_mw, total_dcap_mw, ratio, region_ratio=region_ratio)


def resource_totals(assets: Iterable[tuple[str, DgHolding]], lacks_btm_pv: bool) -> dict[str, DgHolding]:
    """Returns the same sums for one resource, by the technology given with each asset."""
    held: dict[str, DgHolding] = {}
    for technology, asset in assets:
        before = held.get(technology, DgHolding(0.0, 0.0, []))
        # The asset's own row has the detail; naming each here would swamp a resource of many assets.
        merged = list(dict.fromkeys([*before.notes, *(note.about("for some assets") for note in asset.notes)]))
        held[technology] = DgHolding(before.mcap_mw + asset.mcap_mw, before.dcap_mw + asset.dcap_mw, merged)
    if lacks_btm_pv:
        held[PV].notes.append(notes.NO_BTM_PV)
    return dict(sorted(held.items()))


def normalized_profile(outputs_mw: Sequence[Floats], mcap_mw: Floats) -> Floats | None:
    """Returns `Σ output ÷ Σ MCap` in each hour, held between 0 and 1, or None without MCap.

    Passive demand memo, section 3.1.2, steps 1 and 3. A missing read is NaN, and adds nothing (ours).
    """
    if not mcap_mw.any():
        return None
    total_mw = sum((np.nan_to_num(output_mw) for output_mw in outputs_mw), np.zeros(len(mcap_mw)))
    shares: Floats = np.divide(total_mw, mcap_mw, out=np.zeros(len(mcap_mw)), where=mcap_mw > 0)
    return shares.clip(0, 1)


def shares_in_hours(profile: Floats, year: int, hours: Ints) -> Floats:
    """Returns one calendar year's profile in any hours, by month, day and hour of Eastern Standard Time (ours).

    29 February takes the 28th if the profile's year has none.
    """
    days, hour_of_day = np.divmod(hours + clock.STANDARD_OFFSET_HOURS, 24)
    dates = days.astype("datetime64[D]")
    day_of_month = (dates - dates.astype("datetime64[M]")).astype(np.int64)
    month_starts = np.arange(f"{year}-01", f"{year + 1}-02", dtype="datetime64[M]").astype("datetime64[D]")
    days_before = (month_starts - month_starts[0]).astype(np.int64)
    month = clock.months(days) - 1
    day_of_year = days_before[month] + np.minimum(day_of_month, np.diff(days_before)[month] - 1)
    hour_of_year: Ints = day_of_year * 24 + hour_of_day
    return profile[hour_of_year]


def metered_shape(outputs: Iterable[DgOutput], season: str, year: int, hours: Ints) -> ClassShape:
    """Returns the shape of a technology other than PV, from its assets' reads of one year.

    Passive demand memo, section 4.3. An asset without a read in that season of the year is left out, since otherwise
    each newcomer would lower its class. So is one whose read was impossible, in that hour alone. Both are ours.
    """
    # The length is checked because, in a running system, an asset's output may briefly be that of another year.
    length = len(year_hours(year))
    counted = [out for out in outputs if out.by_season[season].profile_hours and len(out.profile_year_mw) == length]
    mcap_mw = np.zeros(length)
    for output in counted:
        own_mw = np.full(length, output.by_season[season].mcap_mw)
        own_mw[output.left_out] = 0
        mcap_mw += own_mw
    profile = normalized_profile([output.profile_year_mw for output in counted], mcap_mw)
    if profile is None:
        return ClassShape(hours, None, [notes.NO_CLASS_READS(season=season, year=year)])
    return ClassShape(hours, shares_in_hours(profile, year, hours))


def pv_shape(mcaps_mw: Mapping[DgAsset, float], btm_pv: Mapping[str, Series], hours: Ints) -> ClassShape:
    """Returns PV's shape: the zones' behind-the-meter profiles, each weighted by its share of PV's MCap.

    Passive demand memo, sections 3.1.3 and 4.5, which weights by DG's MCap; PV's is ours. A zone whose profile lacks
    any of these hours is left out, since that error is its assets' alone.
    """
    zone_mw: dict[str, float] = defaultdict(float)
    for asset, mcap_mw in mcaps_mw.items():
        zone_mw[asset.zone] += mcap_mw
    shares = {zone: own for zone in zone_mw if not np.isnan(own := btm_pv[zone].at(hours)).any()}
    total_mw = np.full(len(hours), sum((zone_mw[zone] for zone in shares), 0.0))
    profile = normalized_profile([shares[zone] * zone_mw[zone] for zone in shares], total_mw)
    why = notes.NO_CLASS_BTM_PV if any(zone_mw.values()) else notes.NO_PV_MCAP
    return ClassShape(hours, profile, [why] if profile is None else [])


def btm_pv_gaps(assets: Iterable[DgAsset], btm_pv: Mapping[str, Series], hours: Ints) -> Iterator[Fault]:
    """Yields a fault for each zone of these assets whose profile has some of the hours, and not all."""
    for zone, asset in {asset.zone: asset for asset in reversed(list(assets))}.items():
        if len(btm_pv[zone]) and len(gap := hours[np.isnan(btm_pv[zone].at(hours))]):
            yield gap_fault(BTM_PV.name, "zone", zone, gap, f"PV asset {quote(asset.asset_id)} needs it")


def class_credit(shape: ClassShape, mri: MriHours | None, totals: DgTotals) -> ClassCredit:
    """Returns a technology's rMRI (step 4), with its MCap and DCap."""
    sizes = totals.mcap_mw, totals.dcap_mw
    credit = ClassCredit(bool(totals.asset_count or totals.apart), *class_rmri(shape, mri), None, *sizes)
    # In a running system the shape may be a moment behind the totals.
    own = {name: class_credit(shape.with_own.get(name, shape), mri, each) for name, each in totals.with_own.items()}
    return replace(credit, open_to=totals.open_to, with_own=own, region_ratio=totals.region_ratio)


@dataclass(frozen=True)
class Adjustment:
    """This is how a resource's own performance moves it away from its technology's rMRI."""

    own_ratio: float | None = None  # DCap ÷ MCap, which the memo calls PerformanceFactor
    class_ratio: float | None = None
    factor: float = 1.0
    capped_factor: float = 1.0  # what is left of it once rMRI is held to 1
    rmri: Estimate | None = None


def adjustment(held: DgHolding, of_class: ClassCredit) -> Adjustment:
    """Returns a resource's rMRI in one technology: `min(1, class rMRI × own DCap/MCap ÷ class's DCap/MCap)`.

    Passive demand memo, section 3.1.2, step 5, with the cap of step 6. Where the class has no DCap, as with PV on
    winter evenings, there is no adjustment (ours).
    """
    own_ratio = held.dcap_mw / held.mcap_mw if held.mcap_mw else None
    summed_ratio = (of_class.dcap_mw or 0.0) / of_class.mcap_mw if of_class.mcap_mw else None
    class_ratio = of_class.region_ratio or summed_ratio
    factor = own_ratio / class_ratio if own_ratio is not None and class_ratio else 1.0
    if of_class.rmri is None:
        return Adjustment(own_ratio, class_ratio, factor, factor)
    adjusted = of_class.rmri * factor
    rmri = replace(Estimate.exact(1.0) if adjusted.value > 1 else adjusted, left_out=adjusted.left_out.clip(max=1.0))
    capped_factor = rmri.value / of_class.rmri.value if of_class.rmri.value else factor
    return Adjustment(own_ratio, class_ratio, factor, capped_factor, rmri)


def credit(held: DgHolding, of_class: ClassCredit, apart: Sequence[Note] = ()) -> Credit:
    """Returns a resource's credit in one technology, of which `adjusted rMRI × MCap` is expected.

    Passive demand memo, section 3.1.2, step 6.
    """
    rmri = adjustment(held, of_class).rmri
    is_defined = of_class.mcap_mw and held.mcap_mw and notes.NO_BTM_PV not in held.notes
    expected_mw = rmri * held.mcap_mw if rmri and is_defined else None
    return Credit(held.mcap_mw, expected_mw, [*of_class.notes, *held.notes, *apart], held.dcap_mw)
