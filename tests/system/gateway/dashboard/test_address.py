"""The address holds the whole view, and nothing that was typed is lost."""

import re

import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import card, settle, sign_in, visit, watched_page

SHOWN = """() => ({
    rows: [...document.querySelectorAll("details[open] tr, .table:not(details *) tr")].map(row => row.textContent),
    controls: [...document.querySelectorAll("main :is(:checked, input:not([type=radio]))")].map(each => each.value),
    charts: [...document.querySelectorAll(".chart")].map(chart => chart.layout?.xaxis.title.text),
})"""


def go(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(title)
    settle(page)


def choose_on_risk(page):
    page.get_by_role("radio", name="Winter").check()
    page.get_by_role("radio", name="Unserved energy").check()
    scope = card(page, "Risk by month and hour")
    scope.get_by_text("The numbers").click()
    scope.get_by_role("button", name="Hour ending").click()
    scope.get_by_role("button", name="Next").click()
    expect(scope).to_contain_text("13\N{EN DASH}")


def choose_on_resources(page):
    page.get_by_label("Search").fill("passive")
    page.get_by_label("Participant", exact=True).select_option("Q")
    page.get_by_role("button", name="MCap MW").click()
    page.get_by_role("button", name="MCap MW").click()


def choose_in_a_table(page):
    page.get_by_label("season", exact=True).fill("winter")
    page.keyboard.press("Enter")
    settle(page)
    page.get_by_role("button", name="weight", exact=True).click()
    settle(page)
    page.get_by_role("button", name="Next").click()


CHOICES = {
    "table?name=mri_hours": choose_in_a_table,
    "risk": choose_on_risk,
    "resources": choose_on_resources,
    "market": lambda page: page.get_by_role("radio", name="Units").check(),
    "curves": lambda page: page.get_by_role("radio", name="In native MW").check(),
}


@pytest.fixture(scope="module")
def colleague(browser, system, address):
    with watched_page(browser, address) as page:
        sign_in(page, address, system.token)
        yield page


@pytest.mark.parametrize("place", CHOICES)
def test_a_view_comes_back_by_the_back_button_and_by_its_link(page, colleague, place):
    visit(page, place)
    before = page.evaluate(SHOWN)
    CHOICES[place](page)
    settle(page)
    chosen = page.evaluate(SHOWN)
    assert chosen != before

    go(page, "System")
    page.go_back()
    expect(page.get_by_role("heading", level=1)).not_to_have_text("System")
    settle(page)
    visit(colleague, page.url.partition("#/")[2])

    assert page.evaluate(SHOWN) == colleague.evaluate(SHOWN) == chosen


def test_the_season_follows_the_links_and_each_step_back_has_its_own(page):
    visit(page, "resources?q=harbour")
    go(page, "Demand curves")
    page.get_by_role("radio", name="Winter").check()
    go(page, "Tables")
    go(page, "Resources")

    expect(page.get_by_role("radio", name="Winter")).to_be_checked()
    expect(page.get_by_label("Search")).to_have_value("harbour")
    page.evaluate("history.go(-3)")
    expect(page.get_by_role("radio", name="Summer")).to_be_checked()
    go(page, "Resources")
    expect(page.get_by_label("Search")).to_have_value("")


def test_an_address_that_makes_no_sense_shows_the_usual_view(page):
    visit(page, "risk")
    usual = page.evaluate(SHOWN)

    visit(page, "risk?season=spring&measure=constructor&mri-hours.sort=-nothing&mri-hours.page=x")

    assert page.evaluate(SHOWN) == usual


def test_a_refusal_marks_its_field_and_outlives_a_change_of_page(page, system):
    system.api.post("/v1/snapshots", json={"name": "taken"}).raise_for_status()
    visit(page, "snapshots")
    name, note = page.get_by_label("Name", exact=True), page.get_by_label("Note")
    note.fill("as it was filed")
    for typed, reason in (("May/June", "cannot name a snapshot"), ("taken", "already")):
        name.fill(typed)
        expect(name).not_to_have_attribute("aria-invalid", "true")
        page.keyboard.press("Enter")
        expect(name).to_have_accessible_description(re.compile(f"^Name: .*{reason}"))

    go(page, "Tables")
    go(page, "Snapshots")

    expect(page.get_by_role("alert")).to_have_text("Correct Name. Nothing was frozen.")
    expect(page.locator("[aria-invalid]")).to_have_value("taken")
    expect(note).to_have_value("as it was filed")
    page.reload()  # the tab is shared


def test_a_filter_that_is_refused_is_marked_and_stays_in_the_address(page):
    visit(page, "table?name=mri_hours")
    season = page.get_by_label("season", exact=True)
    season.fill("spring")

    go(page, "System")
    page.go_back()

    expect(season).to_have_value("spring")
    expect(season).to_have_accessible_description("season: 'spring' is not one of summer, winter")


def test_terms_that_were_typed_and_not_sent_outlive_a_change_of_page(page):
    visit(page, "resource?id=R2")
    page.get_by_label("Limit on loss").fill("2500")

    go(page, "System")
    page.go_back()

    expect(page.get_by_label("Limit on loss")).to_have_value("2500")
    page.get_by_label("Limit on loss").clear()  # the tab is shared
