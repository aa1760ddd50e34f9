"""A limited fuel's demand curve, and the auction of a case that has one."""

from itertools import product

import numpy as np
import pytest

from tests.market.cases import GAS_DAY, GAS_STUDY, GAS_UNITS, LIMITS, OFFERS, gas_limits, gas_market, has_line
from tests.support.cases import Run, run, series, warnings, write_case


def added_prices(result):
    return {row["mric_mw"]: row["mric_price"] for row in result.rows("fuel_curves", "winter", "gas")}


def test_the_curve_is_zero_up_to_the_limit_and_then_takes_off_each_short_hour(tmp_path):
    """Each MW of gas past 60 replaces a firm MW and gives nothing. A third hour is short past 67, a fourth past 72."""
    prices = added_prices(run(tmp_path, GAS_STUDY, **gas_market()))

    assert [prices[mw] for mw in (0, 60, 65, 70, 75, 100)] == [0, 0, -2000, -3000, -4000, -4000]
    assert 60 < min(mw for mw, price in prices.items() if price == -2000) < 60.1


def test_non_firm_gas_clears_below_the_system_and_is_paid_its_own_price(tmp_path):
    """The system pays $4,000 up to 180 MW, and the gas curve takes off $2,500 at 67.5 MW."""
    result = run(tmp_path, GAS_STUDY, **gas_market())

    row = result.row("fuel_prices", "winter", "gas", "system")
    assert (row["mric_price"], row["discount"], row["offered_mw"], row["awarded_mw"]) == (1500, 2500, 100, 67.5)
    assert result.column("auction_awards", "monthly_payment") == [100 * 4000, 67.5 * 1500]
    assert result.column("auction_awards", "non_firm_mric_price") == [None, 1500]
    assert result.row("auction_prices", "winter")["monthly_payment"] == 400_000 + 101_250


def test_firm_mw_earn_the_systems_price_and_do_not_shift_the_curve(tmp_path):
    """The system pays $3,500 at 185 MW, and the gas curve takes off $2,000 at 65 MW."""
    before, after = (run(tmp_path / f"{mw}", GAS_STUDY, **gas_market(firm_mw=mw)) for mw in (0, 20))

    award = after.row("auction_awards", "winter", "GAS")
    assert after.tables["fuel_curves"] == before.tables["fuel_curves"]
    assert (award["fuel"], award["firm_awarded_mw"], award["non_firm_awarded_mw"]) == ("gas", 20, 65)
    assert (award["mric_price"], award["non_firm_mric_price"]) == (3500, 1500)
    assert award["monthly_payment"] == 20 * 3500 + 65 * 1500


def test_the_limit_is_not_in_accreditation_nor_in_the_systems_curve(tmp_path):
    limited = run(tmp_path / "limited", GAS_STUDY, **gas_market())
    free = run(tmp_path / "free", GAS_STUDY, **gas_market(fuel_limits=[LIMITS]))

    for table in ("accreditation", "adequacy", "requirements", "demand_curves"):
        assert limited.tables[table] == free.tables[table]
    assert free.tables["fuel_curves"] == free.tables["fuel_prices"] == []
    assert free.column("auction_awards", "fuel") == [None, None]


def test_an_hour_without_a_row_has_no_limit_and_a_limit_may_be_zero(tmp_path):
    """Only the last hour is limited. It is short with or without gas, so each MW of gas loses that one hour."""
    result = run(tmp_path, GAS_STUDY, **gas_market(fuel_limits=gas_limits(None, None, None, 0)))

    assert set(added_prices(result).values()) == {-1000}


def test_a_limit_that_the_units_cannot_reach_changes_no_payment(tmp_path):
    ample = run(tmp_path / "ample", GAS_STUDY, **gas_market(fuel_limits=gas_limits(100, 100, 100, 100)))
    free = run(tmp_path / "free", GAS_STUDY, **gas_market(fuel_limits=[LIMITS]))

    assert added_prices(ample) == {0: 0, 100: 0}
    assert ample.column("auction_awards", "monthly_payment") == free.column("auction_awards", "monthly_payment")


def test_a_unit_in_a_facility_takes_its_room_there_with_it(tmp_path):
    """The facility gives 100 MW, so its gas gives that, and no more, and the curve is that of 100 MW on their own."""
    units = ["unit_id,kind,capacity_mw,fuel,facility_id", "FIRM,perfect,100,,", "GAS,thermal,125,gas,SITE"]
    case = gas_market(units=units, facilities=["facility_id,limit_mw", "SITE,100"])

    hybrid, alone = run(tmp_path / "hybrid", GAS_STUDY, **case), run(tmp_path / "alone", GAS_STUDY, **gas_market())

    assert added_prices(hybrid) == added_prices(alone)


def test_in_the_transition_the_curve_grows_with_what_its_units_may_sell(tmp_path):
    """Both units may sell twice their MRIC, at half the price, so every award and payment is as before."""
    units = [f"{GAS_UNITS},qc_mw", "FIRM,perfect,100,,0,250", "GAS,thermal,100,gas,0,250"]

    result = run(tmp_path, f"transition_year = 1\n{GAS_STUDY}", **gas_market(units=units))

    row = result.row("fuel_prices", "winter", "gas", "system")
    assert (row["mric_price"], row["awarded_mw"], row["awarded_mric_mw"]) == (750, 67.5, 135)
    assert result.column("auction_awards", "monthly_payment") == [400_000, 101_250]


