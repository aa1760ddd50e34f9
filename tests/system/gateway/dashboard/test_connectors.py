from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import card, visit
from tests.system.support.outside import Connect


def test_the_system_page_shows_each_source_and_what_it_set_aside(system, page, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "<b>bad.csv").write_text("drr_id,interval_start,max_reduction_mw\nD,2025-07-14 17:00,lots\n")
    source = '[[source]]\nkind = "folder"\nsettle_s = 0.1\nevery_s = 0.1\nname = "{0}"\nurl = "{0}"\n'

    with Connect(system, tmp_path, source.format("in") + source.format("absent")) as connect:
        connect.state("in", lambda state: state["set_aside"])
        visit(page, "system")

        states = card(page, "Sources, sinks and alerts").get_by_role("row")
        expect(states.filter(has_text="absent")).to_contain_text("Failing")
        expect(states.filter(has_text="absent")).to_contain_text("There is no folder")
        expect(states.filter(has_text="Working")).to_have_count(1)
        expect(card(page, "Set aside by sources")).to_contain_text("<b>bad.csv")
        expect(card(page, "Set aside by sources")).to_contain_text("'lots' is not a number")
    expect(states.filter(has_text="Stopped")).to_have_count(2)
