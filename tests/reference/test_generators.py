"""On the built-in system a case's generators are a part of the region, and are not a class of their own."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from mric.accreditation.steps import accreditation as accreditation_step
from mric.accreditation.steps import class_credit, simulation, under_simulations
from mric.common import clock
from mric.common.calendar import SEASONS, SeasonYear, is_business_day
from mric.common.packing import pack, unpack
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.passive.steps import dg_output, dg_shape, dg_totals
from mric.passive.unread_hours import filled_mw
from mric.reference.system import new_england
from mric.registry.hour_steps import dg_hours
from mric.registry.hours import DgHours
from tests.support.built_in import owners_case
from tests.support.cases import note_names

YEAR = clock.hours_between(date(2025, 5, 1), date(2026, 4, 30))
THREE_YEARS = clock.hours_between(date(2023, 5, 1), date(2026, 4, 30))


def context_of(folder, technology, reads, as_of="2026-05-01"):
    """Each asset is a resource of its own, and has its own participant."""
    rows = [
        f"{name},{start},60,{each}"
        for name, (hours, mw) in reads.items()
        for start, each in zip(clock.iso_times(hours * clock.HOUR_SECONDS), mw.tolist(), strict=True)
    ]
    none = dict.fromkeys(["drrs", "dras", "standing_offers", "dispatches", "performance", "ee_measures"], ())
    resources = [f"R{name},P{name},on_peak" for name in reads]
    assets = [f"{name},2020-01-01,R{name},{technology}" for name in reads]
    case = owners_case(folder, as_of=as_of, resources=resources, dg_assets=assets, meter_reads=rows, **none)
    return MemoryContext(read_case(case))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return MemoryContext(read_case(owners_case(tmp_path_factory.mktemp("system")))).by_season(simulation)


def rows_of(context, runs, name):
    return under_simulations(context, runs).value(accreditation_step, f"R{name}").rows


def running(hours, first, stop):
    times = clock.clock_hours(hours)
    return hours, np.where((times >= first) & (times < stop), 0.4, 0.001)


@pytest.mark.parametrize("as_of", ["2026-05-01", "2027-01-02"])
@pytest.mark.parametrize("span", [(8, 16), (16, 21)])
def test_twelve_months_of_a_generator_give_what_every_year_of_it_would(tmp_path, runs, span, as_of):
    whole = clock.hours_between(date(2025, 1, 1), date(2026, 12, 31))
    short, long = (
        rows_of(context_of(tmp_path / str(len(hours)), "gas_turbine", {"G": running(hours, *span)}, as_of), runs, "G")
        for hours in (YEAR, whole)
    )

    assert [row["mric_mw"] for row in short] == approx([row["mric_mw"] for row in long])
    assert all(row["mric_mw"] > 0 for row in short)
    assert "filled_hours" in note_names(short[1])
    assert not any("filled_hours" in note_names(row) for row in long)


def test_an_unread_hour_takes_the_nearest_years_read_of_its_day_type():
    hours = clock.hours_between(date(2022, 1, 1), date(2023, 12, 31))
    wanted = clock.hours_between(date(2025, 3, 15), date(2025, 12, 15))

    def output_mw(hours):
        return clock.clock_hours(hours) + 100.0 * is_business_day(clock.local_days(hours))

    found_mw, is_read = filled_mw(
        hours, output_mw(hours) + 1000 * (clock.years(clock.local_days(hours)) - 2022), wanted
    )

    assert found_mw[is_read] == approx(output_mw(wanted[is_read]) + 1000)
    assert is_read.mean() > 0.97


def test_failing_that_it_takes_the_seasons_mean_for_its_hour_and_day_type():
    hours = clock.hours_between(date(2025, 8, 1), date(2025, 8, 31))
    hours = hours[clock.clock_hours(hours) != 3]
    wanted = clock.hours_between(date(2025, 4, 1), date(2025, 6, 30))
    times, days = clock.clock_hours(wanted), clock.local_days(wanted)

    found_mw, is_read = filled_mw(
        hours, clock.clock_hours(hours) + 100.0 * is_business_day(clock.local_days(hours)), wanted
    )

    expected_mw = np.where((times != 3) & (clock.months(days) > 4), times + 100 * is_business_day(days), np.nan)
    assert found_mw == approx(expected_mw, nan_ok=True)
    assert not is_read.any()


def test_a_rivals_few_reads_are_not_filled_into_the_class(tmp_path):
    context = context_of(tmp_path, "gas_turbine", {"G": running(YEAR, 0, 24), "H": running(YEAR[:48], 8, 9)})

    assert "RH" in context.value(dg_totals, "gas_turbine")["summer"].apart
    assert context.value(dg_shape, "gas_turbine")["summer"].shares == approx(1)


def test_reads_from_as_of_on_fill_nothing(tmp_path):
    later = clock.hours_between(date(2026, 5, 1), date(2026, 6, 30))
    context = context_of(tmp_path, "gas_turbine", {"G": running(later, 0, 24)})

    assert np.isnan(context.value(dg_output, "G").profile_year_mw).all()


def test_the_regions_pv_hours_survive_the_store(tmp_path):
    hours = context_of(tmp_path, "pv", {"G": running(YEAR[:48], 8, 16)}).value(dg_hours, "winter")

    stored = unpack(pack(hours), DgHours).region_pv

    assert (stored.ratio, stored.top.tolist()) == (hours.region_pv.ratio, hours.region_pv.top.tolist())


def ordinary_mw():
    """An array that follows the region's PV, in weather that is none of the built-in years'."""
    years = [SeasonYear(season, year) for year in (2023, 2024, 2025) for season in SEASONS]
    return 0.1 * new_england().btm_pv(tuple(years)).at(THREE_YEARS)


def test_an_array_earns_by_its_own_output_and_no_other_moves_it(tmp_path, runs):
    good_mw = ordinary_mw()
    is_best = np.isin(good_mw, [good_mw[np.isin(THREE_YEARS, SeasonYear(s, 2025).hours)].max() for s in SEASONS])
    good, poor = (THREE_YEARS, good_mw), (THREE_YEARS, np.where(is_best, good_mw, 0.05 * good_mw))
    new = THREE_YEARS[:8784], good_mw[:8784]
    together = context_of(tmp_path / "all", "pv", {"good": good, "poor": poor, "new": new})
    of_class = under_simulations(together, runs).value(class_credit, "dg/pv")

    rows = {name: rows_of(together, runs, name) for name in ("good", "poor", "new")}

    for name, reads in (("good", good), ("poor", poor), ("new", new)):
        alone = rows_of(context_of(tmp_path / name, "pv", {name: reads}), runs, name)
        assert [row["mric_mw"] for row in alone] == approx([row["mric_mw"] for row in rows[name]])
    for at, season in enumerate(SEASONS):
        assert rows["good"][at]["rmri"] == approx(of_class[season].rmri.value, rel=0.25)
        assert rows["new"][at]["rmri"] == approx(of_class[season].rmri.value, abs=1e-6)
        assert rows["poor"][at]["mric_mw"] == approx(0.05 * rows["good"][at]["mric_mw"], rel=0.05)
