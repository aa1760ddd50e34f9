"""These rules pick days and hours by their load: a DRR's sample days, DG's top hours, and the hours to simulate."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from mric.common import calendar, clock
from mric.common.arrays import Bools, Floats, Ints, distinct, group_starts
from mric.common.calendar import ON_PEAK, SAMPLE_DAY_COUNTS, SEASONAL_PEAK, WEEKDAY, SeasonYear
from mric.common.faults import BadInput, Fault, quote
from mric.common.notes import FEW_SAMPLE_DAYS, PROVISIONAL, Note
from mric.files.series import Series
from mric.registry.load_validation import LEAST_SYSTEM_LOAD_MW, WILD_RATIO, impossible_loads
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.schema import INTERVAL_START, ResultRow

TOP_HOURS = 500
MOST_SPILLED_HOURS = 6  # the hour that ends at midnight in UTC begins at 18:00 in winter
HALF_MONTH_HOURS = 15 * 24
SUNLIT_SHARE = 0.1  # of PV's MCap


def are_impossible(hours: Ints, load_mw: Floats) -> Bools:
    """Marks the hours in which a region's load is impossible beside its neighbours (ours).

    A smaller series is an example's, and may do anything.
    """
    is_region = len(hours) and np.median(load_mw) >= LEAST_SYSTEM_LOAD_MW
    return impossible_loads(hours * clock.HOUR_SECONDS, load_mw) if is_region else np.zeros(len(hours), bool)


def are_impossible_in_a_study(hours: Ints, load_mw: Floats) -> Bools:
    """Marks the same hours, but for peaks of up to five times the median, which a planner may have meant (ours)."""
    if (found := are_impossible(hours, load_mw)).any():
        found &= (load_mw < np.median(load_mw)) | (load_mw > WILD_RATIO * np.median(load_mw))
    return found


def load_in(load: Series, season_years: list[SeasonYear]) -> Series:
    return load.where(calendar.in_season_years(clock.local_days(load.times), season_years))


def provisional_notes(system_load: Series, look_back: list[SeasonYear]) -> list[Note]:
    """Returns a note until the system's load reaches the look-back's last day (ours)."""
    last_day = look_back[-1].last_day
    is_complete = len(system_load) and clock.local_days(system_load.times[-1:])[0] >= clock.day_number(last_day)
    return [] if is_complete else [PROVISIONAL(last_day=last_day)]


@dataclass(frozen=True)
class SampleDay:
    day: date
    peak_mw: float


def pick_sample_days(hours: Ints, load_mw: Floats, day_type: str, count: int | None = None) -> list[SampleDay]:
    """Returns the days of this type with the highest peak loads, by date: ten weekdays or five others by default.

    Active demand memo, section 4.1 and appendix A2. The earlier day wins a tie (ours).
    """
    if not len(hours):
        return []
    days = clock.local_days(hours)
    starts = group_starts(days)
    days, peak_mw = days[starts], np.maximum.reduceat(load_mw, starts)
    is_of_type = calendar.is_business_day(days) == (day_type == WEEKDAY)
    days, peak_mw = days[is_of_type], peak_mw[is_of_type]
    highest = np.argsort(-peak_mw, kind="stable")[: count or SAMPLE_DAY_COUNTS[day_type]]
    return [SampleDay(clock.day_date(days[at]), float(peak_mw[at])) for at in np.sort(highest)]


def few_sample_days_notes(picked: Mapping[str, list[SampleDay]], wanted: Mapping[str, int]) -> list[Note]:
    return [
        FEW_SAMPLE_DAYS(count=len(days), wanted=wanted[day_type], day_type=day_type)
        for day_type, days in picked.items()
        if len(days) < wanted[day_type]
    ]


def top_load_hours(hours: Ints, load_mw: Floats) -> Ints:
    """Returns the 500 hours of highest load, which set DCap, in order of time.

    Passive demand memo, section 4.4. The earlier hour wins a tie (ours).
    """
    return np.sort(hours[np.argsort(-load_mw, kind="stable")[:TOP_HOURS]])


def profile_year(system_load_days: Ints, as_of: date) -> int:
    """Returns "the most recent full calendar year", whose reads make a DG technology's profile.

    Passive demand memo, section 4.3. It is the latest year before that of `as_of` whose 31 December has system load,
    or failing that the year before (ours).
    """
    year_ends = system_load_days[clock.years(system_load_days + 1) > clock.years(system_load_days)]
    return max((year for year in clock.years(year_ends).tolist() if year < as_of.year), default=as_of.year - 1)


@dataclass(frozen=True)
class RegionPv:
    top: Ints  # the hours that set a PV asset's DCap
    ratio: float | None  # the region's DCap ÷ MCap in them


@dataclass(frozen=True)
class DgHours:
    """DG assets are measured in these hours of a season."""

    top: Ints
    peak: dict[str, Ints]  # for each kind of passive resource
    profile_year: int
    region_pv: RegionPv | None = None  # if the case is a part of the built-in region, and so is not a class itself


def pick_region_pv(load: Series, likely_shares: Floats) -> RegionPv:
    """Returns how the region's PV does in a season, given a row of its likely outputs for each hour of load (ours).

    Only sunlit hours count. Among all the top hours the median is at dusk or in the dark, where it says more about the
    region's assumed weather than about an array.
    """
    is_sunlit = np.median(likely_shares, axis=1) >= SUNLIT_SHARE
    is_top = np.isin(load.times, top_load_hours(load.times[is_sunlit], load.values[is_sunlit]))
    return RegionPv(load.times[is_top], float(np.median(likely_shares[is_top])) if is_top.any() else None)


def pick_dg_hours(system_load: Series, season: str, as_of: date, peak_forecast_mw: float | None) -> DgHours:
    """Returns the top hours and the peak hours of the look-back's latest season, and the year of the profiles."""
    latest = calendar.look_back(season, as_of)[-1]
    load = load_in(system_load, [latest])
    peak = {
        ON_PEAK: latest.hours[calendar.is_on_peak_hour(latest.hours)],
        SEASONAL_PEAK: load.times[calendar.is_seasonal_peak_hour(load.times, load.values, peak_forecast_mw)],
    }
    year = profile_year(distinct(clock.local_days(system_load.times)), as_of)
    return DgHours(top_load_hours(load.times, load.values), peak, year)


