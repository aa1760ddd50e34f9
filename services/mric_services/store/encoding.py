"""This module turns what Redis holds into bytes and back: rows, the study, values, result records and time series.

A time series is stored in periods: a local day of 5-minute intervals, or 32 days of hours. Revision and stamp belong to
each interval, since records may overlap in any way. A period that one record gave is kept as that record, which is how
history arrives. Any other is kept interval by interval, and compressed. Values are kept as whole millionths, which take
less room, only where that is exact.

A record of one value, as telemetry sends, is an **addition**: it is put in front of whatever its period holds, unread.
Additions are ranked when the period is read, and are folded into it from time to time.
"""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import accumulate, groupby, pairwise
from typing import Any, get_type_hints

import cramjam
import msgspec
import numpy as np
from numpy.typing import NDArray

from mric.common import clock
from mric.common.arrays import Floats, Ints, expand_ranges
from mric.common.packing import unpack
from mric.files.records import Block
from mric.files.series import Series, day_edges, period_days, periods
from mric.graph.step import Step
from mric.study import Study
from mric.tables.schema import ResultTable, Row, RowTable, SeriesTable
from mric_services.kafka.clients import Message


class StoredRow(msgspec.Struct, array_like=True, frozen=True):
    """This is the record that counts for a key. A deletion is kept, so that an older revision cannot come back."""

    revision: int
    stamp: int
    content: bytes | None

    @property
    def rank(self) -> tuple[int, int]:
        return self.revision, self.stamp


read_stored = msgspec.msgpack.Decoder(StoredRow).decode


def read_row(table: RowTable, packed: bytes) -> Row | None:
    content = read_stored(packed).content
    return None if content is None else unpack(content, table.row_type)


def read_study(packed: bytes | None) -> Study | None:
    content = packed and read_stored(packed).content
    return Study.model_validate_json(content) if content else None


def compress(packed: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(packed, level=1))


def decompress(stored: bytes) -> bytes:
    return bytes(cramjam.zstd.decompress(stored))


@cache
def _value_type(step: Step[Any]) -> Any:
    return get_type_hints(step.compute)["return"]


def read_value(step: Step[Any], stored: bytes) -> Any:
    return unpack(decompress(stored), _value_type(step))


_ENTRY = msgspec.msgpack.Decoder(tuple[str, list[Message]])


def pack_outbox_entry(topic: str, messages: Iterable[Message]) -> bytes:
    return compress(msgspec.msgpack.encode((topic, list(messages))))


def unpack_outbox_entry(entry: bytes) -> tuple[str, list[Message]]:
    return _ENTRY.decode(decompress(entry))


def result_messages(step: Step[Any], table: ResultTable, key: str, value: Any) -> dict[bytes, bytes]:
    """Returns a node's rows of one table, each under a JSON object of its key columns."""
    names, encode = [column.name for column in table.keys], msgspec.json.encode
    rows = step.tables[table](key, value)
    return {encode(dict(zip(names, row.values(), strict=False))): encode(row) for row in rows}  # keys come first


def changed_messages(before: dict[bytes, bytes], after: dict[bytes, bytes]) -> list[Message]:
    """Returns the rows that are new or changed, and a tombstone for each that has gone."""
    changed: list[Message] = [(key, row) for key, row in after.items() if before.get(key) != row]
    return changed + [(key, None) for key in before if key not in after]


_RECORD, _RECORD_IN_MILLIONTHS = _ONE_RECORD = 1, 2
_INTERVALS, _INTERVALS_IN_MILLIONTHS = 3, 4
_ADDITION = 5  # laid out as a _RECORD of one value
# A record's head, to be read singly or many at once. Its further columns follow, and then its values.
_RECORD_HEAD = struct.Struct("<BBxxiqq")
_RECORD_FIELDS = [("form", "u1"), ("length", "u1"), ("", "V2"), ("start", "<i4"), ("revision_and_stamp", "<i8", (2,))]
_INTERVALS_HEAD = struct.Struct("<Bxxxi")  # form, start; then the compressed planes
_MILLION = 1e6
_NO_RECORD = -1
_NAN_IN_MILLIONTHS = 2**62

StampedBlocks = Sequence[tuple[Block, int]]
"""Each block comes with the stamp that orders those of equal revision."""


