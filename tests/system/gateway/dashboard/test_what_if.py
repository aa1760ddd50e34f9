"""The what-if form, on every kind of change that it offers."""

import json
import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import card, cells, download, figure, row_of, sign_in, visit
from tests.system.support.callers import make_token


@pytest.fixture(autouse=True)
def with_empty_forms(page, system, address):
    """The tab is shared, and keeps what was typed until it signs out."""
    yield
    visit(page, "upload")
    page.get_by_role("button", name="Sign out").click()
    sign_in(page, address, system.token)


def type_in(form, change, fields):
    if change:
        form.get_by_role("combobox", name="Change").last.select_option(label=change)
    for name, value in fields.items():
        control = form.locator(f"[name={name}]").last
        is_choice = control.evaluate("control => control.matches('select')")
        control.select_option(value) if is_choice else control.fill(str(value))


def run(page, change=None, **fields):
    """Returns the MCap and MRIC that each row would move by."""
    form = card(page, "What if")
    type_in(form, change, fields)
    with page.expect_response("**/v1/what-if") as answered:
        form.get_by_role("button", name="Run the what-if").click()
    expect(form.get_by_role("button", name="Run the what-if")).to_be_enabled()
    assert answered.value.ok, answered.value.text()
    return {
        (move["resource_id"], move["season"]): (
            (move["mcap_after_mw"] or 0) - (move["mcap_before_mw"] or 0),
            move["gain_mw"],
        )
        for move in answered.value.json()["moved"]
    }


def test_changes_to_an_active_resource_move_it_as_the_rules_say_and_store_nothing(page, system):
    records = system.api.get("/v1/status").json()["records"]
    (own,) = system.rows("accreditation", resource_id="R10", season="summer")
    (asset,) = system.rows("assets", asset_id="C", season="summer")
    visit(page, "resource?id=R10")

    assert run(page, "Change offers", mw=0)["R10", "summer"] == pytest.approx((0, -own["mric_mw"]), abs=1e-5)
    expect(card(page, "What if").get_by_role("status")).to_contain_text("Preview.")
    assert cells(row_of(card(page, "What if"), "R10"))[-2:] == ["0.000", f"−{own['mric_mw']:.3f}"]
    assert run(page, "Pass an audit", mw=20)["R10", "summer"][0] == pytest.approx(20 - own["mcap_mw"], abs=1e-5)
    assert run(page, "Add an asset", mw=1.5)["R10", "summer"][0] == pytest.approx(1.5, abs=1e-5)
    moved = run(page, "Move an asset", drr_id="D")
    assert (moved["R10", "summer"][0], moved["R1", "summer"][0]) == pytest.approx((-asset["mcap_mw"], asset["mcap_mw"]))
    assert system.api.get("/v1/status").json()["records"] == records


def test_a_measure_and_a_generator_add_up_in_one_what_if(page):
    visit(page, "resource?id=R2")
    measure = {"sector": "commercial", "end_use": "hvac", "summer_drv_mw": 1, "winter_drv_mw": 1}
    alone = run(page, "Add an efficiency measure", **measure)["R2", "summer"]

    page.get_by_role("button", name="Add another change").click()
    together = run(page, "Add a battery or generator", technology="fuel_cell", mw=2)["R2", "summer"]

    assert together[0] == pytest.approx(alone[0] + 2, abs=1e-5)
    assert together[1] > alone[1] > 0


def test_a_unit_is_changed_from_its_own_row_and_simulated_again_on_request(page):
    visit(page, "resource?id=S")
    expect(page.locator("[name=energy_mwh]")).to_have_value("12")
    page.get_by_label("Simulate again").check()

    assert run(page, capacity_mw=7)["S", "summer"][0] == pytest.approx(2)
    expect(card(page, "What if").get_by_role("status")).to_contain_text("Simulated afresh.")


def try_item(page, at):
    """Tries an item of advice, and returns its title and its gain."""
    item = card(page, "What would raise it").locator(".advice > li").nth(at)
    item.get_by_role("button", name="Try it").click()
    return item.get_by_role("heading").text_content(), figure(item.locator(".gain"))


