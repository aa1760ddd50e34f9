"""This module finds the channels of each meter in an export, and decides which of them make its read.

A channel is a column of reads, or the rows that a column such as `Channel` or `Direction` gives one name.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from mric.common.arrays import Ints
from mric.common.faults import counted, quote
from mric.files.headers import plain_name
from mric.files.notation import read_number
from mric.importers.file_import import FileImport, ImportOptions
from mric.importers.meters.day_slots import SAMPLED_ROWS
from mric.importers.meters.export_words import (
    DELIVERED,
    NET,
    RECEIVED,
    UNIT_COLUMNS,
    UNIT_NAMES,
    direction_in,
    is_consumption,
    is_other_quantity,
    unit_in,
    words_of,
)
from mric.importers.published import PublishedTable

# A four-channel recorder has kWh delivered, kVARh delivered, kWh received and kVARh received, in that order.
NUMBERED_DIRECTIONS = {"1": DELIVERED, "3": RECEIVED}
MOST_NUMBERED = 16  # channels of one recorder

_CHANNEL_COLUMN = re.compile(r"(^|_)(channel|chan|ch|direction|flow|register)(_(id|no|number|name|type|direction))?$")
_NOT_OF_POWER = re.compile(r"wind|air|water|steam|gas|fuel")
_MAY_NAME_CHANNELS = re.compile(r"type|description|measure|quantity|category|^name$")


@dataclass(frozen=True)
class Channel:
    column: str
    header: str
    label: str  # what its rows are called, if the file's rows are of several channels
    unit: str | None
    rows: Ints
    signs: Ints | int = 1  # of each row, where one channel holds both directions

    @property
    def number(self) -> str | None:
        """Returns the 3 of `3`, `Channel 03` or `507115 3 kWh`."""
        numbers = re.findall(r"(?:^|_|ch|channel)0*([0-9]{1,2})(?=_|$)", words_of(self.label.removesuffix(".0")))
        numbers = numbers or re.findall(r"(?:^|_)(?:ch|channel)_?0*([0-9]{1,2})(?=_|$)", words_of(self.header))
        return str(numbers[-1]) if numbers else None

    @property
    def direction(self) -> str | None:
        return direction_in(self.label) or direction_in(self.header)

    @property
    def may_be_received(self) -> bool:
        return (self.direction or NUMBERED_DIRECTIONS.get(self.number or "")) == RECEIVED

    def is_named(self, given: str) -> bool:
        return plain_name(given) in (self.column, plain_name(self.label), self.number, plain_name(str(self)))

    def __str__(self) -> str:
        return self.label or self.header


@dataclass(frozen=True)
class Netting:
    read: Channel
    minus: Channel | None = None

    @property
    def channels(self) -> list[Channel]:
        return [self.read, self.minus] if self.minus else [self.read]


def column_unit(grid: PublishedTable, column: str) -> str | None:
    """Returns the unit in a column's header, or else the one after its first numbers, as in `12.5 kWh`."""
    if unit := unit_in(grid.headers[column]):
        return unit
    cells = grid.text(column).iloc[:SAMPLED_ROWS] if grid.is_single(column) else ()
    return next(filter(None, (unit_in(re.sub("^.*[0-9]", "", cell)) for cell in cells)), None)


def drop_other_quantities(imported: FileImport, grid: PublishedTable) -> None:
    """Drops the rows of reactive power, volts and the like, unless the file has nothing else."""
    is_other = np.zeros(len(grid), bool)
    for name in grid.headers:
        if name in UNIT_COLUMNS or _CHANNEL_COLUMN.search(name):
            cells = grid.text(name)
            letters = ("v", "a") if name in UNIT_COLUMNS else ()
            others = [cell for cell in cells.unique() if is_other_quantity(cell) or cell.lower() in letters]
            is_other |= cells.isin(others).to_numpy()
    if is_other.any() and not is_other.all():
        imported.assume(f"Left out: {counted(int(is_other.sum()), 'read')} of reactive power and the like.")
        grid.keep(~is_other)


