"""Making, changing and checking a case."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import mric
from tests.api.pages import command
from tests.support.cases import write_case


def test_a_study_is_a_dict_or_keywords_in_the_types_that_pandas_gives():
    plain = mric.Case({"as_of": date(2026, 5, 1), "samples": 7, "summer": {"target_lole": 0.5}}).study
    summer = {"target_lole": np.float32(0.5)}

    for day in ("2026-05-01", pd.Timestamp("2026-05-01"), np.datetime64("2026-05-01T00:00:00.000000000")):
        assert mric.Case({"samples": 1}, as_of=day, samples=np.int64(7), summer=summer).study == plain


def test_a_replacement_keeps_all_else_and_leaves_the_first_case_alone(case):
    precise = case.replace(precision=0.1, summer={"target_lole": 0.2}, units=case["units"][:2], offers=None)

    assert precise.study["summer"] == case.study["summer"] | {"target_lole": 0.2, "peak_forecast_mw": 100}
    assert precise.replace(precision=None, summer={"target_lole": 0.05}).study == case.study
    assert (len(precise["units"]), len(case["units"])) == (2, 6)
    assert set(case) - set(precise) == {"offers"}


def test_a_later_edit_of_a_frame_does_not_reach_the_case(frames):
    case = mric.Case(system_load=frames["system_load"])
    before = case["system_load"]["load_mw"].tolist()

    frames["system_load"].loc[:, "load_mw"] = 0.0
    taken = case["system_load"]
    taken.loc[:, "load_mw"] = 0.0

    assert case["system_load"]["load_mw"].tolist() == before


def test_bad_rows_cannot_be_dropped_unseen_and_a_new_table_mends_them(tmp_path):
    folder = write_case(tmp_path, units=["A,perfect,1", "B,perfect,lots"])
    case, units = mric.load(folder), pd.DataFrame({"unit_id": ["A"], "kind": "perfect", "capacity_mw": 1})

    assert case.check().loc[0, "severity":"column"].tolist() == ["error", "units", "units.csv", 3, "capacity_mw"]
    for use in (lambda: case["units"], case.accredit, case.settle, case.replace(seed=2).accredit):
        with pytest.raises(mric.BadInput, match=r"units\.csv, row 3, column capacity_mw: 'lots'"):
            use()
    for mended in (case.replace(units=units), mric.load(folder, units=units)):
        assert mended.accredit()["accreditation"]["mcap_mw"].tolist() == [1, 1]


def test_settings_are_not_laid_over_a_study_that_cannot_be_read(tmp_path):
    folder = write_case(tmp_path, "loss_factor = 1.05\nsede = 2")

    assert mric.load(folder).check()["file"].tolist() == ["study.toml"]
    with pytest.raises(mric.BadInput, match="sede"):
        mric.load(folder, as_of="2026-05-01")


@pytest.mark.parametrize(
    ("slip", "error", "message"),
    [
        (lambda: mric.Case().accredit(), mric.BadInput, "as_of is required"),
        (lambda: mric.Case(as_of="2026-05-01", sample=3), mric.BadInput, "nearest name is samples"),
        (lambda: mric.Case(as_of=pd.Timestamp("2026-05-01 12:00")), mric.BadInput, "as_of"),
        (lambda: mric.Case(ofers=pd.DataFrame()), mric.BadInput, "nearest name is offers"),
        (lambda: mric.Case(offers="offers.csv"), TypeError, "offers must be a DataFrame"),
        (lambda: mric.Case("example"), TypeError, "mric.load reads a folder"),
        (lambda: mric.Case()["ofers"], KeyError, "nearest name is offers"),
        (lambda: mric.load("no/such/case"), mric.BadInput, "is not a folder"),
    ],
)
def test_a_slip_is_named(slip, error, message):
    with pytest.raises(error, match=message):
        slip()


def test_the_check_finds_what_the_command_does(case, folder, capsys):
    assert command("check", folder, "--all") == 0
    listed = [line for line in capsys.readouterr().err.splitlines() if line.startswith(("warning: ", "error: "))]

    faults = case.check()

    assert len(faults) == len(listed) > 0
    for line, fault in zip(listed, faults.itertuples(), strict=True):
        assert line.startswith(fault.severity) and line.endswith(fault.message)
