"""The page of demand curves, for a case with a limit on gas."""

from tests.market.cases import GAS_STUDY, gas_market
from tests.support.cases import write_case
from tests.support.shared_cases import read_csv
from tests.system.gateway.dashboard.browser import card, cells, row_of, settle, traces, visit, watched_page


def test_the_page_shows_the_gas_curve_its_price_and_each_awards_parts(browser, mric, tmp_path):
    case, out = write_case(tmp_path / "case", GAS_STUDY, **gas_market(firm_mw=20)), tmp_path / "out"
    mric("accredit", case, "--out", out, "--report")
    address, points = (out / "report.html").as_uri(), read_csv(out / "fuel_curves.csv")

    with watched_page(browser, address) as page:
        page.goto(address)
        settle(page)
        visit(page, "curves?season=winter")

        (drawn,) = traces(page, "The non-firm demand curve")
        assert [drawn["x"], drawn["y"]] == [[float(row[name]) for row in points] for name in ("mric_mw", "mric_price")]
        assert cells(row_of(card(page, "Non-firm prices"), "gas"))[2:7] == ["80.0", "65.0", "65.0", "1,500", "2,000"]
        assert cells(row_of(card(page, "Awards"), "GAS"))[5:10] == ["3,500", "20.0", "65.0", "1,500", "$167,500.00"]
