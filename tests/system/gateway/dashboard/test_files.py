"""Downloads and uploads."""

import codecs
import io

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import card, cells, csv_rows, download, row_of, visit
from tests.system.gateway.dashboard.cases import FORMULA, MARKUP


def sheet(content):
    return list(openpyxl.load_workbook(io.BytesIO(content)).active.iter_rows())


def choose(page, name, content):
    page.get_by_label("Choose files").set_input_files({"name": name, "mimeType": "", "buffer": content})
    return card(page, name)


def test_a_table_on_a_page_downloads_with_its_errors_and_without_formulas(page, system):
    visit(page, "resources")
    expected = {row["resource_id"]: row for row in system.rows("accreditation", season="summer")}

    lines = {line["resource_id"]: line for line in csv_rows(download(page, "Download Resources as CSV"))}
    header, *rows = sheet(download(page, "Download Resources as xlsx"))

    assert lines.keys() == expected.keys() - {FORMULA} | {f"'{FORMULA}"}
    assert lines[f"'{FORMULA}"]["name"] == "'@name"
    assert float(lines[MARKUP]["mric_se_mw"]) == expected[MARKUP]["mric_se_mw"]
    assert {row[0].data_type for row in rows} == {"s"}
    named = [{name.value: cell.value for name, cell in zip(header, row, strict=True)} for row in rows]
    for column in ("mric_mw", "participant_id", "preview"):
        assert {row["resource_id"]: row[column] for row in named} == {
            name: row[column] for name, row in expected.items()
        }


def test_a_result_table_downloads_whole_from_the_gateway(page, system):
    visit(page, "tables")

    lines = csv_rows(download(page, "Download asset_performance as CSV"))
    rows = sheet(download(page, "Download asset_performance as xlsx"))

    assert len(lines) == len(rows) - 1 == len(system.rows("asset_performance")) > 100


def test_a_csv_file_keeps_its_ids_in_excel_and_reads_back(page, system):
    at_risk = ["0070", "1E5", "3-4", "MAR1", "1.50", "TRUE", "12:30 pm", "2025-06", "1234567890123456"]
    safe, formulas = ["12345", "P1", "Québec 1", "E5", "MARKET-1"], ["-5", "+A", "@B"]
    names = [*at_risk, *safe, *formulas]
    unit = {"kind": "perfect", "capacity_mw": 0.001, "participant_id": "EXCEL"}
    system.api.post("/v1/events/units", json=[unit | {"unit_id": name} for name in names]).raise_for_status()
    system.catch_up()
    visit(page, "resources?participant=EXCEL")
    from_page = download(page, "Download Resources as CSV")
    visit(page, "tables")
    from_gateway = download(page, "Download accreditation as CSV")

    for content in (from_page, from_gateway):
        written = {row["resource_id"] for row in csv_rows(content) if row["participant_id"] == "EXCEL"}
        assert content.startswith(codecs.BOM_UTF8)
        assert written == {*(f"{name}\t" for name in at_risk), *safe, *(f"'{name}" for name in formulas)}

    withdrawal = from_page.replace(b"resource_id", b"unit_id").replace(b"preview", b"deleted")
    withdrawal = withdrawal.replace(b",false,", b",true,")
    system.api.post("/v1/uploads/units", content=withdrawal).raise_for_status()
    system.catch_up()
    assert system.rows("accreditation", resource_id=names) == []


def test_a_files_faults_are_shown_by_row_and_nothing_is_sent(page, system):
    records = system.api.get("/v1/status").json()["records"]
    visit(page, "upload")
    entry = choose(
        page, "Units (July).csv", b"unit_id,kind,capacity_mw\nU1,thermal,5\nU2,<i>coal</i>,5\nU3,thermal,five\n"
    )
    expect(entry.get_by_role("combobox")).to_have_value("units")

    entry.get_by_role("button", name="Send").click()

    expect(entry.get_by_role("alert")).to_have_text("2 faults. Nothing was sent.")
    kind, capacity = (cells(row_of(entry, row)) for row in ("3", "4"))
    assert (kind[1], capacity[1]) == ("kind", "capacity_mw")
    assert "<i>coal</i>" in kind[2]
    assert system.api.get("/v1/status").json()["records"] == records


def test_a_workbook_is_checked_then_sent_and_shows_in_the_results(page, system):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["unit_id", "kind", "capacity_mw", "colour"], ["007", "perfect", 1.75, "red"]):
        book.active.append(row)
    book.save(content)
    visit(page, "upload")
    entry = choose(page, "new.xlsx", content.getvalue())
    entry.get_by_role("button", name="Send").click()
    expect(entry.get_by_role("alert")).to_contain_text("Choose the table")
    entry.get_by_role("combobox").select_option("units")

    entry.get_by_role("button", name="Check").click()
    expect(row_of(entry, "colour")).to_contain_text("ignored")
    system.catch_up()
    assert system.rows("accreditation", resource_id="007") == []
    entry.get_by_role("button", name="Send").click()

    expect(entry.get_by_text("Sent 1 row of units.")).to_be_visible()
    visit(page, "resources")
    expect(row_of(page, "007")).to_contain_text("1.75")


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 not a workbook"])
def test_a_file_that_cannot_be_read_gets_an_answer(page, content):
    visit(page, "upload")
    entry = choose(page, "units.xlsx", content)

    entry.get_by_role("button", name="Send").click()

    expect(entry.get_by_role("alert")).to_contain_text("Nothing was sent.")
