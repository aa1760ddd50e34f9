"""`mric accredit --report`, opened from disk."""

from playwright.sync_api import expect

from tests.support.built_in import owners_case
from tests.support.shared_cases import read_csv
from tests.system.gateway.dashboard.browser import card, csv_rows, download, row_of, settle, traces, visit, watched_page
from tests.system.gateway.dashboard.cases import MARKUP, PLACES, write_market


def test_a_report_is_one_file_with_the_dashboards_pictures_of_the_results(browser, mric, tmp_path):
    case, out = write_market(tmp_path / "case"), tmp_path / "out"
    done = mric("accredit", case, "--out", out, "--report")
    assert (done.status, "report.html" in done.out) == (0, True)
    alone = (out / "report.html").rename(tmp_path / "elsewhere.html").as_uri()
    summer = {row["resource_id"]: row for row in read_csv(out / "accreditation.csv") if row["season"] == "summer"}

    with watched_page(browser, alone) as page:
        page.goto(alone)
        settle(page)
        for place in PLACES:
            visit(page, place)
            assert page.get_by_role("alert").all_text_contents() == [], place
            assert page.locator(".chart:visible:not(:has(svg))").count() == 0, place

        visit(page, "resource?id=R1")
        assert traces(page, "A waterfall from MCap to MRIC")[0]["x"][-1] == float(summer["R1"]["mric_mw"])
        expect(page.get_by_role("img", name="Asked for against delivered")).to_be_visible()
        visit(page, "settlement")
        expect(row_of(card(page, "Stop-loss headroom"), "R1")).to_contain_text("$6,000.00")
        visit(page, "resources")
        expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
        assert len(csv_rows(download(page, "Download Resources as CSV"))) == len(summer)


def test_a_report_on_the_built_in_system_says_so_on_each_page_and_lists_only_the_owners(browser, mric, tmp_path):
    done = mric("accredit", owners_case(tmp_path / "case"), "--out", tmp_path / "out", "--report")
    assert "These are estimates" in done.out
    report = (tmp_path / "out" / "report.html").as_uri()

    with watched_page(browser, report) as page:
        page.goto(report)
        for place in ("market", "risk", "resource?id=R", "resources"):
            visit(page, place)
            expect(page.get_by_role("status").filter(has_text="built-in New England")).to_be_visible()
        assert len(csv_rows(download(page, "Download Resources as CSV"))) == 4