@dataclass(frozen=True)
class StudyHours:
    hours: Ints
    load_mw: Floats  # summed over zones
    impossible: Ints  # the hours that are left out
    forecast: ResultRow | None = None  # the row of `forecast_load`, if the load was moved to one

    def peak_mw(self, unless_moved_mw: float | None) -> float | None:
        """Returns the 50/50 peak that goes with this load."""
        return float(self.forecast["peak_mw"]) if self.forecast else unless_moved_mw


def are_spilled(hours: Ints) -> Bools:
    """Marks the evening with which a year that was cut in UTC begins, where other years have most of that month (ours).

    It would otherwise count as one more weather year of its month, and so dilute the others.
    """
    if not len(hours):
        return np.zeros(0, bool)
    months = clock.month_numbers(clock.local_days(hours))
    starts = group_starts(months)
    months, counts = months[starts], np.diff(starts, append=len(hours))
    ends_month = clock.month_numbers(clock.local_days(hours[starts] + MOST_SPILLED_HOURS)) > months
    return np.repeat(ends_month & np.isin(months % 12, months[counts > HALF_MONTH_HOURS] % 12), counts)


def pick_study_hours(zones: Mapping[str, Series], season: str) -> StudyHours:
    """Returns the season's hours that have a possible load. Raises BadInput if a zone has some of them and not all."""
    zones = {zone: load.where(calendar.in_season(clock.local_days(load.times), season)) for zone, load in zones.items()}
    zones = {zone: load for zone, load in zones.items() if len(load)}
    hours = distinct(np.concatenate([np.zeros(0, np.int64), *(load.times for load in zones.values())]))
    need = "other zones have load"
    if gaps := {zone: np.setdiff1d(hours, load.times) for zone, load in zones.items() if len(load) < len(hours)}:
        raise BadInput(*(gap_fault(STUDY_LOAD.name, "zone", zone, gap, need) for zone, gap in gaps.items()))
    load_mw = sum((load.values for load in zones.values()), np.zeros(len(hours)))
    is_impossible = are_impossible_in_a_study(hours, load_mw)
    is_kept = ~is_impossible & ~are_spilled(hours)
    return StudyHours(hours[is_kept], load_mw[is_kept], hours[is_impossible])


def gap_fault(table: str, noun: str, key: str, hours: Ints, need: str) -> Fault:
    """Returns the fault of one zone's or profile's series that lacks these of the study's hours."""
    gap = f"has no value in {len(hours):,} of the study's hours, from {clock.iso_hour(hours[0])}"
    message = f"{noun} {quote(key)} {gap}; {need}"
    return Fault(message, column=INTERVAL_START.name, table=table, key=key, time=int(hours[0]))
