"""What is empty, undefined or not final is shown as such."""

import pytest
from playwright.sync_api import expect

from tests.support.cases import write_case
from tests.system.gateway.dashboard.browser import card, cells, csv_rows, download, row_of, tile, traces, visit
from tests.system.gateway.dashboard.cases import LIVE_PLACES, write_market


@pytest.fixture
def loaded():
    """These tests load cases of their own."""


def test_without_a_simulation_mric_is_a_dash_and_never_zero(system, page, tmp_path):
    system.load(write_market(tmp_path, study_load=[]))
    visit(page, "market")

    expect(tile(page, "Accredited capacity")).to_have_text("— MW")
    assert set(traces(page, "MCap and MRIC by kind")[1]["x"]) == {None}
    visit(page, "resources")
    assert cells(row_of(page, "R1"))[4:6] == ["—", "—"]
    assert {row["mric_mw"] for row in csv_rows(download(page, "Download Resources as CSV"))} == {""}
    visit(page, "resource?id=R1")
    expect(tile(page, "Accredited capacity (MRIC)")).to_have_text("— MW")
    expect(card(page, "From MCap to MRIC")).to_contain_text("MRIC is not defined")


def test_an_empty_system_says_what_to_do_and_fills_in_when_a_case_arrives(system, page, market, tmp_path):
    system.load(write_case(tmp_path / "empty"))
    for place in reversed(LIVE_PLACES):
        visit(page, place)
        assert page.get_by_role("alert").all_text_contents() == [], place
        assert page.inner_text(".page").strip(), place
    expect(page.get_by_text("Nothing is accredited yet.")).to_be_visible()

    system.load(market)

    total_mw = sum(row["mric_mw"] for row in system.rows("accreditation", season="summer"))
    expect(tile(page, "Accredited capacity")).to_have_text(f"{total_mw:.1f} MW")
