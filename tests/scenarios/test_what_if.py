import random
from functools import cache

import pytest

from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.pipeline import BEFORE_SIMULATION
from mric.scenarios import rivals
from mric.scenarios.edits import EditedContext, parse_edits
from mric.scenarios.what_if import what_if
from tests.support.cases import dates, series, write_case
from tests.support.explained_cases import (
    DEMAND_CHANGES,
    SUPPLY_CHANGES,
    TWO,
    accreditation_rows,
    context_of,
    example_1,
    random_context,
    really_changed,
    with_the_simulation_of,
)

CHANGES = DEMAND_CHANGES | SUPPLY_CHANGES


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("what-if") / "case"
    return folder, random_context(folder, 1)


@pytest.fixture(scope="module")
def before(case):
    """From a context of its own, which no what-if has touched."""
    return accreditation_rows(context_of(case[0]))


@pytest.fixture(scope="module")
def changed_case(case, tmp_path_factory):
    return cache(
        lambda name: read_case(really_changed(case[0], CHANGES[name], tmp_path_factory.mktemp("real") / "case"))
    )


@pytest.mark.parametrize("name", CHANGES)
def test_resimulated_it_equals_really_making_the_change(case, before, changed_case, name):
    _, context = case
    found = what_if(context, CHANGES[name], resimulate=True)

    assert found.rows == accreditation_rows(MemoryContext(changed_case(name), workers=1))
    assert found.rows != before
    assert found.resimulated == (found.basis == "new_simulation")
    assert what_if(context, {}).rows == before == accreditation_rows(context)


@pytest.mark.parametrize("name", DEMAND_CHANGES)
def test_by_default_it_equals_the_real_change_against_the_last_mri_hours(case, changed_case, name):
    _, context = case
    found = what_if(context, CHANGES[name])

    assert found.rows == accreditation_rows(with_the_simulation_of(context, MemoryContext(changed_case(name))))
    assert (found.basis, found.resimulated) == ("last_mri_hours", False)


@pytest.mark.parametrize("seed", range(2, 8))
def test_so_do_several_changes_at_once_in_any_market(tmp_path, seed):
    context, changes = random_context(tmp_path / "case", seed), {}
    for name in random.Random(seed).sample(sorted(CHANGES), 5):
        for table, rows in CHANGES[name].items():
            changes[table] = changes.get(table, []) + rows
    real = context_of(really_changed(tmp_path / "case", changes, tmp_path / "real"))

    assert what_if(context, changes, resimulate=True).rows == accreditation_rows(real)


def test_it_works_out_only_what_the_rows_reach(case):
    _, context = case
    accreditation_rows(context)

    def worked_out(name):
        overlay = EditedContext(context, parse_edits(CHANGES[name]))
        for step in BEFORE_SIMULATION:
            overlay.propagate(step)
        return dict(overlay.evaluations)

    assert worked_out("a measure") == {"holdings": 1}
    of_offers = {"drr_days", "donor_shapes", "drr_profile", "drr_days_without", "adcr_profiles_without"}
    assert worked_out("offers").keys() <= of_offers
    assert worked_out("offers")["drr_days"] == worked_out("an audit")["dra_performance"] == 1


def test_a_passive_change_needs_no_new_simulation_and_says_so(case):
    found = what_if(case[1], CHANGES["a measure"], resimulate=True)

    assert not found.resimulated
    assert "a new simulation would give the same" in found.notes[0]
    assert {each.resource_id for each in found.moved} == {"R2"}


def test_offering_more_in_an_mri_hour_gains_its_share(tmp_path):
    """One more MW × a factor of 0.9, on one of two days, in one of two MRI hours, with losses."""
    context = context_of(write_case(tmp_path, **example_1()))
    found = what_if(context, {"offers": [{"drr_id": "D", "interval_start": f"{TWO}T15:00", "max_reduction_mw": 5}]})

    assert [(each.resource_id, each.gain_mw) for each in found.moved] == [("R", pytest.approx(0.9 / 2 / 2 * 1.08))]
    assert found.rows[0]["preview"]


@pytest.fixture(scope="module")
def evening_peaks(tmp_path_factory):
    day = [700] * 14 + [800, 880, 930, 960, 940, 900, 850, 780, 700, 700]
    load = [
        line
        for at, text in enumerate(dates("2025-07-01", 20))
        for line in series("", text, [mw - 3 * at for mw in day])
    ]
    header = "unit_id,kind,capacity_mw,forced_outage_rate,mttr_hours,energy_mwh"
    units = [header, *(f"T{at},thermal,{40 + at},0.08,60," for at in range(21)), "OLD,storage,20,0,24,40"]
    folder = write_case(tmp_path_factory.mktemp("peaks"), study_load=load, units=units)
    (folder / "study.toml").write_text("as_of = 2026-05-01\ncalibrate = false\nsamples = 3000")
    return context_of(folder)


