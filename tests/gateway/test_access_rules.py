"""Every table and route has a rule of access, and one without is closed."""

from datetime import date
from types import SimpleNamespace

import pytest
from fastapi.routing import iter_route_contexts

from mric.files.records import parse_version
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import Open, ResultTable, Sender
from mric_services.gateway.access import has_rule
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.registry import KIND_OF_COLUMN, RegistryBuilder
from mric_services.snapshots.storage import snapshot_table


@pytest.mark.parametrize("name", RESULT_TABLES)
def test_an_open_table_names_nobody_and_an_owned_one_has_its_subject_in_its_key(name):
    rule, table = RESULT_TABLES[name].readers, RESULT_TABLES[name]

    if isinstance(rule, Open):
        assert [column.name for column in table.columns if column.name.endswith("_id")] in ([], ["simulation_id"])
    else:
        assert rule.subject in [column.name for column in table.keys]  # or its tombstones would have no reader
        assert set(rule.parties) == {column.name for column in table.columns if column.name.endswith("participant_id")}


def test_an_input_table_that_participants_touch_begins_with_its_subject():
    touched = [table for table in INPUT_TABLES.values() if table.sender is not Sender.OPERATOR]

    assert {table.keys[0].name for table in touched} <= KIND_OF_COLUMN.keys()


def test_every_route_under_v1_has_a_rule(app):
    routes = [route for route in iter_route_contexts(app.routes) if (route.path or "").startswith("/v1")]

    assert len(routes) > 10
    assert [route.path for route in routes if not has_rule(route.original_route.dependant)] == []


@pytest.fixture(scope="module")
def registry():
    """P has the resource RP, and Q has RQ. The DRR D is in RP in June, and in RQ from July on."""
    rows = [
        ("resources", {"resource_id": "RP", "participant_id": "P", "kind": "adcr"}),
        ("resources", {"resource_id": "RQ", "participant_id": "Q", "kind": "adcr"}),
        ("drrs", {"drr_id": "D", "resource_id": "RP", "first_day": "2025-06-01", "last_day": "2025-06-30"}),
        ("drrs", {"drr_id": "D", "resource_id": "RQ", "first_day": "2025-07-01"}),
        ("dras", {"asset_id": "A", "drr_id": "D", "first_day": "2025-06-01"}),
    ]
    builder = RegistryBuilder()
    builder.set_as_of(date(2026, 5, 1))
    for stamp, (name, row) in enumerate(rows):
        builder.apply(INPUT_TABLES[name], parse_version(INPUT_TABLES[name], row), stamp)
    return builder.registry()


@pytest.mark.parametrize(
    ("table", "row", "readers"),
    [
        ("asset_performance", {"asset_id": "A", "interval_start": "2025-06-30T23:55:00-04:00"}, "P"),
        ("asset_performance", {"asset_id": "A", "interval_start": "2025-07-01T00:00:00-04:00"}, "Q"),
        ("asset_performance", {"asset_id": "A", "interval_start": "2025-01-01T00:00:00-05:00"}, "P"),
        ("drr_profiles", {"drr_id": "D"}, "Q"),
        ("accreditation", {"resource_id": "RP", "participant_id": "P"}, "P"),
        ("accreditation", {"resource_id": "RQ", "participant_id": "P"}, ""),
        ("methods", {"kind": "adcr", "subject_id": "RP"}, "P"),
        ("methods", {"kind": "group", "subject_id": "RP"}, ""),
        ("adequacy", {"season": "summer"}, "PQ"),
    ],
)
def test_a_row_is_read_by_whoever_held_its_subject_on_its_day(registry, table, row, readers):
    seen = {
        name: list(Caller(name, False, registry=registry).visible_rows(RESULT_TABLES[table], [row])) for name in "PQ"
    }

    assert seen == {name: [row] if name in readers else [] for name in "PQ"}


@pytest.mark.parametrize(("open_to", "rmri"), [("all", 0.5), ("only P", 0.5), ("only Q", None), ("none", None)])
def test_only_the_operator_reads_the_size_of_a_class_and_its_rmri_is_shown_where_it_gives_nobody_away(open_to, rmri):
    table = RESULT_TABLES["classes"]
    row = {"class": "dg/pv", "mcap_mw": 2.0, "dcap_mw": 1.0, "rmri": 0.5, "open_to": open_to}

    (shown,) = Caller("P", False).visible_rows(table, [row])

    assert shown == row | {"mcap_mw": None, "dcap_mw": None, "rmri": rmri, "open_to": open_to if rmri else "none"}
    assert list(Caller(None, False).visible_rows(table, [row])) == [row]


def test_a_snapshot_that_does_not_say_who_may_see_a_class_shows_it_to_none():
    (shown,) = Caller("P", False).visible_rows(RESULT_TABLES["classes"], [{"class": "dg/pv", "rmri": 0.5}])

    assert shown == {"class": "dg/pv", "rmri": None}


def test_a_table_that_names_no_readers_is_the_operators_alone():
    table, participant = ResultTable("new", "", ()), Caller("P", False)

    assert not participant.sees_table(table)
    assert list(participant.visible_rows(table, [{}])) == []
    assert Caller(None, False).sees_table(table)


def test_a_snapshots_table_has_the_readers_that_are_declared_today():
    stored = SimpleNamespace(columns=["resource_id", "season"], key_count=2)
    manifest = SimpleNamespace(tables={"accreditation": stored, "retired": stored})

    assert snapshot_table(manifest, "accreditation").readers == RESULT_TABLES["accreditation"].readers
    assert snapshot_table(manifest, "retired").readers is None
