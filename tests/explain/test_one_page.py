"""The finance chief's page says what the tables say."""

import html
import re

import pytest

import mric
from mric.explain.advice import advise
from mric.explain.obligation import Question
from mric.explain.one_page import one_page
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.registry.membership_steps import NotFound
from tests.market.cases import passive, tables
from tests.settlement.test_obligation import active, prices
from tests.support.cases import write_case


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """R's site A delivered 4, 3 and 2 MW, and its other site nothing. A rival has 10 MW of EE."""
    own = active(4, 3, 2) | passive(10)
    own["resources"] = ["R,P,adcr", "EE,Q,on_peak"]
    own["dras"].append("<b>idle,2020-01-01,D")
    return write_case(tmp_path_factory.mktemp("case"), **tables(**own))


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("</head>")[2])).split())


def test_it_has_the_range_the_dollars_the_sites_the_obligation_and_the_actions(case):
    context = MemoryContext(read_case(case))

    page = one_page(context, ["R"], Question(**prices(6000)))

    assert "Accredited in summer 3.24 MW likely 1.99 to 4.49 MW" in words(page)
    assert "Summer, R 3.24 3.24 $116,640" in words(page)
    assert "A 3.24" in words(page)
    assert "<b>idle delivers nothing in summer" in words(page)
    assert "Sell 3.24 MW in summer. Expect a net $" in words(page)
    assert "Worth in summer, if all is sold $116,640" in words(page)  # winter has no load to study
    assert f"accredited next year for {advise(context, 'R').unchanged_mw['summer']:.2f} MW in summer" in words(page)
    titles = [item.title for item in advise(context, "R").items]
    assert [title in words(page) for title in titles] == [at < 3 for at in range(len(titles))] != []
    assert re.findall(r"<script|<b>idle|https?:", page) == []


def test_a_participants_page_has_nothing_of_a_rival(case):
    context = MemoryContext(read_case(case))

    assert "Accredited in summer 14.04 MW" in words(one_page(context, [], Question(**prices(3000))))
    assert "Accredited in summer 3.24 MW" in words(one_page(context, [], Question(**prices(3000)), "P"))
    with pytest.raises(NotFound):
        one_page(context, ["EE"], Question(), "P")


def test_buying_more_measures_comes_after_what_can_be_mended(case):
    page = one_page(MemoryContext(read_case(case)), [], Question(**prices(3000)))

    actions = re.findall(r"<li><b>(\w+):", page)
    assert actions[0] == "R"
    assert actions == sorted(actions, reverse=True)


def test_without_prices_it_says_why_it_has_no_decision(tmp_path):
    case = write_case(tmp_path, "look_back_years = 9", "2031-05-01", **tables(**active(4, 3, 2)))

    page = words(one_page(MemoryContext(read_case(case)), ["R"], Question()))

    assert "for 1 resource. R, summer: No obligation can be recommended" in page
    assert "$" not in page


def test_the_library_writes_it(case, tmp_path):
    mric.load(case).accredit().write_one_page(tmp_path / "page.html", "EE", **prices(3000))

    assert "Summer, EE 10.80 10.80 $194,400 $194,400" in words((tmp_path / "page.html").read_text())
