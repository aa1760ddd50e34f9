"""This module repeats the active demand memo's analyses of the fleet: figures 1 to 4 and A1, and appendix A2."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from statistics import fmean

import numpy as np

from mric.active.performance import AUDIT, DrrDelivery
from mric.active.profiles import HOURS_IN_PROFILE
from mric.active.steps import dispatches_of, drr_delivery, offers_of
from mric.common import clock
from mric.common.arrays import Floats, Ints, bin_means, expand_ranges
from mric.common.calendar import DAY_TYPES, SEASONS, WEEKDAY, SeasonYear, in_season_years, is_business_day, look_back
from mric.common.faults import BadInput, Fault
from mric.explain.model import Box, DaysDispatched, FleetAnalyses, OfferedHour, Rated, SampleSize, figure
from mric.graph.step import StepContext
from mric.registry.hour_steps import look_back_load, sample_day_counts, study_look_back
from mric.registry.hours import load_in, pick_sample_days
from mric.registry.membership import in_force_where
from mric.registry.membership_steps import Viewer, drrs_of
from mric.tables.columns import value_column
from mric.tables.registry import ADCR, Drr, Resource
from mric.tables.schema import ResultRow, ResultTable, rounded

WHISKER_BOXES = 1.5
LOOK_BACKS_COMPARED = (2, 3, 4, 5)
MOST_DAYS_COMPARED = 30

Point = tuple[str, float, float]
"""A point holds an id, its performance factor and its MCap."""


def weighted_factor(points: Sequence[Point]) -> float | None:
    """Returns `Σ factor × MCap ÷ Σ MCap`, or None without MCap. Active demand memo, section 2.1."""
    total_mw = sum(mcap_mw for _, _, mcap_mw in points)
    return sum(factor * mcap_mw for _, factor, mcap_mw in points) / total_mw if total_mw else None


def box(when: SeasonYear, group: str, points: Sequence[Point]) -> Box:
    """Returns a box plot, in which an outlier lies over 1.5 boxes from the box. Active demand memo, section 2.1."""
    factors = np.array([rounded(factor) for _, factor, _ in points])
    lower, median, upper = np.quantile(factors, [0.25, 0.5, 0.75]).tolist()
    reach = WHISKER_BOXES * (upper - lower)
    is_outlier = (factors < lower - reach) | (factors > upper + reach)
    low, high = min(factors[~is_outlier].min(), lower), max(factors[~is_outlier].max(), upper)
    rated = [
        Rated(name, rounded(factor), rounded(mcap_mw), outlier)
        for (name, factor, mcap_mw), outlier in zip(points, is_outlier.tolist(), strict=True)
    ]
    edges = rounded(low), rounded(lower), rounded(median), rounded(upper), rounded(high)
    return Box(when.season, when.year, group, figure(weighted_factor(points)), *edges, rated)


class FleetOffers:
    """This holds each DRR's offers by day and hour ending, on those of a season's days that have `system_load`."""

    def __init__(self, viewer: Viewer, drr_ids: list[str], season: str) -> None:
        self.context, self.season = viewer.context, season
        study = self.context.study()
        self._look_backs = sorted({*LOOK_BACKS_COMPARED, study.look_back_years})
        years = look_back(season, study.as_of, self._look_backs[-1])
        self._load = load_in(look_back_load(self.context, years), years)
        self._days = np.unique(clock.local_days(self._load.times))
        starts = clock.first_hours(self._days)
        hours = expand_ranges(starts, clock.first_hours(self._days + 1) - starts)
        bins = np.searchsorted(self._days, clock.local_days(hours)) * HOURS_IN_PROFILE + clock.clock_hours(hours)
        size = len(self._days) * HOURS_IN_PROFILE
        self._offers_mw, self._is_held = np.zeros((len(drr_ids), size)), np.zeros((len(drr_ids), len(self._days)), bool)
        for at, drr_id in enumerate(drr_ids):
            offers = offers_of(self.context, drr_id, self._days)
            rows = self.context.rows(Drr, "drr_id", drr_id)
            self._offers_mw[at] = np.nan_to_num(bin_means(bins, np.nan_to_num(offers.at(hours)), size))
            self._is_held[at] = in_force_where(rows, self._days, lambda row: viewer.sees_resource(row.resource_id))

    def _totals_mw(self, years: list[SeasonYear]) -> tuple[Ints, Floats, int]:
        """Returns the days, the summed offers of the DRRs that were there throughout (footnote 7), and their count."""
        inside = in_season_years(self._days, years)
        is_throughout = self._is_held[:, inside].all(axis=1) & inside.any()
        totals_mw = self._offers_mw[is_throughout].sum(axis=0).reshape(-1, HOURS_IN_PROFILE)
        return self._days[inside], totals_mw[inside], int(is_throughout.sum())

    def by_hour(self) -> Iterator[OfferedHour]:
        days, totals_mw, drrs = self._totals_mw(study_look_back(self.context, self.season))
        for day_type in DAY_TYPES if drrs else ():
            if (is_of_type := is_business_day(days) == (day_type == WEEKDAY)).any():
                for hour_ending, mean_mw in enumerate(totals_mw[is_of_type].mean(axis=0).tolist(), start=1):
                    yield OfferedHour(self.season, day_type, hour_ending, rounded(mean_mw), drrs)

    def sample_sizes(self) -> Iterator[SampleSize]:
        study, chosen = self.context.study(), sample_day_counts(self.context)
        for length in self._look_backs:
            years = look_back(self.season, study.as_of, length)
            days, totals_mw, drrs = self._totals_mw(years)
            # A look-back that reaches no further into the data than a shorter one would only repeat it.
            if not drrs or (length != study.look_back_years and not in_season_years(days, years[:1]).any()):
                continue
            load = load_in(self._load, years)
            for day_type in DAY_TYPES:
                samples = pick_sample_days(load.times, load.values, day_type, max(MOST_DAYS_COMPARED, chosen[day_type]))
                ranked = [clock.day_number(each.day) for each in sorted(samples, key=lambda each: -each.peak_mw)]
                ranked_mw = totals_mw[np.searchsorted(days, ranked)]
                for count in range(1, len(ranked) + 1):
                    sample_mw = ranked_mw[:count]
                    variance = figure(sample_mw.var(axis=0, ddof=1).mean()) if count > 1 else None
                    is_chosen = (length, count) == (study.look_back_years, min(chosen[day_type], len(ranked)))
                    mean_mw = rounded(sample_mw.mean())
                    yield SampleSize(self.season, day_type, length, count, mean_mw, variance, drrs, is_chosen)


@dataclass(frozen=True)
class _Member:
    drr_id: str
    resource: Resource
    deliveries: dict[str, DrrDelivery]


def fleet_analyses(
    context: StepContext, participant_id: str | None = None, *, year: int | None = None
) -> FleetAnalyses:
    """Returns the analyses of the DRRs that ADCRs have on `as_of`. The boxes are of `year`, or else of the latest."""
    viewer = Viewer(context, participant_id)
    resources = [row for row in context.rows(Resource, "kind", ADCR) if viewer.sees_resource(row.resource_id)]
    fleet = [
        _Member(drr_id, resource, context.value(drr_delivery, drr_id))
        for resource in resources
        for drr_id in drrs_of(context, resource.resource_id)
    ]
    look_backs = [study_look_back(context, season) for season in SEASONS]
    shown = [when for years in look_backs for when in years if when.year == (years[-1].year if year is None else year)]
    if not shown:
        first, last = min(years[0].year for years in look_backs), max(years[-1].year for years in look_backs)
        raise BadInput(Fault(f"year {year} is not in the look-back, which runs from {first} to {last}"))

    def drr_boxes(group: Callable[[_Member, SeasonYear], str]) -> list[Box]:
        return [box(when, name, points) for when in shown for name, points in _grouped(fleet, when, group).items()]

    offers = [FleetOffers(viewer, [member.drr_id for member in fleet], season) for season in SEASONS]
    offers_by_hour = [hour for each in offers for hour in each.by_hour()]
    days_dispatched, audit_share = _days_dispatched(viewer, fleet, [when for years in look_backs for when in years])
    return FleetAnalyses(
        participant_id,
        [box(when, "all", points) for when in shown if (points := _resource_points(fleet, when))],
        offers_by_hour,
        drr_boxes(lambda member, _: member.resource.participant_id),
        drr_boxes(lambda member, when: member.deliveries[when.season].size_class),
        days_dispatched,
        audit_share,
        [size for each in offers for size in each.sample_sizes()],
        list(_notes(fleet, shown, {hour.season for hour in offers_by_hour})),
    )


def _grouped(
    fleet: list[_Member], when: SeasonYear, group: Callable[[_Member, SeasonYear], str]
) -> dict[str, list[Point]]:
    groups = defaultdict(list)
    for member in fleet:
        delivery = member.deliveries[when.season]
        if when.year in delivery.factors:
            groups[group(member, when)].append((member.drr_id, delivery.factors[when.year], delivery.mcap_mw))
    return dict(sorted(groups.items()))


def _resource_points(fleet: list[_Member], when: SeasonYear) -> list[Point]:
    """Returns each resource's point. Where no DRR has MCap, as when their DRAs have left, they count alike (ours)."""
    found = []
    for name, points in _grouped(fleet, when, lambda member, _: member.resource.resource_id).items():
        (_, factors, mcaps_mw), weighted = zip(*points, strict=True), weighted_factor(points)
        found.append((name, fmean(factors) if weighted is None else weighted, sum(mcaps_mw)))
    return found


