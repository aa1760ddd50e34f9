from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric_services.connect import watches
from mric_services.connect.alerts import message_bodies
from mric_services.connect.sections import MricDrop, SilentAsset, UnderDelivery
from tests.support.cases import seconds, series, write_case

NOTIFY = "json://127.0.0.1"
NOW_S = seconds("2025-07-14 18:00")
REGISTRY = {
    "resources": ["R,P,adcr"],
    "drrs": ["D,2020-01-01,R"],
    "dras": ["A,2020-01-01,D", "B,2020-01-01,D"],
}


def told(looks):
    """Returns the events of each look in turn, and carries the memory from one to the next."""
    memory, events = {}, []
    for look in looks:
        found = look(memory)
        memory = {subject: value for subject, value in (memory | found.memory).items() if value is not None}
        events.append(found.events)
    return events


def drops(*steps, **keys):
    alert = MricDrop(kind="mric_drop", notify=NOTIFY, **keys)
    row = {"resource_id": "R", "season": "summer", "participant_id": "P", "preview": False}
    rows = [row | (step if isinstance(step, dict) else {"mric_mw": step}) for step in steps]
    return [
        len(each) for each in told(lambda memory, row=row: watches.mric_drops(alert, [row], memory) for row in rows)
    ]


def test_a_drop_is_measured_from_the_highest_since_the_last_alert():
    assert drops(10, 9.5, 9, 9, 8.5, 20, 19, 17) == [0, 0, 1, 0, 0, 0, 0, 1]


def test_neither_a_preview_nor_an_undefined_mric_is_a_drop_or_a_high():
    assert drops(10, {"mric_mw": 1, "preview": True}, {"mric_mw": 50, "preview": True}, None, 10, 0) == [0] * 5 + [1]


def test_a_drop_may_be_too_small_or_anothers():
    assert drops(1, 0.6, 0.4, least_mw=0.5) == [0, 0, 1]
    assert drops(10, 1, participant="Q") == [0, 0]


def context(folder, **tables):
    return MemoryContext(read_case(write_case(folder, **REGISTRY | tables)))


def test_silence_is_told_once_and_again_only_after_a_fresh_actual_read(tmp_path):
    reads = ["asset_id,interval_start,minutes,mw,quality", "A,2025-07-14 15:00,60,1,", "A,2025-07-14 17:00,60,1,e"]
    market = context(tmp_path, meter_reads=[*reads, "A,2025-07-14 20:00,5,1,", "Stray,2025-07-01 00:00,5,1,"])
    alert = SilentAsset(kind="silent_asset", notify=NOTIFY)

    def at(hours):
        return lambda memory: watches.silent_assets(alert, market, ["A", "Stray"], memory, NOW_S + hours * 3600)

    assert told(map(at, [-1, 0, 1, 2.5, 4])) == [
        [],
        ["The asset A of R has no read since 2025-07-14 16:00 EDT."],
        [],
        [],
        ["The asset A of R has no read since 2025-07-14 20:05 EDT."],
    ]


def test_under_delivery_is_judged_only_on_measured_intervals_and_told_once(tmp_path):
    alert = UnderDelivery(kind="under_delivery", notify=NOTIFY)

    def with_reads(of_a, of_b, dispatched=6, is_first_look=False, now_s=NOW_S):
        performance = [*series("A", "2025-07-14 17:00", of_a, 5), *series("B", "2025-07-14 17:00", of_b, 5)]
        market = context(
            tmp_path, dispatches=series("D", "2025-07-14 17:00", [2] * dispatched, 5), performance=performance
        )
        return lambda memory: watches.under_deliveries(alert, market, memory, is_first_look, now_s)

    low = [0.5] * 12
    looks = [(low, [None]), (low, low[:2]), ([1] * 3, [0.9] * 3), (low, low[:3]), (low, low, 12)]

    assert told(with_reads(*look) for look in looks) == [
        *([[]] * 3),
        [
            "The DRR D of R delivered 50% of its dispatch of 2025-07-14 17:00 EDT: "
            "1.000 of 2.000 MW, over 15 measured minutes."
        ],
        [],
    ]
    assert told([with_reads(low, low, 6, True, NOW_S + 2 * 86_400), with_reads(low, low)]) == [[], []]
    assert told([with_reads(low, low, 6, True)]) != [[]]


def test_events_share_a_message_only_as_far_as_the_service_takes_them():
    events = ["aaaa", "bbbb", "c", "d", "e", "f" * 12]

    assert [*message_bodies(events, 9, 2)] == ["aaaa\nbbbb", "c\nd", "e", "f" * 9]
