"""What one participant can ask of a gateway is bounded. Work is counted in calls, since times vary."""

import asyncio
import json
import sys
import time
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from fastapi import HTTPException

from mric.common.faults import BadInput
from mric.files.records import parse_version
from mric.tables.catalog import INPUT_TABLES
from mric_services.common.settings import Settings
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.registry import ASSET, RegistryBuilder
from mric_services.gateway.bodies import RowChecks, check_study
from mric_services.gateway.errors import ForbiddenRows
from mric_services.gateway.limits import MOST_WAITING, Limits
from mric_services.gateway.writes import MOST_ASSIGNMENTS, OwnershipCheck

READS, DRAS = INPUT_TABLES["meter_reads"], INPUT_TABLES["dras"]


def calls(work):
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


def registry():
    builder = RegistryBuilder()
    for name, row in (
        ("resources", {"resource_id": "R", "participant_id": "P", "kind": "adcr"}),
        ("drrs", {"drr_id": "D", "first_day": "2000-01-01", "resource_id": "R"}),
        ("dras", {"asset_id": "Mill-7", "first_day": "2000-01-01", "drr_id": "D"}),
    ):
        builder.apply(INPUT_TABLES[name], parse_version(INPUT_TABLES[name], row), 0)
    return builder


def assignments(count):
    days = (str(date(2001, 1, 1) + timedelta(days=number)) for number in range(count))
    return [{"asset_id": "Mill-7", "first_day": day, "last_day": day, "drr_id": "D"} for day in days]


def test_assignments_are_checked_and_traced_in_step_with_their_number():
    def check(count):
        builder, rows = registry(), assignments(count)
        OwnershipCheck(builder.registry(), "P").check({DRAS: enumerate(rows)})
        for row in rows:
            builder.apply(DRAS, parse_version(DRAS, row), 1)
        assert builder.registry().holders((ASSET, "Mill-7")) == {"P"}

    assert calls(lambda: check(600)) < 4.5 * calls(lambda: check(150))


def test_an_asset_has_a_limit_of_assignments():
    with pytest.raises(ForbiddenRows, match="has 5,000 assignments, which is the limit") as refusal:
        OwnershipCheck(registry().registry(), "P").check({DRAS: enumerate(assignments(MOST_ASSIGNMENTS), start=1)})

    assert [fault.row for fault in refusal.value.faults] == [MOST_ASSIGNMENTS]


def test_a_mistyped_id_is_refused_with_the_nearest_of_the_callers_own():
    read = {"asset_id": "Mill7", "interval_start": "2025-07-01T00:00:00-04:00", "minutes": 5, "mw": 1}

    for participant_id, is_told in (("P", True), ("Q", False)):
        with pytest.raises(ForbiddenRows) as refusal:
            OwnershipCheck(registry().registry(), participant_id).check({READS: [(1, read)]})
        assert ("(the nearest is 'Mill-7')" in str(refusal.value)) == is_told


def wide(count):
    header = ",".join(f"A{number}" for number in range(count))
    return f"interval_start,minutes,{header}\n2025-07-01 00:00,5{',1' * count}\n".encode()


def test_a_file_as_wide_as_a_spreadsheet_is_read():
    assert RowChecks().file(READS, wide(16_000), "reads.csv").sent.rows == 16_000


@pytest.mark.parametrize("cell", ["1" * 10**6 + "x", "1" + " " * 10**6 + "x"], ids=["digits", "spaces"])
def test_a_cell_of_a_million_characters_is_refused(cell):
    with pytest.raises(BadInput, match="column mw"):
        RowChecks().file(
            READS, f"asset_id,interval_start,minutes,mw,{cell[-100_000:]}\nA,2025-07-01,5,{cell},\n".encode(), "r.csv"
        )


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a." * 400_000 + "b = 1",
        "[" + '"a" . ' * 5000 + "b]",
        "a = {" + "b." * 99 + "c=1}",
    ],
    ids=["lists", "a key", "a section", "a key within braces"],
)
def test_deep_toml_is_refused_by_name(text):
    with pytest.raises(BadInput, match="nested too deeply"):
        check_study(text.encode(), "application/toml")


def test_too_many_records_are_refused_before_any_is_read():
    bad_rows = json.dumps([{}] * 11).encode()
    bad_file = b"asset_id,first_day,drr_id\n" + b"A,never,D\n" * 11

    for check in (lambda: RowChecks(10).body(DRAS, bad_rows, "json"), lambda: RowChecks(10).file(DRAS, bad_file, None)):
        with pytest.raises(HTTPException, match=r"413: .* 10 records"):
            check()
    assert len(RowChecks(10).file(READS, wide(10), None).records) == 10


class Client:
    """This is the part of a request that the limits use."""

    def __init__(self, participant_id):
        self.state, self.gone = SimpleNamespace(caller=Caller(participant_id, True)), asyncio.Event()

    async def receive(self):
        await self.gone.wait()
        return {"type": "http.disconnect"}


def limits(**settings):
    return Limits(Settings(kafka="unused:1", redis="unused:1", **settings))


def test_a_participant_queues_behind_itself_and_nobody_else_does():
    async def run():
        shared, began, done = limits(), [], asyncio.Event()

        async def ask(participant_id, lane="quick"):
            async with shared.turn(Client(participant_id), lane):
                began.append((participant_id, lane))
                await done.wait()

        asked = [ask("P") for _ in range(MOST_WAITING + 1)] + [ask("Q"), ask("P", "input"), ask(None), ask(None)]
        tasks = [*map(asyncio.create_task, asked)]
        await asyncio.sleep(0)
        assert began == [("P", "quick"), ("Q", "quick"), ("P", "input"), (None, "quick"), (None, "quick")]
        with pytest.raises(HTTPException, match="429"):
            await ask("P")
        done.set()
        await asyncio.gather(*tasks)
        assert len(began) == len(tasks)

    asyncio.run(run())


def test_work_ends_when_its_client_has_gone():
    async def run():
        async with limits().turn(client := Client("P"), "input") as turn:
            asyncio.get_running_loop().call_later(0.01, client.gone.set)
            await turn.run(lambda: sum(turn.watched(range(10**9))))

    with pytest.raises(HTTPException, match="has gone"):
        asyncio.run(run())


def test_each_participant_has_its_own_allowance_of_requests():
    shared = limits(request_limit=2)
    for participant_id in ("P", "P", "Q", None, None, None):
        shared.count_request(Caller(participant_id, False))

    with pytest.raises(HTTPException, match="Requests are limited to 2 a minute") as refusal:
        shared.count_request(Caller("P", False))
    assert 0 < int(refusal.value.headers["Retry-After"]) <= 60


def test_work_is_charged_by_its_processor_time_even_past_the_allowance(monkeypatch):
    shared, light, heavy = limits(rate_limit=3), Caller("P", False), Caller("Q", False)
    monkeypatch.setattr(time, "thread_time", iter([0, 0.05] * 12 + [0, 1]).__next__)

    for caller in [light] * 12 + [heavy]:
        shared.charge(caller, 0.25)
        with shared.metered(caller):
            pass

    for caller in (light, heavy):
        with pytest.raises(HTTPException, match="limited to 3 points a minute"):
            shared.charge(caller, 0.25)
