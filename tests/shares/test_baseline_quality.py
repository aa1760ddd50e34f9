"""The baseline is tried on days with no dispatch."""

from datetime import date

import numpy as np
import pytest

from mric.active.baseline import find_events
from mric.active.performance import METERED, measure_dra
from mric.common import clock
from mric.files.series import Series
from mric.shares.baseline_quality import try_baselines
from mric.tables.active import PERFORMANCE
from mric.tables.registry import METER_READS, Dra
from tests.support.cases import dates, day, hour, note_names, run, series

DAYS = dates("2025-06-02", 28)  # four weeks from a Monday
TRIED = 20 - 10  # the business days after the first ten; no weekend day has five before it


def quality(folder, load_mw, season="summer", **tables):
    """`load_mw` gives a day's 24 hours."""
    reads = [line for text in DAYS for line in series("A", text, load_mw(text), 60)]
    registry = {"resources": ["R,P,adcr"], "drrs": ["D,2020-01-01,R"], "dras": ["A,2020-01-01,D"]}
    return run(folder, **registry, meter_reads=reads, **tables).row("baseline_quality", "A", season)


def figures(row):
    return row["days"], row["bias_mw"], row["rmse_mw"]


def test_a_load_that_repeats_itself_has_no_error(tmp_path):
    row = quality(tmp_path, lambda _: [1 + at / 10 for at in range(24)])

    assert (*figures(row), row["load_mw"]) == (TRIED, 0, 0, 2.75)


def test_a_site_that_closes_early_on_one_day_is_credited_with_what_it_did_not_do(tmp_path):
    """On the last of ten days, two of the four hours are 1 MW lower."""
    row = quality(tmp_path, lambda text: [3] * 18 + [2 if text == "2025-06-27" else 3] * 6)

    assert figures(row) == pytest.approx((TRIED, 1 / 20, (1 / 20) ** 0.5), abs=1e-6)


def test_the_adjustment_takes_away_a_whole_days_shift(tmp_path):
    assert figures(quality(tmp_path, lambda text: [1 + DAYS.index(text) % 5] * 24)) == (TRIED, 0, 0)


def test_days_of_dispatch_and_curtailment_are_not_tried(tmp_path):
    row = quality(
        tmp_path,
        lambda text: [3] * 17 + [1 if text in ("2025-06-24", "2025-06-25") else 3] * 7,
        dispatches=["D,2025-06-24T17:00,60,2"],
        curtailments=["A,2025-06-25"],
    )

    assert figures(row) == (TRIED - 2, 0, 0)


@pytest.mark.parametrize("dispatches", [[], ["D,2025-06-01T17:00,60,2"]], ids=["never dispatched", "dispatched"])
def test_an_impossible_read_is_no_error_of_the_baseline(tmp_path, dispatches):
    row = quality(
        tmp_path, lambda text: [3] * 17 + [9999 if text == "2025-06-24" else 3] + [3] * 6, dispatches=dispatches
    )

    assert figures(row) == (TRIED, 0, 0)


def test_a_season_without_reads_is_undefined(tmp_path):
    row = quality(tmp_path, lambda _: [1] * 24, "winter")

    assert (figures(row), note_names(row)) == ((0, None, None), {"no_trial_days"})


@pytest.mark.parametrize(("seed", "first"), [(0, "2024-09-01"), (1, "2025-01-05"), (2, "2025-05-01")])
def test_each_trial_is_the_performance_that_a_real_dispatch_would_be_credited_with(seed, first):
    """The reads have gaps, a long silence, holidays and a change of the clocks. Limits hold the baseline at times."""
    draw, days = np.random.default_rng(seed), day(first) + np.arange(130)
    slots = np.arange(*clock.first_hours(days[[0, -1]]) * 12)
    silent = [*draw.choice(days, 12), *days[50 : 50 + 20 * seed]]
    slots = slots[(draw.random(len(slots)) > 0.15) & ~np.isin(clock.slot_days(slots), silent)]
    reads = Series(METER_READS, slots, np.array([draw.uniform(-1, 3, len(slots)), np.zeros(len(slots))]))
    dispatched, curtailed = draw.choice(days, 45), draw.choice(days, 25)
    assignments = [
        Dra(asset_id="A", first_day=date(2020, 1, 1), drr_id="D", max_load_mw=1.8, net_supply_limit_mw=0.4),
        Dra(asset_id="A", first_day=clock.day_date(days[90]), drr_id="D", max_load_mw=1.2),
    ]

    trials = try_baselines(int(days[0]), int(days[-1]), reads, assignments, dispatched, curtailed)

    errors_mw = dict(zip(trials.days.tolist(), trials.error_mw, strict=True))
    earlier = [hour(f"{clock.day_date(each)}T09:00") * 12 for each in np.unique(dispatched)]
    assert errors_mw.keys().isdisjoint([*dispatched, *curtailed])
    assert len(errors_mw) > 20
    for each in np.setdiff1d(days[:-1], [*dispatched, *curtailed]).tolist():
        trial = hour(f"{clock.day_date(each)}T16:00") * 12 + np.arange(48)
        events = find_events(asked := np.union1d(earlier, trial), np.full(len(asked), np.nan))
        real = measure_dra(events, assignments, reads, Series.empty(PERFORMANCE), set(curtailed.tolist()), 1)
        credited_mw = np.where(real.sources == METERED, real.performance_mw, np.nan)[np.isin(real.slots, trial)]
        np.testing.assert_allclose(errors_mw.get(each, np.full(48, np.nan)), credited_mw, atol=1e-12)
