"""Demand curves and the requirement. MRI paper, section II.B."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mric.common.calendar import SeasonYear
from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.market.demand import never_rising
from mric.market.prices import BasisSeason, pricing
from mric.market.steps.supply import scaled_supplies
from mric.pipeline import accredit
from mric.study.market import MarketSettings
from tests.market.cases import DAY, passive, study, tables
from tests.support.cases import Run, note_names, run, series, write_case
from tests.support.markets import STUDY, market

UNCAPPED = "starting_price = 1e9"


def column(result, name):
    return result.column("demand_curves", name, "summer", "system")


def requirement(result):
    return result.row("requirements", "summer", "system")


def test_the_native_curve_is_voll_times_mri_and_the_mric_curve_is_that_restated(tmp_path):
    """A MW of the mix gives 0.625 MW in each short hour. $6,000/MWh over six months is $1,000 a month for each."""
    result = run(tmp_path, study("voll = 6000", UNCAPPED), **tables())

    assert column(result, "native_mw") == [160, 180, 200, 220, 240]
    assert column(result, "mri_hours") == [hours * 0.625 for hours in (4, 3, 2, 1, 0)]
    assert column(result, "price") == [2500, 1875, 1250, 625, 0]
    assert column(result, "mric_mw") == [100, 112.5, 125, 137.5, 150]
    assert column(result, "mric_price") == [4000, 3000, 2000, 1000, 0]
    assert column(result, "eue_mwh") == [10 + 20 + 30 + 40, 7.5 + 17.5 + 27.5, 5 + 15, 2.5, 0]
    row = requirement(result)
    assert (row["requirement_mw"], row["requirement_mric_mw"], row["rmri"]) == (200, 125, 0.625)
    assert row["area"] == row["mric_area"] == 80 * 2500 / 2


@pytest.mark.parametrize(("basis", "price", "voll"), [("native", "price", 24_000), ("mric", "mric_price", 15_000)])
def test_voll_is_set_so_that_the_price_at_the_criterion_is_net_cone(tmp_path, basis, price, voll):
    """Six months of $5,000 pay for 1.25 MWh from a native MW, or for 2 MWh from a MW of MRIC."""
    settings = study("net_cone = 5000", "starting_price = 8000", f'price_basis = "{basis}"')

    result = run(tmp_path, settings, **tables())

    assert (requirement(result)["voll"], requirement(result)[price]) == (voll, 5000)
    assert column(result, price) == [8000, 8000, 7500, 5000, 2500, 0]
    assert column(result, "native_mw")[:3] == [160, 160 + 20 * (10_000 - 8000) / 2500, 180]


@pytest.mark.parametrize(
    ("season", "year", "net_cone", "starting_price"),
    [("summer", 2026, 7359, 12_761), ("winter", 2026, 7359, 12_761), ("summer", 2020, 11_640, 18_624)],
)
def test_prices_default_to_those_reported_for_the_delivery_season(season, year, net_cone, starting_price):
    found = pricing(MarketSettings(), SeasonYear(season, year), [BasisSeason(rmri=0.8, mric_mri_hours=0.5)])

    assert (found.net_cone, found.starting_price) == (net_cone, starting_price)
    assert (found.voll, found.mric_cap) == pytest.approx((net_cone * 6 / 0.4, starting_price / 0.8))
    assert {note.name for note in found.notes} == {"reported_price"}


def test_outside_the_reported_periods_prices_are_undefined_and_quantities_are_not(tmp_path):
    result = Run(write_case(tmp_path / "none", study(), as_of="2031-05-01", **tables()))
    given = Run(write_case(tmp_path / "given", study("net_cone = 5000"), as_of="2031-05-01", **tables()))

    assert column(result, "price") == column(result, "mric_price") == [None] * 5
    assert column(result, "mri_hours") == column(given, "mri_hours")
    assert (requirement(result)["requirement_mric_mw"], requirement(result)["voll"]) == (125, None)
    assert "no Net CONE is known for 2031/32" in requirement(result)["notes"]
    assert column(given, "price")[0] == 10_000
    assert "no_price_cap" in note_names(requirement(given))


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (["net_cone = 7.359"], "price_per_kw"),
        (["net_cone = 20000"], "capped_at_requirement"),
        (["net_cone = 5000", "voll = 100"], "voll_given"),
    ],
)
def test_prices_that_may_not_be_what_was_meant_get_a_note(tmp_path, lines, note):
    assert note in note_names(requirement(run(tmp_path, study(*lines), **tables())))


@pytest.mark.parametrize("line", ["voll = 0", "net_cone = -1", 'voll = "high"', "curve_scales = [0]"])
def test_a_bad_setting_is_refused_by_name(tmp_path, line):
    with pytest.raises(BadInput, match=f"market.{line.split()[0]}"):
        run(tmp_path, f"[market]\n{line}")


def test_passive_resources_shift_the_requirement_and_the_curve_by_their_mric(tmp_path):
    before = run(tmp_path / "before", study(), **tables())
    after = run(tmp_path / "after", study(), **tables(**passive(10)))

    assert column(after, "mric_mw") == pytest.approx([mw + 10.8 for mw in column(before, "mric_mw")])
    assert column(after, "native_mw") == pytest.approx([mw + 10.8 / 0.625 for mw in column(before, "native_mw")])
    assert column(after, "mric_price") == column(before, "mric_price")
    assert (requirement(after)["requirement_mric_mw"], requirement(after)["rmri"]) == (135.8, 0.625)


def test_calibrations_perfect_capacity_is_in_the_requirement_and_scales_with_the_rest(tmp_path):
    """Of two days one may be short, so 15 MW is added, and the day of 160 MW stays short up to a scale of 8 / 7."""
    load = [f"{DAY} 14:00,140", "2025-07-16 14:00,160"]
    wind = [f"wind,{line.partition(',')[0]},0.25" for line in load]
    case = write_case(tmp_path, **tables(study_load=load, profiles=wind))
    settings = "as_of = 2026-05-01\n[summer]\ntarget_lole = 1\n[market]\ncurve_scales = [1.14, 1.15]"
    (case / "study.toml").write_text(settings)

    result = Run(case)

    assert (requirement(result)["requirement_mw"], requirement(result)["requirement_mric_mw"]) == (215, 140)
    assert column(result, "eue_mwh") == pytest.approx([20, 160 - 1.14 * 140, 0])
    assert "not_calibrated" not in note_names(requirement(result))


def test_the_curve_ends_at_zero_with_the_worth_of_the_eue_that_is_left(tmp_path):
    """At the last scale 2.5 MWh is unserved, which is $2,500 a month."""
    result = run(tmp_path, f"[market]\ncurve_scales = [1.1]\nvoll = 6000\n{UNCAPPED}", **tables())

    assert column(result, "mric_price")[-2:] == [1000, 0]
    assert column(result, "mric_mw")[-2:] == [137.5, 137.5 + 2 * 2500 / 1000]


def test_a_rise_is_flattened_away_from_the_base_case():
    scales, values = np.array([0.8, 0.9, 1.0, 1.1, 1.2]), np.array([6.0, 4, 5, 2, 3])

    assert never_rising(scales, values).tolist() == [6, 5, 5, 2, 2]


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """Thermal units that fail, wind, storage, ADCRs and passive resources."""
    folder = tmp_path_factory.mktemp("sampled")
    case = write_case(folder, f"{STUDY}\n[market]\nvoll = 9000\n{UNCAPPED}", **market(1))
    (case / "study.toml").write_text((case / "study.toml").read_text().replace("samples = 4", "samples = 200"))
    return Run(case)


@pytest.mark.parametrize("season", ["summer", "winter"])
def test_the_area_is_the_same_in_both_terms_and_is_voll_times_the_eue_that_is_spared(sampled, season):
    points, row = sampled.rows("demand_curves", season), sampled.row("requirements", season)

    native, mric = (
        np.trapezoid([point[price] for point in points], [point[mw] for point in points])
        for price, mw in (("price", "native_mw"), ("mric_price", "mric_mw"))
    )

    assert [native, mric, row["area"]] == pytest.approx([row["mric_area"]] * 3, rel=1e-6)
    assert native == pytest.approx(9000 * points[0]["eue_mwh"] / 6, rel=0.05)
    assert [point["price"] for point in points] == sorted((point["price"] for point in points), reverse=True)
    assert points[-1]["price"] == 0


@pytest.mark.parametrize("season", ["summer", "winter"])
def test_the_systems_rmri_is_its_resources_weighted_mean(sampled, season):
    """Equation 18."""
    rows = [row for row in sampled.tables["accreditation"] if row["season"] == season]
    supply = [row for row in rows if row["kind"] not in ("on_peak", "seasonal_peak")]
    native_mw = sum(row["mcap_mw"] * (1.08 if row["kind"] == "adcr" else 1) for row in supply)

    row = sampled.row("requirements", season)

    assert row["rmri"] == pytest.approx(sum(row["mric_mw"] for row in supply) / native_mw, abs=2e-6)
    assert row["requirement_mric_mw"] == pytest.approx(sum(row["mric_mw"] or 0 for row in rows), abs=1e-4)


def test_a_point_is_the_system_with_every_unit_made_that_much_larger(tmp_path):
    def units(scale):
        thermal = [f"T{n},thermal,{20 * scale},0.2,,," for n in range(4)]
        others = [f"W,intermittent,{30 * scale},0,W,,{20 * scale}", f"S,storage,{5 * scale},0.1,,{12 * scale},"]
        return ["unit_id,kind,capacity_mw,forced_outage_rate,profile_id,energy_mwh,cir_mw", *thermal, *others]

    shapes = {name: market(1)[name] for name in ("study_load", "profiles")}
    base = run(tmp_path / "base", "[market]\ncurve_scales = [1.125]", units=units(1), **shapes)
    larger, a_little_more = (run(tmp_path / f"{s}", units=units(s), **shapes) for s in (1.125, 1.125 + 1e-4))

    (point,) = (row for row in base.rows("demand_curves", "summer") if row["scale"] == 1.125)
    eue_mwh, less_mwh = (result.row("adequacy", "summer")["eue_mwh"] for result in (larger, a_little_more))
    assert point["eue_mwh"] == pytest.approx(eue_mwh, abs=1e-5)
    assert point["mri_hours"] == pytest.approx((eue_mwh - less_mwh) / (115 * 1e-4), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "note", "requirement_mw"),
    [
        ({"study_load": series("", f"{DAY} 14:00", [1])}, "no_mri_hours", 200),
        ({"units": []}, "no_supply", 0),
        ({"units": ["unit_id,kind,capacity_mw,forced_outage_rate", "OUT,thermal,50,1"]}, "no_supply", 50),
    ],
)
def test_a_case_without_a_curve_says_why(tmp_path, changes, note, requirement_mw):
    result = run(tmp_path, "[market]\nauction = true", **tables(**changes))

    assert result.tables["demand_curves"] == result.tables["auction_awards"] == []
    assert (requirement(result)["requirement_mw"], requirement(result)["rmri"]) == (requirement_mw, None)
    assert note in note_names(requirement(result))
    assert note in note_names(result.row("auction_prices", "summer"))


def test_neither_prices_nor_passive_resources_nor_offers_have_a_say_in_what_is_simulated(tmp_path):
    class Watched(MemoryContext):
        def all_rows(self, row_type):
            read[row_type.table.name] += 1
            return super().all_rows(row_type)

    read, plain = Counter(), read_case(write_case(tmp_path / "plain", "[market]\ncurves = true", **tables()))
    other = read_case(write_case(tmp_path / "other", **tables(**passive(10))))
    other = replace(other, study=other.study.with_settings({"market.voll": 5.0, "market.starting_price": 1.0}, ""))

    expected = accredit(plain).context.value(scaled_supplies, "summer")

    assert len(expected.supplies) == 13
    assert Watched(other).value(scaled_supplies, "summer") == expected
    assert read.keys() == {"units", "capacity_offers"}
    assert read["capacity_offers"] == 1  # to tell whether curves are wanted


def test_curves_are_drawn_only_when_asked_for(tmp_path):
    assert run(tmp_path / "plain", **tables()).tables["demand_curves"] == []
    assert run(tmp_path / "asked", "[market]\ncurves = true", **tables()).tables["demand_curves"]
