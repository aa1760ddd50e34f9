from datetime import datetime, timedelta

from tests.support.cases import EASTERN
from tests.system.services.connect.support import lose_redis
from tests.system.support.outside import Connect


def alert(kind, web, *lines):
    notify = f'notify = "json://user:${{PASSWORD}}@{web.address}/hook/pa55t0ken"'
    return "\n".join(
        ["[[alert]]", f'name = "{kind} {web.address}"', f'kind = "{kind}"', notify, "every_s = 0.1", *lines, ""]
    )


def measure(mw):
    keys = {
        "measure_id": "M9",
        "resource_id": "E",
        "sector": "commercial",
        "end_use": "hvac",
        "first_day": "2020-01-01",
    }
    return keys | {"summer_drv_mw": mw, "winter_drv_mw": 1}


def minutes_ago(minutes):
    now = datetime.now(EASTERN).replace(second=0, microsecond=0)
    return datetime.fromtimestamp(
        now.timestamp() - timedelta(minutes=minutes + now.minute % 5).seconds, EASTERN
    ).isoformat()


def test_a_drop_is_told_once_across_a_failing_service_a_kill_and_the_loss_of_redis(system, case, tmp_path, web):
    system.load(case)
    system.post("resources", {"resource_id": "E", "participant_id": "P", "kind": "on_peak"})
    system.post("ee_measures", measure(8))
    system.catch_up()
    connect, web.is_up = Connect(system, tmp_path, alert("mric_drop", web, 'resources = ["E"]')), False

    with connect:
        connect.state(web.address)
        system.post("ee_measures", measure(4))
        assert "could not be delivered" in connect.state(web.address, lambda state: state["why"])["why"]
        connect.kill()
    web.is_up = True
    with connect:
        connect.until(lambda: web.posts, "the first alert")
    lose_redis(system)
    system.post("ee_measures", measure(1))
    with connect:
        connect.until(lambda: web.posts[1:], "the second alert")
        connect.state(web.address)

    assert [line.partition(", from")[0] for line in web.lines()] == [
        "The summer MRIC of E fell by 50%",
        "The summer MRIC of E fell by 75%",
    ]


def test_silence_under_delivery_and_a_stall_are_each_told_once(system, case, tmp_path, incoming, web):
    system.load(case)
    reads = [("A", 10), ("B", 120), ("C", 10)]
    system.post(
        "meter_reads", *({"asset_id": a, "interval_start": minutes_ago(m), "minutes": 5, "mw": 1} for a, m in reads)
    )
    source = f'[[source]]\nkind = "folder"\nurl = "{incoming}"\nquiet_minutes = 0.01\nevery_s = 0.1\n'
    alerts = [
        alert("silent_asset", web, 'resources = ["R1"]'),
        alert("under_delivery", web),
        alert("stalled_source", web),
    ]
    connect = Connect(system, tmp_path, source + "".join(alerts))

    def dispatch(drr_id, asset_id, start, mw):
        interval = {"interval_start": minutes_ago(start), "minutes": 15}
        system.post("dispatches", {"drr_id": drr_id, "dispatch_mw": 2} | interval)
        system.post("performance", {"asset_id": asset_id, "performance_mw": mw} | interval)

    with connect:
        connect.state(f"under_delivery {web.address}")
        dispatch("D10", "C", 45, 0.5)
        connect.until(lambda: web.lines("silent") and web.lines("under") and web.lines("stalled"), "three alerts")
    lose_redis(system)
    dispatch("D10", "C", 30, 0.5)
    dispatch("D", "A", 30, 1)
    with connect:
        connect.until(lambda: web.lines("under")[1:], "the other DRR's alert")
        connect.state(str(incoming), lambda state: state["state"] == "stalled")
        for kind in ("silent_asset", "stalled_source"):
            connect.state(f"{kind} {web.address}")

    assert [line.partition(" since")[0] for line in web.lines("silent")] == ["The asset B of R1 has no read"]
    assert [line.partition(" of its")[0] for line in web.lines("under")] == [
        "The DRR D10 of R10 delivered 25%",
        "The DRR D of R1 delivered 50%",
    ]
    assert [line.partition(" since")[0] for line in web.lines("stalled")] == [
        f"The source {incoming} has stalled: it has brought nothing new"
    ]


def test_an_asset_whose_reads_wait_in_a_source_at_the_start_is_not_silent(system, case, tmp_path, incoming, web):
    system.hold(case)
    (incoming / "meter_reads.csv").write_text(f"asset_id,interval_start,minutes,mw\nF,{minutes_ago(10)},5,1\n")
    source = f'[[source]]\nkind = "folder"\nurl = "{incoming}"\nsettle_s = 2\nevery_s = 0.1\n'

    with Connect(system, tmp_path, source + alert("silent_asset", web, 'resources = ["R2"]')) as connect:
        connect.until(web.lines, "the alert")

    assert [line.partition(" has no read")[0] for line in web.lines()] == ["The asset H of R2"]
