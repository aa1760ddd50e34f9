import csv
import random

import pandas as pd
import pytest

import mric
from mric.accreditation.steps import accreditation
from mric.common.faults import BadInput
from mric.scenarios.edits import read_changes
from mric.scenarios.what_if import what_if
from tests.support.cases import series, write_case
from tests.support.explained_cases import (
    ONE,
    TWO,
    context_of,
    example_1,
    random_context,
    really_changed,
    with_the_simulation_of,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("market") / "case"


@pytest.fixture(scope="module")
def market(folder):
    return random_context(folder, 3)


def figures(rows):
    return {(row["resource_id"], row["season"]): (row["mcap_mw"], row["mric_mw"]) for row in rows}


def some_actions(draw, count):
    """Returns actions on the random market, in the order in which the library takes them."""
    kinds = {
        "move_asset": lambda: {"asset_id": "C", "drr_id": draw.choice(["D", "D1", None])},
        "change_offers": lambda: (
            {"drr_id": draw.choice(["D", "D10"]), "mw": draw.randint(0, 6)}
            | {"first_hour_ending": draw.randint(1, 24), "last_hour_ending": draw.randint(1, 24)}
        ),
        "pass_audit": lambda: {"drr_id": "D", "mw": draw.randint(1, 9), "season": draw.choice(["summer", None])},
        "add_asset": lambda: {"drr_id": draw.choice(["D", "D1", "D10"]), "mw": draw.choice([0.01, 1, 6])},
        "add_measure": lambda: (
            {"resource_id": "R2", "sector": "commercial", "end_use": "hvac"} | {"summer_drv_mw": 1, "winter_drv_mw": 2}
        ),
        "add_generator": lambda: {"resource_id": "R2", "technology": "fuel_cell", "mw": draw.randint(1, 3)},
    }
    return [(name, kinds[name]()) for name in sorted(draw.choices([*kinds], k=count), key=[*kinds].index)]


def together(actions):
    changes = {}
    for name, action in actions:
        changes.setdefault(name, []).append(action)
    return changes


@pytest.mark.parametrize("seed", range(6))
def test_actions_together_give_what_they_would_if_each_were_made_real_in_turn(market, folder, tmp_path, seed):
    actions, real = [*dict(some_actions(random.Random(seed), 5)).items()], market
    actions += [("add_asset", {"drr_id": "D", "mw": 2})]

    for at, action in enumerate(actions):
        tried = what_if(real, together([action])).tried
        folder = real_folder(folder, tried, tmp_path / str(at), at + 1)
        real = with_the_simulation_of(market, context_of(folder))

    rows = [row for result in real.values(accreditation, accreditation.keys(real)) for row in result.rows]
    assert figures(what_if(market, together(reversed(actions))).rows) == figures(rows)


def real_folder(case, tried, folder, revision):
    really_changed(case, {}, folder)
    for name, records in tried.items():
        (folder / name).mkdir(exist_ok=True)
        write_rows(folder / name / f"{revision}.csv", [record | {"revision": revision} for record in records])
    return folder


def write_rows(path, records):
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, [*{name: None for record in records for name in record}])
        writer.writeheader()
        writer.writerows(records)


@pytest.mark.parametrize("seed", range(12))
def test_an_added_asset_adds_its_mw_to_mcap_and_lowers_no_mric_whatever_else_is_tried(market, seed):
    draw = random.Random(seed)
    others, mw = [*dict(some_actions(draw, 3)).items()], draw.choice([0.01, 1, 6])
    added = [*others, ("add_asset", {"drr_id": "D10", "mw": mw})]

    before, after = (figures(what_if(market, together(each)).rows) for each in (others, added))

    for key in (("R10", "summer"), ("R10", "winter")):
        assert after[key][0] == pytest.approx(before[key][0] + mw, abs=2e-6)
        assert after[key][1] >= before[key][1]


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_that_were_tried_read_back_in_from_files(market, tmp_path, seed):
    """Lists, deletions and rows that cover part of one another are among them."""
    rows = {
        "offers": [{"drr_id": "D", "interval_start": TWO, "max_reduction_mw": [1, None, 2] * 8}],
        "performance": [
            {"asset_id": "A", "interval_start": TWO, "minutes": 60, "performance_mw": [3] * 24},
            {"asset_id": "A", "interval_start": f"{TWO}T00:15", "minutes": 15, "performance_mw": [1, None] * 40},
        ],
        "dispatches": [{"drr_id": "D", "interval_start": ONE, "minutes": 900, "dispatch_mw": 0, "deleted": True}],
    }
    found = what_if(market, rows | together(dict(some_actions(random.Random(seed), 6)).items()))
    for name, records in found.tried.items():
        write_rows(tmp_path / f"{name}.csv", records)

    assert what_if(market, read_changes(tmp_path)).rows == found.rows


