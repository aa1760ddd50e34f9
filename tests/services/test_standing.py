"""A receipt's count of outranked reads is what storing them would show."""

import random

import numpy as np

from mric.files.records import parse_block
from mric.tables.registry import METER_READS
from mric_services.store.encoding import merge_all, outranking_revisions, unpack_series
from mric_services.store.ingest import ESTIMATE_SETBACK, is_estimate


def random_block(draw, mw):
    values = [mw if draw.random() < 0.8 else None for _ in range(draw.randint(1, 6))]
    row = {
        "asset_id": "A",
        "interval_start": f"2025-07-14T0{draw.randrange(3)}:00",
        "minutes": draw.choice([5, 15, 60]),
    }
    row |= {"mw": values, "revision": draw.randrange(3), "quality": draw.choice(["actual", "estimated"])}
    return parse_block(METER_READS, row | {"deleted": mw < 9 and draw.random() < 0.2})


def stored_with(stored, block, stamp):
    return merge_all([(METER_READS, stored, [(block, stamp - ESTIMATE_SETBACK * is_estimate(METER_READS, block))])])[0]


def test_a_read_is_outranked_exactly_when_storing_it_would_leave_no_trace():
    outcomes = set()
    for seed in range(400):
        draw, stored = random.Random(seed), b""
        for stamp in range(1, draw.randint(2, 4)):
            stored = stored_with(stored, random_block(draw, stamp), stamp)
        block = random_block(draw, 9)
        sent = np.count_nonzero(~np.isnan(block.values)) * block.length
        after = stored_with(stored, block, 10)
        counted = np.count_nonzero(unpack_series(METER_READS, [after]).values == 9)

        for moment in (stored, after):
            lost = outranking_revisions(METER_READS, moment, block, is_estimate(METER_READS, block))
            assert len(lost) == sent - counted, seed
        outcomes.add((counted > 0, counted < sent))
    assert outcomes >= {(True, False), (True, True), (False, True)}
