"""These tests check who holds what, over random registries and random attempts to change them."""

import random
from datetime import date, timedelta
from functools import cache

import pytest

from mric.files.records import clean_record, parse_version
from mric.files.rows import KeyedRows
from mric.registry.membership import in_force
from mric.tables.catalog import INPUT_TABLES
from mric_services.gateway.auth.registry import ASSET, DRR, RESOURCE, RegistryBuilder
from mric_services.gateway.errors import ForbiddenRows
from mric_services.gateway.writes import OPERATORS_REVISION, OwnershipCheck

DAYS = [date(2025, 7, 1) + timedelta(days=number) for number in range(8)]
TABLES = [INPUT_TABLES[name] for name in ("resources", "drrs", "dras")]
SUBJECTS = [(kind, f"{kind[0].upper()}{number}") for kind in (RESOURCE, DRR, ASSET) for number in range(4)]


def random_row(draw, table):
    first, last = sorted(draw.choices(DAYS[1:-1], k=2))
    span = {"first_day": str(first), "last_day": draw.choice([None, str(last)])}
    resource, drr, asset = (f"{letter}{draw.randrange(4)}" for letter in "RDA")
    row = {
        "resources": {"resource_id": resource, "participant_id": draw.choice("PQ"), "kind": "adcr"},
        "drrs": {"drr_id": drr, "resource_id": resource} | span,
        "dras": {"asset_id": asset, "drr_id": drr} | span,
    }[table.name]
    return clean_record(table, row | {"revision": draw.randrange(3), "deleted": draw.random() < 0.2})


@cache
def some_rows(table):
    """Returns random rows, each with its parsed version. Parsing is most of the cost, so the tests share them."""
    draw = random.Random(table.name)
    return [(row, parse_version(table, row)) for row in (random_row(draw, table) for _ in range(500))]


def random_records(draw):
    return [(table, version) for table in TABLES for _, version in draw.sample(some_rows(table), 6)]


def builder_of(stamped):
    builder = RegistryBuilder()
    for stamp, (table, version) in stamped:
        builder.apply(table, version, stamp)
    return builder


def test_an_assigned_asset_is_held_by_whom_the_rules_credit_in_any_order_of_arrival():
    compared = 0
    for seed in range(200):
        draw = random.Random(seed)
        records = list(enumerate(random_records(draw)))
        rows = {table: KeyedRows(table) for table in TABLES}
        for _, (table, version) in reversed(records):  # a case keeps the first of two equals, and a stream the last
            rows[table].add(version, (None, 0))
        resources, drrs, dras = (rows[table].listing for table in TABLES)
        registry = builder_of(draw.sample(records, len(records))).registry()

        assert registry.entries == builder_of(records).registry().entries
        for asset_id in dras.distinct("asset_id"):
            for day in DAYS:
                dra = in_force(dras.where("asset_id", asset_id), day)
                drr = dra and in_force(drrs.where("drr_id", dra.drr_id), day)
                for resource in resources.where("resource_id", drr.resource_id) if drr else ():
                    assert registry.holder((ASSET, asset_id), day) == resource.participant_id
                    compared += 1
    assert compared > 300


@pytest.mark.parametrize("rows_at_once", [1, 3])
def test_nothing_that_a_participant_may_send_changes_who_holds_a_known_id(rows_at_once):
    accepted = 0
    for seed in range(60):
        draw = random.Random(seed)
        builder = builder_of(enumerate(random_records(draw)))
        for stamp in range(100, 200):
            before, table = builder.registry(), draw.choice(TABLES)
            rows, versions = zip(*draw.sample(some_rows(table), rows_at_once), strict=True)
            try:
                OwnershipCheck(before, "P").check({table: enumerate(rows)})
            except ForbiddenRows:
                continue
            accepted += 1
            for version in versions:
                builder.apply(table, version, stamp)

            after = builder.registry()
            for each in filter(before.mentions, SUBJECTS):
                assert after.tenures(each) == before.tenures(each), seed
            assert all(after.holders(each) == {"P"} for each in after.entries if not before.mentions(each)), seed
    assert accepted > 40


def test_the_operator_can_outrank_any_revision_of_a_participants():
    resources, row = TABLES[0], {"resource_id": "R", "participant_id": "P", "kind": "adcr"}
    builder = builder_of([(0, (resources, parse_version(resources, row)))])
    report = {"resource_id": "R", "month": "2025-07", "acp_mw": 1}

    for table, record in ((resources, row), (INPUT_TABLES["ee_reports"], report)):
        OwnershipCheck(builder.registry(), "P").check({table: [(1, record | {"revision": OPERATORS_REVISION - 1})]})
        with pytest.raises(ForbiddenRows, match="are the operator's"):
            OwnershipCheck(builder.registry(), "P").check({table: [(1, record | {"revision": OPERATORS_REVISION})]})

    builder.apply(resources, parse_version(resources, row | {"revision": OPERATORS_REVISION - 1}), 2)
    sale = row | {"participant_id": "Q", "revision": OPERATORS_REVISION}
    builder.apply(resources, parse_version(resources, sale), 1)
    assert builder.registry().holder((RESOURCE, "R")) == "Q"
