"""These are the files that an aggregator begins with: a utility's export of its sites' meters, and a list of events."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.calendar import is_business_day
from mric.synthetic.writer import replacing

METER_FILE, EVENT_FILE = "meters.csv", "events.csv"
FIRST_DAY, LAST_DAY = date(2023, 5, 1), date(2026, 4, 30)
EVENT_DAYS = (
    "2023-07-27",
    "2023-09-07",
    "2024-01-17",
    "2024-06-20",
    "2024-08-01",
    "2025-01-21",
    "2025-06-24",
    "2025-07-29",
    "2026-01-28",
)
EVENT_HOURS = (17, 19)
ASKED_KW = 600
# Each site's load by day and by night in kW, and the share of it that the site sheds.
SITES = {"COLD-STORE": (900, 750, 0.45), "OFFICE": (700, 250, 0.25)}


def _load_kw(site: str, days: Ints, hours: Ints, is_event: Bools, random: np.random.Generator) -> Floats:
    by_day_kw, by_night_kw, shed = SITES[site]
    is_open = is_business_day(days) & (hours >= 7) & (hours < 20)
    weather, effort = random.normal(1, [[0.04], [0.15]], (2, days[-1] - days[0] + 1))[:, days - days[0]]
    cooling = 1 + 0.12 * np.sin((days % 365.25 - 110) / 365.25 * 2 * np.pi)
    usual_kw = np.where(is_open, by_day_kw, by_night_kw) * cooling * weather * random.normal(1, 0.015, len(days))
    load_kw: Floats = usual_kw * (1 - shed * effort * is_event)
    return load_kw


def _meter_lines() -> Iterator[str]:
    seconds = (clock.hours_between(FIRST_DAY, LAST_DAY)[:, None] * clock.HOUR_SECONDS + np.arange(4) * 900).ravel()
    days, hours = (of(seconds // clock.HOUR_SECONDS) for of in (clock.local_days, clock.clock_hours))
    is_event_day = np.isin(days, [clock.day_number(date.fromisoformat(day)) for day in EVENT_DAYS])
    is_event = is_event_day & (hours >= EVENT_HOURS[0]) & (hours < EVENT_HOURS[1])
    times = [f"{time[5:7]}/{time[8:10]}/{time[:4]},{time[11:16]}" for time in clock.iso_times(seconds)]
    yield from ("Interval usage (synthetic)", "", "Meter,Date,Start Time,Usage (kWh)")
    for seed, site in enumerate(SITES):
        load_kw = _load_kw(site, days, hours, is_event, np.random.default_rng(seed))
        yield from (f"{site},{time},{kw / 4:.1f}" for time, kw in zip(times, load_kw.tolist(), strict=True))


def write_utility_files(folder: Path) -> None:
    """Writes the same two files every time."""
    start, end = (f"{hour - 12}:00 PM" for hour in EVENT_HOURS)
    events = (f"METRO,{date.fromisoformat(day):%m/%d/%Y},{start},{end},{ASKED_KW}" for day in EVENT_DAYS)
    files = {EVENT_FILE: ["DRR ID,Date,Start,End,Dispatch kW", *events], METER_FILE: [*_meter_lines()]}
    with replacing(folder) as new:
        for name, lines in files.items():
            (new / name).write_text("\n".join([*lines, ""]), encoding="utf-8")
