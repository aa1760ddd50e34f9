import json
import random

import pytest
import sqlalchemy as sql

from mric.tables.active import ASSET_PERFORMANCE
from mric_services.common.errors import Unavailable
from mric_services.connect.sql_tables import SqlTable

REPEATED_HOUR = {"2025-11-02T01:00:00-04:00": "2025-11-02 05:00", "2025-11-02T01:00:00-05:00": "2025-11-02 06:00"}


@pytest.fixture
def database():
    engine = sql.create_engine("sqlite://")
    with engine.begin() as connection:
        yield connection
    engine.dispose()


def record(asset_id, start, mw):
    key = {"asset_id": asset_id, "interval_start": start}
    return json.dumps(key).encode(), None if mw is None else json.dumps(key | {"performance_mw": mw}).encode()


def stored(database):
    return sorted(
        database.exec_driver_sql(
            "SELECT asset_id, substr(interval_start, 1, 16), performance_mw FROM asset_performance"
        )
    )


def test_any_run_of_changes_and_restarts_leaves_the_table_equal(database):
    draw, topic, expected = random.Random(1), {}, {}
    for turn in range(60):
        keys = [(draw.choice("Aab"), draw.choice([*REPEATED_HOUR])) for _ in range(3)]
        rows = {key: draw.choice([None, 1.0, 0.1, -2.5]) for key in keys}
        topic |= (changes := dict(record(*key, mw) for key, mw in rows.items()))
        expected |= rows
        if turn % 5 == 0:
            (table := SqlTable(ASSET_PERFORMANCE, None)).make_equal(database, topic)
        else:
            table.apply(database, changes)

        assert stored(database) == sorted((a, REPEATED_HOUR[at], mw) for (a, at), mw in expected.items() if mw)
        assert table.is_whole(database)
    assert table.make_equal(database, topic) == 0


def test_an_old_table_gains_columns_and_loses_repeats_but_keeps_its_owners_column(database):
    database.exec_driver_sql("CREATE TABLE asset_performance (asset_id TEXT, interval_start DATETIME, remark TEXT)")
    for asset_id in "ABB":
        database.exec_driver_sql(
            "INSERT INTO asset_performance VALUES (?, '2025-11-02 05:00:00.000000', 'mine')", (asset_id,)
        )

    SqlTable(ASSET_PERFORMANCE, None).make_equal(database, dict(record(name, min(REPEATED_HOUR), 1.0) for name in "AB"))

    assert stored(database) == [("A", "2025-11-02 05:00", 1), ("B", "2025-11-02 05:00", 1)]
    assert database.exec_driver_sql("SELECT remark FROM asset_performance WHERE asset_id = 'A'").scalar() == "mine"


def test_someone_elses_table_of_the_same_name_is_left_alone(database):
    database.exec_driver_sql("CREATE TABLE asset_performance AS SELECT 1 AS id")

    with pytest.raises(Unavailable, match="is not ours"):
        SqlTable(ASSET_PERFORMANCE, None).make_equal(database, {})

    assert database.exec_driver_sql("SELECT * FROM asset_performance").all() == [(1,)]
