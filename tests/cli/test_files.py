"""`mric accredit`, `check` and `init`, as a user runs them."""

import io
import re
import sys

import pytest

from mric.common.faults import Fault
from mric_cli.console import show_faults
from tests.support.cases import series, write_case
from tests.support.shared_cases import read_csv

T = "2025-07-15 17:00"
TABLES = {
    "resources": ["Café,P,adcr"],
    "drrs": ["D,2020-01-01,Café"],
    "dras": ["A,2020-01-01,D"],
    "dispatches": [f"D,{T},60,5"],
    "performance": [f"A,{T},60,4"],
    "offers": [f"D,{T},5", f"STRAY,{T},1"],
    "system_load": [f"{T},100"],
    "study_load": [f"{T},100"],
}


def test_accredit_writes_the_tables_with_a_summary_on_stdout_and_warnings_on_stderr(mric, tmp_path):
    done = mric("accredit", write_case(tmp_path / "case", **TABLES), "--out", tmp_path / "out")

    assert done.status == 0
    assert read_csv(tmp_path / "out" / "accreditation.csv")[0]["mric_mw"] == f"{4 * 1.08:.6f}"
    assert "4.320" in done.out
    assert "warning" not in done.out
    assert "warning: offers.csv, row 3, column drr_id: 'STRAY' is not in drrs" in done.err


def test_check_exits_0_for_warnings_alone(mric, tmp_path):
    done = mric("check", write_case(tmp_path, **TABLES))

    assert done.status == 0
    assert "9 rows in 8 tables: 0 errors" in done.out
    assert "'STRAY'" in done.err


def test_check_lists_the_faults_of_files_rules_and_ids_in_one_pass(mric, tmp_path):
    bad = {"performance": [f"A,{T},60,four"], "units": ["Café,thermal,1"]}

    done = mric("check", write_case(tmp_path, **TABLES | bad))

    assert done.status == 2
    assert "error: performance.csv, row 2, column performance_mw: 'four' is not a number" in done.err
    assert "error: units.csv, row 2, column unit_id: 'Café' is also in resources" in done.err
    assert "warning: offers.csv, row 3" in done.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"offers": [f"D,{T},[/red]"]}, "offers.csv, row 2, column max_reduction_mw: '[/red]' is not a number"),
        ({"study": "loss_factor = -1"}, "study.toml: loss_factor = '-1'"),
        (
            {"units": ["unit_id,kind,capacity_mw,profile_id", "U,intermittent,1,W"]},
            "units.csv, row 2, column profile_id: 'W' has no rows in profiles",
        ),
        (
            {"load_levels": ["season,multiplier,probability", "summer,1,0.5"]},
            "load_levels.csv, row 2, column probability: the probabilities of summer add up to 0.5",
        ),
        ({"dg_assets": ["A,2020-01-01,Café,other"]}, "dg_assets.csv, row 2, column asset_id: 'A' is also a DRA"),
    ],
)
def test_bad_input_exits_2_with_its_place_and_leaves_earlier_results_whole(mric, tmp_path, change, message):
    (out := tmp_path / "out").mkdir()
    (out / "accreditation.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in out.iterdir()}

    done = mric("accredit", write_case(tmp_path / "bad", **TABLES | change), "--out", out)

    assert (done.status, done.out) == (2, "")
    assert f"error: {message}" in done.err
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize("command", ["accredit", "check"])
def test_a_missing_case_or_study_exits_2(mric, tmp_path, command):
    no_case, no_study = mric(command, tmp_path / "absent"), mric(command, tmp_path)

    assert (no_case.status, no_study.status) == (2, 2)
    assert "is not a folder" in no_case.err
    assert "study.toml: is not in" in no_study.err


def test_a_file_in_place_of_the_results_folder_exits_2_and_is_kept(mric, tmp_path):
    (tmp_path / "out").write_text("mine")

    done = mric("accredit", write_case(tmp_path / "case", **TABLES), "--out", tmp_path / "out")

    assert (done.status, (tmp_path / "out").read_text()) == (2, "mine")


def test_a_case_with_no_table_gives_result_tables_with_no_rows(mric, tmp_path):
    assert mric("accredit", write_case(tmp_path / "case"), "--out", tmp_path / "out").status == 0
    assert read_csv(tmp_path / "out" / "accreditation.csv") == []


def test_a_terminal_that_knows_only_ascii_gets_the_summary(mric, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))

    done = mric("accredit", write_case(tmp_path / "case", **TABLES), "--out", tmp_path)

    assert done.status == 0
    assert rb"Caf\xe9" in terminal.buffer.getvalue()
    assert b"Result tables are in" in terminal.buffer.getvalue()


def test_unlike_faults_of_one_place_are_cut_short_and_errors_come_last(capsys):
    faults = [Fault("first", "a.csv"), *(Fault("x" * count, "a.csv", is_error=False) for count in range(1, 24))]

    show_faults(faults)

    assert capsys.readouterr().err.splitlines()[19:] == [
        f"warning: a.csv: {'x' * 20}",
        "error: a.csv: first",
        "and 3 more like these; `mric check` lists them",
    ]


def test_faults_without_a_file_share_their_twenty_lines_whatever_their_table(capsys):
    show_faults(Fault("x" * count, table=table) for table in ("units", "drrs") for count in range(1, 13))

    assert capsys.readouterr().err.splitlines()[19:] == [
        f"error: drrs: {'x' * 8}",
        "and 4 more like these; `mric check` lists them",
    ]


def test_errors_that_are_alike_are_one_line_unless_all_are_asked_for(mric, tmp_path):
    case = write_case(tmp_path / "case", units=[f"U{number},thermal,big" for number in range(150)])

    checked, accredited = mric("check", case), mric("accredit", case, "--out", tmp_path / "out")

    assert [run.err.count("'big'") for run in (checked, accredited, mric("check", case, "--all"))] == [1, 1, 150]
    assert "row 2, column capacity_mw: 'big' is not a number; and 149 more like it" in accredited.err
    assert "150 errors" in checked.out


def test_check_refuses_a_target_that_cannot_be_calibrated_to(mric, tmp_path):
    case = write_case(tmp_path, **TABLES)
    (case / "study.toml").write_text("as_of = 2026-05-01\n[summer]\ntarget_lole = 1\n")

    done = mric("check", case)

    assert (done.status, "study.toml: summer.target_lole = 1.0" in done.err) == (2, True)


def test_check_shows_how_much_of_each_look_back_is_covered(mric, tmp_path):
    write_case(tmp_path, system_load=series("", "2025-05-01 00:00", list(range(1, 92 * 24 + 1))))

    shown = mric("check", tmp_path).out

    assert re.search(r"summer 2024 +none *\n *summer 2025 +50.0%", shown)


def test_a_report_goes_to_the_file_that_is_named_and_never_over_another_kind(mric, tmp_path):
    case, out = write_case(tmp_path / "case", resources=["R,P,on_peak"]), tmp_path / "out"

    refused = mric("accredit", case, "--out", out, "--report", case / "resources.csv")
    stray = mric("accredit", case, out / "new" / "may.html", "--out", out)
    assert (refused.status, stray.status) == (2, 2)
    assert "must end in .html" in refused.err
    assert not out.exists()

    assert mric("accredit", case, "--out", out, "--report", out / "new" / "may.html").status == 0
    assert [path.name for path in out.rglob("*.html")] == ["may.html"]
