"""This module works out the records that withdraw some rows, and bring back whatever those had replaced.

The view keeps only the row that counts. So the earlier ones are read from Kafka, and ranked without the wrong ones.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mric.checks.places import Suspect
from mric.common.arrays import Bools, Floats, Ints, look_up
from mric.common.faults import BadInput, Fault
from mric.files.headers import ColumnLayout
from mric.files.records import Block, Record, Version, block_record, block_spans, version_record
from mric.files.rows import Ids, SeriesRows
from mric.files.series import Series, Spans
from mric.graph.step import StepContext
from mric.tables.schema import KEY_SEPARATOR, InputTable, RowTable, SeriesTable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Offsets, TopicEnds, read_topics
from mric_services.kafka.inputs import input_record, order_stamp, read_fresh_starts
from mric_services.kafka.topics import input_topic
from mric_services.operator.doubts import first_id
from mric_services.operator.tally import Content
from mric_services.store import standing
from mric_services.store.view import View

MOST_SEARCHED = 500_000  # of a table's latest records
ALIKE_SHARE = 0.3  # an earlier value this near to a suspect one is the same mistake


class TooFarBack(Exception):
    """What the rows replaced, if anything, is not among the records that are searched."""


@dataclass(frozen=True)
class Wrong:
    """These are rows to withdraw: those of one upload, which came after `mark`, or else wherever the like was sent."""

    table: InputTable
    contents: Sequence[Content]
    mark: Offsets | None = None


@dataclass
class Undoing:
    """A time series' rows count here as its intervals."""

    records: list[Record]
    restored: int = 0
    removed: int = 0


def mark_text(ends: Offsets) -> str:
    return "-".join(str(ends[partition]) for partition in sorted(ends))


def parse_mark(table: InputTable, text: str) -> Offsets:
    return {(input_topic(table), number): int(offset) for number, offset in enumerate(text.split("-"))}


def suspect_rows(context: StepContext, table: InputTable, suspect: Suspect) -> Wrong:
    if isinstance(table, RowTable):
        rows = context.rows(table.row_type, suspect.column or "", suspect.subject or "")
        return Wrong(table, [Version(tuple(vars(row)[key.name] for key in table.keys), 0, row) for row in rows])
    ids = tuple(suspect.key.split(KEY_SEPARATOR)) if suspect.key else ()
    series = context.series(table, *ids)
    if suspect.times is not None:
        series = series.where(np.isin(series.times, suspect.times))
    return Wrong(table, _blocks(series, ids, np.zeros_like(series.times)))


def _blocks(series: Series, ids: Ids, revisions: Ints) -> list[Block]:
    rows, zeros = SeriesRows(series.table), np.zeros_like(series.times)
    rows.add(None, ColumnLayout({}), zeros, zeros, [ids], Spans(series.times, zeros + 1, revisions, series.columns))
    return list(rows.blocks())


def removal(view: View, wrong: Wrong) -> Undoing:
    """Returns the deletions of the rows, at the revisions that are stored. Nothing earlier comes back."""
    table, deletions = wrong.table, list[Content]()
    for content in wrong.contents:
        if isinstance(table, SeriesTable) and isinstance(content, Block):
            times = block_spans(content).resolve(table).times
            nothing = Series(table, times, np.full((len(table.values), len(times)), np.nan))
            deletions += _blocks(nothing, content.ids, np.zeros_like(times))
        elif isinstance(content, Version) and content.row:
            deletions.append(Version(content.keys, 0, None))
    for at, outranked in standing.outranked(view, table, deletions).items():
        deletions[at] = replace(deletions[at], revision=outranked.revision)
    return _undoing(table, deletions)


def _undoing(table: InputTable, contents: Iterable[Content]) -> Undoing:
    undoing = Undoing([])
    for content in contents:
        if isinstance(table, SeriesTable) and isinstance(content, Block):
            record, is_deletion = block_record(table, content), content.deleted
        else:
            assert isinstance(table, RowTable) and isinstance(content, Version)
            record, is_deletion = version_record(table, content), content.row is None
        undoing.records.append(record)
        undoing.removed += standing.row_count(content) * is_deletion
        undoing.restored += standing.row_count(content) * (not is_deletion)
    return undoing


class _Sent(NamedTuple):
    content: Content
    may_be_wrong: bool


async def restoration(settings: Settings, wrong: Wrong) -> Undoing:
    """Returns the records after which the rows stand as if the wrong ones had never been sent. Later ones stay."""
    history, is_whole = await _history(settings, wrong)
    by_identity, table = defaultdict(list), wrong.table
    for content in wrong.contents:
        by_identity[_identity(content)].append(content)
    contents = list[Content]()
    for identity, its in by_identity.items():
        if isinstance(table, SeriesTable):
            blocks = [content for content in its if isinstance(content, Block)]
            contents += _restored_series(table, blocks, history[identity], 0 if wrong.mark else ALIKE_SHARE, is_whole)
        else:
            versions = [content for content in its if isinstance(content, Version)]
            contents += _restored_row(versions[0], history[identity], is_whole)
    return _undoing(table, contents)


