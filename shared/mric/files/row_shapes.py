"""This module says what a row of data looks like, and which words mark a note or a row of totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from mric.common.arrays import Bools
from mric.files.grids import Chunk, distinct_cells
from mric.files.headers import SHORT_TEXT, ColumnLayout
from mric.files.notation import read_number
from mric.tables.kinds import Choice, Day, Instant, Month, Number, Whole
from mric.tables.schema import DELETED, HOUR_ENDING, INTERVAL_END, MINUTES, STAND_INS, SeriesTable, Table

_SUM = r"(?:sub[ -]?)?totals?|sums?"
_STATISTIC = rf"{_SUM}|averages?|avg|mean|median|min(?:imum)?|max(?:imum)?|peak|count|summary"
STATISTIC_WITHIN = re.compile(rf"(?<![a-z0-9])(?:{_STATISTIC})(?![a-z0-9])", re.IGNORECASE)
SUM_WITHIN = re.compile(rf"(?<![a-z0-9])(?:{_SUM}|all)(?![a-z0-9])", re.IGNORECASE)
# `Peak demand` is made of these words, and `Peak Foods` is not.
LABEL_WORD = re.compile(
    rf"\b(?:{_STATISTIC}|grand|overall|all|net|(?:hour|dai|week|month|year)ly|days?|week|month|annual|year|billing|"
    r"period|report|interval|usage|use|load|demand|energy|consumption|output|capacity|reads?|[mkg]wh?)\b",
    re.IGNORECASE,
)
TOTAL_OF = re.compile(
    rf"{SHORT_TEXT}.*(?:\b|sub)totals?\W*(?:\(.*\))?|\W*+(?:{_STATISTIC})(?: (?:of|for) |:).*", re.IGNORECASE
)
NAME_OF_A_TOTAL = re.compile(rf"{SHORT_TEXT}(?:.*\W)?(?:{_SUM})\W*|totals? (?:of|for) .*", re.IGNORECASE)
_NEVER_A_NAME = re.compile(rf"{SHORT_TEXT}\W*(?:grand totals?|(?:.* )?sub[ -]?totals?(?:\W.*)?)\W*", re.IGNORECASE)
NOTE_OPENING = re.compile(
    r"[©†‡]|//|[-=_~`]{3}|[(\[][0-9a-z][)\]]|[^0-9]*[a-z)]:(?:\s|$)|(?:(?:report|file|data|last|date) )?"
    r"(?:generated|created|exported|printed|prepared|downloaded|updated|extracted)\b|"
    r"(?:(?:foot)?note|(?:data )?source)s?$|end of\b|eof$|page [0-9]|"
    r"(?:run (?:on|by|date|time)|as of|copyright|disclaimer|(?:row|record) count|number of)\b|"
    r"\(?[0-9,]+ (?:row|record|line)s?\b",
    re.IGNORECASE,
)
# A name, such as `Source Power` or `#3`, may begin so too.
LIKELY_NOTE_OPENING = re.compile(
    r"\*|#(?![A-Z/0]+[!?]?$|[0-9]+$)|(?:(?:foot)?note|(?:data )?source)s?\b(?![ _-]?[0-9]+$)|end$|"
    r"(?:confidential|legend|preliminary)\b|www\.|https?:",
    re.IGNORECASE,
)
SMALL_WORD = re.compile(r"(?<!\S)[a-z]{2,}(?=[\s,.;:]|$)")
_TIME_WORD = re.compile(
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)(?!th)[a-z]*|"
    r"[a-z]{1,2}|[ecmp][sdp]t|utc|gmt|hour|ending"
)
_SAMPLED_ROWS = 200

Fit = Callable[[str], bool]


@lru_cache(maxsize=1 << 17)
def is_figure(cell: str) -> bool:
    """Returns whether a cell is written like a number, a date or a time, whether or not it is a valid one."""
    words = re.findall("[a-z]+", cell.lower())
    return any(map(str.isdigit, cell)) and all(map(_TIME_WORD.fullmatch, words))


def _is_option(kind: Choice) -> Fit:
    def fits(cell: str) -> bool:
        try:
            return bool(kind.parse(cell))
        except ValueError:
            return False

    return fits


@dataclass(frozen=True)
class RowShape:
    """A shape says what a row of data looks like. Columns go by their places."""

    fits: dict[int, Fit]  # a row is sound if its cells pass these tests
    names: frozenset[int]  # columns of ids and other text, which may hold any word
    needed: frozenset[int] = frozenset()  # further columns that no row of data leaves empty
    is_series: bool = False  # each row has a time and a value
    deleted: int | None = None  # a row with this flag needs little else
    summed: int | None = None  # by this column's number, a sound row that is called `Total` is known for a sum


def declared_shape(table: Table, layout: ColumnLayout, headers: tuple[str, ...]) -> RowShape:
    """Returns the shape of a table's rows. Only the times of a series are tested, since it may have many millions."""
    is_series = isinstance(table, SeriesTable)
    fits, names, needed = dict[int, Fit](), set[int](), set[int]()
    places = {name: headers.index(source.header) for name, source in layout.sources.items()}
    for column in (*table.columns, *STAND_INS):
        if (at := places.get(column.name)) is None:
            continue
        if isinstance(column.kind, Day | Month | Instant) or column is HOUR_ENDING:
            fits |= {at: is_figure} if column.is_required else {}
        elif not isinstance(column.kind, Number | Whole | Choice):
            names.add(at)
            if column.is_required and not is_series:
                fits[at] = lambda cell: bool(cell) and not _NEVER_A_NAME.fullmatch(cell)
        elif column.name == MINUTES.name and INTERVAL_END.name not in places:
            fits[at] = is_figure  # a day's total may have a date, but no length
        elif column.is_required and not is_series:
            fits[at] = _is_option(column.kind) if isinstance(column.kind, Choice) else is_figure
        if column.is_required and not isinstance(column.kind, Number):
            needed.add(at)
    amounts = (places.get(each.name) for each in table.columns if each.is_required and isinstance(each.kind, Number))
    summed = None if is_series else next(amounts, None)
    return RowShape(fits, frozenset(names), frozenset(needed), is_series, places.get(DELETED.name), summed)


