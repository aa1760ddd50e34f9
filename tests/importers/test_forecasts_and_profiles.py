import json

import numpy as np
import pandas as pd
import pytest

from mric import BadInput, import_files, load
from mric.common import clock
from mric.files.case import read_case
from mric.tables.accreditation import PROFILES
from mric.tables.forecast import Forecast
from mric.tables.registry import SYSTEM_LOAD
from tests.importers.published import data

SHEETS = ("1.1_summer_peak", "1.2_winter_peak", "1.6_forecast_distributions")
SHEETS += ("3.1_pv_nameplate", "3.2_btm_pv_mw", "3.3_btm_pv_energy")
OF_2032 = {
    **{"summer_peak_mw": 27046, "summer_gross_peak_mw": 30599, "summer_efficiency_mw": 2436},
    **{"winter_peak_mw": 26267, "winter_gross_peak_mw": 28810, "winter_efficiency_mw": 2543},
    **{"summer_peak_before_efficiency_mw": 29482, "summer_90_10_peak_before_efficiency_mw": 31409},
    **{"winter_peak_before_efficiency_mw": 28810, "winter_90_10_peak_before_efficiency_mw": 30611},
    **{"btm_pv_mw": 6498, "btm_pv_at_peak_mw": 1117.1, "btm_pv_gwh": 8168},
}


def celt_files():
    return [data(f"isone-capacity-reports/celt2023_{name}.csv") for name in SHEETS]


def series(case, table, *ids):
    found = read_case(case).series(table).series(ids)
    return pd.Series(found.values, found.times)


@pytest.mark.parametrize("is_workbook", [False, True])
def test_the_celt_forecasts_are_read_by_their_printed_labels(imported, case, tmp_path, is_workbook):
    files = celt_files()
    if is_workbook:
        with pd.ExcelWriter(tmp_path / "celt.xlsx") as book:
            for name, file in zip(SHEETS, files, strict=True):
                pd.read_csv(file, header=None).to_excel(book, sheet_name=name, header=False, index=False)
        files = [tmp_path / "celt.xlsx"]

    imported(*files)

    rows = read_case(case).keyed(Forecast.table).listing.all()
    assert {row.quantity: row.value for row in rows if row.year == 2032} == OF_2032


def test_real_years_are_moved_to_a_celt_year(imported, case, mric, tmp_path):
    imported(
        *celt_files(), data("isone-smd-2003-2019/2018_smd_hourly_system.csv.gz"), "--table", "forecasts,study_load"
    )
    imported(data("isone-wind-solar-2011-2018/iso-ne-hourly-solar-2011-2018.csv.gz"), "--table", "btm_pv")
    (case / "study.toml").write_text('as_of = 2026-05-01\nsystem = "new-england"\n[forecast]\nyear = 2032\n')

    assert mric("accredit", case, "--samples", "10", "--out", tmp_path / "out").status == 0

    moved = pd.read_csv(tmp_path / "out/forecast_load.csv")
    assert moved.past_peak_mw[0] == 26024
    assert moved.peak_mw.tolist() == pytest.approx([27046, 26267])
    assert moved.btm_pv_gwh.sum() == pytest.approx(8168, rel=0.02)


def test_eias_list_of_2025_peaks_when_the_region_did(imported, case):
    """The evening of 24 June. Read as UTC, its peak would be at 14:00."""
    assert "Eastern prevailing time, and not" in imported(data("eia930-isne/eia_demand_NEISO_2025.json.gz")).out
    assert clock.iso_hour(series(case, SYSTEM_LOAD).idxmax()) == "2025-06-24T18:00:00-04:00"


@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_a_reshaped_list_shows_its_clock_by_its_load(imported, written, case, zone):
    starts = pd.date_range("2025-07-07", periods=72, freq="h", tz="America/New_York")
    load_mw = (16000 + 4000 * np.cos((starts.hour - 17) * np.pi / 12)).to_numpy().round()
    periods = (starts + pd.Timedelta(hours=1)).tz_convert(zone).strftime("%Y-%m-%dT%H")
    records = [{"period": period, "demand_mw": mw} for period, mw in zip(periods, load_mw, strict=True)]

    imported(written(json.dumps(records), name="demand.json"))

    assert clock.iso_hour(series(case, SYSTEM_LOAD).idxmax()) == "2025-07-07T17:00:00-04:00"