def _identity(content: Content) -> Ids | str:
    return content.ids if isinstance(content, Block) else content.key


async def _history(settings: Settings, wrong: Wrong) -> tuple[defaultdict[Ids | str, list[_Sent]], bool]:
    """Returns the records of each series or key in the order that they came, and whether they are all that did."""
    first_offsets, mark = (await read_fresh_starts(settings)).first_offsets, wrong.mark or {}
    async with TopicEnds(settings) as topic_ends:
        ends = await topic_ends.of([input_topic(wrong.table)])
    firsts = {at: first_offsets.get(at, 0) for at in ends}
    if any(offset < firsts.get(at, 0) for at, offset in mark.items()):
        raise BadInput(Fault("is from before the input was last replaced", column="upload"))
    share = min(1, MOST_SEARCHED / max(sum(ends[at] - firsts[at] for at in ends), 1))
    starts = {at: end - round((end - firsts[at]) * share) for at, end in ends.items()}
    wanted, keys = {*map(_identity, wrong.contents)}, {first_id(content).encode() for content in wrong.contents}
    found = []
    async for record in read_topics(settings, ends, starts):
        # Most records have their id as their key, and so need not be decoded to be passed over.
        if record.key and record.key not in keys and b'"%b"' % record.key in (record.value or b""):
            continue
        sent, at = input_record(record), (record.topic, record.partition)
        if isinstance(sent.content, Block | Version) and _identity(sent.content) in wanted:
            order = order_stamp(sent.time_ms, at), sent.offset
            found.append((order, _Sent(sent.content, sent.offset >= mark.get(at, 0))))
    history = defaultdict(list)
    for _, each in sorted(found, key=lambda pair: pair[0]):
        history[_identity(each.content)].append(each)
    return history, starts == firsts


def _restored_row(wrong: Version, history: list[_Sent], is_whole: bool) -> Iterator[Version]:
    sent = [(content, may_be_wrong) for content, may_be_wrong in history if isinstance(content, Version)]
    sent.sort(key=lambda pair: pair[0].revision)
    kept = [version for version, may_be_wrong in sent if not (may_be_wrong and version.row == wrong.row)]
    if not kept and not is_whole:
        raise TooFarBack
    row = kept[-1].row if kept else None
    if sent and sent[-1][0].row != row:
        yield replace(sent[-1][0], row=row)


def _restored_series(
    table: SeriesTable, wrong: list[Block], history: list[_Sent], alike_share: float, is_whole: bool
) -> list[Block]:
    given = Spans.join([*map(block_spans, wrong)])
    times, counting = given.counted_intervals(table)
    if not len(times):
        return []
    parts = [(block_spans(content), flag) for content, flag in history if isinstance(content, Block)]
    sent = Spans.join([given.take(slice(0)), *(spans for spans, _ in parts)])
    may_be_wrong = np.repeat(np.array([flag for _, flag in parts], bool), [len(spans.starts) for spans, _ in parts])
    covered, rows = sent.ranked_intervals(table)
    covered, rows = covered[inside := np.isin(covered, times)], rows[inside]
    wrong_columns = given.columns[:, counting[np.searchsorted(times, covered)]]
    is_wrong = may_be_wrong[rows] & _are_alike(sent.columns[:, rows], wrong_columns, alike_share)
    if not is_whole and not np.isin(times, covered[~is_wrong]).all():
        raise TooFarBack

    counts, kept = _last_rows(covered, rows, times), _last_rows(covered[~is_wrong], rows[~is_wrong], times)
    columns = np.hstack([sent.columns, np.full((len(table.values), 1), np.nan)])  # so row -1 is a deletion
    differs = ~_are_alike(columns[:, counts], columns[:, kept])
    counts, kept, are_estimates = counts[differs], kept[differs], np.append(sent.are_estimates(table), False)
    # An estimate does not replace an actual read of its own revision.
    revisions = sent.revisions[counts] + (are_estimates[kept] & ~are_estimates[counts])
    return _blocks(Series(table, times[differs], columns[:, kept]), wrong[0].ids, revisions)


def _last_rows(covered: Ints, rows: Ints, times: Ints) -> Ints:
    """Returns the last of the ranked rows at each time, or -1."""
    is_last = np.diff(covered, append=covered[-1:] + 1) > 0
    return np.nan_to_num(look_up(covered[is_last], rows[is_last].astype(float), times), nan=-1).astype(np.int64)


def _are_alike(columns: Floats, others: Floats, share: float = 0) -> Bools:
    """With a `share`, only the first column is compared, and to within that."""
    compared = slice(1 if share else None)
    return np.asarray(np.isclose(columns[compared], others[compared], share, 0, equal_nan=True).all(axis=0))
