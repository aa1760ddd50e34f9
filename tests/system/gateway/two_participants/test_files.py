"""Uploads and downloads."""

import csv
import gzip
import io
from unittest.mock import ANY

import openpyxl
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest

from mric_services.gateway.bodies import LARGEST_UNPACKED_BYTES
from mric_services.gateway.result_rows import XLSX
from tests.system.support.callers import participant
from tests.system.support.rivals import THEIR_ASSET, US

SUFFIXES = (".csv", ".tsv", ".csv.gz", ".xlsx", ".parquet")
READS = ["asset_id", "interval_start", "minutes", "mw"]


@pytest.fixture(scope="module")
def us(system, rivals):
    system.hold(rivals)
    return participant(system, US, "write")


def file_of(suffix, header, *rows):
    stream = io.BytesIO()
    if suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in (header, *rows):
            book.active.append(row)
        book.save(stream)
    elif suffix == ".parquet":
        parquet.write_table(pa.table([*map(list, zip(*rows, strict=True))], names=header), stream)
    else:
        text = "".join(("\t" if suffix == ".tsv" else ",").join(row) + "\n" for row in (header, *rows)).encode()
        stream.write(gzip.compress(text) if suffix.endswith(".gz") else text)
    return stream.getvalue()


def upload(client, table, content, **query):
    return client.post(f"/v1/uploads/{table}", content=content, params=query)


def records(system):
    return system.api.get("/v1/status").json()["records"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_in_any_form_of_a_case_is_taken_with_or_without_its_name(system, us, suffix):
    name = f"00{SUFFIXES.index(suffix)}"
    content = file_of(suffix, ["Resource ID", "participant_id", "kind", "why"], [name, US, "adcr", "new"])
    before = records(system)

    checked = upload(us, "resources", content, check=True)
    assert (checked.status_code, records(system)) == (200, before)
    accepted = upload(us, "resources", content, filename=f"../Any name{suffix.upper()}")
    system.catch_up()

    effects = {"moved": ANY, "moved_statements": [], "set_aside": [], "upload": ANY}
    assert (accepted.status_code, accepted.json()) == (202, checked.json() | effects)
    assert (accepted.json()["rows"], [warning["column"] for warning in accepted.json()["warnings"]]) == (1, ["why"])
    assert len(system.rows("accreditation", resource_id=name)) == 2


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("row", "status", "column"),
    [
        (["A", "2025-07-15T18:00", "60", "lots"], 422, "mw"),
        ([THEIR_ASSET, "2025-07-15T18:00", "60", "1"], 403, "asset_id"),
    ],
)
def test_a_bad_row_or_anothers_is_named_and_nothing_is_published(system, us, suffix, row, status, column):
    content, before = file_of(suffix, READS, ["A", "2025-07-15T17:00", "60", "1"], row), records(system)

    for check in (True, False):
        refused = upload(us, "meter_reads", content, filename=f"reads{suffix}", check=check)

        assert refused.status_code == status
        place = 2 if suffix == ".parquet" else 3, column  # Parquet has no header row
        assert [(error["row"], error["column"]) for error in refused.json()["errors"]] == [place]
    assert records(system) == before


@pytest.mark.parametrize("suffix", [".csv.gz", ".xlsx", ".parquet", ".pdf"])
def test_a_broken_file_is_refused_under_its_own_name(us, suffix):
    whole = file_of(suffix, READS, ["A", "2025-07-15T17:00", "60", "1"])

    refused = upload(us, "meter_reads", whole[: len(whole) // 2], filename=f"reads{suffix}")

    assert (refused.status_code, f"reads{suffix}" in refused.json()["detail"], "/tmp" in refused.text) == (
        422,
        True,
        False,
    )


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(us):
    book, sparse, repeated = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["A1"], book.active["ZZ10000"] = "asset_id", "a stray cell"
    book.save(sparse)
    parquet.write_table(pa.table({"asset_id": pa.DictionaryArray.from_arrays([0] * 300_000, ["x" * 1000])}), repeated)
    zeros = gzip.compress(bytes(1 << 20)) * ((LARGEST_UNPACKED_BYTES >> 20) + 1)

    answers = [upload(us, "meter_reads", content) for content in (sparse.getvalue(), repeated.getvalue(), zeros)]

    assert [answer.status_code for answer in answers] == [413] * 3
    assert us.post("/v1/uploads/meter_reads", files={"file": b"asset_id"}).status_code == 415


def test_a_workbook_has_the_cells_of_the_csv_and_text_stays_text(system, us):
    names = ["007", "=1+1", "@x", "1e5", "<r>x</r>"]
    system.post("resources", *({"resource_id": name, "participant_id": US, "kind": "adcr"} for name in names))
    system.catch_up()

    as_csv, as_xlsx = (us.get("/v1/results/accreditation", headers={"Accept": form}) for form in ("text/csv", XLSX))

    lines, sheet = (
        list(csv.reader(as_csv.text.splitlines())),
        openpyxl.load_workbook(io.BytesIO(as_xlsx.content)).active,
    )
    assert {line[0] for line in lines} >= {"007", "'=1+1", "'@x"}
    assert {cell.value for cell in sheet["A"]} >= set(names)
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [row[6] for row in sheet.values][1:] == [float(line[6]) if line[6] else None for line in lines[1:]]
    assert as_xlsx.headers["Content-Disposition"] == 'attachment; filename="accreditation.xlsx"'
    assert us.get("/v1/results/accreditation?format=csv").text == as_csv.text
    assert us.get("/v1/results/accreditation?format=pdf").status_code == 422
