"""Dollars a year, and the statements that customers are sent."""

import os
import re
from decimal import Decimal
from html.parser import HTMLParser

import pytest

import mric
from tests.shares.cases import efficiency, lamp, portfolio
from tests.support.cases import write_case
from tests.support.commands import run_mric
from tests.support.markets import STUDY, market

DOLLARS = ["today_dollars", "year_1_dollars", "year_2_dollars", "mric_dollars"]


def accredited(folder, study="", **tables):
    return mric.load(write_case(folder, study, **tables)).accredit(workers=1)


def two_sites(**tables):
    """In summer their MCap is 6 and 3 MW, all qualified, and their MRIC 3.24 and 1.08. In winter it is zero."""
    return portfolio({"A": {10: 6, 18: 3}, "B": {10: 3, 18: 1}}, **tables)


def by_id(frame, columns):
    return {name: [*map(float, cells)] for name, *cells in frame[["id", *columns]].itertuples(index=False)}


def test_a_site_goes_from_its_qualified_capacity_to_its_mric_by_thirds(tmp_path):
    found = accredited(tmp_path, **two_sites()).value(1000)

    assert by_id(found.sites, DOLLARS) == {"A": [36000, 30480, 24960, 19440], "B": [18000, 14160, 10320, 6480]}
    assert [*found.resources[DOLLARS].iloc[0]] == [54000, 44640, 35280, 25920]


def test_todays_price_is_for_todays_column_alone(tmp_path):
    found = accredited(tmp_path, **two_sites()).value(1000, today_price=500, winter_price=9000)

    assert by_id(found.sites, DOLLARS)["A"] == [18000, 30480, 24960, 19440]


def test_without_qualified_capacity_today_and_the_transition_are_undefined(tmp_path):
    found = accredited(tmp_path, **two_sites(resources=["R,P,adcr"])).value(1000)

    assert found.sites[DOLLARS[:3]].isna().all(axis=None)
    assert [*found.sites["mric_dollars"]] == [19440, 6480]


@pytest.mark.parametrize(("seed", "year"), [(1, 1), (2, 2), (3, 1)])
def test_sites_add_up_to_the_cent_and_a_resource_is_paid_for_what_it_may_sell(tmp_path, seed, year):
    tables = market(seed)
    tables["resources"] = [f"{tables['resources'][0]},summer_qc_mw,winter_qc_mw"] + [
        f"{line},3.3,1.7" for line in tables["resources"][1:]
    ]
    tables["ee_measures"] = []  # these days have no On-Peak Hour for every class
    results = accredited(tmp_path, f"transition_year = {year}\n{STUDY}", **tables)
    found = results.value(3581.17, winter_price=2590)
    resources = found.resources.set_index("resource_id")
    sites = found.sites.groupby("resource_id")[DOLLARS]
    whole = (
        resources[DOLLARS].dropna().loc[lambda rows: rows.index.isin(found.sites.dropna(subset=DOLLARS).resource_id)]
    )
    sellable = results["accreditation"].pivot(index="resource_id", columns="season", values="sellable_mw")

    assert len(whole) >= 3
    for name, row in whole.iterrows():
        assert [*sites.get_group(name).sum()] == [*row]
        expected = 6 * (sellable.summer[name] * 3581.17 + sellable.winter[name] * 2590)
        assert float(row[f"year_{year}_dollars"]) == pytest.approx(expected, abs=0.011)


def test_a_measures_qualified_capacity_is_its_drv(tmp_path):
    found = accredited(tmp_path, **efficiency(lamp("M", 2), lamp("N", 1))).value(1000)

    assert by_id(found.sites, ["summer_qc_mw", *DOLLARS]) == {
        "M": [2, 12000, 10160, 8320, 6480],
        "N": [1, 6000, 5080, 4160, 3240],
    }
    assert isinstance(found.sites["mric_dollars"][0], Decimal)