def summers_gain(page):
    return figure(row_of(card(page, "What if"), "R1").filter(has_text="Summer").locator("td").last)


def test_an_audit_and_an_added_asset_both_count(page):
    visit(page, "resource?id=R10")
    audited = run(page, "Pass an audit", mw=20)["R10", "summer"]

    page.get_by_role("button", name="Add another change").click()
    together = run(page, "Add an asset", mw=1)["R10", "summer"]

    assert together[0] == pytest.approx(audited[0] + 1, abs=1e-5)
    assert together[1] > audited[1]


def test_trying_an_item_gives_its_gain_and_keeps_what_was_typed(page):
    visit(page, "resource?id=R1")
    form = card(page, "What if")
    form.get_by_label("Offer, MW").fill("3.25")

    title, gain_mw = try_item(page, 0)

    assert summers_gain(page) == gain_mw > 0
    expect(form.get_by_role("heading", level=3)).to_have_text(f"The answer to: {title}, in summer")
    expect(form.get_by_label("Offer, MW")).to_have_value("3.25")
    form.get_by_label("Include").first.check()
    assert run(page)["R1", "summer"][1] != pytest.approx(gain_mw, abs=1e-3)


def test_a_slow_answer_never_stands_under_a_later_question(page):
    visit(page, "resource?id=R1")
    held = []
    page.route("**/v1/what-if", lambda route: held.append(route), times=1)
    with page.expect_request("**/v1/what-if"):
        _, first_mw = try_item(page, 0)

    title, second_mw = try_item(page, 1)
    expect(card(page, "What if").get_by_role("heading", level=3)).to_contain_text(title)
    with page.expect_event("requestfinished", lambda request: request == held[0].request):
        held[0].continue_()
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    assert summers_gain(page) == second_mw != first_mw
    expect(card(page, "What if").get_by_role("group", name="A change")).to_have_count(2)


def test_an_answer_is_marked_while_the_form_differs_from_its_question(page):
    visit(page, "resource?id=R10")
    form = card(page, "What if")
    mark = form.get_by_text("The form has changed since this answer")
    run(page, "Add an asset", mw=1)
    expect(mark).to_have_count(0)

    for edit, undo in (
        (lambda: form.get_by_label("Its reduction").fill("2"), lambda: form.get_by_label("Its reduction").fill("1")),
        (form.get_by_label("Simulate again").check, form.get_by_label("Simulate again").uncheck),
        (form.get_by_role("button", name="Add another").click, form.get_by_role("button", name="Remove").click),
    ):
        edit()
        expect(mark).to_be_visible()
        undo()
        expect(mark).to_have_count(0)


@pytest.mark.parametrize("suffix", ["CSV", "xlsx"])
def test_the_rows_that_were_tried_read_back_in(page, mric, market, tmp_path, suffix):
    """The two changes of offers overlap, which in a file would be a conflict."""
    visit(page, "resource?id=R1")
    form = card(page, "What if")
    run(page, "Change offers", mw=3)
    for change, fields in {
        "Change offers": {"mw": 1, "first_hour_ending": 22, "last_hour_ending": 9},
        "Add an asset": {"mw": 0.7},
        "Pass an audit": {"mw": 9},
        "Move an asset": {},
        "A row of dispatches": {"drr_id": "D", "interval_start": "2025-07-14T10:00", "minutes": 600, "dispatch_mw": 1}
        | {"deleted": "true"},
    }.items():
        form.get_by_role("button", name="Add another change").click()
        shown = run(page, change, **fields)

    for summary in form.get_by_text("that were tried").all():
        summary.click()
        name = summary.text_content().split()[3]
        (tmp_path / f"{name}.{suffix.lower()}").write_bytes(download(page, f"Download {name} as {suffix}"))
    again = json.loads(mric("what-if", market, tmp_path, "--json").out)["moved"]

    assert {(each["resource_id"], each["season"]): each["gain_mw"] for each in again} == {
        key: gain_mw for key, (_, gain_mw) in shown.items()
    }


