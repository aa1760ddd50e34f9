"""This module works out which of an import's rows are new to a case, and what happens to those that it already has.

No file of the case is ever changed. A row that replaces another is added with a higher revision.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, expand_ranges, group_starts, look_up
from mric.common.faults import BadInput, Fault, counted, quote
from mric.files.nrel_stock import FILE_NAME, StockProfile, class_loads
from mric.files.records import Version, version_record
from mric.files.rows import Ids, KeyedRows, SeriesRows, narrow
from mric.files.series import Spans
from mric.importers.file_import import FileImport, Overlap, RowPart, SeriesPart, when
from mric.tables.registry import DgAsset
from mric.tables.schema import SYSTEM_ZONE

REMEDY = "give --overlap keep to let what came first stand, or --overlap replace to let the later file"
MOST_CLASHES = 5


@dataclass
class Additions:
    """These are an import's additions to one table. The counts are of imported rows."""

    series: list[tuple[Ids, Spans]] = field(default_factory=list)
    versions: list[Version] = field(default_factory=list)
    stock: list[StockProfile] = field(default_factory=list)
    added: int = 0
    present: int = 0
    replacing: int = 0
    passed_over: int = 0
    withdrawn: int = 0
    clashes: list[Fault] = field(default_factory=list)

    def refuse_clashes(self, warnings: list[Fault]) -> None:
        """Raises BadInput if there are any. A file's warnings may show why it clashes, so they come too."""
        more = [Fault(f"and {len(rest):,} more like these")] if (rest := self.clashes[MOST_CLASHES:]) else []
        if self.clashes:
            files = {fault.file for fault in self.clashes[:MOST_CLASHES]}
            raise BadInput(*(fault for fault in warnings if fault.file in files), *self.clashes[:MOST_CLASHES], *more)


def held_intervals(rows: SeriesRows, ids: Ids) -> tuple[Ints, Floats, Ints, Bools]:
    """Returns each interval that the case has a row for, with its value, its revision and whether it is an estimate.

    A deletion is NaN.
    """
    if (spans := rows.spans(ids)) is None:
        return np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64), np.zeros(0, bool)
    times, at = spans.counted_intervals(rows.table)
    return times, spans.columns[0, at], spans.revisions[at], spans.are_estimates(rows.table)[at]


def merge_series(parts: Iterable[SeriesPart], held: SeriesRows, overlap: Overlap, additions: Additions) -> None:
    by_ids = defaultdict(list)
    for part in parts:
        if len(part.starts):
            by_ids[part.ids].append(part)
    for alike in by_ids.values():
        # The first claim on an interval wins. Merging the files among themselves first makes a second run a no-op.
        _merge_one_series(alike[::-1] if overlap is Overlap.replace else alike, held, overlap, additions)