@pytest.mark.parametrize(
    ("price", "message"),
    [(3.58, "looks like \\$/kW-month.*give 3580"), (-1, "must be from 0"), (float("nan"), "must be")],
)
def test_a_price_that_cannot_be_meant_is_refused(tmp_path, price, message):
    with pytest.raises(mric.BadInput, match=message):
        accredited(tmp_path, **two_sites()).value(price)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_statement_has_its_own_customers_sites_and_nothing_of_any_other(tmp_path):
    tables = portfolio({"A": {18: 2}, "A2": {18: 0.5}, "SECRET": {18: 1.5}})
    customers = ["asset_id,first_day,drr_id,customer_id", "A,2020-01-01,D,ACME", "A2,2020-01-01,D,ACME"]
    tables["dras"] = [*customers, "SECRET,2020-01-01,D,"]

    ours, theirs = sorted(accredited(tmp_path, **tables).write_customer_statements(tmp_path, 1000), reverse=True)
    texts = Page(ours).texts

    assert (ours.name, theirs.name) == ("P_customer_ACME.html", "P_asset_SECRET.html")
    assert {"A", "A2", "2,160.0", "540.0", "2,700.0", "$16,200.00"} <= {*texts}
    assert not re.search(r"SECRET|1,[56][02]0\.0|4,[03][02]0\.0|%", ours.read_text().partition("<body>")[2])
    assert re.search(r"SECRET.*1,500\.0.*1,620\.0", theirs.read_text().partition("<body>")[2], re.DOTALL)
    assert "ACME" not in theirs.read_text()


def test_without_a_price_a_statement_has_no_dollars(tmp_path):
    pages = accredited(tmp_path, **two_sites()).write_customer_statements(tmp_path)

    assert [page.read_text().count("$") for page in pages] == [0, 0]


def test_ids_stay_text_and_no_two_statements_share_a_file(tmp_path):
    names = ["<script>alert(1)</script>", "../../up", "007", "7", "m", "M", "=1+1", "Süd"]
    measures = [*(lamp(name, 1) for name in names), lamp("OTHER", 1, customer="M")]

    pages = accredited(tmp_path / "case", **efficiency(*measures)).write_customer_statements(tmp_path / "out", 1000)

    assert len({page.name.lower() for page in pages}) == len(measures)
    assert {*pages} == {*(tmp_path / "out").rglob("*.html")} == {*(tmp_path / "out" / "customers").iterdir()}
    assert all(re.fullmatch(r"[\w~-]+\.html", page.name, re.ASCII) for page in pages)
    assert {*names} <= {text for page in pages for text in Page(page).texts}
    assert not any("script" in Page(page).tags for page in pages)


def test_a_customer_who_has_left_keeps_no_old_statement(tmp_path):
    accredited(tmp_path / "one", **efficiency(lamp("M", 1), lamp("GONE", 1))).write_customer_statements(tmp_path)
    (tmp_path / "customers" / "letter.html").write_text("ours")

    accredited(tmp_path / "two", **efficiency(lamp("M", 1))).write_customer_statements(tmp_path)

    assert {path.name for path in (tmp_path / "customers").iterdir()} == {"P_measure_M.html", "letter.html"}


def test_the_commands_write_what_the_library_does(tmp_path):
    results = accredited(case := tmp_path / "case", **two_sites())
    results.value(1000).write(tmp_path / "library")
    results.write_customer_statements(tmp_path / "library", 1000)

    done = [
        run_mric([name, case, "--price", 1000, "--out", tmp_path / "command"], os.environ, 300)
        for name in ("value", "customer-statements")
    ]

    def files(name):
        return {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.*")}

    assert [each.returncode for each in done] == [0, 0]
    assert re.search(r"A +R +6\.000 +3\.240 .* 36,000 +30,480 +24,960 +19,440", done[0].stdout)
    assert files("command") == files("library")
    assert len(files("command")) == 4


def test_an_explanation_shows_the_shares(tmp_path):
    tables = accredited(tmp_path, **two_sites()).explain("R").tables

    assert [*tables["summer", "asset_shares"]["mric_mw"]] == [3.24, 1.08]
    assert [*tables["summer", "baseline_quality"]["days"]] == [0, 0]
