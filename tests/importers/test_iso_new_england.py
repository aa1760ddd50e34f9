"""ISO New England's files. Expected values are read from them by other means, or quoted from their rows."""

import json
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.importers.published import at, data, day, frame, is_unbroken, rows, table

SMD = "isone-smd-2003-2019"
ZONES = ["CT", "ME", "NEMA", "NH", "RI", "SEMA", "VT", "WCMA"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.append(["What the columns mean"])
    for name, lines in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for line in lines:
            sheet.append(list(line))
    book.save(path)
    return path


def test_every_smd_year_joins_into_one_unbroken_series_with_the_published_peaks(imported, case):
    imported(*sorted(data(SMD).glob("20*")), "--table", "system_load")
    [load] = table(case, "system_load").values()

    assert is_unbroken(load)
    assert len(load) == (date(2020, 1, 1) - date(2003, 3, 1)).days * 24
    assert (load.idxmax(), load.max()) == (pd.Timestamp("2006-08-02 14:00-04:00"), 28130)
    assert load["2018"].max() == at(load, "2018-08-29 16:00-04:00") == 26024
    assert load.min() > 7000


@pytest.mark.parametrize(
    ("year", "spring", "autumn", "hours_summed"),
    [
        (2003, "04-06", "10-26", 2),
        (2005, "04-03", "10-30", 1),
        (2006, "04-02", "10-29", 1),
        (2015, "03-08", "11-01", 2),
        (2016, "03-13", "11-06", 1),
        (2019, "03-10", "11-03", 1),
    ],
)
def test_smd_days_of_24_rows_become_23_and_25_hours(imported, case, year, spring, autumn, hours_summed):
    path = data(f"{SMD}/{year}_smd_hourly_system.csv.gz")
    imported(path)
    raw, prices = pd.read_csv(path).set_index("Date"), table(case, "prices")

    for series, column, divisor in [
        (table(case, "system_load")[""], 13, 1),
        (table(case, "study_load")["system"], 13, 1),
        (table(case, "weather")[""], 11, 1),
        (prices["HUB/day_ahead"][::12], 3, hours_summed),
        (prices["HUB/real_time"][::12], 7, hours_summed),
    ]:
        short, long, usual = (raw.loc[f"{year}-{one}"].iloc[:, column].tolist() for one in (spring, autumn, "07-15"))
        assert day(series, f"{year}-{spring}") == pytest.approx([short[0], *short[2:]])
        assert day(series, f"{year}-{autumn}") == pytest.approx([long[0], *[long[1] / divisor] * 2, *long[2:]])
        assert day(series, f"{year}-07-15") == pytest.approx(usual)


def test_a_zones_file_keeps_its_energy_and_has_no_spike_when_clocks_change(imported, case):
    path = data(f"{SMD}/zone_VT_2011-2019.csv.gz")
    assert "lacks the zones ME, NH, CT" in imported(path).err
    load, raw = table(case, "study_load")["VT"], pd.read_csv(path)

    assert is_unbroken(load)
    assert load[:"2016-01-01 04:00Z"].sum() == pytest.approx(raw.query("Date < '2016'")["RT_Demand"].sum())
    assert np.abs(np.log(load / load.shift())).max() < 0.4


def test_the_current_workbook_gives_load_zones_weather_and_prices(imported, case):
    path = data("isone-smd-workbooks/2026_smd_hourly.xlsx")
    imported(path)
    raw = pd.read_excel(path, ["ISO NE CA", "NEMA"], engine="openpyxl")
    zones, prices = table(case, "study_load"), table(case, "prices")

    assert list(zones) == ZONES
    assert len(prices) == 18
    assert zones["NEMA"].index[0] == pd.Timestamp("2026-01-01 00:00-05:00")
    assert zones["NEMA"].tolist() == pytest.approx(raw["NEMA"]["RT_Demand"].tolist())
    assert prices["NEMA/real_time"][::12].tolist() == pytest.approx(raw["NEMA"]["RT_LMP"].tolist())
    assert table(case, "system_load")[""].tolist() == raw["ISO NE CA"]["System_Load"].tolist()
    assert table(case, "weather")[""].tolist() == raw["ISO NE CA"]["Dry_Bulb"].tolist()


def test_the_old_workbook_agrees_with_the_csv_of_its_year(imported, case):
    imported(data("isone-smd-workbooks/2017_smd_hourly.xls"), "--table", "study_load")
    zones = table(case, "study_load")
    raw = pd.read_csv(data(f"{SMD}/zone_WCMA_2011-2019.csv.gz")).query("Date == '2017-03-12' and Hr_End != 2")

    assert list(zones) == ZONES
    assert len(zones["WCMA"]) == 2880 - 1
    assert day(zones["WCMA"], "2017-03-12") == pytest.approx(raw["RT_Demand"].tolist(), rel=0.02)


def test_a_workbook_with_its_own_row_for_the_repeated_hour_is_not_halved(imported, case, tmp_path):
    hours = ["01", "02", "02X", *(f"{hour:02}" for hour in range(3, 25))]
    lines = [(datetime(2026, 11, 1), hour, 9000, 9100 + n) for n, hour in enumerate(hours)]
    imported(workbook(tmp_path / "smd.xlsx", ISO_NE_CA=[("Date", "Hr_End", "RT_Demand", "System_Load"), *lines]))

    assert day(table(case, "system_load")[""], "2026-11-01") == list(range(9100, 9125))


def test_a_sheet_whose_zone_is_unknown_asks_for_it(imported, refused, written, case):
    path = written("Date,Hr_End,RT_Demand", "2019-07-01,13,900", name="export.csv")
    assert "give --zone" in refused(path)

    imported(path, "--zone", ".Z.MAINE")
    assert at(table(case, "study_load")["ME"], "2019-07-01 12:00-04:00") == 900


def test_a_year_of_iso_express_load_keeps_every_row_in_order(imported, case):
    path = data("isone-express-csv/HourlyDemand2023.csv")
    assert "no T row" in imported(path).err
    [load] = table(case, "system_load").values()

    assert is_unbroken(load)
    assert load.tolist() == pd.read_csv(path, skiprows=1)["Total Load"].tolist()
    assert load.idxmax() == pd.Timestamp("2023-09-07 17:00-04:00")
    assert at(load, "2023-03-12 03:00-04:00") == 11485.02
    assert at(load, "2023-11-05 01:00-05:00") == 9520.76
    assert not table(case, "study_load")


def test_an_iso_express_report_without_its_title_keeps_its_gaps(imported, case):
    path = data("isone-express-csv/ISO-NE_hourly_data.csv.gz")
    done = imported(path, "--table", "system_load,study_load")

    assert "lost its title" in done.out
    assert "they are gaps" in done.err
    assert table(case, "study_load")["system"].tolist() == pd.read_csv(path)["MWh"].dropna().tolist()


@pytest.mark.parametrize(
    ("name", "time", "mw"),
    [
        ("rt_hourlysysload_20260720_first2days", "2026-07-21 23:00-04:00", 13993.49),
        ("layout_only_hourly_system_load_20261101_fallback", "2026-11-01 01:00-05:00", 9704.80),
        ("layout_only_fivemin_load_20261101_fallback", "2026-11-01 01:00-04:00", 8452.55325),
        ("layout_only_fivemin_load_20261101_fallback", "2026-11-01 01:00-05:00", 9258.964),
    ],
)
def test_iso_express_as_the_iso_writes_it(imported, case, name, time, mw):
    imported(data(f"isone-express-csv/{name}.csv"))
    assert at(table(case, "system_load")[""], time) == pytest.approx(mw)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (
            "isone-mis-samples/sd_rtncpcpymt_000000001_2015100200_20141024155608.CSV",
            "the report is cut short: its trailer counts 374 data rows, and it has 68",
        ),
        ("isone-mis-samples/sd_rtload_000000003_2013060100_20140228135257.csv", "which no table takes"),
        ("isone-express-csv/genfuelmix_20230101.csv", "'Dispatch Fuel Mix Report', which no table takes"),
        ("isone-webservice-json/morningreport_20160101.json", "'MorningReports', which no table takes"),
        ("isone-capacity-reports/celt2023_4.1_summary_of_csos.csv", "summary of obligations by zone"),
        ("rts79/load.csv", "not a kind of file that can be imported"),
    ],
)
def test_a_file_that_gives_no_table_says_why(refused, name, message):
    assert message in refused(data(name))


