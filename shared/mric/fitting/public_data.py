"""This module reads the public files. Each series is indexed by the engine's numbers of hours."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd

from mric.common import clock
from mric.common.arrays import Ints
from mric.reference.weather import DEW_POINT, DRY_BULB, OFFSHORE, ONSHORE, SUN

Hourly = pd.DataFrame
FLEET_PEAK_SHARE = 0.9  # of its capacity: the highest hour of the year of a fleet of wind or of solar
FIRST_FLEET_YEAR = 2013  # before it, too few wind and solar plants were metered
DWELLING_USES = {
    "lighting": ("lighting_interior", "lighting_exterior"),
    "refrigeration": ("refrigerator",),
    "process": ("clothes_dryer", "clothes_washer", "dishwasher", "plug_loads", "range_oven"),
}
_SMD_NAMES = {
    **{"Hr_End": "Hour", "SYSLoad": "load_mw", "System_Load": "load_mw"},
    **{"DryBulb": DRY_BULB, "Dry_Bulb": DRY_BULB, "DewPnt": DEW_POINT, "Dew_Point": DEW_POINT},
}


def _whole_hours(times: "pd.Series[pd.Timestamp]") -> Ints:
    return times.to_numpy().astype("datetime64[h]").astype(np.int64)


def _by_hour_ending(rows: pd.DataFrame, day: str, hour_ending: str) -> Hourly:
    """Indexes rows of prevailing time. The hours that a change of the clock makes unclear are left out."""
    walls = _whole_hours(pd.to_datetime(rows[day], format="mixed")) + rows[hour_ending].to_numpy(np.int64) - 1
    earlier, later = clock.instants_of_wall_times(walls * clock.HOUR_SECONDS)
    return rows.set_index(earlier // clock.HOUR_SECONDS).iloc[np.flatnonzero(earlier == later)]


def _without_gaps(rows: Hourly) -> Hourly:
    return rows.reindex(range(rows.index.min(), rows.index.max() + 1)).interpolate()


def _smd_hours(rows: pd.DataFrame) -> Hourly:
    return _without_gaps(_by_hour_ending(rows, "Date", "Hour")[["load_mw", DRY_BULB, DEW_POINT]].astype(float))


def load_and_weather(data: Path) -> Hourly:
    """Returns the ISO's hourly system load, dry bulb and dew point, from 2003 to 2019."""
    files = sorted((data / "isone-smd-2003-2019").glob("*_smd_hourly_system.csv.gz"))
    return _smd_hours(pd.concat(pd.read_csv(path).rename(columns=_SMD_NAMES) for path in files))


def _eia_records(path: Path) -> Hourly:
    """Reads a file whose periods are the ends of hours in prevailing time, as its sun and its peaks show."""
    rows = pd.DataFrame(json.loads(gzip.decompress(path.read_bytes())))
    return _by_hour_ending(
        rows.assign(day=rows["period"].str[:10], hour=rows["period"].str[11:].astype(int)), "day", "hour"
    )


def latest_winter(data: Path) -> Hourly:
    """Returns the same for January and February 2026."""
    rows = pd.read_excel(data / "isone-smd-workbooks/2026_smd_hourly.xlsx", "ISO NE CA", engine="calamine")
    return _smd_hours(rows.rename(columns=_SMD_NAMES))


def eia_load(data: Path) -> Hourly:
    """Returns the system's load from 2020 to 2025."""
    rows = pd.read_csv(data / "eia930-isne/demand_NE_2020-2024.csv.gz")
    cleaned_mw = rows.set_index(_whole_hours(pd.to_datetime(rows["date_time"])) - 1)["cleaned demand (MW)"]
    latest_mw = _eia_records(data / "eia930-isne/eia_demand_NEISO_2025.json.gz")["demand_mw"]
    return pd.DataFrame({"load_mw": pd.concat([cleaned_mw, latest_mw])})


def hydro_mw(data: Path) -> "pd.Series[float]":
    return pd.concat(_eia_records(path) for path in sorted(data.glob("eia930-isne/eia_hourly_NEISO_*")))["hydro"]


