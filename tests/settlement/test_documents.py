"""These run `mric settle` and `mric exposure` as a user does, and read the statements and reports."""

import csv
import re
from itertools import pairwise
from pathlib import Path

import pytest

from mric.settlement.documents import statement_texts
from mric.settlement.reports import report_texts
from mric.tables.settlement import ITEMS
from tests.market.cases import has_line
from tests.market.cases import tables as windy
from tests.support.cases import series
from tests.support.settlements import MONTH, Settled, T, drr, everything, lmps, obligation, scarce, settled, write
from tests.support.shared_cases import read_csv

# The appendix of the Settlements Forum.
NEW = """SD_FCMNSCDTL2 SD_FCMPFPACP SD_FCMPFPACPPRELIM SD_FCMPFPSCSBT SD_FCMPFPRESPYMT SD_FCMPFPSCORE
SD_FCMPFPSCOREPRELIM SD_DANCPCDRR SD_RTNCPCDRR5MIN SD_RTNCPCDRRCS SD_RTNCPCDRRDLOC SD_RTNCPCDRRPYMT5MIN
SD_RTNCPCDRRPYMTHR SD_RTNCPCCHSDRR SD_RTNCPCREALLOCATE"""
MODIFIED = """SD_FCMCLOSTLDTL SD_FCMPRECAPREQ SR_FCMSTLSUM SR_FCMNRCPSUM SR_DALOCSUM SD_DACLEARED SD_DANCPCPYMT
SR_DANCPCSTLMNTSUM SR_RTCUSTSUM SR_RTCUSTSUM5MIN SR_RTLOCSUM SR_RTLOCSUM5MIN SD_RTASSET5MIN SR_RTNCPCSTLMNTSUM
SD_RSVASTDTL SD_RSVDTL5MIN"""


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return settled(tmp_path_factory.mktemp("month"), **everything())


def reports_of(run):
    return {name: list(csv.reader(text.splitlines())) for name, text in report_texts(run.results.rows, "resettlement")}


def lines_of(found, start):
    (rows,) = [rows for name, rows in found.items() if name.startswith(start)]
    names = next(row for row in rows if row[0] == "H")
    return [dict(zip(names, row, strict=True)) for row in rows if row[0] == "D"]


def test_every_report_of_the_slides_is_written_in_the_isos_form(month):
    found = reports_of(month)

    assert {"_".join(name.split("_")[:2]) for name in found} == {*NEW.split(), *MODIFIED.split()}
    for name, rows in found.items():
        tags = "".join(row[0] for row in rows)
        assert re.fullmatch("C{5}(HHD*)+T", tags), name
        assert rows[1] == ["C", name]
        assert rows[-1] == ["T", f"{tags.count('D')} lines"]
        assert "D" in tags
        assert all(len(row) == len(above) for above, row in pairwise(rows) if row[0] == "D")


def test_a_report_has_the_figures_of_its_participant_alone(month):
    found = reports_of(month)

    # (4 + 3) × 1.08 − 8 MW for an hour, and 3 MW bought for 5 minutes.
    assert [(line["Resource ID"], line["Payment"]) for line in lines_of(found, "SD_FCMPFPRESPYMT_P_")] == [
        ("R", "-380.00")
    ]
    assert lines_of(found, "SD_FCMPFPSCORE_P_")[0]["Score"] == f"{(3 - 0.44) / 12:.6f}"
    assert lines_of(found, "SD_FCMPFPSCOREPRELIM_P_")[0]["Preliminary Score"] == f"{-0.44 / 12:.6f}"
    assert lines_of(found, "SD_FCMPFPSCSBT_P_") == lines_of(found, "SD_FCMPFPSCSBT_G_")
    assert lines_of(found, "SD_RTNCPCDRRCS_P_")[0]["Amount"] == "26.38"  # half of 50 × 1.055


@pytest.mark.parametrize(
    ("day", "hours"), [("2019-03-10", ["01", "03", "04", "05"]), ("2018-11-04", ["01", "02", "02X", "03"])]
)
def test_reports_name_the_hours_of_a_clock_change_as_the_iso_does(tmp_path, day, hours):
    prices = [line for market in ("day_ahead", "real_time") for line in series(f"ME,{market}", day, [0] * 4, 60)]

    run = settled(tmp_path, **drr(), day_ahead_awards=series("D", day, [1] * 4), prices=prices)

    assert [line["Hour Ending"] for line in lines_of(reports_of(run), "SD_DACLEARED")] == hours


def test_statements_have_every_item_both_versions_and_their_difference(month):
    texts = {name: text for name, _, text in statement_texts(month.results.rows)}

    assert set(month.column("statements", "item")) == set(ITEMS)
    assert list(texts) == ["G", "L", "M", "P"]
    assert re.search(r"Performance payment +R +-880.00 +-380.00 +500.00", texts["P"])
    total = sum(month.column("statements", "resettlement", "P"))
    assert re.search(rf"Total .* {total:,.2f} ", texts["P"])
    assert re.search(r"D +no_offer +2018-08-01T00:00:00-04:00 +664", texts["P"])
    assert "GEN" not in texts["P"]


