"""`mric init` writes a case that works as it is, and a workbook is a case like a folder."""

import re
import zipfile
from datetime import date

import pytest
from xlsxwriter import Workbook

import mric as library
from mric.files.case import read_case, read_case_with_faults
from mric.files.starter import OWN_TABLES, write_starter
from mric.study import Study, read_study
from mric.tables.catalog import INPUT_TABLES
from tests.support.cases import write_case, written_tables
from tests.support.markets import STUDY, market

AS_OF = date(2026, 5, 1)
SETTINGS = [["setting", "value"], ["as_of", AS_OF]]
RESOURCES = [["resource_id", "participant_id", "kind"], ["007", "P", "adcr"]]


def write_book(path, **sheets):
    with Workbook(path, {"default_date_format": "m/d/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, cells in enumerate(rows):
                sheet.write_row(line, 0, cells)
    return path


def faults_of(case):
    return [str(fault) for fault in read_case_with_faults(case).faults]


def test_an_empty_case_reads_and_its_commented_settings_are_the_defaults(mric, tmp_path):
    done = mric("init", tmp_path, "--as-of", "2026-05-01", "--all")
    case, study = read_case(tmp_path), tmp_path / "study.toml"
    study.write_text(re.sub(r"(?m)^# (\w+ = (?!\.\.\.))", r"\1", study.read_text()))

    assert (done.status, case.faults) == (0, ())
    assert {path.stem for path in tmp_path.glob("*.csv")} == INPUT_TABLES.keys()
    assert "\nsamples = 1000\n" in study.read_text()
    assert repr(case.study) == repr(read_study(study)) == repr(Study(as_of=AS_OF, system="new-england"))


def test_init_leaves_what_is_there(mric, tmp_path):
    for name in ("study.toml", "units.xlsx", "README.md"):
        (tmp_path / name).write_text("mine")

    written = write_starter(tmp_path, AS_OF)

    assert "resources.csv" in written
    assert not {"study.toml", "units.csv", "README.md"} & {*written}
    assert (mric("init", tmp_path / "units.xlsx").status, mric("init", tmp_path, "--example").status) == (2, 2)
    assert {(tmp_path / name).read_text() for name in ("study.toml", "units.xlsx", "README.md")} == {"mine"}


def test_each_column_is_explained_in_either_form(tmp_path):
    write_starter(tmp_path, AS_OF)
    write_starter(tmp_path / "mine.xlsx", AS_OF)
    with zipfile.ZipFile(tmp_path / "mine.xlsx") as book:
        notes = "".join(book.read(name).decode() for name in book.namelist() if "comments" in name)

    for column in (column for table in OWN_TABLES for column in table.columns):
        assert f"| {column.meaning} |" in (tmp_path / "README.md").read_text()
        assert column.meaning.replace("`", "") in notes


@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
def test_an_empty_starter_is_checked_and_accredited_without_a_warning(mric, tmp_path, name):
    mric("init", tmp_path / name)

    checked, accredited = (
        mric("check", tmp_path / name),
        mric("accredit", tmp_path / name, "--out", tmp_path / "out", "--samples", 20),
    )

    assert (checked.status, accredited.status, "warning" in checked.err + accredited.err) == (0, 0, False)


@pytest.mark.parametrize("as_of", ["2026-05-01", "2025-12-31"])
def test_the_example_gives_the_same_accreditation_in_either_form(mric, tmp_path, as_of):
    for name in ("mine", "mine.xlsx"):
        mric("init", tmp_path / name, "--example", "--as-of", as_of)
        assert "0 errors, 0 warnings" in mric("check", tmp_path / name).out
        assert mric("accredit", tmp_path / name, "--out", tmp_path / f"{name}-out", "--samples", 20).status == 0

    assert written_tables(tmp_path / "mine-out") == written_tables(tmp_path / "mine.xlsx-out")
    rows = library.load(tmp_path / "mine.xlsx", samples=20).accredit()["accreditation"].set_index("resource_id")
    assert rows.mcap_mw["EXAMPLE-DR"].tolist() == [0.45, 0.45]
    assert (rows.mric_mw[["EXAMPLE-DR", "EXAMPLE-EE"]] > 0).all()


def test_a_workbook_of_a_cases_tables_gives_that_cases_results(mric, tmp_path):
    folder = write_case(tmp_path / "case", STUDY, **market(1))
    sheets = {path.stem: [line.split(",") for line in path.read_text().splitlines()] for path in folder.glob("*.csv")}
    settings = read_study(folder / "study.toml").model_dump(exclude_unset=True)
    flat = {
        f"{name}.{part}": each
        for name, value in settings.items()
        if type(value) is dict
        for part, each in value.items()
    }
    flat |= {name: value for name, value in settings.items() if type(value) is not dict}
    book = write_book(tmp_path / "Case.XLSX", study=[["Setting", "Value"], *flat.items()], **sheets)

    for case in (folder, book):
        assert mric("accredit", case, "--out", tmp_path / f"{case.name}-out").status == 0

    assert written_tables(tmp_path / "Case.XLSX-out") == written_tables(tmp_path / "case-out")


def test_a_setting_is_read_as_its_own_type(tmp_path):
    typed = [
        ["As_Of ", "May 1, 2026"],
        ["calibrate", False],
        ["samples", "200"],
        ["compare.reference", 101],
        ["seed", ""],
    ]

    study = read_case(write_book(tmp_path / "a.xlsx", Study=[["Our settings"], [], SETTINGS[0], *typed])).study

    assert study == Study(as_of=AS_OF, calibrate=False, samples=200, compare={"reference": "101"})


@pytest.mark.parametrize(
    ("sheets", "fault"),
    [
        ({"resources": RESOURCES}, "a.xlsx: has no sheet named study"),
        ({"study": [["as_of", AS_OF]]}, "a.xlsx [study]: needs a header"),
        ({"study": [*SETTINGS, ["sample", 5]]}, "a.xlsx [study], row 3, column setting: 'sample' is not a setting"),
        ({"study": [*SETTINGS, SETTINGS[1]]}, "a.xlsx [study], row 3, column setting: as_of is also given in row 2"),
        ({"study": [*SETTINGS, ["samples", "many"]]}, "a.xlsx [study]: samples = 'many'"),
        ({"study": [SETTINGS[0], ["as_of", "5/1/2026"]]}, "a.xlsx [study]: as_of = '5/1/2026'"),
        ({"study": SETTINGS, "Resources": [*RESOURCES, ["R", "P", "big"]]}, "a.xlsx [Resources], row 3, column kind"),
        ({"study": SETTINGS, "resorces": RESOURCES}, "a.xlsx [resorces]: is not read: it matches no table"),
    ],
)
def test_a_fault_in_a_workbook_names_its_sheet(tmp_path, sheets, fault):
    (found,) = faults_of(write_book(tmp_path / "a.xlsx", **sheets))

    assert found.startswith(fault)


def test_a_damaged_workbook_is_refused(tmp_path):
    (tmp_path / "a.xlsx").write_text("resource_id\n")

    (found,) = faults_of(tmp_path / "a.xlsx")

    assert found.startswith("a.xlsx: cannot be read as .xlsx")


def test_a_workbook_in_a_folder_takes_imported_reads_beside_it(mric, tmp_path):
    (case := tmp_path / "case").mkdir()
    write_book(case / "case.xlsx", study=SETTINGS, resources=RESOURCES)
    (meter := tmp_path / "site.csv").write_text("Start,kW\n2025-07-15 12:00,1\n2025-07-15 13:00,2\n")

    refused, done = mric("import", case / "case.xlsx", meter), mric("import", case, meter)

    assert (refused.status, "move it into a folder" in refused.err, done.status) == (2, True, 0)
    read = read_case(case)
    assert (read.study.as_of, read.tables["resources"].count, read.tables["meter_reads"].count) == (AS_OF, 1, 2)
    (case / "study.toml").write_text("as_of = 2027-05-01")
    assert faults_of(case) == ["case.xlsx [study]: has settings, and so has study.toml; keep one"]
