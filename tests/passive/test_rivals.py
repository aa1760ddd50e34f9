"""One participant's DG neither moves a rival's MRIC by a fault, nor measures it."""

import pytest
from pytest import approx

from mric.explain.explanation import explain
from mric.files.case import read_case
from mric.pipeline import accredit
from mric.scenarios.what_if import what_if
from tests.support.cases import dates, note_names, run, series, write_case

DAYS = dates("2025-07-01", 20)
SUMMER = dates("2025-06-01", 122)
SHORT = "2025-07-14"
SIZED = "asset_id,first_day,resource_id,technology,max_output_mw"


def reads(asset_id, usual_mw, at_five_mw, days=DAYS):
    return [line for day in days for line in series(asset_id, day, [usual_mw] * 17 + [at_five_mw] + [usual_mw] * 6, 60)]


def market(theirs, ours=(), technology="fuel_cell"):
    """The only short hour is at 17:00."""
    return {
        "resources": ["OURS,P,on_peak", "THEIRS,Q,on_peak"],
        "dg_assets": [f"G,2020-01-01,THEIRS,{technology}", *[f"F,2020-01-01,OURS,{technology}"] * bool(ours)],
        "meter_reads": [*theirs, *ours],
        "system_load": [line for day in [*DAYS, "2025-12-31"] for line in series("", day, [50] * 24)],
        "study_load": series("", SHORT, [200 if hour == 17 else 50 for hour in range(24)]),
        "units": ["U,perfect,100"],
    }


@pytest.mark.parametrize(
    "ours",
    [
        pytest.param(reads("F", 150, 15), id="every read in kW"),
        pytest.param(reads("F", 50, 15, SUMMER), id="a summer in kW"),
        pytest.param(reads("F", 6, 1, SUMMER), id="a summer in kW, of a very small asset"),
        pytest.param(reads("F", 0.004, 0.001, dates("2025-05-01", 31)) + reads("F", 4, 1, SUMMER), id="MW and then kW"),
        pytest.param(reads("F", 150, 150, DAYS[:1])[:1], id="one read in kW"),
        pytest.param(reads("F", 0.15, 0.015, DAYS[:1]), id="one day of reads"),
    ],
)
def test_doubtful_reads_count_in_no_rivals_class(tmp_path, ours):
    found = run(tmp_path, "loss_factor = 1", **market(reads("G", 2, 1.5), ours))

    assert found.summer("THEIRS")["mric_mw"] == approx(1.5)
    assert "apart_from_class" in note_names(found.summer("OURS")) - note_names(found.summer("THEIRS"))


def test_a_large_rival_does_not_hide_reads_in_kw(tmp_path):
    tables = market(reads("G", 60, 60), reads("F", 50, 15))
    tables["dg_assets"] = [SIZED, "G,2020-01-01,THEIRS,fuel_cell,60", "F,2020-01-01,OURS,fuel_cell,"]

    assert run(tmp_path, "loss_factor = 1", **tables).summer("THEIRS")["mric_mw"] == approx(60)


def test_a_standby_generator_that_idled_for_a_month_still_counts(tmp_path):
    ours = reads("F", 0.004, 0.004, dates("2025-05-01", 10)) + reads("F", 2, 1)

    found = run(tmp_path, "loss_factor = 1", **market(reads("G", 2, 2), ours, "gas_turbine"))

    assert found.summer("THEIRS")["mric_mw"] == approx(2 * (2 + 1) / (2 + 2))


@pytest.mark.parametrize(("mw", "is_apart"), [(49, False), (51, True)])
def test_pv_is_kept_apart_at_25_times_its_largest_rival(tmp_path, mw, is_apart):
    tables = market(reads("G", 2, 2), reads("F", mw, mw, SUMMER), "pv") | {"btm_pv": series("system", SHORT, [1] * 24)}

    assert ("apart_from_class" in note_names(run(tmp_path, **tables).summer("OURS"))) == is_apart


def test_one_impossible_read_in_the_short_hour_costs_a_rival_nothing(tmp_path):
    ours = [f"{line[:-2]},2000" if f"{SHORT}T17" in line else line for line in reads("F", 2, 2)]

    found = run(tmp_path, "loss_factor = 1", **market(reads("G", 2, 2), ours))

    assert found.summer("THEIRS")["mric_mw"] == approx(2)


def test_sound_reads_move_the_class_as_the_memo_intends(tmp_path):
    found = run(tmp_path, "loss_factor = 1", **market(reads("G", 2, 2), reads("F", 2, 1)))

    assert found.summer("THEIRS")["mric_mw"] == approx(2 * (2 + 1) / (2 + 2))


def test_an_asset_of_a_stated_size_counts_however_large(tmp_path):
    tables = market(reads("G", 2, 2), reads("F", 150, 75))
    tables["dg_assets"] = [SIZED, "G,2020-01-01,THEIRS,fuel_cell,", "F,2020-01-01,OURS,fuel_cell,150"]

    assert run(tmp_path, "loss_factor = 1", **tables).summer("THEIRS")["mric_mw"] == approx(2 * 77 / 152)


def context_of(folder, **tables):
    return accredit(read_case(write_case(folder, "loss_factor = 1", **tables))).context


@pytest.mark.parametrize("resimulate", [False, True])
def test_a_what_if_gives_the_same_answer_whatever_a_lone_rival_has(tmp_path, resimulate):
    asset = {"asset_id": "N", "first_day": "2020-01-01", "resource_id": "OURS", "technology": "fuel_cell"}
    output = [
        {"asset_id": "N", "interval_start": f"{day}T00:00", "minutes": 60, "mw": [1] * 17 + [0.25] + [1] * 6}
        for day in DAYS
    ]
    changes = {"dg_assets": [asset], "meter_reads": output}

    def answers(participant_id):
        rivals = (
            context_of(tmp_path / str(mw), **market(reads("G", mw, mw * share))) for mw, share in ((2, 1), (4, 0.5))
        )
        found = (what_if(each, changes, participant_id=participant_id, resimulate=resimulate) for each in rivals)
        return [row["mric_mw"] for each in found for row in each.rows if row["resource_id"] == "OURS"][::2]

    assert answers("P") == [0.25, 0.25]
    assert answers(None) == [approx(2.25 / 3), approx(2.25 / 5)]


def test_an_explanation_keeps_a_thin_class_to_itself_and_still_adds_up(tmp_path):
    context = context_of(tmp_path, **market(reads("G", 2, 1.234), reads("F", 2, 2)))

    whole, own = (explain(context, "OURS", reader).seasons[0] for reader in (None, "P"))

    def class_rmri(season):
        tables = {table.name: table.rows[0] for step in season.steps for table in step.tables if table.rows}
        return tables["dg_classes"]["rmri"], tables["dg_adjustment"]["class_rmri"]

    assert (class_rmri(whole), class_rmri(own)) == (approx([(1.234 + 2) / 4] * 2), (None, None))
    assert [(bar.name, bar.mw) for bar in own.waterfall if bar.mw] == [("mcap", 2), ("class", -0.383), ("mric", 1.617)]
