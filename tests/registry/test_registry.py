"""These tests cover what belongs to whom on a day, and the hours that the load picks out."""

import random
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from mric.common import clock
from mric.common.calendar import SeasonYear
from mric.common.faults import BadInput
from mric.files.series import Series
from mric.registry.hours import pick_study_hours, profile_year, provisional_notes, top_load_hours
from mric.registry.membership import held_under, held_under_each, in_force, in_force_of_sorted, positions_in_force
from mric.tables.registry import SYSTEM_LOAD, Dra
from tests.support.cases import dates, day, hour


def test_of_two_overlapping_assignments_the_later_start_counts_until_it_ends():
    loan = Dra(asset_id="A", drr_id="B", first_day=date(2025, 7, 2), last_day=date(2025, 7, 3))
    home = Dra(asset_id="A", drr_id="A", first_day=date(2025, 7, 1))
    days = dates("2025-06-30", 5)

    assert [in_force([loan, home], date.fromisoformat(text)) for text in days] == [None, home, loan, loan, home]
    assert positions_in_force([loan, home], np.array([day(text) for text in days])).tolist() == [-1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("asked", "drr_id", "nearest"),
    [(1, "FIRST", 5), (7, "FIRST", 7), (15, "FIRST", 10), (20, "SECOND", 20), (31, "SECOND", 25)],
)
def test_a_day_outside_every_assignment_goes_with_the_last_before_it_or_else_with_the_first(asked, drr_id, nearest):
    spans = {"SECOND": (20, 25), "FIRST": (5, 10)}
    assignments = [
        Dra(asset_id="A", drr_id=name, first_day=date(2025, 7, first), last_day=date(2025, 7, last))
        for name, (first, last) in spans.items()
    ]

    row, nearest_day = held_under(assignments, date(2025, 7, asked))

    assert (row.drr_id, nearest_day.day) == (drr_id, nearest)


def load(start, load_mw):
    return Series(SYSTEM_LOAD, hour(start) + np.arange(len(load_mw)), np.array([load_mw], float))


@pytest.mark.parametrize(("last_load", "notes"), [("2025-10-30 23:00", ["provisional"]), ("2025-10-31 00:00", [])])
def test_results_are_provisional_until_system_load_reaches_the_look_backs_last_day(last_load, notes):
    assert [note.name for note in provisional_notes(load(last_load, [1]), [SeasonYear("summer", 2025)])] == notes


def test_study_load_is_summed_over_zones_that_must_all_have_the_seasons_hours():
    start = "2025-10-31 22:00"  # two hours before winter
    zones = {"ME": load(start, [1, 2, 3, 4]), "RI": load(start, [10, 20, 30])}

    assert pick_study_hours(zones, "summer").load_mw.tolist() == [1 + 10, 2 + 20]
    with pytest.raises(BadInput, match="zone 'RI' has no value in 1 of the study's hours, from 2025-11-01T01:00"):
        pick_study_hours(zones, "winter")


def test_the_top_hours_are_500_and_the_earlier_hour_wins_a_tie():
    assert top_load_hours(np.arange(600), np.array([1.0] * 599 + [2])).tolist() == [*range(499), 599]


@pytest.mark.parametrize(
    ("days", "year"),
    [(["2023-12-31", "2024-12-31", "2025-12-30"], 2024), (["2026-12-31", "2024-06-01"], 2025), ([], 2025)],
)
def test_the_profile_year_is_the_latest_earlier_one_whose_last_day_has_load(days, year):
    assert profile_year(np.array([day(text) for text in days], np.int64), date(2026, 5, 1)) == year


def test_the_quick_ways_to_find_an_assignment_agree_with_the_rule():
    days = [date(2025, 7, 1) + timedelta(days=number) for number in range(12)]
    for seed in range(500):
        draw = random.Random(seed)
        spans = (sorted(draw.choices(days[1:-1], k=2)) for _ in range(draw.randint(1, 5)))
        rows = [
            SimpleNamespace(number=number, first_day=first, last_day=draw.choice([last, last, None]))
            for number, (first, last) in enumerate(spans)
        ]
        distinct = list({row.first_day: row for row in rows}.values())
        positions = positions_in_force(distinct, np.array([*map(clock.day_number, days)]))

        assert list(held_under_each(rows, days)) == [held_under(rows, day) for day in days], seed
        assert [[*distinct, None][at] for at in positions] == [in_force(distinct, day) for day in days], seed
        by_key = sorted(distinct, key=lambda row: row.first_day)
        assert [in_force_of_sorted(by_key, day) for day in days] == [in_force(distinct, day) for day in days], seed