class Channels:
    """Chooses each meter's channels: those that the options name, or else those that the file's words settle."""

    def __init__(
        self, grid: PublishedTable, columns: list[str], walls: Ints, taken: Collection[str], options: ImportOptions
    ) -> None:
        self._grid, self._walls, self._options = grid, walls, options
        named = [plain_name(given) for given in (options.column, options.minus) if given]
        self._columns = list(dict.fromkeys([*columns, *(name for name in named if name in grid.headers)]))
        if plain_name(options.column or "") in grid.headers:
            self._columns = [name for name in self._columns if name in named]
        labels = [
            grid.text(name) for name in grid.headers if name not in (*taken, *self._columns) and self._names(name)
        ]
        self._labels = reduce(lambda one, other: one + " " + other, labels, pd.Series([""] * len(grid))).str.strip()
        self._own_units = {column: column_unit(grid, column) for column in self._columns}
        self._units = self._row_units()

    def _names(self, name: str) -> bool:
        """Returns whether the column tells channels apart."""
        if _CHANNEL_COLUMN.search(name):
            numbers = [cell for cell in self._grid.text(name).unique() if read_number(cell)]
            is_measured = len(numbers) > MOST_NUMBERED and "ch" not in name  # as a register's running total is
            return not (is_measured or _NOT_OF_POWER.search(name))
        if not ((name in UNIT_COLUMNS or _MAY_NAME_CHANNELS.search(name)) and self._grid.is_single(name)):
            return False
        cells = [cell for cell in self._grid.text(name).unique() if len(cell) > 1]
        return any(direction_in(cell) == RECEIVED or "generat" in cell.lower() for cell in cells)

    def _row_units(self) -> "pd.Series[str]":
        name = self._grid.first_of(*UNIT_COLUMNS)
        if not name or all(self._own_units.values()):
            return pd.Series([""] * len(self._grid))
        cells = self._grid.text(name)
        units = cells.map({cell: unit_in(cell) or "" for cell in cells.unique()})
        self._grid.refuse(name, (units == "") & (cells != ""), f"is not {UNIT_NAMES}")
        stated = set(units.unique()) - {""}
        self._grid.refuse(name, (units == "") & (len(stated) > 1), "is empty, and the file has several units")
        return units.mask(units == "", min(stated, default=""))

    def choose(self, meters: dict[str, Ints]) -> dict[str, Netting]:
        found = {asset: self._of_meter(rows) for asset, rows in meters.items()}
        every = [channel for channels in found.values() for channel in channels]
        for given in filter(None, (self._options.column, self._options.minus)):
            if not any(channel.is_named(given) for channel in every):
                names = dict.fromkeys([*self._grid.headers.values(), *(each.label for each in every if each.label)])
                raise self._grid.fault(f"has no column or channel {quote(given)}, only {', '.join(map(quote, names))}")
        return {asset: self._netting(asset, channels) for asset, channels in found.items()}

    def _of_meter(self, rows: Ints) -> list[Channel]:
        keys = pd.DataFrame({"label": self._labels.iloc[rows], "unit": self._units.iloc[rows]})
        groups: dict[tuple[str, str], Ints] = keys.groupby(["label", "unit"], sort=False).indices  # type: ignore[assignment]
        has_units = len({unit for _, unit in groups}) > 1
        channels = []
        for column in self._columns:
            header = self._grid.headers[column]
            for (label, unit), at in groups.items():
                words = [label, unit * (has_units and not unit_in(label)), header * (len(self._columns) > 1)]
                name = " ".join(filter(None, words)) if label or has_units else ""
                channels.append(
                    Channel(column, header, name, self._own_units[column] or unit or unit_in(label), rows[at])
                )
        return channels

    def _netting(self, asset: str, channels: list[Channel]) -> Netting:
        column, minus = self._options.column, self._options.minus
        exports = self._fewest([each for each in channels if minus and each.is_named(minus)])
        rest = [each for each in channels if not (minus and each.is_named(minus))]
        reads = self._fewest([each for each in rest if not column or each.is_named(column)])
        if len(reads) == 1 and len(exports) <= 1:
            return Netting(reads[0], *exports)
        # A generator's own meter may call its output either delivered or received.
        if not (minus or self._options.technology) and (netting := self._by_direction(reads)):
            return netting
        listed = ", ".join(map(quote, map(str, reads + exports or channels or self._grid.headers.values())))
        what = f"{len(reads + exports)} {'channels' if any(each.label for each in channels) else 'columns'}"
        whose = f" of {quote(asset)}" if what.endswith("channels") else ""
        remedy = "name one with --column, and exports to take from it with --minus"
        raise self._grid.fault(f"has {what} that may be the read{whose} ({listed}); {remedy}")

    def _fewest(self, channels: list[Channel]) -> list[Channel]:
        """Returns the channels, joined where they take turns, and without a demand that repeats a channel of energy."""
        joined: list[Channel] = []
        for channel in channels:
            alike = (at for at, other in enumerate(joined) if other.may_be_received == channel.may_be_received)
            if (at := next((at for at in alike if self._take_turns(channel, joined[at])), None)) is None:
                joined.append(channel)
            else:
                joined[at] = replace(joined[at], rows=np.union1d(joined[at].rows, channel.rows))
        energies = [each for each in joined if (each.unit or "").endswith("h")]
        return [each for each in joined if not any(self._is_demand_of(each, energy) for energy in energies)]

    def _take_turns(self, one: Channel, other: Channel) -> bool:
        """Returns whether two channels never have the same time, as a tariff's periods or a changed meter's do not."""
        is_alike = (one.column, one.unit) == (other.column, other.unit)
        return is_alike and not np.isin(self._walls[one.rows], self._walls[other.rows]).any()

    def _is_demand_of(self, one: Channel, energy: Channel) -> bool:
        """Returns whether a channel is the same load as one of energy. Its kW may be each interval's peak."""
        words = re.sub(r"(^|_)(demand|peak|max|avg|average|power|[0-9]+)(?=_|$)", "", words_of(str(one))).strip("_")
        is_use = energy.direction == DELIVERED or is_consumption(re.sub(r"\b[0-9]+\b", "", str(energy)))
        is_same = one.direction == energy.direction if one.direction else is_consumption(words) and is_use
        is_demand = is_same and (one.unit or "").endswith("W")
        return bool(is_demand and np.isin(self._walls[one.rows], self._walls[energy.rows]).all())

    def _by_direction(self, channels: list[Channel]) -> Netting | None:
        ways: tuple[Callable[[Channel], str | None], ...] = (
            lambda channel: channel.direction or (DELIVERED if is_consumption(str(channel)) else None),
            lambda channel: channel.direction or NUMBERED_DIRECTIONS.get(channel.number or ""),
        )
        for way in ways:
            found = {way(channel): channel for channel in channels}
            if len(found) == len(channels) and found.keys() - {NET} == {DELIVERED, RECEIVED}:
                return self._netted(found[DELIVERED], found[RECEIVED])
        return None

    def _netted(self, delivered: Channel, received: Channel) -> Netting:
        own, other = self._walls[delivered.rows], self._walls[received.rows]
        if not (self._take_turns(delivered, received) and own.min() < other.max() and other.min() < own.max()):
            return Netting(delivered, received)
        # Each interval has one row, which says which way its energy went.
        rows = np.union1d(delivered.rows, received.rows)
        signs = np.where(np.isin(rows, received.rows), -1, 1)
        return Netting(replace(delivered, label=f"{delivered}, or minus {received}", rows=rows, signs=signs))
