import sqlite3
from contextlib import closing, suppress
from datetime import date, datetime
from pathlib import Path

import psycopg

from mric.tables.catalog import RESULT_TABLES
from tests.system.support.outside import Connect, postgres_server

GUIDE = Path(__file__).parents[4] / "docs" / "guides" / "connect.md"
NEW = {"resource_id": "R'); DROP TABLE assets; --", "participant_id": "P", "kind": "on_peak"}


def comparable(rows):
    def plain(name, value):
        if isinstance(value, str) and name == "interval_start":
            value = datetime.fromisoformat(value)
        return value.timestamp() if isinstance(value, datetime) else str(value) if isinstance(value, date) else value

    return {frozenset((name, plain(name, value)) for name, value in row.items()) for row in rows}


def test_postgresql_is_kept_equal_through_deletions_a_dropped_table_an_old_table_and_an_outage(system, case, tmp_path):
    system.load(case)

    def until_equal(*tables):
        def is_equal():
            system.catch_up()
            with suppress(psycopg.errors.UndefinedTable):
                return all(
                    comparable(database.run(f"TABLE {name}")) == comparable(system.rows(name)) for name in tables
                )

        connect.until(is_equal, f"{tables} to be equal")

    def has_new():
        return NEW["resource_id"] in {row["resource_id"] for row in database.run("TABLE accreditation")}

    with postgres_server() as database:
        url = f"postgresql://mric:${{PASSWORD}}@127.0.0.1:{database.port}/postgres"
        connect = Connect(system, tmp_path, f'[[sink]]\nurl = "{url}"\ncheck_s = 0.2')
        with connect:
            connect.state(f":{database.port}/")
            until_equal(*RESULT_TABLES)
            types = database.run(
                "SELECT column_name, data_type FROM information_schema.columns WHERE table_schema = 'public'"
            )
            assert {(row["column_name"], row["data_type"]) for row in types} >= {
                ("mric_mw", "double precision"),
                ("preview", "boolean"),
                ("day", "date"),
                ("hour_ending", "bigint"),
                ("interval_start", "timestamp with time zone"),
            }
            for row, is_there in ((NEW, True), (NEW | {"deleted": True}, False), (NEW, True)):
                system.post("resources", row)
                until_equal("accreditation")
                assert has_new() == is_there

            database.run("DROP TABLE assets")
            until_equal("assets")
            database.stop()
            system.post("resources", NEW | {"participant_id": "Q"})
            connect.state(f":{database.port}/", lambda state: state["state"] == "failing")
            database.start()
            until_equal("accreditation")

        system.post("resources", NEW | {"deleted": True})
        database.run("ALTER TABLE accreditation DROP COLUMN mcap_mw; UPDATE assets SET mcap_mw = -1")
        with connect:
            until_equal("accreditation", "assets")
            assert not has_new()


def test_the_file_of_the_guide_runs_as_it_stands(system, case, tmp_path, incoming, web):
    system.load(case)
    (incoming / "offers.csv").write_text("Resource,interval_start,MaxRed\nD,2025-07-14T17:00:00-04:00,9\n")
    example = GUIDE.read_text().partition("```toml")[2].partition("```")[0]
    text = example.replace("/data/incoming", str(incoming)).replace("127.0.0.1:9000", web.address)

    def stored():
        with closing(sqlite3.connect(tmp_path / "results.db")) as database, suppress(sqlite3.OperationalError):
            database.row_factory = sqlite3.Row
            return [dict(row) for row in database.execute("SELECT * FROM accreditation")]
        return []

    with Connect(system, tmp_path, text) as connect:
        connect.state("results.db")
        connect.state(str(incoming), lambda state: state["rows"])
        system.catch_up()
        connect.until(lambda: comparable(stored()) == comparable(system.rows("accreditation")), "the database")
        (tmp_path / "results.db").unlink()
        connect.until(lambda: comparable(stored()) == comparable(system.rows("accreditation")), "it to be made again")
