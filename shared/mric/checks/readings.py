"""These checks warn of readings that are left out, and of others that an analyst would doubt."""

from collections.abc import Iterator

import numpy as np

from mric.active.dead_meter import are_dead
from mric.active.steps import dra_performance
from mric.checks.places import asset_ids, each, each_series, on_interval, series_name, suspect, when
from mric.common.arrays import Bools, Floats, Ints
from mric.common.faults import Fault, counted, quote
from mric.files.headers import unit_name
from mric.files.rows import Ids
from mric.files.series import Series
from mric.graph.memory import CaseContext
from mric.graph.step import StepContext
from mric.registry.findings import describe_slots
from mric.registry.hour_steps import study_hours, system_load
from mric.registry.read_steps import misstatement, rating_of, source_at
from mric.registry.validation import LOAD, Rating, Validated, is_error_code, validate
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.passive import WEATHER
from mric.tables.registry import METER_READS, SYSTEM_LOAD
from mric.tables.schema import SeriesTable

# These thresholds are this project's own.
UNIT_RATIOS = (300, 3000)  # to the usual reading: about a thousand
SPIKE_RATIO = 5  # to all but the highest twentieth of the readings, and to the hours before and after
FLAT_HOURS = 72
_MOST_SAMPLED = 2000

# These are kinds of suspect rows.
MISSTATED, IMPOSSIBLE, IMPOSSIBLE_LOAD = "misstated", "impossible", "impossible_load"
TOO_LARGE, TOO_SMALL, NEAR_ZERO, SPIKE = "too_large", "too_small", "near_zero", "spike"


@each(asset_ids)
def doubtful_reads(context: StepContext, asset_id: str) -> Iterator[Fault]:
    """Warns of reads that are left out, and among the rest of a wrong unit, a spike, or a line that stays flat."""
    if not (rating := rating_of(context, asset_id)) or not len(reads := context.series(METER_READS, asset_id)):
        return
    validated = validate(reads, rating)
    reads = validated.reads
    if not validated.is_misstated:
        yield from _impossible(context, asset_id, rating, validated)
    elif not isinstance(context, CaseContext):  # a case is refused for them
        yield suspect(misstatement(context, asset_id, rating, validated), MISSTATED, validated.impossible.times)
    if rating.kind == LOAD:  # a generator may be idle, or run steadily
        is_dead = are_dead(reads, context.value(dra_performance, asset_id).slots)
        yield from _dead(context, asset_id, reads.where(is_dead))
        yield from _flat_line(METER_READS, (asset_id,), reads := reads.where(~is_dead))
    yield from _odd_sizes(context, METER_READS, (asset_id,), reads)


def doubtful_load_and_weather(context: StepContext) -> Iterator[Fault]:
    for table in (SYSTEM_LOAD, STUDY_LOAD, WEATHER):
        if len(hours := _impossible_hours(context, table)):
            yield _impossible_load(context, table, hours)
        for ids, series in each_series(context, table):
            series = series.where(~np.isin(series.times, hours))
            yield from () if table is WEATHER else _odd_sizes(context, table, ids, series)
            yield from _flat_line(table, ids, series)


def _impossible(context: StepContext, asset_id: str, rating: Rating, validated: Validated) -> Iterator[Fault]:
    if len(slots := validated.impossible.times):
        source, minutes = source_at(context, METER_READS, (asset_id,), slots[0])
        first_mw, highest_mw = validated.impossible.values[0], np.abs(validated.reads.values).max(initial=0)
        first, highest = (f"{mw * source.scale(minutes):,.10g} {unit_name(source)}" for mw in (first_mw, highest_mw))
        is_unit = UNIT_RATIOS[0] / 3 * highest_mw <= abs(first_mw) <= UNIT_RATIOS[1] * highest_mw
        cause = f", which is probably in {unit_name(source, 1e-3)}" if is_unit else ""
        remedy = ". If they are true, state the asset's size"
        if is_error_code(abs(first_mw)):
            cause, remedy = ", which looks like an error code", "" if rating.kind == LOAD else remedy
        message = (
            f"{quote(asset_id)} reads {first}{cause}, and otherwise at most {highest}; such reads are impossible for "
            f"it, and are left out in {describe_slots(slots)}{remedy}"
        )
        yield suspect(on_interval(METER_READS, (asset_id,), slots[0], source.header, message), IMPOSSIBLE, slots)


def _impossible_hours(context: StepContext, table: SeriesTable) -> Ints:
    if table is SYSTEM_LOAD:
        return np.setdiff1d(context.series(SYSTEM_LOAD).times, system_load(context).times)
    studies = context.by_season(study_hours).values() if table is STUDY_LOAD else ()
    return np.sort(np.concatenate([np.zeros(0, np.int64), *(study.impossible for study in studies)]))


def _impossible_load(context: StepContext, table: SeriesTable, hours: Ints) -> Fault:
    """Returns a warning at the first such hour, on the row of the zone that is furthest there from its median."""
    zones = {ids: series for ids, series in each_series(context, table) if hours[0] in series.times}
    ids = max(zones, key=lambda ids: abs(zones[ids].at(hours[:1])[0] - np.median(zones[ids].values)))
    message = (
        f"{series_name(ids)} reads {zones[ids].at(hours[:1])[0]:,.10g} MW at {when(table, hours[0])}, which is "
        f"impossible beside the hours around it; it is left out as a gap ({counted(len(hours), 'hour')})"
    )
    return suspect(on_interval(table, ids, hours[0], table.values[0].name, message), IMPOSSIBLE_LOAD, hours[:1])