def test_an_items_rows_and_its_question_download_and_give_its_gain(page, mric, market, tmp_path):
    visit(page, "resource?id=R1")
    advice = card(page, "What would raise it")
    advice.get_by_text("Smaller gains").click()
    item = advice.locator(".advice > li").filter(has_text="Make a standing offer").first
    item.get_by_text("The rows of standing_offers to send").click()
    (tmp_path / "standing_offers.csv").write_bytes(download(page, "Download standing_offers as CSV"))
    item.get_by_role("button", name="Try it").click()
    (tmp_path / "question.json").write_bytes(download(page, "Download the question, for mric what-if"))

    for arguments in ([tmp_path / "standing_offers.csv", "--next-year", "R1"], [tmp_path / "question.json"]):
        (moved,) = json.loads(mric("what-if", market, *arguments, "--json").out)["moved"]
        assert round(moved["gain_mw"], 3) == figure(item.locator(".gain"))


def test_no_change_has_its_reason(page):
    visit(page, "resource?id=R10")
    form = card(page, "What if")

    assert run(page, "Pass an audit", mw=20, day="2026-06-01") == {}
    expect(form).to_contain_text("outside the summer look-back, 2023-05-01 to 2025-10-31")
    assert set(run(page, day="2026-01-12")) == {("R10", "winter")}
    expect(form).to_contain_text("Nothing moves in summer: these offers or dispatches are in winter")
    form.get_by_label("In next year's accreditation").check()
    assert set(run(page, day="2026-06-01")) == {("R10", "summer")}


def test_a_participants_audit_in_an_earlier_year_is_of_the_assets_that_it_had_then(stranger, system, address):
    """B joined D1 on 15 July 2025, and was in D before."""
    sign_in(stranger, address, make_token(system, "P", "read")["token"])
    visit(stranger, "resource?id=R1")
    (own,) = system.rows("accreditation", resource_id="R1", season="summer")

    moved = run(stranger, "Pass an audit", drr_id="D", mw=30, day="2024-08-01")

    assert own["mcap_mw"] + moved["R1", "summer"][0] == pytest.approx(30, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "fields", "label", "why"),
    [
        ("Pass an audit", {"drr_id": "D1", "mw": "1", "day": "2024-08-01"}, "Day of the audit", "had no DRA"),
        ("Add a grid battery", {"capacity_mw": "1", "energy_mwh": "4", "efficiency": "0"}, "Round trip", "0.01"),
        ("A row of offers", {"drr_id": "D", "interval_start": "tea", "max_reduction_mw": "1"}, "interval_start", "tea"),
    ],
)
def test_a_refusal_marks_its_own_field_and_outlives_a_change_of_page(page, change, fields, label, why):
    visit(page, "resource?id=R1")
    form = card(page, "What if")
    run(page, "Pass an audit", mw=1)
    form.get_by_role("button", name="Add another change").click()

    type_in(form, change, fields)
    form.get_by_role("button", name="Run the what-if").click()
    expect(form.get_by_role("alert")).to_have_text(f"Correct {label}. It could not be tried.")
    visit(page, "resources")
    visit(page, "resource?id=R1")

    expect(form.locator("[aria-invalid]")).to_have_count(1)
    expect(form.get_by_label(label).last).to_have_accessible_description(re.compile(f"^{label}: .*{why}"))
    expect(form.get_by_role("alert")).to_be_visible()


def test_the_waterfalls_printed_labels_add_up(page):
    for name in ("R1", "R10", "R2", "S", "W"):
        visit(page, f"resource?id={name}")
        chart = card(page, "From MCap to MRIC")
        expect(chart.locator(".annotation-text").first).to_be_visible()
        amounts = [cells(row)[1] for row in chart.locator("tbody tr").all()]

        for labels in (chart.locator(".annotation-text").all_text_contents(), amounts):
            *parts, total = (Decimal(label.replace("−", "-")) for label in labels)
            assert sum(parts) == total
