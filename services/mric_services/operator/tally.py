"""This module finds which rows of a request do not count: those that are outranked, and those that no result takes."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mric.active.steps import dispatches_of
from mric.common.arrays import Bools, expand_ranges
from mric.common.faults import Fault, quote
from mric.files.records import Block, Version
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.step import StepContext
from mric.market.auction import sound_offers
from mric.market.steps.supply import capacities
from mric.registry.read_steps import rating_of
from mric.registry.validation import are_impossible_reports, validate
from mric.tables.market import CapacityOffer
from mric.tables.registry import METER_READS, Dra
from mric.tables.schema import InputTable, SeriesTable
from mric_services.store import standing
from mric_services.store.encoding import merge_all, outranking_revisions, split_by_period, unpack_series
from mric_services.store.ingest import BATCH_RECORDS, ESTIMATE_SETBACK, is_estimate, stored_at
from mric_services.store.view import View

Content = Block | Version


class StoredTable:
    """This is one table of the view, as it would be with some blocks that are only being checked."""

    def __init__(self, view: View, table: InputTable, unsent: Iterable[Content] = ()) -> None:
        self.table, self._view = table, view
        self._merged: dict[str, dict[int, bytes]] = defaultdict(dict)
        if isinstance(table, SeriesTable):
            self._merge(table, (block for block in unsent if isinstance(block, Block)))

    def _merge(self, table: SeriesTable, blocks: Iterable[Block]) -> None:
        parts = defaultdict(list)
        for block in blocks:
            latest_stamp = -1 if is_estimate(table, block) else ESTIMATE_SETBACK - 1
            for period, part in split_by_period(table, block):
                parts[dependency_keys.series(table, block.ids), period].append((part, latest_stamp))
        remaining = iter(parts)
        while places := list(islice(remaining, BATCH_RECORDS)):
            stored = stored_at(self._view, places)
            merged = merge_all([(table, stored.get(place, b""), parts[place]) for place in places])
            for (name, period), content in zip(places, merged, strict=True):
                self._merged[name][period] = content

    def outranked(self, contents: Sequence[Content]) -> dict[int, standing.Outranked]:
        """Returns, by position, the records with values that lose to others."""
        if not self._merged:
            return standing.outranked(self._view, self.table, contents)
        table, lost = self.table, {}
        for at, block in enumerate(contents):
            assert isinstance(table, SeriesTable) and isinstance(block, Block)
            periods, above = self._merged[dependency_keys.series(table, block.ids)], []
            for period, part in split_by_period(table, block):
                above += outranking_revisions(table, periods[period], part, is_estimate(table, part))
            if above:
                lost[at] = standing.Outranked(math.ceil(len(above) / block.length), max(above))
        return lost

    def first_outranked(self, block: Block) -> int:
        """Returns the position of the first value that loses, in a block that has one."""

        def loses_by(position: int) -> bool:
            return bool(self.outranked([replace(block, values=block.values[: position + 1])]))

        return bisect_left(range(len(block.values) - 1), True, key=loses_by)

    def series(self, ids: tuple[str, ...]) -> Series:
        assert isinstance(self.table, SeriesTable)
        name = dependency_keys.series(self.table, ids)
        stored = {int(period): content for period, content in self._view.redis.hgetall(self._view.key(name)).items()}
        periods = stored | self._merged.get(name, {})
        return unpack_series(self.table, [periods[period] for period in sorted(periods)])


class LeftOut(NamedTuple):
    position: int  # of the record
    first: int  # the position in it of the first value that is left out
    values: int
    reason: Fault


def _impossible(context: StepContext, asset_id: str, series: Series) -> Series:
    """Returns the reads, or the reports of performance, that the steps will leave out."""
    if (rating := rating_of(context, asset_id)) is None:
        return Series.empty(series.table)
    if series.table is METER_READS:
        return validate(series, rating).impossible
    drr_ids = {row.drr_id for row in context.rows(Dra, "asset_id", asset_id)}
    highest_mw = max((float(dispatches_of(context, name).values.max(initial=0)) for name in drr_ids), default=0.0)
    return series.where(are_impossible_reports(series.values, rating, highest_mw))


def _are_among(block: Block, series: Series) -> Bools:
    times = expand_ranges(np.array([block.start]), np.array([len(block.values) * block.length]))
    are_equal: Bools = series.at(times).reshape(-1, block.length) == block.values[:, None]
    return np.asarray(are_equal.any(axis=1))


def impossible_values(
    context: StepContext, stored: StoredTable, records: Iterable[tuple[int, Content]]
) -> Iterator[LeftOut]:
    assert isinstance(stored.table, SeriesTable)
    by_asset: dict[str, Series] = {}
    for position, block in records:
        assert isinstance(block, Block)
        (asset_id,) = block.ids
        if asset_id not in by_asset:
            by_asset[asset_id] = _impossible(context, asset_id, stored.series(block.ids))
        if len(by_asset[asset_id]) and len(at := np.flatnonzero(_are_among(block, by_asset[asset_id]))):
            message = f"{block.values[at[0]]:,.6g} MW is impossible for {quote(asset_id)}"
            yield LeftOut(position, int(at[0]), len(at), Fault(message, column=stored.table.values[0].name))


def oversized_offers(context: StepContext, records: Iterable[tuple[int, Content]]) -> Iterator[LeftOut]:
    """Yields each block that the auction will not take. The auction's own fault names only a resource's first."""
    by_season: dict[str, dict[str, tuple[int, Version]]] = defaultdict(dict)
    for position, version in records:
        assert isinstance(version, Version)
        by_season[version.keys[1]][version.key] = position, version
    for season, sent in by_season.items():
        rows: dict[str, object] = {row.key: row for row in context.rows(CapacityOffer, "season", season)}
        rows |= {key: version.row for key, (_, version) in sent.items()}
        offers = [row for key in sorted(rows) if isinstance(row := rows[key], CapacityOffer)]
        mcaps_mw = {name: capacity.mcap_mw for name, capacity in capacities(context, season).items()}
        sound, faults = sound_offers(offers, mcaps_mw)
        taken = {row.key for blocks in sound.values() for row in blocks}
        for row in offers:
            if row.key in sent and row.key not in taken and row.resource_id in mcaps_mw:
                yield LeftOut(sent[row.key][0], 0, 1, faults[row.resource_id])


def rows_set_aside(faults: Mapping[str | None, Fault], records: Iterable[tuple[int, Content]]) -> Iterator[LeftOut]:
    """Yields the rows that these faults, which are by key, name."""
    for position, version in records if faults else ():
        if isinstance(version, Version) and version.row and version.key in faults:
            yield LeftOut(position, 0, 1, faults[version.key])
