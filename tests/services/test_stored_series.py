"""These tests pack a time series as Redis holds it, and read it back."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mric.files.records import Block
from mric.tables.active import PERFORMANCE
from mric.tables.registry import METER_READS
from mric_services.store.encoding import folded, merge_all, pack_additions, split_by_period, unpack_series
from tests.support.cases import seconds

# Blocks start near this midnight, and the day after it has 25 hours.
MIDNIGHT = seconds("2025-11-02") // 300
numbers = st.integers(-(10**7), 10**7).map(lambda whole: whole / 1000) | st.floats(-1e9, 1e9)
blocks = st.builds(
    Block,
    ids=st.just(("A",)),
    start=st.integers(MIDNIGHT - 20, MIDNIGHT + 20) | st.integers(MIDNIGHT, MIDNIGHT + 2),
    length=st.sampled_from([1, 3, 12]),
    values=st.lists(numbers | st.just(np.nan), min_size=1, max_size=30).map(np.array)
    | numbers.map(lambda number: np.array([number])),
    others=st.tuples(numbers),
    revision=st.sampled_from([0, 1, 2**53 - 1]),
    deleted=st.sampled_from([False, False, False, True]),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.lists(st.lists(st.tuples(blocks, st.integers(0, 2)), min_size=1, max_size=3), max_size=6),
    st.sets(st.integers(0, 5)),
)
def test_stored_blocks_read_back_as_a_dictionary_of_intervals_says(batches, folded_after):
    stored, winners = {}, {}
    for number, batch in enumerate(batches):
        parts_of = {}
        for block, stamp in batch:
            for period, part in split_by_period(PERFORMANCE, block):
                parts_of.setdefault(period, []).append((part, stamp))
            for slot, value in enumerate(block.values.repeat(block.length).tolist(), start=block.start):
                rank = block.revision, stamp
                if (block.deleted or not np.isnan(value)) and rank >= winners.get(slot, [rank])[0]:
                    winners[slot] = rank, None if block.deleted else [value, *block.others]
        for period, parts in list(parts_of.items()):
            if additions := pack_additions(PERFORMANCE, parts):
                stored[period] = additions + stored.get(period, b"")
                del parts_of[period]
        merges = [(PERFORMANCE, stored.get(period, b""), parts) for period, parts in parts_of.items()]
        stored.update(zip(parts_of, merge_all(merges), strict=True))
        if number in folded_after:
            stored = {period: folded(PERFORMANCE, content) for period, content in stored.items()}

    series = unpack_series(PERFORMANCE, [stored[period] for period in sorted(stored)])

    assert list(zip(series.times.tolist(), series.columns.T.tolist(), strict=True)) == [
        (slot, cells) for slot, (_, cells) in sorted(winners.items()) if cells
    ]


def test_a_day_of_reads_with_few_decimals_takes_half_the_room():
    day = np.random.default_rng(1).uniform(0, 5, 288)

    rounded, exact = merge_all(
        [(METER_READS, b"", [(Block(("A",), MIDNIGHT, 1, values, (0.0,)), 1)]) for values in (day.round(6), day)]
    )

    assert (len(rounded), len(exact)) == (32 + 4 * 288, 32 + 8 * 288)
