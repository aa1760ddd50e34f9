"""An analyst who may only read tries an obligation and gets the one page; Settlement's filter and downloads."""

import re

import pytest
from playwright.sync_api import expect

import mric
from mric_client import Client
from tests.system.gateway.dashboard.browser import card, cells, csv_rows, figure, row_of, settle, tile, traces, visit
from tests.system.support.callers import make_token, participant

TITLE, CHART = "How much obligation to take", "Net dollars against the size of the obligation"
PRICES = {"clearing_price": 9000, "starting_price": 15_000}


@pytest.fixture(scope="module", autouse=True)
def as_in_its_files(system, market):
    """Earlier tests add units, which move every MRIC."""
    system.load(market)


@pytest.fixture
def analyst(stranger, system, address):
    stranger.goto(f"{address}#token={make_token(system, 'P')['token']}")
    settle(stranger)
    visit(stranger, "resource?id=R1")
    return stranger


def work_out(page, **typed):
    for name, text in typed.items():
        card(page, TITLE).locator(f"input[name={name}]").fill(str(text))
    card(page, TITLE).get_by_role("button", name="Work it out").click()


def saved(page, name):
    with page.expect_download() as started:
        page.get_by_role("button", name=name, exact=True).click()
    return started.value.suggested_filename, started.value.path().read_bytes()


def sheets(page, markup):
    printed = page.context.new_page()
    printed.set_content(markup)
    return len(re.findall(rb"/Type\s*/Page\b", printed.pdf(prefer_css_page_size=True)))


def test_the_range_is_that_of_the_table(analyst, system):
    (row,) = system.rows("accreditation", resource_id="R1", season="summer")
    likely = f"{row['mric_low_mw']:.2f} to {row['mric_high_mw']:.2f}"

    expect(tile(analyst, "Likely range")).to_have_text(f"{likely} MW")
    assert figure(row_of(card(analyst, "How sure it is"), "Few dispatch events").locator("td").last) == round(
        row["mric_events_se_mw"], 3
    )
    visit(analyst, "resources")
    assert likely in cells(row_of(analyst, "R1"))


def test_a_reader_tries_more_than_can_be_sold_and_the_terms_outlive_a_reload(analyst, system, market):
    found = mric.load(market).accredit().obligation("R1", **PRICES, cso_mw=50)
    best, tried = found.advice.iloc[0], found.tried.iloc[0]

    work_out(analyst, **PRICES, cso_mw=50)

    for _ in ("as asked", "as reloaded"):
        expect(tile(analyst, "The obligation tried")).to_have_text(f"{best.sellable_mw:.3f} MW")
        expect(card(analyst, TITLE)).to_contain_text("50 MW is more than it may sell")
        expect(tile(analyst, "Recommended obligation")).to_have_text(f"{best.cso_mw:.3f} MW")
        assert figure(tile(analyst, "Expected net").last) == round(tried.expected_net)
        assert traces(analyst, CHART)[0]["x"][-1] == best.sellable_mw
        analyst.reload()
    with Client(str(system.api.base_url), make_token(system, "P")["token"]) as client:
        assert client.obligation("R1", **PRICES, cso_mw=50).curve.equals(found.curve)


def test_an_edit_marks_the_answer_and_a_refusal_marks_its_field(analyst):
    work_out(analyst, clearing_price=3.58, starting_price=14.5)

    expect(card(analyst, TITLE).get_by_label("Starting price")).to_have_attribute("aria-invalid", "true")
    expect(card(analyst, TITLE)).to_contain_text("looks like $/kW-month")
    card(analyst, TITLE).get_by_label("Starting price").fill("14500")
    expect(card(analyst, TITLE)).to_contain_text("for the terms before")


def test_the_one_page_is_the_participants_own_and_prints_on_one_sheet(analyst, system, tmp_path):
    work_out(analyst, **PRICES)
    expect(card(analyst, TITLE)).to_contain_text("at $9,000 a MW-month")

    own, whole = (saved(analyst, f"One page for {whom}")[1].decode() for whom in ("this resource", "the participant"))

    assert ["$9,000" in own, "<svg" in own, "R2" in own, "R2" in whole] == [True, True, False, True]
    assert re.findall(r"R10|R1-b|D10", own + whole) == []
    with Client(str(system.api.base_url), system.token) as client:
        client.write_one_page(tmp_path / "market.html", **PRICES)
    assert [sheets(analyst, page) for page in (own, whole, (tmp_path / "market.html").read_text())] == [1, 1, 1]


@pytest.mark.parametrize(
    ("route", "status"),
    [("resources/R10/obligation", 404), ("one-page?resource_id=R10", 404), ("one-page?participant_id=Q", 403)],
)
def test_a_rivals_is_refused(system, loaded, route, status):
    assert participant(system, "P").get(f"/v1/{route}").status_code == status


def test_settlement_filters_planned_obligations_by_participant(page, system):
    """Q has a plan, and nothing that was settled."""
    plans = [{"resource_id": name, "season": "summer", "cso_mw": 500} for name in ("R1", "R10")]
    for plan in plans:
        system.post("planned_obligations", plan)
    system.catch_up()
    visit(page, "settlement")
    listed = card(page, "Planned obligations").locator("tbody tr td:first-child")
    expect(listed).to_have_text(["R1", "R10"])

    page.get_by_label("Participant", exact=True).select_option("Q")

    expect(listed).to_have_text(["R10"])
    (row,) = system.rows("accreditation", resource_id="R10", season="summer")
    assert f"{row['sellable_mw']:.2f}" in cells(row_of(card(page, "Planned obligations"), "R10"))
    for plan in plans:
        system.post("planned_obligations", plan | {"deleted": True})
    system.catch_up()


def test_a_downloaded_statement_names_its_month_and_participant(page):
    visit(page, "settlement?month=2025-06&participant=P")

    name, content = saved(page, "Download Statement as CSV")

    assert name == "statement-2025-06-p.csv"
    assert {(row["month"], row["participant_id"]) for row in csv_rows(content)} == {("2025-06", "P")}