def test_a_load_report_that_was_cut_short_is_refused(refused, written):
    lines = data("isone-express-csv/rt_hourlysysload_20260720_first2days.csv").read_text().splitlines()
    said = refused(written(*lines[:10], lines[-1]))
    assert "row 11: the report is cut short: its trailer counts 48 data rows, and it has 4" in said
    assert "row 11: is a T row without its count" in refused(written(*lines[:10], "T"))
    assert "row 11: 'X' is not C, H, D or T" in refused(written(*lines[:10], "X,1"))


def test_an_lmp_report_gives_each_locations_prices(imported, written, case):
    lines = [f"D,11/01/2026,{hour},{place},{n}" for n, hour in enumerate(["02", "02X"]) for place in (".Z.MAINE", "N1")]
    header = "H,Date,Hour Ending,Location Name,Locational Marginal Price"
    imported(written("C,Day-Ahead Energy Market Hourly LMP Report", header, *lines, "T,4 lines"))

    prices = table(case, "prices")
    assert list(prices) == ["ME/day_ahead", "N1/day_ahead"]
    assert at(prices["ME/day_ahead"], "2026-11-01 01:00-05:00") == 1


def test_joined_downloads_must_be_of_one_report(imported, refused, written, case):
    def report(market, hour):
        header = "H,Date,Hour Ending,Location Name,Locational Marginal Price"
        return f"C,{market} Hourly LMP Report", f"C,Made at {hour}", header, f"D,7/15/2026,{hour},N1,{hour}", "T,1 line"

    assert "row 6: begins another report" in refused(written(*report("Day-Ahead", 1), *report("Real-Time", 2)))
    imported(written(*report("Day-Ahead", 1), *report("Day-Ahead", 2)))
    assert table(case, "prices")["N1/day_ahead"][::12].tolist() == [1, 2]


