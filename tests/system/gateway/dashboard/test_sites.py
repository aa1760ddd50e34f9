"""Which site fell short, and where it is."""

import pytest
from playwright.sync_api import expect

from tests.support.cases import series
from tests.support.doubted import write_sites
from tests.system.gateway.dashboard.browser import card, cells, row_of, settle, visit


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """A gave 0.3 MW and B 0.05 MW on 15 July. In an hour of the 16th, A gives a third of that, and B all of it."""
    return write_sites(
        tmp_path_factory.mktemp("sites"),
        dispatches=series("D1", "2025-07-16 17:00", [0.35], 60),
        performance=[*series("A", "2025-07-16 17:00", [0.1], 60), *series("B", "2025-07-16 17:00", [0.05], 60)],
        resources=["R3,Q,on_peak"],
        dg_assets=["ROOF-7,2020-01-01,R3,fuel_cell"],
    )


def test_a_dispatch_shows_each_asset_with_the_worst_first_and_the_address_keeps_the_choice(page):
    visit(page, "resource?id=R1")
    rows = page.get_by_role("table", name="Assets in the dispatch").locator("tbody tr")
    assert [[cells(row)[at] for at in (0, 3, 5)] for row in rows.all()] == [
        ["A", "0.100", "33%"],
        ["B", "0.050", "100%"],
    ]

    page.get_by_role("combobox", name="Dispatch").select_option(index=1)
    page.reload()
    settle(page)

    assert [cells(row)[:4] for row in rows.all()] == [
        ["B", "0.407", "0.357", "0.050"],
        ["A", "0.407", "0.107", "0.300"],
    ]


@pytest.mark.parametrize(
    ("typed", "resource", "member"), [("d2", "R2", "D2"), ("sold", "R2", "SOLD"), ("Q roof", "R3", "ROOF-7")]
)
def test_search_finds_a_drr_or_an_asset(page, typed, resource, member):
    visit(page, "resources")

    page.get_by_label("Search").fill(typed)

    expect(page.get_by_text("1 of 4 resources")).to_be_visible()
    assert cells(row_of(page, resource))[1] == member


def test_each_dot_is_named_in_the_table_under_its_chart(page):
    visit(page, "fleet")
    chart = card(page, "Performance by participant")

    chart.get_by_text("The numbers").click()

    rows = chart.get_by_role("table", name="each dot").locator("tbody tr")
    assert [cells(row)[:4] for row in rows.all()] == [["D2", "Q", "2025", "0.600"], ["D1", "P", "2025", "0.630"]]
