"""The pages of a case that uses the ISO's model."""

from mric_cli.console import with_error
from tests.support.iso_cases import iso_case
from tests.support.shared_cases import read_csv
from tests.system.gateway.dashboard.browser import card, settle, visit, watched_page


def test_the_pages_show_the_load_factor_the_types_of_hour_and_what_may_be_sold(browser, mric, tmp_path):
    out = tmp_path / "out"
    mric("accredit", iso_case(tmp_path / "case"), "--out", out, "--report")
    address, (_, winter) = (out / "report.html").as_uri(), read_csv(out / "adequacy.csv")
    (battery,) = (row for row in read_csv(out / "accreditation.csv") if [*row.values()][:2] == ["BAT", "winter"])

    with watched_page(browser, address) as page:
        page.goto(address)
        settle(page)
        visit(page, "risk?season=winter")

        load_scale = with_error(float(winter["load_scale"]), float(winter["load_scale_se"]), 4)
        assert load_scale in page.locator("dl.tiles > *", has_text="Load multiplied").inner_text()
        assert f"{1 - float(winter['long_store_rmri']):.1%}" in card(page, "The three types of MRI hour").inner_text()

        visit(page, "resource?id=BAT&season=winter")

        assert f"{float(battery['sellable_mw']):.3f}" in page.locator("dl.tiles > *", has_text="May sell").inner_text()
        assert "adjustment" in card(page, "Its parts").inner_text()