def _days_dispatched(
    viewer: Viewer, fleet: list[_Member], years: list[SeasonYear]
) -> tuple[list[DaysDispatched], float | None]:
    counts, audited, dispatched = Counter[tuple[str, int, int]](), 0, 0
    for member in fleet:
        dispatches = dispatches_of(viewer.context, member.drr_id)
        slot_days = clock.slot_days(dispatches.times)
        days = np.unique(slot_days[viewer.sees_in(Drr, member.drr_id, dispatches.times)])
        rows = viewer.context.rows(Drr, "drr_id", member.drr_id)
        own = [row for row in rows if viewer.sees_resource(row.resource_id)]
        for when in years:
            inside = days[in_season_years(days, [when])]
            if len(inside) or any(
                row.first_day <= when.last_day and (row.last_day or when.last_day) >= when.first_day for row in own
            ):
                counts[when.season, when.year, len(inside)] += 1
            dispatched += len(inside)
            audited += int(np.isin(inside, slot_days[dispatches.column("kind") == AUDIT]).sum())
    found = [DaysDispatched(*key, drrs) for key, drrs in sorted(counts.items())]
    return found, figure(audited / dispatched) if dispatched else None


def _notes(fleet: list[_Member], shown: list[SeasonYear], offered_seasons: set[str]) -> Iterator[str]:
    if not fleet:
        yield "No ADCR has a DRR on as_of, so there is nothing to analyse."
        return
    for when in shown:
        if idle := sum(when.year not in member.deliveries[when.season].factors for member in fleet):
            yield f"{idle:,} of {len(fleet):,} DRRs had no dispatch in {when.season} {when.year}, and are in no box."
    for season in SEASONS:
        if season not in offered_seasons:
            yield f"No offers are shown for {season}: it has no system_load, or no DRR that was there throughout."


def fleet_tables(found: FleetAnalyses) -> dict[ResultTable, list[ResultRow]]:
    """Returns the analyses as flat tables, in which they are written as files."""

    def table(name: str, row_type: type, *leading: str) -> ResultTable:
        columns = [*leading, *(field.name for field in fields(row_type) if field.name != "points")]
        return ResultTable(f"fleet_{name}", "", tuple(value_column(column, "") for column in columns))

    groupings = {"resource": found.by_resource, "participant": found.by_participant, "size_class": found.by_size_class}
    boxes = [{"by": by} | vars(each) for by, of_grouping in groupings.items() for each in of_grouping]
    points = [each | vars(point) for each in boxes for point in each["points"]]
    return {
        table("boxes", Box, "by"): boxes,
        table("points", Rated, "by", "season", "year", "group"): points,
        table("offers_by_hour", OfferedHour): list(map(vars, found.offers_by_hour)),
        table("days_dispatched", DaysDispatched): list(map(vars, found.days_dispatched)),
        table("sample_sizes", SampleSize): list(map(vars, found.sample_sizes)),
    }