def test_settle_writes_tables_to_the_cent_with_statements_and_a_summary(mric, tmp_path):
    case, out = write(tmp_path / "case", **everything()), tmp_path / "out"

    done = mric("settle", case, "--out", out, "--reports")

    assert (done.status, "warning" in done.err) == (0, False)
    assert has_line(done, "Capacity base payment", "955,100.00", "955,100.00", "0.00")
    assert read_csv(out / "performance_payments.csv")[1]["payment"] == "-380.00"
    assert (out / "statements" / f"statement_P_{MONTH}.txt").is_file()
    assert (out / "reports" / "SD_FCMPFPSCORE_P_2018080100_RESETTLEMENT.CSV").is_file()

    assert mric("settle", case, "--out", out, "--version", "initial").status == 0
    assert read_csv(out / "performance_payments.csv")[1]["payment"] == "-880.00"


def test_a_participants_id_stays_text_and_names_no_other_folder(mric, tmp_path):
    names = ["../../up", "=1+1", "p", "P"]
    case = write(
        tmp_path / "case",
        supply_resources=[f"R{at},{name},," for at, name in enumerate(names)],
        obligations=[obligation(f"R{at}", 1) for at in range(4)],
    )

    assert mric("settle", case, "--out", tmp_path / "out", "--reports").status == 0

    written = [path for path in tmp_path.rglob("statement_*") if path.parent == tmp_path / "out" / "statements"]
    assert len({path.name.lower() for path in written}) == 4
    cells = {cell for path in (tmp_path / "out" / "reports").iterdir() for cell in re.split("[,\n]", path.read_text())}
    assert "'=1+1" in cells
    assert "=1+1" not in cells


@pytest.mark.parametrize("command", ["settle", "check"])
def test_a_missing_price_is_bad_input_and_nothing_is_written(mric, tmp_path, command):
    case = write(tmp_path / "case", **everything() | {"prices": lmps([60] * 4, [300, None, 90, 90])})

    done = mric(command, case, *(["--out", tmp_path / "out"] if command == "settle" else []))

    assert done.status == 2
    assert "'ME' has no real_time LMP at 2018-08-28T17:00:00-04:00" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "nothing to settle"),
        ({"obligations": [f"GEN,{MONTH},1,9.551,17.728"]}, "looks like $/kW-month"),
        ({"obligations": [obligation("GEN", 1)], "score_trades": [f"T,{T},GEN,GNE,1,"]}, "'GNE' is in no other table"),
        ({"obligations": [obligation("GEN", 1)], "scarcity": scarce(zone="CT")}, "no resource is in 'CT'"),
        (drr() | {"dispatches": [f"D,{T},60,1"], "scarcity": scarce()}, "its energy there is not settled"),
        (drr() | {"reserves": [f"E,tmor,{T},60,1"]}, "'E' has no row of drrs"),
        (drr() | {"dispatches": [f"D,{T},60,6"], "prices": lmps([], [0])}, "settles at its node"),
        ({"load_obligations": [f"L,load,{T},-5,"]}, "load is positive here"),
        ({"meter_submissions": [f"WHO,2018-08-28,{T}"]}, "changes no settlement"),
        ({"planned_obligations": ["WHO,summer,1,,"]}, "so it has no exposure"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning(mric, tmp_path, tables, words):
    done = mric("settle", write(tmp_path / "case", **tables), "--out", tmp_path / "out")

    assert done.status == 0
    assert words in done.err


def test_exposure_compares_obligations_and_states_its_assumption(mric, tmp_path):
    options = "--resource", "WIND", "--cso-mw", 20, "--cso-mw", 40, "--starting-price", 20_000

    done = mric("exposure", write(tmp_path / "case", **windy()), "--out", tmp_path / "out", *options)

    assert done.status == 0
    assert has_line(done, "WIND", "summer", "20.000", "25.000", "2.000", "310,800.00", "93,370.00", "-373,480.00")
    assert has_line(done, "WIND", "summer", "25.000", "25.000", "2.000", "388,500.00", "0.00", "-466,850.00")
    assert "40 MW is more than it may sell" in done.out
    assert "scarce hours are the simulation's short hours" in done.out
    assert [row["plan"] for row in read_csv(tmp_path / "out" / "exposure.csv")] == ["20 MW", "40 MW"] * 2


def test_exposure_takes_the_cases_plans_or_else_every_resource_at_its_mric(mric, tmp_path):
    def summer(name, **tables):
        assert mric("exposure", write(tmp_path / name, **windy(**tables)), "--out", tmp_path).status == 0
        rows = read_csv(tmp_path / "exposure.csv")
        return {row["resource_id"]: float(row["cso_mw"]) for row in rows if row["season"] == "summer"}

    assert summer("all") == {"FIRM": 100, "WIND": 25}
    assert summer("planned", planned_obligations=["WIND,summer,7,,"]) == {"WIND": 7}


@pytest.mark.parametrize(
    "option", [("--resource", "WHO"), ("--cso-mw", -1), ("--cso-mw", "nan"), ("--balancing-ratio", 80)]
)
def test_exposure_refuses_a_bad_option_by_name(mric, tmp_path, option):
    done = mric("exposure", write(tmp_path / "case", **windy()), "--out", tmp_path / "out", *option)

    assert done.status == 2
    assert option[0] in done.err


def test_the_manuals_example_gives_its_figures_and_the_manual_names_every_report(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "method" / "settlement.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"(?m)^# (\w+\.(?:csv|toml))\n((?:[^#`\n].*\n)+)", page):
        (tmp_path / name).write_text(content)

    figures = Settled(tmp_path).cells("performance_payments", "payment base_payment monthly_limit")

    assert [figure for figure in figures if f" {figure:,.2f}".replace("-", "\N{MINUS SIGN}") not in page] == []
    assert [name for name in (NEW + " " + MODIFIED).split() if f"`{name.removesuffix('PRELIM')}`" not in page] == []
