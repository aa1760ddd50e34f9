"""The ISO's rules of 2026: one value of lost load, relief, the transition and the minimum size."""

import pytest

from mric.common.calendar import SEASONS, SeasonYear
from mric.common.faults import BadInput
from mric.market.prices import BasisSeason, monthly_price, pricing
from mric.study.market import MarketSettings
from tests.market.cases import DAY, OFFERS, UNITS, passive, study, tables, two_seasons
from tests.market.test_auction import AUCTION, award, price
from tests.market.test_zones import STUDY as ZONAL_STUDY
from tests.market.test_zones import network, prices
from tests.support.cases import Run, note_names, run, series, write_case


def test_the_impact_analysis_payment_rates_and_cap():
    """Impact Analysis: Market Clearing Preliminary Results, slides 10 and 12.

    The slides give neither the reference's rMRIs nor the MRI hours, so this shows only that their figures fit the
    rules: the cap and the two rates imply rMRIs of 0.775 and 0.832. The hours are in the ratio of the rates.
    """
    seasons = [BasisSeason(0.7754, 0.1 * 8.82 / 19.01), BasisSeason(0.8316, 0.1)]

    found = pricing(MarketSettings(net_cone=11_324, starting_price=1.6 * 11_324), SeasonYear("summer", 2028), seasons)

    rates = [monthly_price(found.voll, season.mric_mri_hours) / 1000 for season in seasons]
    assert [*rates, found.mric_cap / 1000] == pytest.approx([8.82, 19.01, 22.55], abs=0.005)


@pytest.mark.parametrize(
    ("line", "rmris"), [("", (0.625, 0.75)), ('price_basis = "mric"', (1, 1)), ('cone_unit = "WIND"', (0.25, 0.5))]
)
def test_one_voll_and_one_cap_serve_both_seasons_and_the_reference_recovers_a_year_of_net_cone(tmp_path, line, rmris):
    """Summer has 2 MRI hours, and winter 4."""
    result = run(tmp_path, study("net_cone = 5100", "starting_price = 8000", line), **two_seasons())

    summer, winter = result.tables["requirements"]
    assert summer["voll"] == winter["voll"] == pytest.approx(12 * 5100 / (2 * rmris[0] + 4 * rmris[1]))
    assert winter["mric_price"] == pytest.approx(2 * summer["mric_price"])
    assert 6 * (rmris[0] * summer["mric_price"] + rmris[1] * winter["mric_price"]) == pytest.approx(12 * 5100)


def test_the_cap_is_the_starting_price_over_the_mean_of_the_seasons_rmris(tmp_path):
    result = run(tmp_path, study("voll = 60000", "starting_price = 5500"), **two_seasons())

    assert [result.column("demand_curves", "mric_price", season)[0] for season in SEASONS] == [5500 / 0.6875] * 2


def test_a_season_that_is_never_short_pays_nothing_so_the_other_pays_for_the_year(tmp_path):
    result = run(tmp_path, study("net_cone = 5000"), **two_seasons([1, 1, 1, 1]))

    assert result.column("requirements", "price") == [10_000, None]


@pytest.mark.parametrize(("name", "message"), [("wind", "the nearest is 'WIND'"), ("NONE", "has no MRIC")])
def test_the_cone_unit_must_be_a_unit_with_mric(tmp_path, name, message):
    case = tables()
    case["units"].append("NONE,thermal,0,")

    with pytest.raises(BadInput, match=f"market.cone_unit = '{name}': .*{message}"):
        run(tmp_path, study(f'cone_unit = "{name}"'), **case)


def calibrated(folder, settings):
    """Of two days one may be short, and the easier needs 140 MW. The units give 125."""
    load = [f"{DAY} 14:00,140", "2025-07-16 14:00,160"]
    case = write_case(folder, **tables(study_load=load, profiles=[f"wind,{line[:16]},0.25" for line in load]))
    market = "[market]\nauction = true\ncurve_scales = [1.1]"
    (case / "study.toml").write_text(f"as_of = 2026-05-01\n{settings}\ntarget_lole = 1\n{market}")
    return Run(case)


def test_tie_benefits_and_op4_relief_come_off_the_requirement_sell_nothing_and_do_not_grow(tmp_path):
    """Tariff, III.12.7.4."""
    result = calibrated(tmp_path, "[summer]\ntie_benefits_mw = 7\nop4_relief_mw = 3")

    row = result.row("requirements", "summer")
    assert (row["requirement_mric_mw"], row["tie_benefits_mw"], row["op4_relief_mw"]) == (140 - 10, 7, 3)
    assert result.column("demand_curves", "eue_mwh")[:2] == pytest.approx([20, 160 - 10 - 1.1 * 130])
    assert result.row("auction_prices", "summer")["awarded_mric_mw"] == 125


def test_with_calibration_by_load_the_curve_is_that_of_the_scaled_load(tmp_path):
    result = calibrated(tmp_path, 'calibrate_by = "load"\n[summer]')

    assert result.row("requirements", "summer")["requirement_mric_mw"] == 125
    assert result.column("demand_curves", "eue_mwh")[:2] == pytest.approx([160 * 0.8928 - mw for mw in (125, 137.5)])


