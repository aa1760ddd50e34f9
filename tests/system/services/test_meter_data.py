"""The running system validates reads, ranks estimates and lets offers stand, as the batch command does."""

import pytest

from tests.support.cases import dates, day, note_names, seconds, series, write_case
from tests.system.support.clients import Sender
from tests.system.support.histories import iso

EVENT = "2025-07-15T17:00:00-04:00"
TABLES = {
    "resources": ["R,P,adcr"],
    "drrs": ["D,2020-01-01,R"],
    "dras": ["A,2020-01-01,D"],
    "dispatches": [f"D,{EVENT},60,2"],
    "meter_reads": [f"A,{text} 17:00,60,2" for text in dates("2025-06-20", 25)],
    "system_load": [f"{EVENT},100"],
    "study_load": [f"{EVENT},100"],
}
STANDING = {"drr_id": "D", "first_day": "2025-01-01", "day_type": "all", "first_hour_ending": 1, "last_hour_ending": 24}


@pytest.fixture
def loaded(system, tmp_path):
    system.load(write_case(tmp_path / "case", **TABLES))
    return system


def after(system, table, row):
    system.post(table, row)
    system.catch_up()
    (summer,) = system.rows("accreditation", resource_id="R", season="summer")
    return summer


def test_each_read_of_an_event_counts_only_if_it_is_sound(loaded):
    def mcap_after(**read):
        row = after(loaded, "meter_reads", {"asset_id": "A", "interval_start": EVENT, "minutes": 60} | read)
        return row["mcap_mw"], note_names(row) & {"estimated_reads", "impossible_reads", "zero_load", "dead_meter"}

    assert mcap_after(mw=1, quality="estimated") == (1, {"estimated_reads"})
    assert mcap_after(mw=1.5) == (0.5, set())
    assert mcap_after(mw=0.2, quality="estimated") == (0.5, set())
    assert mcap_after(kw=-9999) == (0, {"impossible_reads"})
    assert mcap_after(mw=[0] * 24) == (2, {"zero_load"})
    assert mcap_after(mw=[0] * 25) == (0, {"dead_meter"})
    assert mcap_after(mw=0.5, revision=1) == (1.5, {"dead_meter"})
    assert after(loaded, "standing_offers", STANDING | {"max_reduction_mw": 1})["mric_mw"] == 1 * 0.75 * 1.08


def test_reads_in_the_wrong_unit_are_sent_with_a_warning_and_earn_nothing(loaded, tmp_path):
    reads = ["asset_id,interval_start,minutes,kw", *series("A", "2025-06-20", [2e6] * 24 * 27, 60)]
    wrong = write_case(tmp_path / "wrong", dras=TABLES["dras"], meter_reads=reads)

    assert "probably in W, and not in kW" in loaded.mric("send", wrong).stderr
    loaded.catch_up()

    (row,) = loaded.rows("assets", asset_id="A", season="summer")
    assert (row["mcap_mw"], "impossible_reads" in note_names(row)) == (0, True)


def test_telemetry_is_stored_without_working_anything_out_until_a_dispatch_needs_it(loaded, tmp_path):
    """The reads come one by one, after `as_of`. So do the offers, whose days are no sample days."""
    first, sender = seconds("2026-05-01"), Sender(loaded.kafka)
    reads = [(iso(first + 900 * at), 2 - (at == 96 * 18 + 68) + at % 7 / 100) for at in range(96 * 19)]
    offer = f"D,{iso(first)},3"
    loaded.post("offers", {"drr_id": "D", "interval_start": EVENT, "max_reduction_mw": 1})
    before = loaded.catch_up()["evaluations"]

    for start, mw in reads:
        sender.send("meter_reads", {"asset_id": "A", "interval_start": start, "minutes": 15, "mw": mw})
    sender.send("offers", {"drr_id": "D", "interval_start": iso(first), "max_reduction_mw": 3})
    sender.flush()

    assert loaded.catch_up()["evaluations"] == before
    prefix = loaded.redis.hget("mric:view", "prefix")
    assert loaded.redis.hstrlen(f"{prefix}series:meter_reads:A", day("2026-05-02")) < 8 * 96

    loaded.post("dispatches", {"drr_id": "D", "interval_start": "2026-05-19T17:00", "minutes": 15, "dispatch_mw": 1})
    changed = {
        "meter_reads": [*TABLES["meter_reads"], *(f"A,{start},15,{mw}" for start, mw in reads)],
        "dispatches": [*TABLES["dispatches"], "D,2026-05-19 17:00,15,1"],
        "offers": [f"D,{EVENT},1", offer],
    }
    results = loaded.assert_equals_batch(write_case(tmp_path / "whole", **TABLES | changed))
    assert results.frame("asset_performance").performance_mw.iloc[-1] == pytest.approx(1, abs=0.1)


def test_zeros_that_run_on_past_the_last_dispatched_day_still_show_a_dead_meter(loaded):
    def mcap_after_zeros(start, hours):
        after(loaded, "meter_reads", {"asset_id": "A", "interval_start": start, "minutes": 60, "mw": [0] * hours})
        return loaded.rows("assets", asset_id="A", season="winter")[0]["mcap_mw"]

    loaded.post("dispatches", {"drr_id": "D", "interval_start": "2026-04-30T17:00", "minutes": 60, "dispatch_mw": 2})
    loaded.post("meter_reads", {"asset_id": "A", "interval_start": "2026-04-10T17:00", "minutes": 60, "mw": [2] * 480})

    assert mcap_after_zeros("2026-04-30T17:00", 7) == 2
    assert mcap_after_zeros("2026-05-01T00:00", 24) == 0
