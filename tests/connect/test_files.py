import gzip
import json

import fastavro
import pandas as pd
import pytest

from mric.common.faults import BadInput
from mric.tables.active import OFFERS
from mric_services.connect.files import own_table, read_as_table

COLUMNS = {"drr_id": "Unit name", "interval_start": "When", "max_reduction_kw": "MaxRed"}
ROW = {"Unit name": "D", "When": "2025-07-14T17:00:00-04:00", "MaxRed": 1500.5}
TEXT = "Unit name,When,MaxRed\nD,2025-07-14T17:00:00-04:00,1500.5\n"
RECORD = {"drr_id": "D", "interval_start": ROW["When"], "max_reduction_mw": 1.5005}


def records(path, columns=COLUMNS):
    return [json.loads(value) for _, value in read_as_table(path, OFFERS, columns).messages["mric.offers"]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", TEXT.encode()),
        ("a.dat", TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        ("a.txt", TEXT.replace(",", "\t").encode("utf-16")),
        ("a.csv.gz", gzip.compress(TEXT.encode())),
        ("titled.csv", b'Offers, for Monday\n\n"UNIT NAME"; when; Max Red\nD;7/14/2025 5:00 PM;1500,5\n'),
        ("joined.csv", (TEXT + TEXT).encode()),
        ("rival.csv", b"drr_id,Unit name,When,MaxRed,max_reduction_mw\nX,D,2025-07-14 17:00,1500.5,9\n"),
        ("ours.csv", b"drr_id,interval_start,max_reduction_mw\nD,2025-07-14 17:00,1.5005\n"),
        ("a.json", json.dumps([ROW]).encode()),
        ("a.jsonl", json.dumps(ROW).encode() + b"\n\n"),
    ],
)
def test_a_mapped_file_gives_the_same_row_however_it_is_saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)

    assert [record for record in records(tmp_path / name) if record != RECORD] == []
    assert records(tmp_path / name)


def test_workbooks_parquet_and_avro_are_mapped_too(tmp_path):
    pd.DataFrame([ROW]).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    pd.DataFrame([ROW]).to_parquet(tmp_path / "a.parquet")
    fields = [{"name": name, "type": "string" if isinstance(cell, str) else "double"} for name, cell in ROW.items()]
    with (tmp_path / "a.avro").open("wb") as stream:
        fastavro.writer(stream, {"type": "record", "name": "R", "fields": fields}, [ROW], "deflate")

    assert [records(tmp_path / name) for name in ("a.xlsx", "a.parquet", "a.avro")] == [[RECORD]] * 3


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TEXT.replace("MaxRed", "Other"), "has no column 'MaxRed', which stands for max_reduction_kw"),
        (TEXT.replace("1500.5", "1500,5"), "row 2"),
        (TEXT + "D,2025-07-14T17:00:00-04:00,7\n", "differs from"),
        (TEXT + "D,2025-07-14T1", "row 3"),
    ],
)
def test_a_bad_file_gives_no_row(tmp_path, text, said):
    (tmp_path / "a.csv").write_text(text)

    with pytest.raises(BadInput, match=said):
        records(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "header", "table"),
    [
        ("monday.csv", "drr_id,interval_start,max_reduction_mw", "offers"),
        ("monday.csv", "drr_id,interval_start,max_reduction_mw,price", "offers"),
        ("monday.csv", "resource_id,participant_id,kind", "resources"),
        ("monday.csv", "asset_id,interval_start,minutes,mw,revision", "meter_reads"),
        ("dg_net_supply/monday.csv", "asset_id,interval_start,minutes,mw", "dg_net_supply"),
        ("System Load 2025.csv", "interval_start,load_mw", "system_load"),
        ("offers.csv", "interval_start,D1 (MW),D2 (MW)", "offers"),
        ("accreditation.csv", "resource_id,season,mric_mw", None),
        ("weather_boston.csv", "date_time,Dry Bulb Temperature [°C]", None),
        ("site.csv", "start time,value", None),
        ("export.csv", "Site,Date,Start Time,End Time,Usage (kWh),Notes", None),
        ("export.csv", "Site,Day,HE1,HE2,HE3", None),
    ],
)
def test_a_file_is_of_a_table_only_if_nothing_else_is_as_likely(tmp_path, name, header, table):
    (copy := tmp_path / name.rpartition("/")[2]).write_text(header + "\n")

    assert getattr(own_table(copy, name), "name", None) == table


def test_a_file_that_two_tables_fit_alike_is_refused(tmp_path):
    (tmp_path / "monday.csv").write_text("drr_id,interval_start,mw\n")

    with pytest.raises(BadInput, match="could be day_ahead_awards or cancelled_awards"):
        own_table(tmp_path / "monday.csv", "monday.csv")
