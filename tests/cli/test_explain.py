import io
import json

import pytest

from tests.support.cases import write_case
from tests.support.explained_cases import TWO, example_1
from tests.support.shared_cases import read_csv

OFFER = {"drr_id": "D", "interval_start": f"{TWO}T15:00", "max_reduction_mw": 5}


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case", **example_1())


def test_explain_shows_the_waterfall_and_each_step_with_its_source(mric, case):
    done = mric("explain", case, "R", "--season", "summer")

    assert done.status == 0
    for shown in ("-0.950000", "3.888000", f"{TWO}T17:00:00-04:00", "under CAR, section 4.2"):
        assert shown in done.out
    assert "Winter" not in done.out
    assert json.loads(mric("explain", case, "U", "--json").out)["seasons"][0]["mric_mw"] == 996.6
    assert f"D from {TWO}T17:00:00-04:00" in mric("explain", case, "R", "--dispatches").out


def test_ids_are_shown_as_text(mric, tmp_path):
    case = write_case(tmp_path, **example_1() | {"resources": ["[red]R,P,adcr"], "drrs": ["D,2020-01-01,[red]R"]})

    for command in (("explain", case, "[red]R"), ("advise", case, "[red]R")):
        assert "[red]R" in mric(*command).out


def test_what_if_takes_json_a_file_a_folder_or_standard_input_and_leaves_the_case_alone(
    mric, case, tmp_path, monkeypatch
):
    body, before = json.dumps({"changes": {"offers": [OFFER]}}), {file: file.read_bytes() for file in case.iterdir()}
    (tmp_path / "changes").mkdir()
    (tmp_path / "changes" / "offers.csv").write_text(f"{','.join(OFFER)}\n{','.join(map(str, OFFER.values()))}\n")
    (tmp_path / "changes.json").write_text(body)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(body.encode())))

    for changes in (tmp_path / "changes.json", tmp_path / "changes", tmp_path / "changes" / "offers.csv", "-"):
        done = mric("what-if", case, changes)
        assert (done.status, "4.131" in done.out, "last simulation's MRI hours" in done.out) == (0, True, True)
    assert json.loads(mric("what-if", case, tmp_path / "changes", "--resimulate", "--json").out)["resimulated"]
    assert {file: file.read_bytes() for file in case.iterdir()} == before


def test_the_rows_that_advise_writes_give_its_gain_next_year(mric, case, tmp_path):
    """On its two new sample days of four, it is credited with all of its mean 4.5 MW, or nearly, and not with 3.6."""
    done = mric("advise", case, "R", "--out", tmp_path / "advice")
    best = json.loads(mric("advise", case, "R", "--json").out)["items"][0]
    tried = mric("what-if", case, tmp_path / "advice" / "1-standing_offer", "--next-year", "R", "--json")

    assert f"1. Make a standing offer for D, by hour: +{best['gain_mw']:.3f} MW in summer" in done.out
    assert json.loads(tried.out)["moved"][0]["gain_mw"] == best["gain_mw"] == pytest.approx((4.5 - 3.6) / 2 * 1.08)
    assert "is not an empty folder" in mric("advise", case, "R", "--out", tmp_path / "advice").err


def test_what_if_takes_actions(mric, case, tmp_path):
    (tmp_path / "asset.json").write_text(json.dumps({"changes": {"add_asset": [{"drr_id": "D", "mw": 5}]}}))

    assert "7.776" in mric("what-if", case, tmp_path / "asset.json").out


def test_fleet(mric, case, tmp_path):
    assert "by size class" in mric("fleet", case, "--out", tmp_path / "out").out
    assert [(row["id"], row["performance_factor"]) for row in read_csv(tmp_path / "out" / "fleet_points.csv")] == [
        ("R", "0.900000"),
        *[("D", "0.900000")] * 2,
    ]


def test_bad_input_exits_2_and_names_the_place(mric, case, tmp_path):
    (tmp_path / "offers.csv").write_text(f"drr_id,interval_start,max_reduction_mw\nD,{TWO},lots\n")
    (tmp_path / "offer.csv").write_text("")
    (tmp_path / "broken.json").write_text("{")

    for arguments, message in [
        (("explain", case, "r"), "no resource or unit 'r' (the nearest name is R)"),
        (("advise", tmp_path / "nowhere", "R"), "is not a folder"),
        (("explain", case, "R", "S"), "give a case and an id"),
        (("explain", case), "is a case; give an id after it"),
        (("what-if", case, tmp_path / "offers.csv"), "offers.csv, row 2, column max_reduction_mw: 'lots'"),
        (("what-if", case, tmp_path / "offer.csv"), "the nearest name is offers"),
        (("what-if", case, tmp_path / "broken.json"), "JSON"),
        (("what-if", case, tmp_path / "absent.json"), "absent.json: is not a file"),
        (("what-if", case, case), "study.toml: is not read"),
    ]:
        done = mric(*arguments)
        assert (done.status, message in done.err) == (2, True), done.err