def _fleet_share(path: Path, day: str, column: str) -> "pd.Series[float]":
    """Returns metered output over the size of a fleet that grows smoothly from one year's highest hour to the next."""
    output_mw = _without_gaps(_by_hour_ending(pd.read_csv(path), day, "LOCAL_HOUR_END")[[column]].fillna(0))[column]
    hours = output_mw.index.to_numpy()
    years = clock.years(clock.local_days(hours))
    peaks = output_mw.groupby(years).idxmax()
    size_mw = np.exp(np.interp(hours, peaks, np.log(output_mw[peaks.to_numpy()])))
    shares: pd.Series[float] = (FLEET_PEAK_SHARE * (output_mw / size_mw).clip(0, 1))[years >= FIRST_FLEET_YEAR]
    return shares


def wind_and_sun(data: Path) -> Hourly:
    metered = data / "isone-wind-solar-2011-2018"
    days = pd.read_csv(next(data.glob("isone-ver-2000-2023/*.csv.gz")))
    # The file does not state its clock, and has 24 values on every day, so it is taken for standard time.
    starts = _whole_hours(pd.to_datetime(days["Date"])) - clock.STANDARD_OFFSET_HOURS
    offshore = days[[f"HE{hour}" for hour in range(1, 25)]].to_numpy().ravel()
    return pd.DataFrame(
        {
            SUN: _fleet_share(metered / "iso-ne-hourly-solar-2011-2018.csv.gz", "local_day", "tot_solar_mwh"),
            ONSHORE: _fleet_share(metered / "iso-ne-hourly-wind-2011-2018.csv.gz", "LOCAL_DAY", "METERED_MW"),
            OFFSHORE: pd.Series(offshore, (starts[:, None] + np.arange(24)).ravel()),
        }
    )


def building_stock_kw(data: Path, name: str) -> "pd.Series[float]":
    """Returns the electricity of some of Connecticut's simulated buildings in 2018. The stamps are 15 hours late."""
    rows = pd.read_csv(data / f"eulp-ct-upgrades/{name}.csv.gz")
    hours = _whole_hours(pd.to_datetime(rows["time"].str.removesuffix("Z"))) - 15 - clock.STANDARD_OFFSET_HOURS
    return rows.set_index(hours)["baseline_electricity_kwh"]


def dwelling_kw(data: Path) -> Hourly:
    """Returns one simulated dwelling's end uses. It is in the Central zone, so its stamps are moved an hour earlier."""
    rows = pd.read_parquet(data / "resstock-building-sample/100066-0.parquet")
    hours = _whole_hours(rows["timestamp"] - pd.Timedelta(minutes=15)) - clock.STANDARD_OFFSET_HOURS - 1
    return pd.DataFrame(
        {
            use: rows[[f"out.electricity.{part}.energy_consumption" for part in parts]].sum(axis=1).groupby(hours).sum()
            for use, parts in DWELLING_USES.items()
        }
    )


def generators(data: Path) -> pd.DataFrame:
    rows = pd.read_csv(data / "isone-capacity-reports/celt2023_2.1_generator_list.csv")
    return pd.DataFrame(
        {
            "type": rows["GENERATOR TYPE"],
            "fuel": rows["PRIM FUEL TYPE"],
            "is_dual": rows["ALT FUEL TYPE"].notna(),
            "mw": rows["WINTER SCC (MW) Jan 1, 2023"],
        }
    )


def outage_rates(data: Path) -> pd.DataFrame:
    """Returns forced outage rates by technology, indexed by degrees Celsius."""
    path = data / "outage-curves/assetra_temperature_dependent_outage_rates.csv"
    return pd.read_csv(path, index_col=0, encoding="utf-8-sig") / 100


def repair_hours(data: Path) -> "pd.Series[float]":
    """Returns RTS-GMLC's mean time to repair, by type of unit."""
    return pd.read_csv(data / "rts-gmlc/gen.csv").groupby("Unit Type")["MTTR Hr"].mean()
