"""The page follows the system, through changes and through breaks."""

import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import card, row_of, sign_in, tile, visit, watched_page
from tests.system.gateway.dashboard.relay import relay_to
from tests.system.support.clients import Sender


def set_capacity(system, mw, unit_id="X"):
    system.post("units", {"unit_id": unit_id, "kind": "perfect", "capacity_mw": mw})


def light(page):
    return page.locator(".light")


def test_rows_come_change_and_go_while_the_reader_keeps_their_place(page, system):
    visit(page, "resources?q=perfect")
    expect(light(page)).to_have_text("Live")
    set_capacity(system, 1.25)
    expect(row_of(page, "X")).to_contain_text("1.25")
    page.get_by_role("link", name="X", exact=True).focus()

    set_capacity(system, 2.75)

    expect(row_of(page, "X")).to_contain_text("2.75")
    expect(page.get_by_role("link", name="X", exact=True)).to_be_focused()
    system.post("units", {"unit_id": "X", "deleted": True})
    expect(page.get_by_role("link", name="X", exact=True)).to_have_count(0)
    page.get_by_role("searchbox").fill("no such thing")
    expect(page.get_by_text("No resource matches.")).to_be_visible()


def test_a_resources_page_follows_it_and_keeps_what_was_typed(page, system):
    set_capacity(system, 1.25, "Y")
    system.catch_up()
    visit(page, "resource?id=Y")
    page.locator("[name=capacity_mw]").fill("99")

    set_capacity(system, 3.5, "Y")

    expect(tile(page, "Maximum capability (MCap)")).to_have_text("3.500 MW")
    expect(card(page, "History").locator("tbody tr").first).to_contain_text("+2.250")
    expect(page.locator("[name=capacity_mw]")).to_have_value("99")


def test_a_change_made_while_the_network_is_cut_is_shown_once_it_is_mended(browser, system, loaded):
    set_capacity(system, 1.25, "Z")
    system.catch_up()
    with relay_to(system.api.base_url.port) as relay, watched_page(browser, relay.url) as page:
        sign_in(page, relay.url, system.token)
        visit(page, "table?name=accreditation")
        page.get_by_label("resource_id", exact=True).fill("Z")
        page.keyboard.press("Enter")
        expect(page.locator("tbody tr")).to_have_count(2)
        expect(light(page)).to_have_text("Live")

        relay.cut()
        expect(light(page)).to_have_text("Reconnecting")
        expect(page.locator(".banner")).to_contain_text("may be out of date")
        set_capacity(system, 4.5, "Z")
        system.catch_up()
        expect(page.locator("tbody tr").first).to_contain_text("1.25")
        with page.expect_response("**/v1/stream?*") as resumed:
            relay.mend()

        expect(page.locator("tbody tr").first).to_contain_text("4.50")
        assert resumed.value.request.headers["last-event-id"]
        expect(light(page)).to_have_text("Live")
        expect(page.locator(".banner")).to_be_empty()


def test_a_page_opened_during_an_outage_says_so_and_fills_in_by_itself(browser, system, loaded):
    with relay_to(system.api.base_url.port) as relay, watched_page(browser, relay.url) as page:
        sign_in(page, relay.url, system.token)
        relay.cut()

        visit(page, "curves")
        expect(card(page, "Demand curve")).to_contain_text("The gateway does not answer.")
        relay.mend()

        expect(tile(page, "Requirement")).to_contain_text("MW")
        expect(page.get_by_text("The gateway does not answer.")).to_have_count(0)


def test_a_rejected_record_is_listed_as_text_with_its_reason(page, system):
    visit(page, "system")
    expect(page.get_by_text("No record has been rejected.")).to_be_visible()

    sender = Sender(system.kafka)
    sender.send("units", {"unit_id": "<b>U</b>", "kind": "thermal", "capacity_mw": "lots"})
    sender.flush()

    expect(row_of(card(page, "Rejected records"), "mric.units")).to_contain_text(["<b>U</b>"])
    expect(tile(page, "Rejected")).to_have_text("1 record")


@pytest.fixture
def unsound(system, loaded):
    """A unit without its profile leaves no sound simulation, so whatever changes meanwhile stays a preview."""
    system.post("units", {"unit_id": "V", "kind": "intermittent", "capacity_mw": 1, "profile_id": "absent"})
    system.catch_up()
    yield
    system.post("units", {"unit_id": "V", "deleted": True})


def test_a_problem_in_the_inputs_is_on_every_page_and_a_result_that_waits_is_a_preview(page, system, unsound):
    expect(page.locator(".banner")).to_contain_text("absent")
    page.get_by_role("link", name="See the system").click()

    expect(tile(page, "State")).to_have_text("Held up")
    expect(light(page).locator(".caution")).to_have_text("Held up")
    visit(page, "resources")

    system.post("offers", {"drr_id": "D10", "interval_start": "2025-07-14T17:00", "max_reduction_mw": 0.01})

    expect(row_of(page, "R10").get_by_text("Preview")).to_be_visible()
    expect(row_of(page, "R2").get_by_text("Preview")).to_have_count(0)
    page.get_by_role("link", name="Market").click()
    expect(page.get_by_role("status").filter(has_text="Preview.")).to_be_visible()


def test_a_snapshot_is_frozen_and_compared_with_today(page, system):
    set_capacity(system, 1, "F")
    system.catch_up()
    visit(page, "snapshots")
    page.get_by_label("Name").fill("as-filed")
    page.get_by_role("button", name="Freeze").click()
    expect(page.get_by_text("No resource differs.")).to_be_visible()

    set_capacity(system, 1.5, "F")

    expect(row_of(card(page, "Compare"), "F").first).to_contain_text("+0.500")


def test_an_open_comparison_follows_the_settings_and_the_snapshots_of_others(page, system):
    system.api.post("/v1/snapshots", json={"name": "ours"}).raise_for_status()
    visit(page, "snapshots?from=ours")
    compared, study = card(page, "Compare"), system.api.get("/v1/study").json()
    expect(light(page)).to_have_text("Live")

    system.api.put("/v1/study", json=study | {"settlement": study["settlement"] | {"performance_rate": 9001}})
    expect(compared).to_contain_text("performance_rate went from 9000 to 9001")  # which moves no MRIC
    system.api.put("/v1/study", json=study)
    expect(compared).not_to_contain_text("performance_rate")

    system.api.post("/v1/snapshots", json={"name": "theirs"}).raise_for_status()
    expect(row_of(card(page, "Kept"), "theirs")).to_be_visible()
    expect(compared.get_by_label("From")).to_have_value("ours")