def _merge_one_series(parts: list[SeriesPart], held: SeriesRows, overlap: Overlap, additions: Additions) -> None:
    table, ids = held.table, parts[0].ids
    starts, minutes, values, is_estimate = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("starts", "minutes", "values", "is_estimate")
    )
    files = np.repeat(np.arange(len(parts)), [len(part.starts) for part in parts])
    lengths = minutes // table.step_minutes
    times, rows = expand_ranges(starts // table.step_seconds, lengths), np.repeat(np.arange(len(starts)), lengths)
    order = np.lexsort((is_estimate[rows], times))  # so an actual read has the first claim
    times, rows = times[order], rows[order]

    def clash(differs: Bools, others: Floats, place: str) -> None:
        at = int(differs.argmax())
        subject = f"{' '.join((table.name, *ids))} at {when(times[at] * table.step_seconds)}"
        other = "a deletion" if np.isnan(others[at]) else f"{others[at]:.10g}"
        count = counted(len(np.unique(rows[differs])), "row")
        message = f"has {values[rows[at]]:.10g} for {subject}, and {place} has {other} ({count} in all); {REMEDY}"
        additions.clashes.append(Fault(message, parts[files[rows[at]]].file))

    firsts = group_starts(times)
    claims = np.repeat(rows[firsts], np.diff(firsts, append=len(times)))
    loses = ~are_equal(values[rows], values[claims])
    if (clashes := loses & (is_estimate[rows] == is_estimate[claims])).any() and overlap is Overlap.refuse:
        clash(clashes, values[claims], parts[files[claims[clashes.argmax()]]].file)

    held_times, *held_columns = held_intervals(held, ids)
    in_case, revisions, held_estimates = (look_up(held_times, column.astype(float), times) for column in held_columns)
    is_held, is_claimed = ~np.isnan(revisions), rows == claims
    # Whatever --overlap says, an actual read replaces an estimate, and an estimate gives way to anything else.
    own_revisions = np.array([part.revision for part in parts])[files]
    firms_up = is_claimed & (((held_estimates == 1) & ~is_estimate[rows]) | (own_revisions[rows] > revisions))
    gives_way = (held_estimates == 0) & is_estimate[rows]
    is_unequal = is_claimed & is_held & ~are_equal(values[rows], in_case)
    differs = is_unequal & ~firms_up & ~gives_way
    if differs.any() and overlap is Overlap.refuse:
        file, row = held.place_of_time(ids, int(times[differs.argmax()]))
        clash(differs, in_case, f"row {row} of the case's {file}")
    replaces = firms_up | (differs & (overlap is Overlap.replace))
    is_written = (is_claimed & ~is_held) | replaces

    def rows_with(wanted: Bools) -> Bools:
        return np.bincount(rows[wanted], minlength=len(starts)) > 0

    written, replacing = rows_with(is_written), rows_with(replaces)
    passed_over = rows_with(loses | is_unequal) & ~written
    additions.added += int((written & ~replacing).sum())
    additions.replacing += int(replacing.sum())
    additions.passed_over += int(passed_over.sum())
    additions.present += int((~written & ~passed_over).sum())
    if written.any():
        # A row that is only partly new is written by the interval.
        is_whole = ~rows_with(~is_written)
        new_revisions = own_revisions.copy()
        np.maximum.at(new_revisions, rows[replaces], (revisions + differs)[replaces].astype(np.int64))
        keep = is_written & (~is_whole[rows] | (times * table.step_seconds == starts[rows]))
        kept = rows[keep]
        columns = np.array([values[kept], is_estimate[kept]] if table.has_quality else [values[kept]])
        kept_lengths = np.where(is_whole[kept], lengths[kept], 1)
        new = Spans(narrow(times[keep]), narrow(kept_lengths), narrow(new_revisions[kept]), columns)
        additions.series.append((ids, new))


def are_equal(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=1e-9, atol=1e-10)


def merge_rows(parts: list[RowPart], held: KeyedRows, overlap: Overlap, additions: Additions) -> None:
    in_case = {version.key: version for version in held.versions()}
    claims: dict[str, RowPart] = {}
    ordered = parts[::-1] if overlap is Overlap.replace else parts
    for part in sorted(ordered, key=lambda part: part.if_absent):
        new, key = part.version, part.version.key
        first = claims.setdefault(key, part)
        other = in_case.get(key) if first is part else first.version
        if other is None:
            additions.versions.append(new)
            additions.added += 1
        elif other.row == new.row or (part.if_absent and other.row is not None):
            additions.present += 1
        elif overlap is Overlap.refuse:
            place = "row {1} of the case's {0}".format(*held.place(key)) if first is part else first.file
            additions.clashes.append(_row_clash(part, other, place))
        elif overlap is Overlap.replace and first is part:
            additions.versions.append(replace(new, revision=other.revision + 1))
            additions.replacing += 1
        else:
            additions.passed_over += 1


def _row_clash(part: RowPart, other: Version, place: str) -> Fault:
    subject = " ".join([part.table.name, *map(quote, part.version.keys)])
    if other.row is None:
        return Fault(f"has {subject}, which {place} deletes; {REMEDY}", part.file)
    one, two = (version_record(part.table, version) for version in (part.version, other))
    name = next(column.name for column in part.table.columns if one.get(column.name) != two.get(column.name))
    own, theirs = ("nothing" if record.get(name) is None else quote(record[name]) for record in (one, two))
    return Fault(f"has {own} as the {name} of {subject}, and {place} has {theirs}; {REMEDY}", part.file)


def merge_stock(profiles: list[StockProfile], held: list[StockProfile], overlap: Overlap, additions: Additions) -> None:
    in_case = {profile.identity: profile for profile in held}
    claims: dict[object, StockProfile] = {}
    for profile in profiles[::-1] if overlap is Overlap.replace else profiles:
        first = claims.setdefault(profile.identity, profile)
        other, count = in_case.get(profile.identity) if first is profile else first, len(profile.hours)
        if FILE_NAME in profile.places:
            other = other or next(filter(profile.is_copy_of, (*held, *additions.stock)), None)
        if other is None:
            additions.stock.append(profile)
            additions.added += count
        elif other.equals(profile):
            additions.present += count
        elif overlap is Overlap.refuse:
            message = f"differs from {other.file} for {profile}, as another release or upgrade would; {REMEDY}"
            additions.clashes.append(Fault(message, profile.file))
        elif overlap is Overlap.replace and first is profile:
            additions.stock.append(replace(profile, revision=other.revision + 1))
            additions.replacing += count
        else:
            additions.passed_over += count


SAMPLED_READS = 500
TELLING_VALUES = 12  # two meters do not agree on this many different reads, and on all else, by chance

_SYSTEM = (SYSTEM_ZONE,)


def zones_or_system(
    parts: list[SeriesPart], held: SeriesRows, overlap: Overlap, additions: Additions, remarks: list[str]
) -> list[SeriesPart]:
    """Returns the parts to add. `study_load` is summed over zones, so it holds either the zones or the region."""
    zonal, whole = ([part for part in parts if (part.ids == _SYSTEM) == is_system] for is_system in (False, True))
    if zonal and len(held.series(_SYSTEM)):
        if overlap is Overlap.refuse:
            remedy = "--overlap replace withdraws the region's rows, and --overlap keep leaves out the zones"
            message = (
                f"has load by zone, and the case's study_load is the whole region's, which would count twice; {remedy}"
            )
            raise BadInput(Fault(message, zonal[0].file))
        if overlap is Overlap.keep:
            additions.passed_over += sum(len(part.starts) for part in zonal)
            return whole
        hours, values, revisions, _ = held_intervals(held, _SYSTEM)
        hours, revisions = hours[~np.isnan(values)], revisions[~np.isnan(values)] + 1
        deletions = Spans(hours, np.ones_like(hours), revisions, np.full((1, len(hours)), np.nan))
        additions.series.append((_SYSTEM, deletions))
        additions.withdrawn += len(hours)
    if whole and (zonal or any(ids != _SYSTEM and len(held.series(ids)) for ids in held.ids())):
        remarks.append("study_load is by zone, so the region's total is not added to it.")
        return zonal
    return parts


def totals_before_sums(parts: list[SeriesPart], held: SeriesRows) -> list[SeriesPart]:
    """Returns the parts of `system_load`. A sum of zones is kept only in hours that lack the region's own total."""
    totals = [part.starts for part in parts if not part.if_absent]
    known = np.concatenate([held_intervals(held, ())[0] * clock.HOUR_SECONDS, *totals])
    return [part.where(~np.isin(part.starts, known)) if part.if_absent else part for part in parts]


def one_assignment_each(
    parts: list[RowPart], held: KeyedRows, additions: Additions, warn: Callable[[str], None]
) -> list[RowPart]:
    """Returns one row for each asset. Each month's download begins on another day, and would assign it again."""
    assigned = {row.asset_id: row for version in held.versions() if isinstance(row := version.row, DgAsset)}
    kept = []
    for part in sorted(parts, key=lambda part: part.version.keys):
        row = part.version.row
        assert isinstance(row, DgAsset)
        first = assigned.setdefault(row.asset_id, row)
        if first is row or first.key == row.key:
            kept.append(part)
        elif (first.resource_id, first.technology) == (row.resource_id, row.technology):
            additions.present += 1
            if row.first_day < first.first_day:
                joins = f"joins {quote(first.resource_id)} only on {first.first_day}"
                warn(f"{quote(row.asset_id)} has reads from {row.first_day}, and {joins}; see dg_assets")
        else:
            place = f"{first.technology} in {quote(first.resource_id)} from {first.first_day}"
            remedy = "import it without --resource and --technology, and move it in dg_assets"
            raise BadInput(Fault(f"is of {quote(row.asset_id)}, which is already {place}; {remedy}", part.file))
    return kept


def renamed_copies(imports: list[FileImport], held: SeriesRows) -> Iterator[Fault]:
    """Yields an error for an asset that is named after its file and has another's reads, as `usage (1).csv` may."""
    parts = [part for one in imports if one.is_named_after_file for part in one.series]
    known = [(ids, (own := held.series(ids)).times, own.values) for ids in held.ids()] if parts else []
    in_case = {ids for ids, _, _ in known}
    for part in (part for part in parts if part.ids not in in_case):
        slots, every = part.starts // clock.SLOT_SECONDS, len(part.starts) // SAMPLED_READS + 1
        for ids, times, values in known:
            theirs = look_up(times, values, slots[::every])
            own_mw, their_mw = part.values[::every][~np.isnan(theirs)], theirs[~np.isnan(theirs)]
            if ids != part.ids and are_equal(own_mw, their_mw).all() and len(np.unique(own_mw)) >= TELLING_VALUES:
                remedy = "give --asset with that id to join it, or with another if it is another meter"
                yield Fault(f"has the reads of {quote(ids[0])}, as a renamed copy would; {remedy}", part.file)
                break
        known.append((part.ids, slots, part.values))


def stock_beside_rows(
    new: list[StockProfile], held_stock: list[StockProfile], parts: list[SeriesPart], held: SeriesRows
) -> Iterator[Fault]:
    """Yields an error where other rows share hours with NREL's files, which are summed each time a case is read."""
    before = list(class_loads(held_stock))
    for load in class_loads(new):
        ids = load.sector, load.end_use
        summed = [old.hours for old in before if (old.sector, old.end_use) == ids]
        own_hours = np.setdiff1d(held.series(ids).hourly()[0], np.concatenate([load.hours[:0], *summed]))
        shared = np.intersect1d(own_hours, load.hours)
        files = [part.file for part in parts if part.ids == ids and np.isin(part.starts // 3600, load.hours).any()]
        if len(shared):
            files.append(f"the case's {held.place_of_time(ids, int(shared[0]) * clock.SLOTS_PER_HOUR)[0]}")
        if files:
            message = f"gives {'/'.join(ids)} for the same hours as {files[0]}; remove one of the two"
            yield Fault(message, load.file)
