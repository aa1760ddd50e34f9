"""Each page shows what the API holds."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import NARROW, card, cells, figure, row_of, settle, tile, traces, visit
from tests.system.gateway.dashboard.cases import LIVE_PLACES, MARKUP, ODD_ID, TAGGED_OWNER


def test_every_page_is_drawn_without_a_fault_and_fits_a_phone(page):
    page.reload()  # the tab is shared, and keeps the refusals of earlier tests
    page.set_viewport_size(NARROW)

    for place in LIVE_PLACES:
        visit(page, place)
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")

        assert page.get_by_role("alert").all_text_contents() == [], place
        assert page.locator(".card:visible, .tile:visible").count() > 0, place
        assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"], place
        assert [word for word in ("NaN", "null", "[object") if word in page.inner_text("main")] == [], place


def test_the_market_adds_up_each_season_by_kind_and_participant(page, system):
    visit(page, "market")
    for season in ("summer", "winter"):
        page.get_by_role("radio", name=season.title()).check()
        rows = system.rows("accreditation", season=season)
        own_mcap_mw = sum(row["mcap_mw"] for row in rows if row["participant_id"] == "P")

        expect(row_of(card(page, "By participant"), "P")).to_contain_text(f"{own_mcap_mw:.1f}")
        expect(tile(page, "Accredited capacity").locator("..")).to_contain_text(re.compile("Likely|±"))
        assert figure(tile(page, "Accredited capacity")) == pytest.approx(sum(r["mric_mw"] for r in rows), abs=0.5)
        _, mric = traces(page, "MCap and MRIC by kind")
        assert sum(mric["x"]) == pytest.approx(sum(row["mric_mw"] for row in rows))


def test_resources_are_found_by_name_and_the_search_outlasts_a_reload(page):
    visit(page, "resources")
    page.get_by_label("Search").fill("COLD harbour")
    page.reload()

    expect(page.locator("tbody a")).to_have_text(["R1"])
    page.get_by_label("Search").fill("no such thing")
    expect(page.get_by_text("No resource matches.")).to_be_visible()


def test_a_resources_waterfall_and_profile_are_its_explanations(page, system):
    visit(page, "resource?id=R1")
    summer = system.api.get("/v1/resources/R1/explanation").json()["seasons"][0]

    (bars,) = traces(page, "A waterfall from MCap to MRIC")
    assert (bars["x"][0], bars["x"][-1]) == (summer["mcap_mw"], summer["mric_mw"])
    assert bars["base"][-2] + bars["x"][-2] == pytest.approx(summer["mric_mw"])
    drawn = {trace["name"]: trace["y"] for trace in traces(page, "The profile against the MRI hours")}
    assert drawn["Expected"] == [hour["mw"] for hour in summer["profile"][:24]]
    assert drawn["MRI hours"] == [hour["mri_share"] for hour in summer["profile"][:24]]
    expect(card(page, "Every step").get_by_role("heading", level=3)).to_have_count(len(summer["steps"]))


def test_each_dispatch_shows_its_baseline_against_its_meter_in_eastern_time(page, system):
    visit(page, "resource?id=R1")
    listed = system.api.get("/v1/resources/R1/dispatches", params={"season": "summer"}).json()["dispatches"]
    index, dispatch = [(index, each) for index, each in enumerate(listed) if each["metered_assets"]][-1]
    picker = page.get_by_role("combobox", name="Dispatch")

    picker.select_option(index=index)

    expect(card(page, "Dispatches")).to_contain_text(f"asked for {dispatch['dispatch_mwh']:.3f} MWh")
    expect(picker.locator("option:checked")).to_contain_text(dispatch["start"][:16].replace("T", " "))
    baseline, meter = traces(page, "Baseline against meter")
    assert (baseline["y"][::2], meter["y"][1::2]) == (dispatch["baseline_mw"], dispatch["meter_mw"])


def test_the_risk_map_puts_each_cell_at_its_month_and_hour_and_leaves_the_rest_blank(page, system):
    visit(page, "risk?season=winter")
    months = [11, 12, 1, 2, 3, 4]

    _, risk = traces(page, "Risk by month and hour of the day")

    drawn = {(months[y], x + 1): z for y, line in enumerate(risk["z"]) for x, z in enumerate(line) if z is not None}
    rows = system.rows("risk_by_hour", season="winter")
    assert drawn == {(row["month"], row["hour_ending"]): row["mri_hours"] for row in rows} != {}


def test_the_demand_curve_is_the_tables(page, system):
    visit(page, "curves")

    demand = traces(page, "The demand curve")[0]

    points = system.rows("demand_curves", season="summer", zone="system")
    assert list(zip(demand["x"], demand["y"], strict=True)) == [(row["mric_mw"], row["mric_price"]) for row in points]


def test_headroom_is_what_the_charges_so_far_leave_of_each_limit(page):
    """June's charge of 36,000 is held to 24,000, and July's is 18,000. The annual limit is 2 × (3 × 9,000 + 36,000)."""
    visit(page, "settlement")
    headroom = row_of(card(page, "Stop-loss headroom"), "R1")

    assert cells(headroom) == ["R1", "−$24,000.00", "$6,000.00", "75%", "−$126,000.00", "$84,000.00", "33%", "$0.00"]
    page.get_by_label("Month", exact=True).select_option("2025-06")
    expect(headroom.locator("td")).to_contain_text(["$0.00", "100%", "$102,000.00", "19%", "$12,000.00"])


def test_a_month_with_a_seasonal_stop_loss_shows_that_in_place_of_the_annual_one(page, system):
    """The limit is 2 × (2 × 9,000 + 6 × 3,000)."""
    row = {"resource_id": "R1", "month": "2028-11"}
    system.post("obligations", row | {"cso_mw": 2, "clearing_price": 3000, "starting_price": 12_000})
    system.catch_up()
    visit(page, "settlement?month=2028-11")
    headroom = card(page, "Stop-loss headroom")

    expect(headroom).to_contain_text("Seasonal limit")
    assert cells(row_of(headroom, "R1"))[4:7] == ["Winter 2028", "−$72,000.00", "$72,000.00"]
    system.post("obligations", row | {"deleted": True})
    system.catch_up()
    expect(headroom).to_contain_text("Annual limit")


def test_only_the_season_that_system_load_does_not_cover_is_marked_provisional(page):
    """The load ends in December 2025, within the last winter of the look-back."""
    for season, marks in (("summer", 0), ("winter", 1)):
        visit(page, f"resources?season={season}")
        assert row_of(page, "R1").get_by_text("Provisional").count() == marks
        visit(page, f"resource?id=R1&season={season}")
        assert page.get_by_role("status").filter(has_text="Provisional.").count() == marks


def test_markup_in_names_stays_text_in_tables_headings_and_charts(page):
    visit(page, "market")
    chart = page.get_by_role("img", name="MCap and MRIC by participant")
    expect(chart.locator(".ytick text").filter(has_text=TAGGED_OWNER[:20])).to_have_count(1)
    index = next(at for at, text in enumerate(chart.locator(".ytick").all_text_contents()) if "href" in text)
    chart.evaluate("(chart, pointNumber) => Plotly.Fx.hover(chart, [{curveNumber: 1, pointNumber}])", index)
    expect(chart.locator(".hovertext")).to_contain_text(TAGGED_OWNER)
    assert chart.locator("a").count() == 0

    page.get_by_role("link", name=TAGGED_OWNER).click()
    expect(page.get_by_text("</script><script>alert(2)</script>")).to_be_visible()
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    settle(page)
    assert page.locator("main img, main script, main b").count() == 0


def test_an_id_with_the_marks_of_an_address_has_its_page(page, system):
    visit(page, f"resource?id={quote(ODD_ID, safe='')}")

    (row,) = system.rows("accreditation", resource_id=ODD_ID, season="summer")
    expect(tile(page, "Maximum capability (MCap)")).to_have_text(f"{row['mcap_mw']:.3f} MW")


def test_what_does_not_exist_says_so(page):
    for place, words in (("resource?id=R99", "no such resource"), ("table?name=x", "no such table"), ("x", "Nothing")):
        visit(page, place)

        expect(page.locator(".page")).to_contain_text(words)
        assert page.locator(".card:visible").count() == 0


def test_a_keyboard_alone_finds_a_resource_sorts_a_table_and_changes_season(page, system):
    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                assert page.evaluate("document.activeElement.matches(':focus-visible')")
                return
        pytest.fail(f"Tab never reached {target}")

    page.reload()
    settle(page)
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Skip to the page")).to_be_in_viewport()
    tab_to(page.get_by_role("link", name="Resources", exact=True))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Resources")).to_be_focused()
    settle(page)
    tab_to(page.get_by_label("Search"))
    page.keyboard.type("active")
    by_mric = page.get_by_role("button", name="MRIC MW")
    tab_to(by_mric)
    page.keyboard.press("Space")
    expect(by_mric).to_be_focused()
    largest = max(system.rows("accreditation", resource_id=["R1", "R10"], season="summer"), key=lambda r: r["mric_mw"])
    tab_to(page.locator("tbody a").first)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(largest["resource_id"])
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")

    (winter,) = system.rows("accreditation", resource_id=largest["resource_id"], season="winter")
    expect(tile(page, "Maximum capability (MCap)")).to_have_text(f"{winter['mcap_mw']:.3f} MW")


def test_the_apis_reference_needs_no_internet(stranger, address):
    stranger.goto(f"{address}docs")

    expect(stranger.get_by_text("/v1/what-if", exact=True)).to_be_visible()


def test_the_gateway_serves_only_the_dashboards_files_and_under_a_strict_policy(system):
    index = system.api.get("/")

    policy = index.headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe-inline" not in policy
    assert system.api.get("/", headers={"If-None-Match": index.headers["etag"]}).status_code == 304
    assert system.api.get("/", headers={"Accept-Encoding": "identity"}).text == index.text
    assert {system.api.get(f"/static/{name}").status_code for name in ("..%2Ffiles.py", "pages", "")} == {404}
