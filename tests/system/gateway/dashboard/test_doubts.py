"""Doubtful inputs do not pass as good, and can be withdrawn."""

import io

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.cases import HEADERS, series
from tests.support.doubted import write_sites
from tests.system.gateway.dashboard.browser import card, cells, row_of, sign_in, tile, visit
from tests.system.gateway.dashboard.test_files import choose
from tests.system.support.callers import make_token

# A day in kW under a header of MW: too large for the site, on the day of its only dispatch.
IN_KW = "\n".join([HEADERS["meter_reads"], *series("A", "2025-07-15", range(500, 524), 60)]).encode()


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return write_sites(tmp_path_factory.mktemp("sites"))


def mric_mw(system):
    system.catch_up()
    return system.rows("accreditation", resource_id="R1", season="summer")[0]["mric_mw"]


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def test_a_file_is_doubted_before_and_after_it_is_sent_and_its_withdrawal_brings_the_sound_reads_back(page, system):
    sound_mw = mric_mw(system)
    visit(page, "upload")
    entry = choose(page, "meter_reads.csv", IN_KW)

    press(entry, "Check")
    expect(entry.get_by_text("about 24 rows. Nothing has been sent.")).to_be_visible()
    doubt = entry.get_by_role("table", name="Doubts about the file").locator("tbody tr").first
    assert cells(doubt)[:2] == ["meter_reads", "2"]
    expect(doubt).to_contain_text("'A' reads 500 MW, which is probably in kW")
    expect(doubt).to_contain_text("Withdraw the rows")
    press(entry, "Send")
    expect(entry.get_by_text("Sent 24 rows of meter_reads, with")).to_be_visible()
    assert mric_mw(system) < sound_mw / 2
    for button, said in (("Check", "Nothing has been sent."), ("Send", "Sent 24 rows")):
        press(entry, button)
        expect(entry.get_by_text(said)).to_be_visible()
        expect(entry.get_by_role("button", name="Withdraw this upload…")).to_be_visible()

    visit(page, "system")
    expect(tile(page, "State")).to_have_text("In doubt")
    expect(page.locator(".light .caution")).to_have_text("In doubt")
    visit(page, "upload")
    choose(page, "offers.csv", b"")
    press(entry, "Withdraw this upload…")
    press(entry, "Withdraw them")

    expect(entry.get_by_text("Withdrawn: 288 earlier values brought back.")).to_be_visible()
    assert mric_mw(system) == sound_mw


def test_offers_under_a_misspelt_id_are_withdrawn_from_the_system_page(page, system):
    system.post("offers", {"drr_id": "D-1", "interval_start": "2025-07-14 12:00", "max_reduction_mw": [1, 1, 1]})
    visit(page, "system")
    doubts = card(page, "Doubts")
    doubt = doubts.get_by_role("row").filter(has_text="'D-1' is not in drrs (the nearest is 'D1')")
    expect(doubt).to_contain_text("If the id is misspelt")
    expect(tile(page, "State")).to_have_text("In doubt")

    press(doubt, "Withdraw…")
    press(doubts, "Withdraw them")

    expect(doubts.get_by_text("Withdrawn: 3 values removed.")).to_be_visible()
    expect(doubt).to_have_count(0)
    expect(tile(page, "State")).to_have_text("Caught up")


def test_a_participant_sees_and_withdraws_its_own_doubts_alone(stranger, system, address):
    sound_mw = mric_mw(system)
    for content in (IN_KW, IN_KW.replace(b"\nA,", b"\nC,")):
        system.api.post("/v1/uploads/meter_reads", content=content).raise_for_status()
    sign_in(stranger, address, make_token(system, "P", "write")["token"])
    doubts = card(stranger, "Doubts")
    expect(doubts).to_contain_text("'A' reads 500 MW")
    expect(doubts).not_to_contain_text("'C'")

    press(doubts, "Withdraw…")
    press(doubts, "Withdraw them")

    expect(doubts.get_by_text("Withdrawn: 288 earlier values brought back.")).to_be_visible()
    assert mric_mw(system) == sound_mw
    system.case = None


@pytest.mark.parametrize(("names", "faulty"), [(["June", "July"], "July"), (["Notes", "units"], "units")])
def test_a_workbooks_fault_names_its_sheet(page, names, faulty):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name in names:
        sheet = book.create_sheet(name)
        sheet.append(["unit_id", "kind", "capacity_mw"])
        sheet.append([name + "-1", "perfect", "five" if name == faulty else 5])
    book.save(content)
    visit(page, "upload")
    entry = choose(page, "units.xlsx", content.getvalue())

    press(entry, "Send")

    fault = row_of(entry.get_by_role("table", name="Faults"), "capacity_mw")
    expect(fault).to_be_visible()
    assert cells(fault)[:2] == [faulty, "2"]


def test_a_study_that_was_corrected_on_disk_is_not_taken_for_an_outage(page, market, tmp_path):
    (study := tmp_path / "study.toml").write_text("as_of = soon")
    visit(page, "upload")
    page.get_by_label("Choose files").set_input_files(study)
    press(entry := card(page, "study.toml"), "Send")
    expect(entry.get_by_role("alert")).to_contain_text("Nothing was sent.")
    study.write_text((market / "study.toml").read_text())

    press(entry, "Send")

    expect(entry.get_by_role("alert")).to_have_text(
        "The file has changed or gone since it was chosen. Choose it again."
    )
    page.get_by_label("Choose files").set_input_files(study)
    press(entry, "Send")
    expect(entry.get_by_text("Sent the study")).to_be_visible()
