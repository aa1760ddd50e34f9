"""An upgrade reads from Kafka only the tables that it would store differently, and works every result out again."""

import re
import subprocess
from itertools import count

from mric_infra.local import SERVICES
from tests.support.cases import dates, write_case
from tests.support.edited_library import edited_library
from tests.system.support.clients import Sender, latest_rows
from tests.system.support.system import MRIC, assert_same_tables, probe

EVENT = "2025-07-15T17:00:00-04:00"
TABLES = {
    "resources": ["R,P,adcr"],
    "drrs": ["D,2020-01-01,R"],
    "dras": ["A,2020-01-01,D"],
    "dispatches": [f"D,{EVENT},60,9"],
    # The last five weekdays before the event read 3 MW, the five before those 1, and the event 0.5.
    "meter_reads": [
        *(f"A,{text} 17:00,60,{1 if text < '2025-07-08' else 3}" for text in dates("2025-06-20", 25)),
        f"A,{EVENT},60,0.5",
    ],
    "system_load": [f"{EVENT},100"],
    "study_load": [f"{EVENT},100"],
}
NEW_RULE = "active/baseline.py", "WEEKDAY_BASELINE_DAYS = 10", "WEEKDAY_BASELINE_DAYS = 5"
NEW_COMMENT = "files/records.py", "LONGEST_BLOCK =", "# A comment\nLONGEST_BLOCK ="
NEW_KIND = "tables/registry.py", 'ADCR, *PEAK_KINDS)), "Active', 'ADCR, "other", *PEAK_KINDS)), "Active'


def topics_read_since_the_start(system):
    metrics = "".join(probe(system.processes()[name].port, "/metrics").text for name in SERVICES)
    return set(re.findall(r'^mric_records_total{topic="(.*)"}', metrics, re.MULTILINE))


def test_an_upgrade_keeps_what_it_would_store_alike_and_a_downgrade_too(system, tmp_path):
    case, released = write_case(tmp_path / "case", **TABLES), system.environment

    waits_s = count(61)

    def restart_with(environment):
        system.environment = environment | {"MRIC_ROWS_WAIT_S": str(next(waits_s))}  # a new setting restarts them
        system.up()
        system.catch_up()
        rejected = sorted(record["topic"] for record in system.api.get("/v1/rejected").json()["rows"])
        published = latest_rows(system.kafka, ["mric.results.accreditation"])["mric.results.accreditation"]
        return topics_read_since_the_start(system), published["R", "summer"]["mcap_mw"], rejected

    system.load(case)
    sender = Sender(system.kafka)
    sender.send("resources", {"resource_id": "S", "participant_id": "P", "kind": "other"})
    sender.send("units", {"unit_id": "U"})
    sender.flush()
    system.catch_up()
    try:
        upgraded = released | {"PYTHONPATH": edited_library(tmp_path / "one", NEW_RULE, NEW_COMMENT)}
        assert restart_with(upgraded) == (set(), 3 - 0.5, ["mric.resources", "mric.units"])
        for command, *arguments in (["accredit", case], ["export"]):
            subprocess.run([MRIC, command, *arguments, "--out", tmp_path / command], env=upgraded, check=True)
        assert_same_tables(tmp_path / "export", tmp_path / "accredit")

        upgraded = released | {"PYTHONPATH": edited_library(tmp_path / "two", NEW_KIND)}
        assert restart_with(upgraded) == ({"mric.resources"}, 2 - 0.5, ["mric.units"])
        assert system.rows("accreditation", resource_id="S")
    finally:
        found = restart_with(released)
    assert found == ({"mric.resources"}, 2 - 0.5, ["mric.resources", "mric.units"])
    system.assert_equals_batch(case)
