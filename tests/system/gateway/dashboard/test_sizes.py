"""Long tables, long numbers, small screens and quick readers."""

import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import NARROW, WIDE, card, cells, settle, sign_in, tile, visit, watched_page
from tests.system.support.callers import client_with, make_token
from tests.system.support.clients import Sender
from tests.system.support.rivals import another_gateway

BROKEN_NUMBERS = r"""() => {
    const broken = [], texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        for (const found of texts.currentNode.data.matchAll(/\u2212?\$?\d[\d,.]*\d/g)) {
            const range = new Range(), box = texts.currentNode.parentElement.closest(".tile");
            range.setStart(texts.currentNode, found.index);
            range.setEnd(texts.currentNode, found.index + found[0].length);
            const lines = new Set([...range.getClientRects()].map(each => each.top));
            const sticksOut = range.getBoundingClientRect().right > box?.getBoundingClientRect().right;
            if (lines.size > 1 || sticksOut) broken.push(found[0]);
        }
    }
    return broken;
}"""


def test_a_long_table_is_sorted_whole(page, system):
    measure = {"resource_id": "R2", "sector": "commercial", "end_use": "hvac", "first_day": "2020-01-01"}
    measures = [{"measure_id": f"N{at:03}"} for at in range(600)]
    sizes = ({"summer_drv_mw": at / 1e6, "winter_drv_mw": 9 if at == 590 else 0} for at in range(600))
    system.post("ee_measures", *(measure | key | size for key, size in zip(measures, sizes, strict=True)))
    system.catch_up()
    visit(page, "table?name=measures")
    expect(page.get_by_text("the first 1,000")).to_be_visible()

    page.get_by_role("button", name="drv_mw").click()
    settle(page)

    assert cells(page.locator("tbody tr").first)[:2] == ["N590", "winter"]
    system.post("ee_measures", *(key | {"deleted": True} for key in measures))
    system.catch_up()


def test_the_rejected_records_are_sorted_whole(page, system):
    sender = Sender(system.kafka)
    for table in ["dras"] * 1001 + ["units"]:
        sender.send(table, {"asset_id": "A", "unit_id": "U", "first_day": "soon", "capacity_mw": "lots"})
    sender.flush()
    system.catch_up()
    visit(page, "system?rejected-records.sort=topic")
    rejected = card(page, "Rejected records")

    rejected.get_by_role("button", name="Topic").click()

    expect(rejected.locator("tbody tr").first).to_contain_text("mric.units")


def test_a_number_is_never_broken(page, system):
    row = {"resource_id": "R1", "month": "2025-05"}
    system.post("obligations", row | {"cso_mw": 35_800, "clearing_price": 30_000, "starting_price": 120_000})
    system.catch_up()
    visit(page, "settlement?month=2025-05")
    expect(tile(page, "Base payments")).to_have_text("$1,074,000,000")

    for width in (320, NARROW["width"], 830, 1100, WIDE["width"]):
        page.set_viewport_size(WIDE | {"width": width})
        assert page.evaluate(BROKEN_NUMBERS) == [], width
    system.post("obligations", row | {"deleted": True})
    system.catch_up()


@pytest.mark.parametrize("place", ["resources", "market", "settlement", "resource?id=R1"])
def test_a_phone_shows_each_tables_main_figure_without_scrolling(page, place):
    page.set_viewport_size(NARROW)
    visit(page, place)

    edges = page.locator("td.main:visible").evaluate_all("all => all.map(each => each.getBoundingClientRect().right)")

    assert 0 < max(edges) <= NARROW["width"]


def test_a_participant_may_browse_quickly_while_its_neighbour_is_held_back(browser, system, loaded):
    """At the default limit, which 15 resources once used up."""
    with another_gateway(system, MRIC_RATE_LIMIT=120) as gateway:
        address, statuses = str(gateway.api.base_url.join("/")), []
        with watched_page(browser, address) as page, client_with(gateway, make_token(system, "Q")["token"]) as rival:
            simulation = {"changes": {}, "resimulate": True}
            assert 429 in (rival.post("/v1/what-if", json=simulation).status_code for _ in range(50))
            page.on("response", lambda response: statuses.append(response.status))
            sign_in(page, address, make_token(system, "P")["token"])
            for resource_id in ["R1", "R2"] * 9:
                visit(page, f"resource?id={resource_id}")

    assert 429 not in statuses