def test_five_minute_prices_are_real_time_through_the_repeated_hour(imported, refused, written, case):
    def record(time, lmp):
        return {"BeginDate": f"2026-11-01T{time}", "Location": {"@LocId": "4001", "$": ".Z.MAINE"}, "LmpTotal": lmp}

    records = [record("01:55:00.000-04:00", 31.5), record("01:00:00.000-05:00", -4), record("01:05:00.000-05:00", None)]
    path = written(json.dumps({"FiveMinLmps": {"FiveMinLmp": records}}), name="day.json")
    assert "holds real_time prices" in refused(path, "--market", "day_ahead")
    assert "1 record without a LmpTotal" in imported(path).err
    imported(written(json.dumps({"FiveMinLmp": [record("01:10:00.000-05:00", 7)]}), name="current.json"))

    expected = {"05:55": 31.5, "06:00": -4, "06:10": 7}
    assert {f"{time:%H:%M}": lmp for time, lmp in table(case, "prices")["ME/real_time"].items()} == expected


def test_web_service_demand_is_its_zones_load(imported, case):
    done = imported(folder := data("isone-webservice-json"))
    response = json.loads((folder / "realtime_hourly_demand_MAINE_2024-10-06.json").read_text())
    records = response["HourlyRtDemands"]["HourlyRtDemand"]

    assert table(case, "study_load")["ME"].to_dict() == {pd.Timestamp(r["BeginDate"]): r["Load"] for r in records}
    assert done.err.count("is passed over") == 3


def test_a_lone_web_service_record_and_prices_of_an_unnamed_market(imported, refused, written, case):
    begins = {"BeginDate": "2026-11-01T01:00:00.000-05:00"}
    load = begins | {"Location": {"@LocId": "32", "$": "NEPOOL AREA"}, "Load": 9000}
    imported(written(json.dumps({"HourlySystemLoads": {"HourlySystemLoad": load}}), name="a.json"))
    price = begins | {"Location": {"$": ".H.INTERNAL_HUB"}, "LmpTotal": -3}
    prices = written(json.dumps({"HourlyLmps": {"HourlyLmp": [price]}}), name="b.json")
    assert "give --market" in refused(prices)
    imported(prices, "--market", "real_time")
    reads = [{"BeginDate": f"2026-11-01T02:{n:02}:00-05:00", "LoadMw": 8000 + n} for n in (0, 20, 55)]
    imported(written(json.dumps({"FiveMinSystemLoads": {"FiveMinSystemLoad": reads}}), name="c.json"))

    assert table(case, "system_load")[""].tolist() == [9000, 8025]
    assert at(table(case, "prices")["HUB/real_time"], "2026-11-01 01:55-05:00") == -3


