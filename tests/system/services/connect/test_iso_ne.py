import base64
from datetime import datetime, timedelta

from tests.support.cases import EASTERN
from tests.system.services.connect.support import offered, sent
from tests.system.support.outside import PASSWORD, Connect

SOURCE = """
[[source]]
kind = "iso-ne"
url = "http://{address}/api"
username = "me"
password = "${{PASSWORD}}"
first_day = {day}
last_day = {day}
locations = [4001]
every_s = 0.2
"""
MAINE = {"@LocId": "4001", "$": ".Z.MAINE"}


def loads(day, mw, count):
    start = datetime.fromisoformat(day).replace(tzinfo=EASTERN)
    times = [(start + timedelta(minutes=5 * at)).isoformat() for at in range(count)]
    return 200, {"FiveMinSystemLoads": {"FiveMinSystemLoad": [{"BeginDate": at, "LoadMw": mw} for at in times]}}


def on_day(system, table, day):
    return [record for record in sent(system, table) if record["interval_start"].startswith(day)]


def test_a_past_day_is_asked_for_once_and_a_bad_answer_again(system, tmp_path, web):
    begin = "2021-03-02T17:00:00.000-05:00"
    score = {"Location": {"$": "NEPOOL"}, "TradingInterval": begin, "CapacityScarcityConditionType": "Ten Minute"}
    score |= {"Load": 20000, "ReserveRequirement": 2000, "CapacitySupplyObligation": 27500, "BalancingRatio": 0.8}
    price = {"BeginDate": begin, "Location": MAINE, "LmpTotal": 31.5}
    web.authorization = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()
    web.answers = {
        "/api/fiveminutesystemload/day/20210302.json": loads("2021-03-02", 12000, 12),
        "/api/fiveminutelmp/day/20210302/location/4001.json": (200, b"<html>Down for maintenance</html>"),
        "/api/hourlylmp/da/final/day/20210302/location/4001.json": (200, {"HourlyLmps": {"HourlyLmp": price}}),
        "/api/performancescore/FINAL/month/202103.json": (200, {"PerformanceScores": {}}),
        "/api/performancescore/PRELIM/month/202103.json": (200, {"PerformanceScores": {"PerformanceScore": score}}),
    }
    connect = Connect(system, tmp_path, SOURCE.format(address=web.address, day="2021-03-02"))

    with connect:
        (aside,) = connect.state(web.address, lambda state: state["rows"] == 3 and state["set_aside"])["set_aside"]
    assert "is not JSON" in aside["reason"]
    path = f"/api/{aside['item']}.json"
    web.asked, web.answers[path] = [], (200, {"FiveMinLmp": [price]})
    with connect:
        connect.state(web.address, lambda state: state["rows"] == 4 and not state["set_aside"])

    assert web.asked == [path]
    assert [row["load_mw"] for row in on_day(system, "system_load", "2021-03-02")] == [12000]
    assert [(row["location"], row["market"], row["lmp"]) for row in on_day(system, "prices", "2021-03-02")] == [
        ("ME", "day_ahead", 31.5),
        ("ME", "real_time", 31.5),
    ]
    (scarce,) = on_day(system, "scarcity", "2021-03-02")
    assert (scarce["zone"], scarce["kind"], scarce["total_cso_mw"]) == ("system", "ten_minute", 27500)


def test_today_is_followed_as_it_grows_and_through_faults(system, tmp_path, web):
    day = datetime.now(EASTERN).date().isoformat()
    path, web.authorization = f"/api/fiveminutesystemload/day/{day.replace('-', '')}.json", "another login"

    with Connect(system, tmp_path, SOURCE.format(address=web.address, day=day) + 'table = "system_load"') as connect:
        connect.state(web.address, lambda state: "refuses the login" in (state["why"] or ""))
        web.authorization, web.answers[path] = None, (500, {})
        connect.state(web.address, lambda state: "answered 500" in (state["why"] or ""))
        web.answers[path] = loads(day, 11000, 3)
        assert connect.state(web.address)["set_aside"] == []
        web.answers[path] = loads(day, 11000, 12)
        connect.state(web.address, lambda state: state["rows"])
        asked = len(web.asked)
        connect.until(lambda: len(web.asked) > asked + 1, "the same answer again")

    assert [row["load_mw"] for row in on_day(system, "system_load", day)] == [11000]


def test_final_scores_replace_preliminary_ones_and_withdraw_what_they_lack(system, tmp_path, web):
    day = datetime.now(EASTERN).date().isoformat()

    def scores(load_mw, *minutes):
        figures = {"Location": "NEPOOL", "Load": load_mw, "ReserveRequirement": 1, "CapacitySupplyObligation": 9}
        starts = (datetime.fromisoformat(f"{day} 17:{at}").replace(tzinfo=EASTERN).isoformat() for at in minutes)
        return 200, {"PerformanceScores": {"PerformanceScore": [figures | {"TradingInterval": at} for at in starts]}}

    path = f"/api/performancescore/{{}}/month/{day[:7].replace('-', '')}.json"
    web.answers[path.format("PRELIM")] = scores(7, 10, 15)
    with Connect(system, tmp_path, SOURCE.format(address=web.address, day=day) + 'feeds = "scarcity"') as connect:
        connect.state(web.address, lambda state: state["rows"] == 2)
        web.answers[path.format("FINAL")] = scores(8, 10)
        connect.state(web.address, lambda state: state["rows"] == 4)
        web.answers[path.format("FINAL")], asked = (200, {"PerformanceScores": {}}), len(web.asked)
        connect.until(lambda: len(web.asked) > asked + 3, "an empty answer, which brings no preliminary score back")

    told = [
        (row["interval_start"][14:16], row.get("deleted") or row["load_mw"]) for row in on_day(system, "scarcity", day)
    ]
    assert told == [("10", 7), ("15", 7), ("10", 8), ("15", True)]


def test_masked_offers_are_read_as_mric_import_reads_them(system, case, tmp_path, web):
    system.hold(case)
    bid = {"BeginDate": "2021-03-03T17:00:00.000-05:00", "MaskedParticipantId": 8, "MaskedAssetId": 80}
    bid |= {"MaximumReduction": 2.5, "UnitStatus": "ECONOMIC"}
    web.answers["/api/hbrealtimedrrbid/day/20210303.json"] = 200, {"HbRealTimeDrrBids": {"HbRealTimeDrrBid": [bid]}}

    with Connect(
        system, tmp_path, SOURCE.format(address=web.address, day="2021-03-03") + 'table = "offers"'
    ) as connect:
        assert connect.state(web.address, lambda state: state["rows"] or state["set_aside"])["set_aside"] == []

    assert offered(system, "masked-80") == [2.5]
