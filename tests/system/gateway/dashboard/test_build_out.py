"""The build-out study, in the dashboard and on its route."""

from playwright.sync_api import expect

from tests.system.gateway.dashboard.browser import settle, sign_in, traces, visit
from tests.system.support.callers import make_token

CHART = "Each class's value against the MW added"


def test_a_read_only_analyst_sees_the_chart_and_its_address_brings_it_back(stranger, system, address):
    sign_in(stranger, address, make_token(system, "Analyst", scope="read")["token"])
    visit(stranger, "build-out?solar=0")
    stranger.get_by_label("Classes").select_option("renewables")
    stranger.get_by_label("Winter").check()
    stranger.reload()
    settle(stranger)

    (wind,) = traces(stranger, CHART)
    asked = {"add": "offshore_wind=2000", "value": ["storage_2h", "storage_4h", "storage_8h"]}
    rows = system.api.get("/v1/build-out", params=asked).json()["rows"]
    assert wind["x"] == [0, 1000, 2000]
    assert wind["y"] == [row["rmri"] for row in rows if (row["class"], row["season"]) == (wind["name"], "winter")]
    assert wind["y"] == sorted(wind["y"], reverse=True) and min(wind["error_y"]["array"]) > 0
    assert not [row for row in rows if "built_in_system" not in row["notes"]]  # so none is of the market's own fleet

    stranger.get_by_label("Offshore wind").select_option("0")
    expect(stranger.get_by_text("Choose some solar or offshore wind")).to_be_visible()


def test_the_route_refuses_a_large_or_unknown_question(system):
    for add, said in ((["solar=" + ",".join(map(str, range(10, 40)))], "the most here is 27"), (["coal=5"], "coal")):
        answer = system.api.get("/v1/build-out", params={"add": add})
        assert (answer.status_code, said in answer.text) == (422, True)
