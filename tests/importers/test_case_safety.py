"""What an import may and may not do to a case."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mric.files.case import read_case
from mric.importers import case_writer
from tests.importers.published import rows, table
from tests.support.cases import write_case

NOON = pd.Timestamp("2026-07-15 12:00")
OWN_READS = "asset_id,interval_start,minutes,mw\nA,2026-07-15 12:00,15,9\n"


@pytest.fixture
def export(written):
    def write(name, first_slot, minutes, *mw):
        lines = [
            f"A,{NOON + pd.Timedelta(minutes=5 * first_slot + n * minutes)},{minutes},{v}" for n, v in enumerate(mw)
        ]
        return written("meter,start,minutes,MW", *lines, name=f"{name}.csv")

    return write


def own_case(case, **files):
    case.mkdir()
    for name, text in {"study.toml": "as_of = 2027-05-01 # mine\n", **files}.items():
        (case / name).write_text(text)


def contents(case):
    return {path: path.read_bytes() for path in case.rglob("*") if path.is_file()}


def test_a_new_case_is_dated_after_its_data_and_a_second_import_changes_nothing(imported, export, case):
    path = export("a", 0, 15, 1, 2)
    assert "as_of is 2026-11-01" in imported(path).out
    before = contents(case)

    assert "0 rows added, 2 already there" in imported(path).out
    assert contents(case) == before


def test_a_case_from_mric_init_takes_an_import(mric, imported, export, case):
    assert mric("init", case, "--as-of", "2027-05-01").status == 0
    imported(export("a", 0, 5, 1))
    assert table(case, "meter_reads")["A"].tolist() == [1]


@pytest.mark.parametrize(("overlap", "mw"), [("keep", [9] * 3 + [1] * 9), ("replace", [1] * 12)])
def test_an_overlap_with_the_users_file_is_refused_or_settled_without_touching_it(
    imported, refused, export, case, overlap, mw
):
    own_case(case, **{"meter_reads.csv": OWN_READS})
    before, path = contents(case), export("a", 0, 60, 1)
    assert (
        "has 1 for meter_reads A at 2026-07-15T12:00-04:00, and row 2 of the case's meter_reads.csv has 9"
        in refused(path)
    )

    imported(path, "--overlap", overlap)
    assert table(case, "meter_reads")["A"].tolist() == mw
    assert before.items() < contents(case).items()


@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_overlapping_imports_ends_as_its_rules_say(imported, export, case, seed):
    random, expected = np.random.default_rng(seed), {}
    for turn in range(3):
        overlap, paths = random.choice(["keep", "replace"]), []
        for number in range(2):
            first, minutes, mw = int(random.integers(24)), int(random.choice([5, 15, 60])), random.integers(3, size=4)
            paths.append(export(f"{turn}-{number}", first, minutes, *mw))
            given = dict(enumerate(np.repeat(mw, minutes // 5), first))
            expected = expected | given if overlap == "replace" else given | expected
        imported(*paths, "--overlap", overlap)

        assert table(case, "meter_reads")["A"].tolist() == [expected[slot] for slot in sorted(expected)]
        assert "is unchanged" in imported(*paths, "--overlap", overlap).out


def test_two_files_that_differ_are_both_named(refused, export):
    message = refused(export("a", 0, 15, 1), export("b", 2, 5, 2))
    assert "b.csv: has 2 for" in message
    assert "a.csv has 1" in message


def test_a_deletion_is_not_undone_unasked(imported, refused, export, case):
    own_case(
        case,
        **{"meter_reads.csv": "asset_id,interval_start,minutes,mw,revision,deleted\nA,2026-07-15 12:00,5,,4,true\n"},
    )
    path = export("a", 0, 5, 1)
    assert "has a deletion" in refused(path)

    imported(path, "--overlap", "replace")
    assert table(case, "meter_reads")["A"].tolist() == [1]


def test_an_imported_file_that_the_user_edited_stays(imported, refused, written, case):
    header = "ID,Name,Type,DR Type,Load Zone,Lead Participant ID,Summer Qual,Winter Qual,6/1/2027"
    imported(path := written(header, '7,"Mill, Inc",Demand,ON_PEAK,ME,3,5,5,4.5'))
    [file] = (case / "resources").iterdir()
    file.write_text(edited := file.read_text().replace("on_peak", "seasonal_peak"))

    assert "has 'on_peak' as the kind of resources '7'" in refused(path)
    assert "is unchanged" in imported(path, "--overlap", "keep").out
    imported(path, "--overlap", "replace")
    assert (rows(case, "resources")["7"].kind, rows(case, "resources")["7"].name) == ("on_peak", "Mill, Inc")
    assert file.read_text() == edited


def test_the_region_and_its_zones_are_never_summed(imported, refused, written, case):
    region = written("Date,Hr_End,RT_Demand,System_Load", "2019-07-01,13,900,920", name="region.csv")
    maine = written("Date,Hr_End,RT_Demand", "2019-07-01,13,90", name="ME.csv")
    imported(region)
    assert "would count twice" in refused(maine)
    imported(maine, "--overlap", "keep")
    assert list(table(case, "study_load")) == ["system"]

    imported(maine, "--overlap", "replace")
    assert "is unchanged" in imported(region).out
    assert list(table(case, "study_load")) == ["ME"]


def test_one_bad_file_keeps_the_good_ones_out(refused, export, written):
    assert "bad.csv, row 2" in refused(export("a", 0, 5, 1), written("Start,kW", "soon 1/2/3 4:05,1", name="bad.csv"))


def test_a_failure_while_adding_files_takes_back_those_added(mric, export, case, monkeypatch):
    own_case(case)
    before, rename = sorted(case.rglob("*")), Path.rename

    def full_disk(path, target):
        if target.parent.name == "meter_reads":
            raise OSError("No space left on device")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", full_disk)
    done = mric("import", case, export("a", 0, 5, 1), "--resource", "R", "--technology", "pv")
    assert (done.status, sorted(case.rglob("*"))) == (1, before)


def test_mistaken_requests(mric, imported, refused, export, case, tmp_path):
    path = export("a", 0, 5, 1)
    assert "the case's folder comes first" in mric("import", path, case).err
    assert "does not look like a case" in mric("import", tmp_path, path).err
    assert "is not there" in refused(tmp_path / "b.csv")
    assert "which give meter_reads" in refused(path, "--table", "units")
    assert "is not a time zone" in refused(path, "--timezone", "Boston")
    assert "no rows from --first-day" in refused(path, "--first-day", "2030-01-01")
    assert "--auction has no effect" in imported(path, "--auction", 3, "--as-of", "2027-05-01").err
    assert "only for a new case" in refused(path, "--as-of", "2028-05-01")


def test_a_name_that_a_spreadsheet_would_run_is_kept_out_of_csv(imported, export, case):
    imported(export("a", 0, 5, 1), "--asset", "=1+1")
    assert list(table(case, "meter_reads")) == ["=1+1"]
    assert not list(case.rglob("*.csv"))


def entities(path):
    nested = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    path.write_text(f'<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY e0 "kWh">{nested}]><feed>&e10;</feed>')


def expanding_gzip(path):
    path.write_bytes(gzip.compress(b"<feed>") + gzip.compress(b" " * 2**24) * 256)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (entities, "declares a document type"),
        (expanding_gzip, "more than 200 times"),
        (far_cell, "a cell far from all the others"),
        (lambda path: path.write_text("<a>" * 10**6), "nested more than"),
        (lambda path: path.write_text('<feed a="' + "x" * 2**23), "tag or comment"),
        (lambda path: path.write_text("[" * 10**6), "is not whole JSON"),
        (lambda path: path.write_text("," * 2**23), "a line of over a million"),
        (lambda path: path.write_bytes(gzip.compress(OWN_READS.encode())[:-9]), "cannot be read"),
    ],
)
def test_a_file_past_the_limits_is_refused_in_little_memory(imported, refused, export, tmp_path, write, message):
    imported(export("first", 0, 5, 1))  # so that loading the code is not measured
    write(path := tmp_path / "download")
    tracemalloc.start()
    try:
        assert message in refused(path)
        assert tracemalloc.get_traced_memory()[1] < 48 * 2**20
    finally:
        tracemalloc.stop()


def test_a_large_import_is_shared_among_files_and_knows_a_file_that_is_named_after_its_asset(
    mric, tmp_path, monkeypatch
):
    monkeypatch.setattr(case_writer, "ROWS_IN_A_FILE", 4)
    case, exports = write_case(tmp_path / "case", dras=["S0,2025-01-01,D"]), tmp_path / "exports"
    for folder, sites in ((exports, range(5)), (case / "meter_reads", [0])):
        folder.mkdir()
        for site in sites:
            (folder / f"S{site}.csv").write_text(f"Start,kW\n2025-07-15 12:00,{site}\n2025-07-15 13:00,7\n")

    assert "8 rows added, 2 already there" in mric("import", case, exports).out

    reads = read_case(case).tables["meter_reads"]
    assert [reads.series(ids).values[0] * 1000 for ids in reads.ids()] == [0, 1, 2, 3, 4]
    assert len([*(case / "meter_reads").glob("imported-*")]) == 2


def test_a_list_of_events_is_not_taken_for_a_meters_reads(mric, tmp_path):
    (events := tmp_path / "events.csv").write_text("DRR,Date,Start,End,Requested kW\nD,7/15/2025,5 PM,6 PM,600\n")

    refused = mric("import", tmp_path / "case", events)
    assert (refused.status, "name it dispatches.csv" in refused.err) == (2, True)

    case = write_case(tmp_path / "case")
    events.rename(case / "dispatches.csv")
    (case / "dras.csv").write_text("Site,First Day,DRR,Resource\nA,7/15/2025,D,R\n")
    read = read_case(case)
    assert read.tables["dispatches"].series(("D",)).values.tolist() == [0.6] * 12
    assert [(row.asset_id, row.drr_id) for row in read.tables["dras"].listing.all()] == [("A", "D")]