def test_wind_and_solar_cover_every_hour_as_shares_of_each_years_peak(imported, case):
    folder = data("isone-wind-solar-2011-2018")
    assert "lacks" not in imported(folder).err
    profiles = table(case, "profiles")

    for name, profile in profiles.items():
        raw = pd.read_csv(folder / f"iso-ne-hourly-{name}-2011-2018.csv.gz").query("year == 2018")
        mw, days = raw.iloc[:, 3].fillna(0), pd.to_datetime(raw.iloc[:, 1], format="%d-%b-%y")
        short, long, usual = (
            (mw[days == one] / mw.max()).tolist() for one in ("2018-03-11", "2018-11-04", "2018-07-02")
        )
        assert len(profile) == 2922 * 24
        assert is_unbroken(profile)
        assert day(profile, "2018-03-11") == pytest.approx(short, abs=1e-9)
        assert day(profile, "2018-11-04") == pytest.approx([*long[:2], *long[1:]], abs=1e-9)
        assert day(profile, "2018-07-02") == pytest.approx(usual, abs=1e-9)
    assert at(profiles["wind"], "2011-01-01 00:00-05:00") == pytest.approx(98.481 / 358.308)
    assert profiles["solar"].tz_convert("America/New_York").at_time("12:00").min() > 0


def test_the_hourly_data_workbook_after_a_sheet_of_notes(imported, refused, case, tmp_path):
    lines = [(2018, datetime(2018, 7, 2), f"{hour:02}", 10 * hour, 50) for hour in range(1, 25) if hour != 5]
    header = ("year", "LOCAL_DAY", "LOCAL_HOUR_END", "METERED_MW", "_FREQ_")
    path = workbook(tmp_path / "2018.xlsx", HourlyData=[header, *lines])
    assert "reaches 240 MW in 2018" in refused(path, "--nameplate-mw", "2018=200")

    assert "across 1 missing hour" in imported(path, "--nameplate-mw", "2018=1000").out
    assert day(table(case, "profiles")["wind"], "2018-07-02") == pytest.approx(np.arange(1, 25) / 100)


def test_an_error_in_a_workbook_is_no_gap_to_be_filled(refused, tmp_path):
    lines = [(2018, datetime(2018, 7, 2), f"{hour:02}", "#DIV/0!" if hour == 5 else hour, 50) for hour in range(1, 25)]
    header = ("year", "LOCAL_DAY", "LOCAL_HOUR_END", "METERED_MW", "_FREQ_")

    message = refused(workbook(tmp_path / "2018.xlsx", HourlyData=[header, *lines]), "--nameplate-mw", "2018=200")

    assert "row 6" in message
    assert "#DIV/0!" in message


def test_the_generator_list_keeps_every_megawatt(imported, case):
    path = data("isone-capacity-reports/celt2023_2.1_generator_list.csv")
    done = imported(path, "--outage-rate", "steam=0.12")
    units, raw = frame(case, "units").set_index("unit_id"), pd.read_csv(path)
    follows = raw["GENERATOR TYPE"].isin(["PHOTOVOLTAIC", "WIND TURBINE"])
    firm = units.query("kind != 'intermittent'")

    assert firm["capacity_mw"].sum() == pytest.approx(raw[~follows].iloc[:, -1].sum())
    assert firm["winter_capacity_mw"].sum() == pytest.approx(raw[~follows].iloc[:, -2].sum())
    assert units.drop(firm.index)["capacity_mw"].sum() == pytest.approx(raw[follows]["NAMEPLATE (MW)"].sum())
    assert units.loc["G321", ["unit_class", "zone", "capacity_mw"]].tolist() == ["combined_cycle", "RI", 156.091]
    assert units["unit_class"].value_counts()[["nuclear", "pumped_storage"]].tolist() == [3, 7]
    assert set(units.query("unit_class == 'steam'")["forced_outage_rate"]) == {0.12}
    assert "has no outage rates" in done.out
    assert "the profile 'wind', which has no rows yet" in done.err
    assert "is unchanged" in imported(path, "--outage-rate", "steam=0.12").out


def test_the_generator_list_within_the_reports_workbook(imported, case, tmp_path):
    raw = pd.read_csv(data("isone-capacity-reports/celt2023_2.1_generator_list.csv"), nrows=3, keep_default_na=False)
    lines = [["2.1 Generator List"], [], raw.columns, *raw.to_numpy().tolist(), [], ["Notes: see the tariff"]]
    imported(workbook(tmp_path / "celt.xlsx", Generator_List=lines))

    assert {key: unit.capacity_mw for key, unit in rows(case, "units").items()} == {
        "G253": 1.357,
        "G321": 156.091,
        "G322": 158.658,
    }