@lru_cache(maxsize=1 << 16)
def _period_of_hour(table: SeriesTable, hour: int) -> tuple[int, int, int]:
    period = int(clock.local_days(np.array([hour]))[0]) // period_days(table)
    edges = day_edges(table, np.array([0, period_days(table) - 1]) + period * period_days(table))
    return period, int(edges[0, 0]), int(edges[-1, 1])


@lru_cache(maxsize=1 << 12)
def _period_of(table: SeriesTable, time: int) -> tuple[int, int, int]:
    """Returns the number of the period that holds this interval, its first interval, and the first one after it."""
    return _period_of_hour(table, time * table.step_seconds // clock.HOUR_SECONDS)


def periods_of_days(table: SeriesTable, days: Ints) -> list[int]:
    return sorted(set((days // period_days(table)).tolist()))


def split_by_period(table: SeriesTable, block: Block) -> list[tuple[int, Block]]:
    """Returns the block's part in each period that it reaches."""
    period, _, stop = _period_of(table, block.start)
    count = len(block.values) * block.length
    if block.start + count <= stop:
        return [(period, block)]
    values, numbers = block.values.repeat(block.length), periods(table, np.arange(block.start, block.start + count))
    return [
        (int(period), replace(block, start=block.start + int(first), length=1, values=values[first : first + size]))
        for period, first, size in zip(*np.unique(numbers, return_index=True, return_counts=True), strict=True)
    ]


@cache
def _addition(table: SeriesTable) -> struct.Struct:
    return struct.Struct(f"{_RECORD_HEAD.format}{len(table.values)}d")


def pack_additions(table: SeriesTable, blocks: StampedBlocks) -> bytes | None:
    """Returns what to put in front of the blocks' period, the latest first, or None unless each is one value."""
    pack, packed = _addition(table).pack, []
    for block, stamp in reversed(blocks):
        if len(block.values) > 1 or block.deleted or math.isnan(value := block.values.item()):
            return None
        packed.append(pack(_ADDITION, block.length, block.start, block.revision, stamp, *block.others, value))
    return b"".join(packed)


def ends_period(table: SeriesTable, block: Block) -> bool:
    return block.start + len(block.values) * block.length == _period_of(table, block.start)[2]


def folded(table: SeriesTable, stored: bytes) -> bytes:
    """Returns a period with its additions merged in, which takes less room."""
    return _stored_intervals(table, stored, _first_time(stored)).pack() if _form(table, stored) == _ADDITION else stored


def _form(table: SeriesTable, stored: bytes) -> int:
    return _RECORD if stored[0] == _ADDITION and len(stored) == _addition(table).size else stored[0]


def _first_time(stored: bytes) -> int:
    return int(_INTERVALS_HEAD.unpack_from(stored)[1])  # every form has a start in this place


def merge_all(merges: Sequence[tuple[SeriesTable, bytes, StampedBlocks]]) -> list[bytes]:
    """Returns each stored period with its blocks merged in. The higher revision counts, and then the later stamp."""
    whole = {at: period[2][0] for at, period in enumerate(merges) if _replaces(*period)}
    records = dict(zip(whole, _pack_records(list(whole.values())), strict=True))
    return [records.get(at) or _merge(*period) for at, period in enumerate(merges)]


def _merge(table: SeriesTable, stored: bytes, blocks: StampedBlocks) -> bytes:
    intervals = _stored_intervals(table, stored, blocks[0][0].start)
    for block, stamp in blocks:
        intervals.apply(block, stamp)
    return intervals.pack()


def _stored_intervals(table: SeriesTable, stored: bytes, time: int) -> "_Intervals":
    _, start, stop = _period_of(table, time)
    intervals, size = _Intervals(table, start, stop - start), _addition(table).size
    forms = stored[::size]
    count = len(forms) - len(forms.lstrip(bytes([_ADDITION])))
    if (rest := stored[count * size :]) and rest[0] in _ONE_RECORD:
        intervals.apply(*_read_record(table, rest))
    elif rest:
        intervals.ranks, intervals.columns = _read_intervals(table, rest)
    if count:
        intervals.add(np.frombuffer(stored, _record_type(len(table.values)), count)[::-1])
    return intervals


@cache
def _record_type(numbers: int) -> np.dtype[Any]:
    """Returns the type of a record's head, with that many of the numbers that follow it."""
    return np.dtype([*_RECORD_FIELDS, ("numbers", "<f8", (numbers,))])


def outranking_revisions(table: SeriesTable, stored: bytes, block: Block, is_estimate: bool) -> list[int]:
    """Returns the stored revision for each of a block's intervals that would lose to it, however late it came."""
    if stored[0] in _ONE_RECORD:
        *_, revision, stamp = _RECORD_HEAD.unpack_from(stored)
        if (revision, stamp >= 0) <= (block.revision, not is_estimate):  # an estimate's stamp is below zero
            return []
    intervals, values = _stored_intervals(table, stored, block.start), block.values.repeat(block.length)
    revisions, stamps = intervals.ranks[:, block.start - intervals.start :][:, : len(values)]
    loses = (revisions > block.revision) | ((revisions == block.revision) & (stamps >= 0) & is_estimate)
    return list(revisions[loses & (block.deleted | ~np.isnan(values))].tolist())


def _replaces(table: SeriesTable, stored: bytes, blocks: StampedBlocks) -> bool:
    """Returns whether one record is all that will be left of the period."""
    block, stamp = blocks[0]
    if len(blocks) > 1 or block.deleted or (stored and stored[0] not in _ONE_RECORD):
        return False
    if not stored:
        return True
    old, old_stamp = _read_record(table, stored)
    return (
        (block.revision, stamp) >= (old.revision, old_stamp)
        and block.start <= old.start
        and block.start + len(block.values) * block.length >= old.start + len(old.values) * old.length
        and not np.isnan(block.values).any()
    )


def _pack_records(records: StampedBlocks) -> Iterator[bytes]:
    """Packs all the records at once, since an array operation on one day costs more to begin than to do."""
    if not records:
        return
    values = np.concatenate([block.values for block, _ in records])
    edges = [0, *accumulate(len(block.values) for block, _ in records)]
    with np.errstate(invalid="ignore"):  # a gap or a large value is garbled, and so fails the comparison
        millionths = np.rint(values * _MILLION).astype("<i4")
    are_exact = np.logical_and.reduceat(millionths / _MILLION == values, edges[:-1]).tolist()
    for (block, stamp), (first, stop), is_exact in zip(records, pairwise(edges), are_exact, strict=True):
        form, kept = (_RECORD_IN_MILLIONTHS, millionths) if is_exact else (_RECORD, values)
        head = _RECORD_HEAD.pack(form, block.length, block.start, block.revision, stamp)
        yield head + struct.pack(f"<{len(block.others)}d", *block.others) + kept[first:stop].tobytes()


def _read_record(table: SeriesTable, stored: bytes) -> tuple[Block, int]:
    form, length, start, revision, stamp = _RECORD_HEAD.unpack_from(stored)
    others = struct.unpack_from(f"<{len(table.values) - 1}d", stored, _RECORD_HEAD.size)
    values = np.frombuffer(stored, float if form == _RECORD else "<i4", offset=_RECORD_HEAD.size + 8 * len(others))
    return Block((), start, length, values if form == _RECORD else values / _MILLION, others, revision), stamp


class _Intervals:
    """This is one period, with a revision, a stamp and the values for each of its intervals."""

    def __init__(self, table: SeriesTable, start: int, count: int) -> None:
        self.start = start
        self.ranks: Ints = np.full((2, count), _NO_RECORD)
        self.columns: Floats = np.full((len(table.values), count), np.nan)

    def apply(self, block: Block, stamp: int) -> None:
        values = block.values.repeat(block.length)
        covered = slice(block.start - self.start, block.start - self.start + len(values))
        (revisions, stamps), columns = self.ranks[:, covered], self.columns[:, covered]
        wins = (revisions < block.revision) | ((revisions == block.revision) & (stamps <= stamp))
        if block.deleted:
            columns[:, wins] = np.nan
        else:
            wins &= ~np.isnan(values)
            columns[0, wins] = values[wins]
            for column, number in zip(columns[1:], block.others, strict=True):
                column[wins] = number
        revisions[wins], stamps[wins] = block.revision, stamp

    def add(self, additions: NDArray[Any]) -> None:
        """Applies additions, which are in order of arrival."""
        ranked = additions[np.lexsort(additions["revision_and_stamp"].T[::-1])]
        at = expand_ranges(ranked["start"] - self.start, ranked["length"].astype(np.int64))
        ranked = ranked.repeat(ranked["length"])
        (revisions, stamps), ranks = self.ranks[:, at], ranked["revision_and_stamp"].T
        wins = (revisions < ranks[0]) | ((revisions == ranks[0]) & (stamps <= ranks[1]))
        # Of several for one interval, the last that is assigned stands. A record has its first column last.
        self.ranks[:, at[wins]] = ranks[:, wins]
        self.columns[:, at[wins]] = np.roll(ranked["numbers"][wins].T, 1, axis=0)

    def pack(self) -> bytes:
        millionths = np.rint(self.columns * _MILLION)
        if np.array_equal(millionths / _MILLION, self.columns, equal_nan=True):
            form, numbers = _INTERVALS_IN_MILLIONTHS, np.nan_to_num(millionths, nan=_NAN_IN_MILLIONTHS).astype(np.int64)
        else:
            form, numbers = _INTERVALS, self.columns.view(np.int64)
        steps = np.diff(np.vstack([self.ranks, numbers]), axis=1, prepend=0)
        zigzag = (steps << 1) ^ (steps >> 63)
        planes = zigzag.view(np.uint8).reshape(len(steps), -1, 8).transpose(0, 2, 1)
        return _INTERVALS_HEAD.pack(form, self.start) + compress(planes.tobytes())


def _read_intervals(table: SeriesTable, stored: bytes) -> tuple[Ints, Floats]:
    planes = np.frombuffer(decompress(stored[_INTERVALS_HEAD.size :]), np.uint8).reshape(2 + len(table.values), 8, -1)
    zigzag = np.ascontiguousarray(planes.transpose(0, 2, 1)).view(np.uint64)[:, :, 0]
    numbers = np.cumsum((zigzag >> 1).view(np.int64) ^ -(zigzag & 1).view(np.int64), axis=1)
    ranks, columns = numbers[:2], numbers[2:]
    if stored[0] == _INTERVALS:
        return ranks, columns.view(float)
    return ranks, np.where(columns == _NAN_IN_MILLIONTHS, np.nan, columns / _MILLION)


def unpack_series(table: SeriesTable, stored_periods: Sequence[bytes], days: Ints | None = None) -> Series:
    """Returns the series in these periods, which are in order of time. With `days`, it is cut down to those."""
    if not stored_periods:
        return Series.empty(table)
    runs = [_read_run(table, form, list(run)) for form, run in groupby(stored_periods, partial(_form, table))]
    times, columns = zip(*runs, strict=True)
    series = Series(table, np.concatenate(times), np.concatenate(columns, axis=1))
    series = series.where(~np.isnan(series.values))
    return series if days is None or period_days(table) == 1 else series.on_days(days)


def _read_run(table: SeriesTable, form: int, run: list[bytes]) -> tuple[Ints, Floats]:
    """Returns the intervals and columns of periods that are all stored in one form."""
    if form not in _ONE_RECORD:
        parts = [_stored_intervals(table, stored, _first_time(stored)) for stored in run]
        starts, counts = np.array([(part.start, part.columns.shape[1]) for part in parts]).T
        return expand_ranges(starts, counts), np.concatenate([part.columns for part in parts], axis=1)
    head = _record_type(len(table.values) - 1)
    heads = np.frombuffer(b"".join([stored[: head.itemsize] for stored in run]), head)
    values = np.frombuffer(b"".join([stored[head.itemsize :] for stored in run]), float if form == _RECORD else "<i4")
    counts = (np.array([*map(len, run)]) - head.itemsize) // values.itemsize
    columns = np.vstack([values if form == _RECORD else values / _MILLION, heads["numbers"].T.repeat(counts, axis=1)])
    if heads["length"].max() > 1:
        columns = columns.repeat(heads["length"].repeat(counts), axis=1)
    return expand_ranges(heads["start"].astype(np.int64), counts * heads["length"]), columns
