"""Gene Preston's results for RTS-GMLC (DOE/NREL/ALLIANCE), from his own input files.

He convolves the units' outages, so his figures have no sampling error, and each standard error here is ours. His system
is one bus with no storage and no planned outages. Its hydro, wind and solar never fail. He needs no repair times, so
ours are the default: they change the errors, but not the expected short hours or unserved energy.
"""

import math

import pandas as pd
import pytest

from tests.support.cases import Run
from tests.support.servers import unavailable
from tests.support.shared_cases import SHARED

SAMPLES = 50_000

# From his report, RTSOP.txt. It prints unserved energy to a whole MWh.
LOLE_DAYS = 0.100005
LOLH_HOURS = 0.236470
EUE_MWH, EUE_ROUNDING_MWH = 37, 0.5

# From the head of G2020.txt. H2020.txt gives each hour as a share of these.
PEAK_MW = 8191.8
RENEWABLES_MW = pd.Series({"hydro": 1000, "wind": 810, "solar": 250, "rooftop": 250})


@pytest.fixture(scope="module")
def source():
    if not (folder := SHARED / "data" / "rts-gmlc-preston").is_dir():
        unavailable(f"Preston's files for RTS-GMLC are not in {folder.parent}")
    return folder


def read_units(source):
    names = ["capacity_mw", "forced_outage_rate", "unit_id"]
    thermal = pd.read_csv(source / "G2020.txt", skiprows=7, header=None, usecols=[0, 2, 6], names=names)
    renewable = {"unit_id": RENEWABLES_MW.index, "profile_id": RENEWABLES_MW.index, "capacity_mw": RENEWABLES_MW.values}
    return pd.concat([thermal.assign(kind="thermal"), pd.DataFrame(renewable).assign(kind="intermittent")])


def read_hours(source):
    """The 8,784 hours of 2020, on a clock with no summer time."""
    names = ["load", *RENEWABLES_MW.index]
    hours = pd.read_csv(source / "H2020.txt", skiprows=2, nrows=8784, header=None, usecols=range(2, 7), names=names)
    return hours.set_index(pd.date_range("2020-01-01 00:00-05:00", periods=8784, freq="h", name="interval_start"))


def simulate_case(folder, units, hours):
    (folder / "study.toml").write_text(f"as_of = 2021-05-01\ncalibrate = false\nsamples = {SAMPLES}\nseed = 1\n")
    units.to_csv(folder / "units.csv", index=False)
    (PEAK_MW * hours["load"]).rename("load_mw").to_csv(folder / "study_load.csv")
    hours[RENEWABLES_MW.index].melt(var_name="profile_id", ignore_index=False).to_csv(folder / "profiles.csv")
    return Run(folder)


def yearly(results, column, error_column):
    """The sum of the two seasons, and its standard error."""
    return sum(results.column("adequacy", column)), math.hypot(*results.column("adequacy", error_column))


def test_short_hours_and_unserved_energy_are_prestons(source, tmp_path):
    results = simulate_case(tmp_path, read_units(source), read_hours(source))
    lolh_hours, lolh_se = yearly(results, "lolh_hours", "lolh_se")
    eue_mwh, eue_se = yearly(results, "eue_mwh", "eue_se")

    assert lolh_hours == pytest.approx(LOLH_HOURS, abs=3 * lolh_se)
    assert eue_mwh == pytest.approx(EUE_MWH, abs=3 * eue_se + EUE_ROUNDING_MWH)
    assert lolh_se < 0.01 * LOLH_HOURS
    assert eue_se < 0.015 * EUE_MWH


def test_lole_on_each_days_peak_hour_is_prestons(source, tmp_path):
    """He counts a day only if its hour of highest net load is short. We count any hour, so the rest get no load."""
    hours = read_hours(source)
    net_load_mw = PEAK_MW * hours["load"] - hours[RENEWABLES_MW.index] @ RENEWABLES_MW
    is_peak = hours.index.isin(net_load_mw.groupby(hours.index.date).idxmax())
    peaks = hours.assign(load=hours["load"].where(is_peak, 0))
    lole_days, lole_se = yearly(simulate_case(tmp_path, read_units(source), peaks), "lole_days", "lole_se")

    assert lole_days == pytest.approx(LOLE_DAYS, abs=3 * lole_se)
    assert lole_se < 0.01 * LOLE_DAYS