def test_an_audit_and_an_asset_both_count_in_the_memos_example(tmp_path):
    """The audit sets MCap at 10 and the factor at 19 ÷ 20. The asset then scales the profile by 15 ÷ 10."""
    results = mric.load(write_case(tmp_path, **example_1())).accredit()
    audit, asset = [{"drr_id": "D", "mw": 10, "season": "summer"}], pd.DataFrame([{"drr_id": "D", "mw": 5}])

    summer = results.what_if(pass_audit=audit, add_asset=asset).accreditation.iloc[0]

    assert (summer["mcap_mw"], summer["mric_mw"]) == pytest.approx((15, 4 * 0.95 * 1.5 * 1.08))


def test_next_year_too_an_added_asset_comes_on_top_of_an_audit(tmp_path):
    changes = {"pass_audit": [{"drr_id": "D", "mw": 10}], "add_asset": [{"drr_id": "D", "mw": 5}]}

    found = what_if(context_of(write_case(tmp_path, **example_1())), changes | {"next_year": [{"resource_id": "R"}]})

    assert found.rows[0]["mcap_mw"] == 15


def test_an_audit_that_its_assets_cannot_give_is_not_shown_as_failed(tmp_path):
    tables = example_1() | {"dras": ["asset_id,first_day,drr_id,max_load_mw", "A,2020-01-01,D,6"]}
    context = context_of(write_case(tmp_path, **tables))
    row = {"asset_id": "A", "interval_start": f"{TWO}T17:00", "minutes": 60, "performance_mw": 500}

    with pytest.raises(BadInput, match="'A' would have to give 500"):
        what_if(context, {"pass_audit": [{"drr_id": "D", "mw": 500}]})
    assert "Some rows of 'A' are far beyond its size" in " ".join(what_if(context, {"performance": [row]}).notes)


def test_an_audit_that_lowers_mric_says_how(tmp_path):
    """MCap on the first sample day was 4 MW, and is now 5, so that day's offers are no longer scaled up."""
    tables = example_1() | {"dispatches": ["D,2024-08-01T16:00,60,4", f"D,{TWO}T17:00,60,5"]}
    tables |= {"performance": ["A,2024-08-01T16:00,60,4", f"A,{TWO}T17:00,60,5"]}
    tables |= {"offers": series("D", "2024-08-01T15:00", [4] * 3), "system_load": ["2024-08-01T16:00,1000"]}
    audit = {"pass_audit": [{"drr_id": "D", "mw": 5, "day": "2022-08-01"}]}

    found = what_if(context_of(write_case(tmp_path, **tables)), audit)

    assert found.moved[0].gain_mw == pytest.approx((4 - 5) * 1.08)
    assert "scaled by MCap now ÷ MCap then" in " ".join(found.notes)


def test_a_retired_asset_does_not_fall_back_into_an_older_assignment(tmp_path):
    context = context_of(write_case(tmp_path, **example_1(dras=["A,2025-01-01,D"])))

    assert what_if(context, {"move_asset": [{"asset_id": "A"}]}).rows[0]["mcap_mw"] == 0


def test_an_audit_of_an_earlier_year_is_shared_among_the_assets_of_that_day(tmp_path):
    """B was a rival's until 2025."""
    tables = example_1(resources=["T,Q,adcr"], drrs=["E,2020-01-01,T"], dras=["B,2020-01-01,E", "B,2025-05-01,D"])
    audit = {"pass_audit": [{"drr_id": "D", "mw": 8, "day": "2024-08-01"}]}

    found = what_if(context_of(write_case(tmp_path, **tables)), audit, participant_id="P")

    assert [(row["asset_id"], row["performance_mw"]) for row in found.tried["performance"]] == [("A", 8)]