def _dead(context: StepContext, asset_id: str, dead: Series) -> Iterator[Fault]:
    if len(slots := dead.times):
        source, _ = source_at(context, METER_READS, (asset_id,), slots[0])
        message = f"{quote(asset_id)} reads zero in {describe_slots(slots)}, as a dead meter does; that is a gap"
        if dead.values.all():
            message = (
                f"{quote(asset_id)} reads next to nothing in {describe_slots(slots)}; such reads are probably in "
                f"{unit_name(source, 1e3)}, or of a dead meter, and are a gap"
            )
        warning = on_interval(METER_READS, (asset_id,), slots[0], source.header, message)
        yield suspect(warning, NEAR_ZERO, slots) if dead.values.all() else warning


def _odd_sizes(context: StepContext, table: SeriesTable, ids: Ids, series: Series) -> Iterator[Fault]:
    sizes = np.abs(series.values)
    if len(given := sizes if sizes.all() else sizes[sizes > 0]):
        usual, high = np.quantile(given[:: len(given) // _MOST_SAMPLED | 1], [0.5, 0.95], method="lower")
        if (
            sizes.max() <= min(SPIKE_RATIO * high, UNIT_RATIOS[0] * usual / 2)
            and 2 * usual <= UNIT_RATIOS[0] * sizes.min()
        ):
            return  # most series end here, which is much quicker
        is_thousandfold = _is_thousandfold(sizes / usual)
        yield from _wrong_unit(context, table, ids, series, usual, is_thousandfold)
        yield from _spikes(table, ids, series, (sizes > SPIKE_RATIO * high) & ~is_thousandfold)


def _is_thousandfold(ratios: Floats) -> Bools:
    return (UNIT_RATIOS[0] <= ratios) & (ratios <= UNIT_RATIOS[1])


def _in_low_days(table: SeriesTable, series: Series, usual: float) -> Bools:
    """Marks the days whose highest reading is a thousandth of the usual. A single reading is often that low."""
    days = series.times * table.step_minutes // (24 * 60)
    starts = np.flatnonzero(np.diff(days, prepend=-1))
    highest = np.maximum.reduceat(np.abs(series.values), starts)
    counts = np.diff(starts, append=len(days))
    is_low = _is_thousandfold(usual / np.maximum(highest, 1e-300)) & (counts * table.step_minutes >= 18 * 60)
    return np.repeat(is_low, counts)


def _wrong_unit(
    context: StepContext, table: SeriesTable, ids: Ids, series: Series, usual: float, is_high: Bools
) -> Iterator[Fault]:
    for is_odd, times, kind in ((is_high, 1e-3, TOO_LARGE), (_in_low_days(table, series, usual), 1e3, TOO_SMALL)):
        if is_odd.any():
            first = np.flatnonzero(is_odd & (series.values != 0))[0]
            time, value_mw = series.times[first], series.values[first]
            source, minutes = source_at(context, table, ids, time)
            value, typical = (f"{mw * source.scale(minutes):,.6g}" for mw in (value_mw, usual))
            message = (
                f"{series_name(ids)} reads {value} {unit_name(source)} at {when(table, time)}, "
                f"and usually about {typical}; such readings are probably in {unit_name(source, times)}, "
                f"or else the others in {unit_name(source, 1 / times)}, and all are used as given "
                f"({counted(int(is_odd.sum()), f'{table.step_minutes}-minute interval')})"
            )
            yield suspect(on_interval(table, ids, time, source.header, message), kind, series.times[is_odd])


def _spikes(table: SeriesTable, ids: Ids, series: Series, is_high: Bools) -> Iterator[Fault]:
    at, sizes, an_hour = np.flatnonzero(is_high), np.abs(series.values), 60 // table.step_minutes
    before, after = (sizes[np.clip(at + step, 0, len(sizes) - 1)] for step in (-an_hour, an_hour))
    if len(at := at[sizes[at] > SPIKE_RATIO * np.maximum(before * (at > 0), after * (at < len(sizes) - 1))]):
        time = series.times[at[0]]
        message = (
            f"{series_name(ids)} has a spike of {series.values[at[0]]:,.6g} MW at {when(table, time)}, "
            f"over {SPIKE_RATIO} times its usual peaks; it is used as given "
            f"({counted(len(at), f'{table.step_minutes}-minute interval')})"
        )
        yield suspect(on_interval(table, ids, time, table.values[0].name, message), SPIKE, series.times[at])


def _flat_line(table: SeriesTable, ids: Ids, series: Series) -> Iterator[Fault]:
    values, steps = series.values, FLAT_HOURS * 60 // table.step_minutes
    # A flat line that long covers three points in a row of these, which few series that vary have.
    some = values[:: steps // 3]
    if not ((some[:-2] == some[1:-1]) & (some[:-2] == some[2:])).any():
        return
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    hours = np.diff(starts, append=len(series)) * table.step_minutes / 60
    if len(hours) and hours.max() >= FLAT_HOURS:
        first = starts[hours.argmax()]
        message = (
            f"{series_name(ids)} is flat at {series.values[first]:,.6g} for {hours.max():,.0f} h from "
            f"{when(table, series.times[first])}; a stuck meter or filled-in data looks like this"
        )
        yield on_interval(table, ids, series.times[first], table.values[0].name, message)