def test_the_requirement_counts_the_storage_adjustment_as_the_offers_do(tmp_path):
    """The store is short of energy in the last hour, so the two before, in which it charges, are MRI hours too."""
    units = ["FIRM,perfect,100,,city", "STORE,storage,20,40,city", "MAIN,perfect,10,,main"]
    loads = [*series("city", f"{DAY} 12:00", [129, 129, 105, 105, 129]), *series("main", f"{DAY} 12:00", [0] * 5)]
    case = {
        "units": ["unit_id,kind,capacity_mw,energy_mwh,zone", *units],
        "study_load": ["zone,interval_start,load_mw", *loads],
        "interfaces": ["from_zone,to_zone,limit_mw", "main,city,100"],
        "capacity_zones": ["capacity_zone,zone", "City,city"],
    }
    settings = f"[zonal]\nenabled = true\n{AUCTION}"

    plain, result = (run(tmp_path / on, f"storage_adjustment = {on}\n{settings}", **case) for on in ("false", "true"))

    assert result.summer("STORE")["mric_mw"] > plain.summer("STORE")["mric_mw"] + 1
    assert result.row("deliverability", "summer", "STORE")["mric_mw"] == result.summer("STORE")["mric_mw"]
    for row in result.rows("auction_prices", "summer"):
        assert row["requirement_mric_mw"] == pytest.approx(row["awarded_mric_mw"], abs=1e-5)


@pytest.mark.parametrize(
    ("year", "shares", "expected_mw"),
    [(1, (0.7, 0.4), [90, 80]), (2, (0.7, 0.4), [80, 60]), (2, (0.73, 0.34), [82, 56]), (None, (0.7, 0.4), [70, 40])],
)
def test_the_transitions_examples_are_what_the_auction_buys(tmp_path, year, shares, expected_mw):
    """Transition Mechanism, slides 11 and 27."""
    case = two_seasons(study_load=[f"{DAY} 14:00,200", "2026-01-15 16:00,200"])
    case["profiles"] = [f"wind,{line[:16]},{share}" for line, share in zip(case["study_load"], shares, strict=True)]

    result = run(tmp_path, f"transition_year = {year}\n" * bool(year) + AUCTION, **case)

    rows = [result.row("auction_awards", season, "WIND") for season in SEASONS]
    assert [row["awarded_mric_mw"] for row in rows] == expected_mw
    assert ("in_transition" in note_names(rows[0])) == bool(year)


def test_in_the_transition_demand_moves_with_supply_so_the_base_case_costs_the_same(tmp_path):
    """Slide 16. The units may sell 175 MW for their 125 of MRIC, and the curve of MRIC would pay nothing for that."""
    result = run(tmp_path, f"transition_year = 1\n{AUCTION}", **tables())

    row = result.row("auction_prices", "summer")
    assert result.row("requirements", "summer")["sellable_per_mric"] == 1.4
    assert (row["requirement_mric_mw"], row["awarded_mric_mw"], row["monthly_payment"]) == (175, 175, 125 * 2000)
    assert award(result, "WIND") == (100, pytest.approx(75 * 2000 / 1.4, abs=0.005))


def test_the_transition_leaves_the_cap_as_it_is(tmp_path):
    """Slide 7. With 75 MW the curve gives $4,000 / 1.4, and the cap for MRIC is $1,500 / 0.625."""
    settings = "transition_year = 1\n" + study("voll = 6000", "starting_price = 1500")

    assert price(run(tmp_path, settings, **tables(capacity_offers=[OFFERS, "FIRM,summer,1,0,0"]))) == 2400


def test_in_the_transition_each_zone_still_clears_at_its_base_case(tmp_path):
    """The city may sell 250 / 3 MW for its 50 of MRIC, and so the system 10 / 9 of its 300."""
    result = run(tmp_path, f"transition_year = 1\n{ZONAL_STUDY}", **network())

    assert prices(result) == pytest.approx({"system": 900, "City": 1800, "North": 0}, abs=1e-3)


@pytest.mark.parametrize(("mw", "line", "sells"), [(0.396, "", False), (0.4, "", True), (0.2, "minimum_mw = 0", True)])
def test_a_resource_needs_100_kw_of_mric(tmp_path, mw, line, sells):
    """Resource Qualification Process, slide 11. The unit's rMRI is 0.25."""
    units = [UNITS, "FIRM,perfect,100,", f"WIND,intermittent,{mw},wind"]

    result = run(
        tmp_path, f"{AUCTION}\n{line}", **tables(units=units, capacity_offers=[OFFERS, f"WIND,summer,1,{mw},0"])
    )

    assert award(result, "WIND")[0] == mw * sells
    for table in ("auction_awards", "auction_blocks"):
        assert note_names(result.row(table, "summer", "WIND")) == (set() if sells else {"below_minimum"})


def test_a_passive_resource_that_is_too_small_to_sell_does_not_raise_the_requirement(tmp_path):
    result = run(tmp_path, AUCTION, **tables(**passive(0.09)))

    assert (result.row("requirements", "summer")["requirement_mric_mw"], price(result)) == (125, 2000)
    assert award(result, "EE") == (0, 0)