@pytest.mark.parametrize(
    ("name", "action", "column", "message"),
    [
        ("pass_audit", {"drr_id": "D", "mw": 1, "day": ONE, "hour_ending": 17}, "hour_ending", "another dispatch"),
        ("pass_audit", {"drr_id": "D", "mw": 1, "day": "2019-07-01"}, "day", "had no DRA"),
        ("pass_audit", {"drr_id": "D", "mw": 1, "day": "2026-03-08", "hour_ending": 3}, "hour_ending", "clocks skip"),
        ("pass_audit", {"drr_id": "D", "mw": 1, "dya": ONE}, "dya", "the nearest name is day"),
        ("add_asset", {"drr_id": "d", "mw": 1}, "drr_id", "the nearest name is D"),
        ("add_asset", {"drr_id": "D", "mw": -1}, "mw", "'-1'"),
        ("add_asset", {"drr_id": "D", "mw": 0}, "mw", "above zero"),
        ("pass_audit", {"drr_id": "D", "mw": 0}, "mw", "above zero"),
        ("move_asset", {"asset_id": "A", "drr_id": "D"}, "drr_id", "is in 'D' already"),
        ("add_generator", {"resource_id": "R", "technology": "pv", "mw": 1}, "resource_id", "not passive"),
        ("next_year", {"resource_id": "X"}, "resource_id", "no resource"),
    ],
)
def test_a_refusal_names_the_action_and_its_field(tmp_path, name, action, column, message):
    with pytest.raises(BadInput, match=message) as caught:
        what_if(context_of(write_case(tmp_path, **example_1())), {name: [action]}, participant_id="P")

    assert [(fault.table, fault.row, fault.column) for fault in caught.value.faults] == [(name, 1, column)]


@pytest.mark.parametrize(
    ("name", "action", "field", "rivals"),
    [
        ("add_asset", {"mw": 1}, "drr_id", "D10"),
        ("pass_audit", {"mw": 1}, "drr_id", "D10"),
        ("change_offers", {"mw": 1}, "drr_id", "D10"),
        ("move_asset", {"drr_id": "D"}, "asset_id", "C"),
        ("move_asset", {"asset_id": "A"}, "drr_id", "D10"),
        ("add_battery", {"capacity_mw": 1, "energy_mwh": 1}, "resource_id", "R10"),
        ("next_year", {}, "resource_id", "R10"),
    ],
)
def test_an_action_on_a_rivals_id_is_refused_as_on_an_unknown_one(market, name, action, field, rivals):
    def refusal(given):
        with pytest.raises(BadInput) as caught:
            what_if(market, {name: [action | {field: given}]}, participant_id="P")
        return str(caught.value).replace(given, "?")

    assert refusal(rivals) == refusal(rivals[:-1] + "7")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"pass_audit": [{"drr_id": "D", "mw": 9, "day": "2022-07-01"}]}, "outside the summer look-back, 2023-05-01"),
        ({"pass_audit": [{"drr_id": "D", "mw": 9, "day": "2026-07-01"}]}, "Ask for next year's accreditation"),
        ({"pass_audit": [{"drr_id": "D", "mw": 9, "day": "2026-01-12"}]}, "Nothing moves in summer: these offers or"),
        ({"pass_audit": [{"drr_id": "D", "mw": 1, "day": "2024-07-01"}]}, "only if it is an asset's best hour"),
        ({"offers": [{"drr_id": "D", "interval_start": "2025-08-01", "max_reduction_mw": 9}]}, "on a sample day"),
        ({"performance": [{"asset_id": "A", "interval_start": TWO, "minutes": 5, "performance_mw": 9}]}, "not dispat"),
        ({"dras": [{"asset_id": "N", "first_day": "2026-06-01", "drr_id": "D"}]}, "too late to count on 2026-05-01"),
        ({"dras": [{"asset_id": "A", "first_day": "2020-01-01", "drr_id": "D"}]}, "these rows are as stored"),
        ({"next_year": [{"resource_id": "U"}], "add_asset": [{"drr_id": "D", "mw": 1}]}, "'D' is not in 'U'"),
    ],
)
def test_no_change_has_its_reason(tmp_path, changes, reason):
    found = what_if(context_of(write_case(tmp_path, **example_1())), changes)

    assert "summer" not in {each.season for each in found.moved}
    assert reason in " ".join(found.notes)
