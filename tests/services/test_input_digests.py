"""An edit to the library changes the digest of each input that it could store differently, and of no other."""

import json
import os
import subprocess
import sys

import pytest

from mric.tables.catalog import INPUT_TABLES
from mric_services.store.digests import input_digests
from tests.support.edited_library import edited_library

PRINT = (
    "import json, mric_services.store.ingest; from mric_services.store.digests import input_digests; "
    "print(json.dumps(input_digests()))"
)
HARMLESS = [
    ("files/records.py", "LONGEST_BLOCK = 10_000", "# A comment\nLONGEST_BLOCK = (\n    10000\n)"),
    ("files/records.py", "A version is one revision", "A version is a revision"),
    ("tables/registry.py", "Meter reads of DRAs", "The reads of DRAs"),
    ("tables/registry.py", "Its lead market participant.", "Its participant."),
    ("tables/registry.py", '"dcap_hours"', '"top_hours"'),
    ("active/baseline.py", "WEEKDAY_BASELINE_DAYS = 10", "WEEKDAY_BASELINE_DAYS = 5"),
    ("common/clock.py", "def day_number(", "def unused():\n    pass\n\n\ndef day_number("),
]


@pytest.mark.parametrize(
    ("edits", "changed"),
    [
        (HARMLESS, set()),
        ([("tables/registry.py", 'Column("mw", NUMBER', 'Column("mw", AMOUNT')], {"meter_reads"}),
        ([("tables/registry.py", '"steam_turbine", ', '"steam_turbine", "wind", ')], {"dg_assets"}),
        ([("study/__init__.py", "def parse_study(", "assert True\n\n\ndef parse_study(")], {"study"}),
        ([("files/notation.py", '"january", ', '"januar", ')], {*INPUT_TABLES, "study"}),
        ([("common/clock.py", "America/New_York", "America/Panama")], {*INPUT_TABLES, "study"}),
    ],
)
def test_an_edit_changes_the_digests_of_the_inputs_that_it_reaches(tmp_path, edits, changed):
    environment = os.environ | {"PYTHONPATH": edited_library(tmp_path, *edits)}

    edited = json.loads(subprocess.check_output([sys.executable, "-c", PRINT], env=environment))

    assert {name for name, digest in input_digests().items() if edited[name] != digest} == changed