@pytest.mark.parametrize(
    "unit",
    [
        *({"unit_id": "N", "kind": "storage", "capacity_mw": 1, "energy_mwh": hours} for hours in (1, 2, 4)),
        {"unit_id": "N", "kind": "thermal", "capacity_mw": 1, "forced_outage_rate": 0.1},
        {"unit_id": "T20", "kind": "thermal", "capacity_mw": 60, "forced_outage_rate": 0.04, "mttr_hours": 60},
        {"unit_id": "OLD", "kind": "storage", "capacity_mw": 20, "energy_mwh": 50},
    ],
)
def test_a_small_or_changed_unit_is_estimated_close_to_its_simulated_mric(evening_peaks, unit):
    estimate, simulated = (
        next(
            row
            for row in what_if(evening_peaks, {"units": [unit]}, resimulate=again).rows
            if row["resource_id"] == unit["unit_id"]
        )
        for again in (False, True)
    )

    assert estimate["rmri"] == pytest.approx(simulated["rmri"], abs=0.04)
    assert estimate["preview"] and estimate["notes"].startswith("estimated")
    assert not simulated["preview"] and not simulated["notes"]


def test_a_battery_that_cannot_recharge_between_two_mri_hours_serves_one(tmp_path):
    load = series("", f"{TWO}T15:00", [200, 50, 200])
    context = context_of(write_case(tmp_path, units=["U,perfect,100"], study_load=load))

    def mric_mw(**more):
        battery = {"unit_id": "B", "kind": "storage", "capacity_mw": 2, "energy_mwh": 2} | more
        return what_if(context, {"units": [battery]}).rows[0]["mric_mw"]

    assert [mric_mw(), mric_mw(charge_mw=0), mric_mw(efficiency=0.5), mric_mw(starting_charge=0)] == [2, 1, 1.5, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([], "changes: must be an object of tables"),
        ({"offer": []}, "'offer' is not a table (the nearest name is offers)"),
        ({"offers": {}}, "changes.offers: must be a list of rows"),
        ({"units": [{"unit_id": "X", "kind": "perfect", "capacity_mw": 1}, 7]}, "changes.units, row 2: '7' is not"),
        ({"units": [{"unit_id": "X", "kind": "perfect", "capacity_mw": "big"}]}, "row 1, column capacity_mw: 'big'"),
        ({"units": [{"unit_id": "R1", "kind": "perfect", "capacity_mw": 1}]}, "'R1' is also in resources"),
        ({"units": [{"unit_id": "X", "kind": "intermittent", "capacity_mw": 1, "profile_id": "Y"}]}, "'Y' has no rows"),
        ({"dras": [{"asset_id": "F", "first_day": TWO, "drr_id": "D"}]}, "its meter cannot count twice"),
    ],
)
def test_bad_changes_are_refused_with_their_place(case, changes, message):
    with pytest.raises(BadInput) as caught:
        what_if(case[1], changes)
    assert message in str(caught.value)


def test_rows_that_change_nothing_get_a_warning(case):
    changes = {
        "offers": [{"drr_id": "DD", "interval_start": TWO, "max_reduction_mw": 1, "prise": 3}],
        "units": [{"unit_id": "gone", "deleted": True}],
    }
    found = what_if(case[1], changes)

    assert found.moved == []
    for warning in ("column prise: is not a column", "'DD' is not in drrs", "no row 'gone' to delete"):
        assert any(warning in note for note in found.notes)


def test_a_participant_is_told_nothing_of_the_others_that_its_change_moves_or_breaks(case):
    context, changes = case[1], CHANGES["a class's reads"]
    everyone, own = what_if(context, changes), what_if(context, changes, participant_id="P")

    assert {each.resource_id for each in everyone.moved} == {"R2", "R1-b"}
    sizes = [(row["resource_id"], row["mcap_mw"]) for row in everyone.rows if row["participant_id"] == "P"]
    assert [(row["resource_id"], row["mcap_mw"]) for row in own.rows] == sizes
    assert (rivals.HELD in own.notes, rivals.HELD in everyone.notes) == (True, False)
    assert {each.resource_id for each in own.moved} == {"R2"}

    gap = {"btm_pv": [{"interval_start": TWO, "deleted": True}]}
    for reader, is_named in ((None, True), ("P", False)):
        with pytest.raises(BadInput) as caught:
            what_if(context, gap, participant_id=reader)
        assert ("'H'" in str(caught.value)) == is_named
