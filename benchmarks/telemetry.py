"""Live telemetry, as a region's meters would send it: every DRA's read for one interval, and then for the next."""

import json
import random
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import count

from mric.common.clock import EASTERN
from mric.files.case import Case
from mric.tables.registry import Dra

TOPIC = "mric.meter_reads"


def rounds(case: Case, first_day: int = 0) -> Iterator[list[tuple[str, str]]]:
    """The keys and values of each interval's records, from so many days after `as_of`."""
    draw, sizes_mw = random.Random(1), {dra.asset_id: dra.max_load_mw for dra in case.keyed(Dra.table).listing.all()}
    first = datetime.combine(case.study.as_of + timedelta(days=first_day), time(), EASTERN)
    for number in count():
        read = {"interval_start": (first + timedelta(minutes=5 * number)).isoformat(), "minutes": 5}
        yield [
            (name, json.dumps({"asset_id": name, **read, "mw": round(size_mw * draw.uniform(0.4, 0.6), 4)}))
            for name, size_mw in sizes_mw.items()
        ]