def test_eias_sun_is_highest_at_noon_in_every_year_whatever_its_clock(imported, case):
    """The files of 2021 to 2023 are in UTC, and the later two are not."""
    imported(*(data(f"eia930-isne/eia_hourly_NEISO_{year}.json.gz") for year in range(2021, 2026)))

    sun = series(case, PROFILES, "solar")
    hours = sun.index.to_numpy()
    years = clock.years(clock.local_days(hours))
    middles = (hours + clock.STANDARD_OFFSET_HOURS) % 24 + 0.5
    noons = [np.average(middles[years == year], weights=sun[years == year]) for year in range(2021, 2026)]
    assert noons == pytest.approx([11.8] * 5, abs=0.3)


def test_the_offshore_series_keeps_standard_time(imported, written, case):
    header = "LZ,Date,Year," + ",".join(f"HE{hour}" for hour in range(1, 25))
    shares = ",".join(str(hour / 100) for hour in range(1, 25))

    imported(written(header, f"ISONE,7/14/2023,2023,{shares}", name="isone_wind_ofsw.csv"))

    wind = series(case, PROFILES, "offshore_wind")
    assert (clock.iso_hour(wind.index[0]), wind.iloc[0], len(wind)) == ("2023-07-14T01:00:00-04:00", 0.01, 24)


def test_a_peak_with_a_point_between_its_thousands_is_refused(refused, written):
    sheet = written("Forecast and Capabilities,2030,2031,2032", "1.3 Net,26.036,26.505,27.046", name="celt.csv")

    assert "too small for the region" in refused(sheet)


def test_a_year_that_cannot_be_read_is_not_passed_over(refused, written):
    sheet = written("Forecast and Capabilities,2029,#REF!,2031,2032", "1.3 Net,25636,26036,26505,27046", name="c.csv")

    assert "the header before 2031 is no year" in refused(sheet)


def two_days_and_padding(written, name, **columns):
    """Writes 48 hours on the Eastern clock, from hour ending 1, and then the last of them 26 times more."""
    table = pd.DataFrame(columns).iloc[[*range(48), *[47] * 26]]
    table.insert(0, "period", pd.date_range("2025-07-07 01:00", periods=74, freq="h").strftime("%Y-%m-%dT%H"))
    return written(table.to_json(orient="records"), name=name)


def test_load_that_only_fills_out_a_year_is_left_out(imported, written, case):
    load_mw = (16000 + 4000 * np.cos((np.arange(48) - 17) * np.pi / 12)).round()

    said = imported(two_days_and_padding(written, "a.json", demand_mw=load_mw)).err

    assert "26 hours that only repeat" in said and said.count("warning") == 1
    assert series(case, SYSTEM_LOAD).tolist() == load_mw.tolist()


def test_wind_and_sun_have_a_nameplate_each_and_no_padded_day(imported, refused, written, case):
    sun_mw = np.tile(np.arange(24) == 12, 2) * np.repeat([10, 20], 24)
    file = two_days_and_padding(written, "a.json", wind=np.arange(48) + 1, solar=sun_mw)

    assert "import them apart" in refused(file, "--nameplate-mw", "2025=100")
    imported(file, "--column", "wind", "--nameplate-mw", "2025=100")
    imported(file, "--column", "solar", "--nameplate-mw", "2025=40")

    assert series(case, PROFILES, "solar").tolist()[12::24] == [0.25, 0.5, 0.5]
    assert series(case, PROFILES, "wind").tolist()[::24] == [0.01, 0.25, 0.25, 0.25]


def test_a_notebook_imports_as_the_command_does(written, case):
    sheet = written("Forecast and Capabilities,2030,2031,2032", "1.3 Net,26036,26505,27046", name="celt.csv")

    said = import_files(case, sheet, as_of="2026-05-01", table="forecasts", overlap="keep", zone="CT")

    assert load(case)["forecasts"].value.tolist() == [26036, 26505, 27046]
    assert said.message[said.kind == "warning"].tolist() == ["--zone has no effect on these files"]
    for options, problem in (({"overlap": "maybe"}, "overlap"), ({"tabel": "forecasts"}, "table")):
        with pytest.raises(BadInput, match=problem):
            import_files(case, sheet, **options)
