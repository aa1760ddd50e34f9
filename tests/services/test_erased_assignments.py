"""An erasure leaves every other participant with exactly the days that it had."""

import random
from datetime import date, timedelta

from mric.files.records import parse_version
from mric.registry.membership import in_force
from mric.tables.registry import DgAsset, Dra, Drr, Resource
from mric_services.erasure.assignments import restated
from mric_services.erasure.belongings import Belongings
from mric_services.gateway.auth.registry import RegistryBuilder
from mric_services.kafka.inputs import InputRecord
from mric_services.kafka.topics import input_topic

DAYS = [date(2025, 7, 1) + timedelta(days=at) for at in range(14)]
RESOURCES = [(Resource.table, {"resource_id": name, "participant_id": name, "kind": "adcr"}) for name in "PQS"]


def parsed(records):
    """Returns the versions by table and id, and then by key."""
    market = {}
    for table, record in [*RESOURCES, *records]:
        version = parse_version(table, record)
        market.setdefault((table, version.keys[0]), {})[version.key] = version
    return market


def without_q(market):
    builder = RegistryBuilder()
    for (table, _), versions in market.items():
        for version in versions.values():
            builder.apply(table, version, 0)
    belongings, after = Belongings(builder.registry(), "Q"), {}
    for (table, name), versions in market.items():
        records = {key: InputRecord(input_topic(table), 0, 0, 0, None, None, each) for key, each in versions.items()}
        kept = after[table, name] = {key: versions[key] for key in records if not belongings.has_record(records[key])}
        if table is not Resource.table:
            for version in restated(builder.registry(), "Q", table, list(versions.values())):
                if version.revision >= kept.get(version.key, version).revision:
                    kept[version.key] = version
    return after


def holdings(market):
    """Returns the resource of each DRR and asset on each day."""

    def resource_on(table, name, day):
        row = in_force([each.row for each in market[table, name].values() if each.row], day)
        return resource_on(Drr.table, row.drr_id, day) if isinstance(row, Dra) else row and row.resource_id

    return {(*key, day): resource_on(*key, day) for key in market if key[0] is not Resource.table for day in DAYS}


def random_records(draw):
    def assignments(table, cells):
        for first in draw.sample(range(12), draw.randint(1, 4)):
            last = draw.choice([None, str(DAYS[draw.randrange(first, 13)])])
            when = {"first_day": str(DAYS[first]), "last_day": last, "revision": draw.randrange(3)}
            yield table, cells() | when | {"deleted": draw.random() < 0.15}

    for name in ("D", "E"):
        yield from assignments(Drr.table, lambda name=name: {"drr_id": name, "resource_id": draw.choice("PQS")})
    yield from assignments(Dra.table, lambda: {"asset_id": "A", "drr_id": draw.choice("DE")})
    yield from assignments(
        DgAsset.table, lambda: {"asset_id": "G", "resource_id": draw.choice("PQS"), "technology": "pv"}
    )


def test_the_others_hold_what_they_held_and_nobody_holds_the_rest():
    for seed in range(1000):
        market = parsed(random_records(random.Random(seed)))
        expected = {key: None if holder == "Q" else holder for key, holder in holdings(market).items()}

        assert holdings(without_q(market)) == expected, seed


def test_a_sellers_assignment_ends_the_day_before_the_sale_at_its_own_revision():
    own = {"drr_id": "D", "first_day": "2020-01-01", "resource_id": "P", "revision": 3}
    sold = {"drr_id": "D", "first_day": "2025-07-15", "resource_id": "Q"}

    after = without_q(parsed([(Drr.table, own), (Drr.table, sold)]))

    assert list(after[Drr.table, "D"].values()) == [parse_version(Drr.table, own | {"last_day": "2025-07-14"})]