def test_gas_in_a_capacity_zone_takes_the_zones_price_less_the_fuels_discount(tmp_path):
    """The north can export 30 MW of its 40, so its price is below the system's."""
    loads = [*series("main", f"{GAS_DAY} 16:00", [188, 193, 205, 210]), *series("north", f"{GAS_DAY} 16:00", [0] * 4)]
    units = ["FIRM,perfect,100,,0,main", "GAS,thermal,60,gas,0,main", "FAR,thermal,40,gas,35,north"]
    case = gas_market(
        units=[f"{GAS_UNITS},zone", *units],
        study_load=["zone,interval_start,load_mw", *loads],
        interfaces=["from_zone,to_zone,limit_mw", "north,main,30"],
        capacity_zones=["capacity_zone,zone", "North,north"],
        capacity_offers=[OFFERS, "GAS,winter,1,60,100"],
        fuel_limits=gas_limits(None, None, None, 20),
    )

    result = run(tmp_path, f"[zonal]\nenabled = true\n{GAS_STUDY}", **case)

    north, system = result.rows("fuel_prices", "winter", "gas")
    assert 0 < result.row("auction_prices", "winter", "North")["mric_price"] < system["mric_price"] + system["discount"]
    assert (system["discount"], north["mric_price"]) == (1000, 0)
    assert (system["offered_mw"], system["awarded_mw"], north["offered_mw"], north["awarded_mw"]) == (65, 60, 5, 0)


def test_each_point_is_the_slope_of_the_eue_that_the_limit_adds_over_every_state_of_the_units(tmp_path):
    gas_mw, other_mw, load_mw, limit_mw, rate = np.array([31.0, 43, 59]), np.array([47.0, 71]), 173.3, 61.7, 0.15
    units = [f"G{mw},thermal,{mw},gas,0,{rate}" for mw in gas_mw] + [f"O{mw},thermal,{mw},,0,{rate}" for mw in other_mw]
    case = gas_market(
        units=[f"{GAS_UNITS},forced_outage_rate", *units],
        study_load=series("", f"{GAS_DAY} 16:00", [load_mw]),
        fuel_limits=gas_limits(limit_mw),
        capacity_offers=[OFFERS],
    )
    settings = write_case(tmp_path, GAS_STUDY, **case) / "study.toml"
    settings.write_text(settings.read_text().replace("samples = 4", "samples = 20000"))

    points = Run(tmp_path).rows("fuel_curves", "winter", "gas")

    states, mric_mw = np.array(list(product([0, 1], repeat=5))), points[-1]["mric_mw"] / points[-1]["scale"]
    chances = np.where(states, 1 - rate, rate).prod(axis=1)

    def added_mwh(scale):
        left_mw, burnt_mw = load_mw - states[:, 3:] @ other_mw - (1 - scale) * mric_mw, scale * states[:, :3] @ gas_mw
        return chances @ ((left_mw - np.minimum(burnt_mw, limit_mw)).clip(0) - (left_mw - burnt_mw).clip(0))

    scales = [point["scale"] for point in points]
    slopes = [(added_mwh(scale - 1e-5) - added_mwh(scale - 2e-5)) / (1e-5 * mric_mw) for scale in scales]
    expected = np.minimum.accumulate(-np.array(slopes))
    assert expected[-1] < -0.3
    assert [point["mric_mri_hours"] for point in points] == pytest.approx(expected, abs=0.015)
    assert 0 < points[-1]["mri_se"] < 0.005


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        (
            {"fuel_limits": [LIMITS, f"Gas,{GAS_DAY} 16:00,60"]},
            ["fuel_limits.csv, row 2, column fuel: 'Gas' is the fuel of no unit (the nearest is 'gas')"],
        ),
        ({"fuel_limits": [LIMITS, "gas,2030-01-15 16:00,60"]}, ["'gas' has no limit in any hour of study_load"]),
        (
            {"units": [GAS_UNITS, "FIRM,thermal,100,GAS,0", "GAS,thermal,100,gas,0"]},
            ["units.csv, row 2, column fuel: 'GAS' differs in letter case from 'gas'"],
        ),
        ({"units": [f"{GAS_UNITS},energy_mwh", "GAS,energy_limited,100,gas,0,400"]}, ["does not apply to it"]),
        ({"firm_mw": 101}, ["column firm_mw: '101' is more than the capacity of 'GAS'"]),
    ],
)
def test_check_warns_of_a_limit_that_misses_its_units(tmp_path, changes, expected):
    found = [fault for fault in warnings(tmp_path, **gas_market(**changes)) if fault.table != "study_load"]

    assert len(found) == len(expected)
    for fault, text in zip(found, expected, strict=True):
        assert text in str(fault)


def test_the_commands_show_the_curve_its_price_and_each_awards_parts(mric, tmp_path):
    case = write_case(tmp_path / "case", GAS_STUDY, **gas_market(firm_mw=20))

    curves, auction = (mric(name, case, "--out", tmp_path / "out") for name in ("curves", "auction"))

    assert "Non-firm gas in winter" in curves.out
    assert has_line(curves, "100.0", "-4,000.00")
    assert has_line(auction, "winter", "gas", "system", "80.0", "65.0", "65.0", "1,500.00", "2,000.00")
    assert has_line(auction, "GAS", "gas", "20.0", "3,500.00", "65.0", "1,500.00")