def test_auction_obligations_add_up_to_the_published_totals(imported, case):
    imported(data("isone-capacity-reports/fca_obligations_14-18.xlsx"), "--auction", 18)
    resources = frame(case, "resources").set_index("resource_id")
    obligations = frame(case, "obligations")
    june = obligations.query("month == '2027-06'").set_index("resource_id")

    assert obligations["month"].nunique() == 12
    assert june["cso_mw"].sum() == pytest.approx(31556.42)
    assert june.loc["482", ["cso_mw", "clearing_price", "starting_price"]].tolist() == [200, 3580, 14525]
    by_kind = june["cso_mw"].groupby(resources["kind"]).sum().to_dict()
    assert by_kind == pytest.approx({"on_peak": 1646.798, "seasonal_peak": 423.7, "adcr": 543.58})


def test_an_earlier_auction_spells_out_its_kinds(imported, case):
    imported(data("isone-capacity-reports/fca_obligations_14-18.xlsx"), "--auction", 14, "--table", "resources")
    resources = rows(case, "resources")

    assert (resources["9100"].kind, resources["9100"].zone, resources["9100"].winter_qc_mw) == ("on_peak", "CT", 3.905)
    assert (resources["40870"].kind, resources["40870"].summer_qc_mw) == ("adcr", pytest.approx(0.745 + 5.4))


def test_an_auction_without_known_prices_asks_for_them(imported, refused, written, case):
    header = "ID,Name,Type,DR Type,Load Zone,Lead Participant ID,Summer Qual,Winter Qual,Jun-15"
    path = written(header, "7,Mill,Generator,,ME,3,5,5,4.5")
    assert "--clearing-price" in refused(path)
    assert "$/kW-month" in refused(path, "--clearing-price", 3.4, "--starting-price", 5.7)

    imported(path, "--clearing-price", 3400, "--starting-price", 5700)
    [row] = rows(case, "obligations").values()
    assert (row.month, row.cso_mw, row.clearing_price) == ("2015-06", 4.5, 3400)


def test_the_first_auctions_have_other_headers_no_participants_and_kinds_that_ended(imported, written, case):
    header = "Resource ID,Resource Name,Resource Type,Demand Response Type,Load Zone,Jun-10"
    lines = ["1,Mill,Demand,Real-Time Demand Response Resource,NEMA-Boston,2", "2,Diesel,Demand,REAL_TIME_EG,ME,3"]
    done = imported(written(header, *lines), "--clearing-price", 4500, "--starting-price", 15000)
    [mill] = rows(case, "resources").values()

    assert (mill.kind, mill.zone, mill.participant_id, mill.summer_qc_mw) == ("adcr", "NEMA", "unknown", None)
    assert [(row.month, row.cso_mw) for row in rows(case, "obligations").values()] == [("2010-06", 2), ("2010-06", 3)]
    assert "leaves out 1 row of emergency generation" in done.out


@pytest.mark.parametrize("top", [["sep=,", "C,Hourly System Load"], ["C,Hourly System Load", "For Ann,,,", ",,,"]])
def test_a_report_with_lines_put_above_its_header(imported, written, case, top):
    imported(written(*top, "h,DATE,HOUR ENDING,TOTAL LOAD", "H,Date,HE,MWh", "D,7/15/2026,13,21000", "T,1 line"))
    assert at(table(case, "system_load")[""], "2026-07-15 12:00-04:00") == 21_000


@pytest.mark.parametrize(
    "lines",
    [
        ["Date;Hr_End;System_Load", "2026-07-15;13;21.100"],
        ["C;Hourly System Load", "H;Date;Hour Ending;Total Load", "D;2026-07-15;13;21.100"],
        ["Balancing Authority;UTC Time at End of Hour;Demand (MW)", "ISNE;2026-07-15 17:00;21.100"],
    ],
)
def test_points_in_a_regions_load_that_can_only_separate_thousands(imported, written, case, lines):
    imported(written(*lines))
    assert at(table(case, "system_load")[""], "2026-07-15 12:00-04:00") == 21_100


def test_an_auction_saved_with_days_first_and_points_after_whole_numbers(imported, written, case):
    header = "ID,Name,Type,DR Type,Load Zone,Lead Participant ID,01/12/2027,01/01/2028"
    imported(written(header, "7.0,Lamps,Demand,ON_PEAK,ME,3.0,4.5,4.0"))

    assert rows(case, "resources")["7"].participant_id == "3"
    assert {row.month: row.cso_mw for row in rows(case, "obligations").values()} == {"2027-12": 4.5, "2028-01": 4}
