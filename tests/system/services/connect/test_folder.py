import os
import shutil

from tests.system.services.connect.support import lose_redis, offered, reported, sent
from tests.system.support.outside import Connect, SftpServer

MAPPED = 'table = "offers"\ncolumns = { drr_id = "Resource", max_reduction_mw = "MaxRed" }'
QUICK = "settle_s = 0.2\nevery_s = 0.05"


def offer(drr_id, mw):
    return f"Resource,interval_start,MaxRed\n{drr_id},2025-07-14T17:00:00-04:00,{mw}\n"


def folder(url, *lines):
    return "\n".join(["[[source]]", 'kind = "folder"', f'url = "{url}"', QUICK, *lines, ""])


def rows(count):
    return lambda state: state["rows"] == count


def test_each_file_is_taken_once_in_order_across_a_kill_and_the_loss_of_redis(system, tmp_path, incoming):
    for age_s, name, mw in ((30, "z.csv", 1), (20, "part2.csv", 2), (20, "part10.csv", 3)):
        (incoming / name).write_text(offer("F1", mw))
        os.utime(incoming / name, (1e9 - age_s, 1e9 - age_s))
    (incoming / "bad.csv").write_text(offer("F1", 50) + "F1,2025-07-14T18:00:00-04:00,lots\n")
    for unfinished in ("next.csv.part", ".next.csv.Ab12", "next.tmp"):
        (incoming / unfinished).write_text(offer("F1", 4))
    connect = Connect(system, tmp_path, folder(incoming, MAPPED))

    with connect:
        (aside,) = connect.state(str(incoming), lambda state: state["set_aside"])["set_aside"]
        assert offered(system, "F1") == [1, 2, 3]
        assert aside["item"] == "bad.csv"
        assert "row 3, column max_reduction_mw: 'lots' is not a number" in aside["reason"]
        assert f"Set aside bad.csv: {aside['reason']}" in system.mric("status").stdout
        assert f"bad.csv: {aside['reason']}" in system.mric("rejected").stdout
        assert reported(system, str(incoming))["bad.csv"]["reason"] == aside["reason"]
        connect.kill()
    lose_redis(system)
    (incoming / "z.csv").touch()
    (incoming / "archive").mkdir()
    shutil.move(incoming / "part2.csv", incoming / "archive")
    (incoming / "next.csv.part").rename(incoming / "next.csv")
    with connect:
        assert connect.state(str(incoming), rows(4))["set_aside"] == [aside]
        (incoming / "bad.csv").write_text(offer("F1", 5))
        connect.state(str(incoming), lambda state: state["rows"] == 5 and not state["set_aside"])
        (incoming / "z.csv").write_text(offer("F1", 6))
        connect.state(str(incoming), rows(6))

    assert offered(system, "F1") == [1, 2, 3, 4, 5, 6]
    assert reported(system, str(incoming)) == {}
    assert "stopped" in system.mric("status").stdout


def test_two_processes_on_one_folder_take_each_file_once(system, tmp_path, incoming):
    (tmp_path / "twin").mkdir()
    one, other = (Connect(system, home, folder(incoming, MAPPED)) for home in (tmp_path, tmp_path / "twin"))

    with one, other:
        one.until(lambda: "is working" in one.log() and "is working" in other.log(), "both")
        for number in range(3):
            (incoming / f"{number}.csv").write_text(offer("F2", number))
            one.until(lambda count=number + 1: len(offered(system, "F2")) >= count, "the file")
        one.until(lambda: "failed" in one.log() + other.log(), "one to find that the other took over")

    assert offered(system, "F2") == [0, 1, 2]


def test_files_are_recognised_and_a_stand_in_replaces_no_row(system, case, tmp_path, incoming):
    system.load(case)
    system.post("resources", {"resource_id": "masked-7", "participant_id": "Real", "kind": "adcr"})
    bid = '{"BeginDate": "2025-07-14T17:00:00-04:00", "MaskedParticipantId": 7, "MaskedAssetId": 70, '
    bid += '"MaximumReduction": 2.5, "UnitStatus": "ECONOMIC"}'
    (incoming / "bids.json").write_text(f'{{"HbRealTimeDrrBids": {{"HbRealTimeDrrBid": {bid}}}}}')
    (incoming / "monday.csv").write_text("DRR;Date;HE;Max Reduction (kW)\nF3;07/14/2025;18;1500\n")
    (incoming / "letter.txt").write_text("Dear all,\nhere are the files.\n")

    with Connect(system, tmp_path, folder(incoming)) as connect:
        state = connect.state(str(incoming), lambda state: state["set_aside"] and state["rows"] >= 4)

    assert (offered(system, "F3"), offered(system, "masked-70")) == ([1.5], [2.5])
    assert [row["participant_id"] for row in sent(system, "resources", "masked-7")] == ["Real"]
    assert [row["resource_id"] for row in sent(system, "drrs", "masked-70")] == ["masked-7"]
    assert [aside["item"] for aside in state["set_aside"]] == ["letter.txt"]


def test_sftp_is_read_only_from_a_known_host_and_again_after_it_hangs_up(system, tmp_path, incoming):
    (incoming / "one.csv").write_text(offer("F4", 1))
    with SftpServer(tmp_path) as server:
        url = f"sftp://feed:${{PASSWORD}}@127.0.0.1:{server.port}/incoming"
        with Connect(system, tmp_path, folder(url, MAPPED)) as connect:
            name = f"sftp://127.0.0.1:{server.port}/incoming"
            assert server.key.fingerprint in connect.state(name, lambda state: state["last_fault"])["last_fault"]
            assert server.logins == 0

            (tmp_path / ".ssh").mkdir()
            known = f"[127.0.0.1]:{server.port} {server.key.get_name()} {server.key.get_base64()}\n"
            (tmp_path / ".ssh" / "known_hosts").write_text(known)
            connect.state(name, rows(1))
            server.hang_up()
            (incoming / "two.csv").write_text(offer("F4", 2))
            connect.state(name, rows(2))

    assert offered(system, "F4") == [1, 2]


def test_a_participant_is_not_told_of_sources(system, tmp_path, incoming):
    made = system.api.post("/v1/tokens", json={"participant_id": "P", "scope": "read"}).json()

    with Connect(system, tmp_path, folder(incoming, MAPPED)) as connect:
        connect.state(str(incoming))
        status = system.api.get("/v1/status", headers={"Authorization": f"Bearer {made['token']}"}).json()

    assert status["connectors"] is None