def observed_shape(chunk: Chunk) -> RowShape:
    """Returns the shape of the first rows, for a file whose columns are not those of a table."""
    rows = [cells_at(chunk, at) for at in range(min(len(chunk), _SAMPLED_ROWS))]
    least = min(2, len(chunk.headers))
    plain = [
        cells
        for cells in rows
        if sum(map(bool, cells)) >= least
        and any(map(is_figure, cells))
        and not any(opening.match(next(filter(None, cells))) for opening in (NOTE_OPENING, LIKELY_NOTE_OPENING))
    ]
    plain = [cells for cells in plain if not any(map(STATISTIC_WITHIN.search, cells))] or plain
    fits, names, needed = dict[int, Fit](), set[int](), set[int]()
    for at, cells in enumerate(zip(*plain, strict=True)):
        figures = [cell for cell in cells if is_figure(cell) and not cell[0].isalpha()]
        is_figures = 2 * len(figures) > sum(map(bool, cells))
        if not is_figures:
            names.add(at)
        if 2 * sum(read_number(cell) is None for cell in figures) > len(cells):
            fits[at] = is_figure  # dates or times
        elif all(cells) and not is_figures:
            needed.add(at)
        elif all(cells) and at < min(2, len(chunk.headers) - 1) + len(fits) and at < len(chunk.headers) - 1:
            fits[at] = is_figure  # such as an account number, or an hour beside a date
    fits |= dict.fromkeys(sorted(needed)[:2], bool)
    is_series = bool(plain) and all(sum(map(is_figure, cells)) > 1 for cells in plain)
    return RowShape(fits, frozenset(names), frozenset(needed | set(fits)), is_series)


def cells_at(chunk: Chunk, at: int) -> list[str]:
    cells = (column[at].as_py() for column in chunk.cells.columns)
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _are_all_times(column: Any) -> bool:
    """Returns quickly whether the cells are like times: all of one length, or else all like `7/1/2025 2:15 PM`."""
    _, offsets, text = column.buffers()
    edges = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1]
    if not len(column) or not (widths := np.diff(edges)).all():
        return False
    cells, width = np.frombuffer(text, np.uint8)[edges[0] : edges[-1]], widths[0]
    if (widths == width).all() and max(cells[::width].max(), cells[width - 1 :: width].max()) <= ord("9"):
        return True
    firsts = cells.take(edges[:-1] - edges[0])
    is_plain = cells.max() <= ord(":") or not cells.tobytes().translate(None, b"0123456789/:.- APMapm")
    return bool(is_plain and ord("0") <= firsts.min() and firsts.max() <= ord("9"))


def misfits(column: Any, fits: Fit) -> Bools:
    if not pa.types.is_string(column.type):
        return np.asarray(column.is_null())
    if fits is is_figure and not column.null_count and all(map(_are_all_times, column.chunks)):
        return np.zeros(len(column), bool)
    codes, cells = distinct_cells(column.combine_chunks())
    return np.array([not fits((cell or "").strip()) for cell in cells], bool)[codes]
