"""Weather years' weights, facilities, tanks, the storage adjustment and the transition, from a case's files."""

import pytest

from mric.accreditation.rules import sellable_mw
from mric.accreditation.storage_adjustment import adjustment_mw
from mric.common.estimates import Estimate
from mric.common.faults import BadInput
from mric.explain.explanation import explain
from mric.files.case import read_case
from mric.pipeline import settle
from mric.scenarios.what_if import what_if
from mric.tables.settlement import EXPOSURE
from tests.market.cases import two_seasons
from tests.support.cases import Run, note_names, run, series, warnings, write_case
from tests.support.explained_cases import context_of
from tests.support.iso_cases import ISO_STUDY, ISO_UNITS, iso_case

FIRM = ["G,perfect,100"]
WEIGHTS = "season,year,weight"
UNADJUSTED = ISO_STUDY.replace("storage_adjustment = true", "")
STORES = {"BAT": 0, "PUMP": 0, "OIL": 0.1, "TANK": 0}  # with their outage rates in winter


def loads(**peaks_mw):
    return [line for day, mw in peaks_mw.items() for line in series("", f"{day[1:].replace('_', '-')} 17:00", [mw])]


def test_each_month_is_the_weighted_mean_over_the_years_that_have_it(tmp_path):
    load = loads(_2022_12_05=110, _2023_01_09=120, _2023_12_04=140, _2024_12_02=900, _2025_01_06=150, _2025_02_03=107)
    weights = [WEIGHTS, "winter,2022,3", "winter,2023,1", "winter,2024,0"]
    more = [*weights[:3], "winter,2024,4"]

    without, whole = (
        run(tmp_path / name, units=FIRM, study_load=load, weather_years=rows).row("adequacy", "winter")
        for name, rows in (("without", weights), ("whole", more))
    )

    assert (without["eue_mwh"], without["lole_days"], without["simulated_years"]) == ((30 + 40) / 4 + 20, 2, 8)
    assert whole["eue_mwh"] == pytest.approx((30 + 40 + 3200) / 8 + (60 + 200) / 7 + 7)


@pytest.mark.parametrize(
    "rows", [["Winter,2022/23,75%", "WINTER,2023-2024,25 %"], ["winter,2022-23,0.75", "winter,2023,25%"]]
)
def test_winters_and_weights_may_be_written_as_the_iso_writes_them(tmp_path, rows):
    results = run(
        tmp_path, units=FIRM, study_load=loads(_2023_01_09=120, _2024_01_08=140), weather_years=[WEIGHTS, *rows]
    )

    assert results.row("adequacy", "winter")["eue_mwh"] == 25


def test_a_years_weight_is_its_chance_in_the_quantiles(tmp_path):
    load, weights = loads(_2023_07_10=110, _2024_07_08=150), [WEIGHTS, "summer,2023,0.96", "summer,2024,0.04"]

    results = run(tmp_path, units=FIRM, study_load=load, weather_years=weights)

    assert results.column("risk_quantiles", "value", "summer", "year_mwh") == [10, 10, 10, 50, 50]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["winter,2024,1"], "winter 2023, and no row weighs it.*November"),
        (["winter,2023/25,1"], "two years in a row"),
        (["winter,2023,0", "winter,2030,1"], "every winter of study_load has a weight of 0"),
    ],
)
def test_a_year_is_never_given_a_weight_by_guess(tmp_path, rows, message):
    with pytest.raises(BadInput, match=f"weather_years.csv.*{message}"):
        run(tmp_path, units=FIRM, study_load=loads(_2024_01_08=110), weather_years=[WEIGHTS, *rows])


def test_the_load_is_multiplied_by_the_greatest_factor_that_meets_the_target(tmp_path):
    folder = iso_case(tmp_path, 'calibrate_by = "load"\n[summer]\ntie_benefits_mw = 7\nop4_relief_mw = 3')
    (folder / "units.csv").write_text("unit_id,kind,capacity_mw\nG,perfect,100\n")
    (folder / "study_load.csv").write_text("interval_start,load_mw\n2023-07-10 17:00,70\n2024-01-08 17:00,300\n")

    rows = Run(folder).rows("adequacy")

    assert [(row["load_scale"], row["perfect_capacity_mw"]) for row in rows] == [(1.5714, 0), (0.3333, 0)]


def test_a_case_without_supply_cannot_be_calibrated_by_load(tmp_path):
    with pytest.raises(BadInput, match=r"study\.toml.*too little supply"):
        Run(iso_case(tmp_path, 'calibrate_by = "load"', units=ISO_UNITS[:1]))


def test_winter_has_its_own_outage_rate(tmp_path):
    units = [
        "unit_id,kind,capacity_mw,forced_outage_rate,winter_forced_outage_rate",
        "A,thermal,60,1,0",
        "B,thermal,50,0,1",
    ]

    results = run(tmp_path, units=units, study_load=loads(_2023_07_10=110, _2024_01_08=110))

    assert results.column("accreditation", "mric_mw") == [0, 60, 50, 0]


@pytest.mark.parametrize(
    ("day", "hour", "eue_mwh"), [("2024-03-10", 23, 10), ("2024-11-03", 23, 10), ("2024-07-08", 22, 20)]
)
def test_a_tank_is_refilled_at_local_midnight(tmp_path, day, hour, eue_mwh):
    units = ["unit_id,kind,capacity_mw,energy_mwh", "G,perfect,100,", "OIL,energy_limited,20,10"]
    start = f"{day} {hour - 1}:00"

    (row,) = run(tmp_path, units=units, study_load=series("", start, [110, 110, 110])).rows("adequacy")

    assert row["eue_mwh"] == eue_mwh


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return iso_case(tmp_path_factory.mktemp("iso"))


@pytest.fixture(scope="module")
def adjusted(folder):
    return Run(folder)


def test_the_adjustment_has_the_papers_factors():
    """Updates to Energy Limited and Storage Resource Accreditation, slides 9 and 10."""

    def adjustment(rmri, eford, long_rmri):
        return adjustment_mw(Estimate.exact(rmri), eford, Estimate.exact(long_rmri)).value

    assert [round(adjustment(1, 0, long_rmri), 2) for long_rmri in (0.85, 0.99)] == [0.18, 0.01]
    assert 0.85 + adjustment(0.85, 0, 0.85) == pytest.approx(1)
    assert adjustment(0.45, 0.1, 0.8) == pytest.approx(0.125)


def test_the_adjustment_is_added_to_stores_alone(adjusted, tmp_path):
    plain = Run(iso_case(tmp_path, UNADJUSTED))
    long_rmri = adjusted.row("adequacy", "winter")["long_store_rmri"]

    assert 0.5 < long_rmri < 0.99
    for before in (row for row in plain.rows("accreditation") if row["season"] == "winter"):
        name = before["resource_id"]
        more = before["rmri"] / (1 - STORES[name]) * (1 - long_rmri) / long_rmri if name in STORES else 0
        after = adjusted.row("accreditation", name, "winter")
        assert after["rmri"] == pytest.approx(before["rmri"] + more, abs=1e-5)
        if name in STORES:
            assert sum(adjusted.column("components", "mric_mw", name, "winter")) == pytest.approx(
                after["mric_mw"], abs=1e-5
            )
    of_class = sum(adjusted.row("accreditation", name, "winter")["mric_mw"] for name in ("OIL", "TANK")) / 25
    assert adjusted.row("classes", "unit/energy_limited", "winter")["rmri"] == pytest.approx(of_class, abs=1e-5)


def test_a_facility_stays_within_its_limit_even_when_adjusted(tmp_path):
    units = [
        "unit_id,kind,capacity_mw,profile_id,energy_mwh,facility_id",
        *("G,perfect,100,,,", "S,storage,20,,15,", "PV,intermittent,10,sun,,SITE", "BAT,storage,10,,10000,SITE"),
    ]
    load, sun = series("", "2024-07-08 12:00", [125, 105, 140]), series("sun", "2024-07-08 12:00", [0, 1, 0])
    tables = {"units": units, "study_load": load, "profiles": sun, "facilities": ["facility_id,limit_mw", "SITE,10"]}

    results = run(tmp_path, "storage_adjustment = true", **tables)

    assert results.row("adequacy", "summer")["long_store_rmri"] < 1
    assert results.summer("PV")["mric_mw"] + results.summer("BAT")["mric_mw"] == pytest.approx(10)


def test_the_types_of_each_hour_add_up_to_its_weight(adjusted):
    for season in ("summer", "winter"):
        rows, whole = adjusted.rows("mri_hours", season), adjusted.row("adequacy", season)
        by_type = {name: [row[f"{name}_weight"] for row in rows] for name in ("shortfall", "depletion", "charging")}

        assert list(map(sum, zip(*by_type.values(), strict=True))) == pytest.approx(
            [row["weight"] for row in rows], abs=1e-12
        )
        assert min(min(weights) for weights in by_type.values()) == 0 < min(map(sum, by_type.values()))
        assert sum(by_type["shortfall"]) == pytest.approx(whole["lolh_hours"], abs=1e-4)
        assert 1 - sum(by_type["charging"]) / whole["mri_perfect_hours"] == pytest.approx(
            whole["long_store_rmri"], abs=1e-4
        )


def test_the_transition_has_the_papers_figures():
    """Transition Mechanism Introduction, slide 11."""
    found = [sellable_mw(mric_mw, 100, year) for year in (1, 2, None) for mric_mw in (70, 40)]

    assert found == [90, 80, 80, 60, 70, 40]
    assert (sellable_mw(70, None, 1), sellable_mw(None, 100, 1), sellable_mw(70, None, None)) == (None, None, 70)


def test_the_transition_blends_a_units_qualified_capacity(tmp_path):
    units = ["unit_id,kind,capacity_mw,profile_id,qc_mw", "A,intermittent,100,sun,55", "B,intermittent,100,sun,"]
    tables = {"study_load": loads(_2024_07_08=500), "profiles": series("sun", "2024-07-08 17:00", [0.1])}

    results = run(tmp_path, "transition_year = 2", units=units, **tables)

    assert [results.summer(name)["sellable_mw"] for name in "AB"] == [25, 40]
    assert [note_names(results.summer(name)) for name in "AB"] == [set(), {"qc_is_nameplate"}]


def test_in_the_transition_a_facility_sells_no_more_than_its_limit_and_is_exposed_for_that(tmp_path):
    units = ["unit_id,kind,capacity_mw,energy_mwh,facility_id", "T,thermal,100,,SITE", "B,storage,50,200,SITE"]
    tables = {
        "facilities": ["facility_id,limit_mw", "SITE,100"],
        "planned_obligations": ["resource_id,season", "B,summer"],
    }

    results = run(tmp_path, "transition_year = 1", units=units, study_load=loads(_2024_07_08=500), **tables)

    assert [results.summer(name)["sellable_mw"] for name in "TB"] == pytest.approx([700 / 9, 200 / 9])
    assert [row["cso_mw"] for row in settle(read_case(tmp_path)).rows(EXPOSURE)] == pytest.approx([200 / 9])


def test_the_adjustment_takes_the_outage_rate_of_the_mri_hours(tmp_path):
    units = [
        "unit_id,kind,capacity_mw,energy_mwh,forced_outage_rate,outage_rate_id",
        *("G,perfect,100,,,", "S,storage,20,15,,", "T,energy_limited,10,15,0.2,never"),
    ]
    rates = ["outage_rate_id,interval_start,forced_outage_rate", *series("never", "2024-07-08 12:00", [0] * 3)]
    tables = {"units": units, "study_load": series("", "2024-07-08 12:00", [125, 95, 140]), "outage_rates": rates}

    plain, adjusted = (
        run(tmp_path / str(at), study, **tables) for at, study in enumerate(("", "storage_adjustment = true"))
    )

    assert adjusted.summer("T")["mric_mw"] == pytest.approx(plain.summer("T")["mric_mw"] / (2 / 3), abs=1e-5)


@pytest.mark.parametrize(("energy_mwh", "eue_mwh"), [(44_150, 20), (44_160, 0)])
def test_a_tank_that_outlasts_any_season_is_not_saved(tmp_path, energy_mwh, eue_mwh):
    units = ["unit_id,kind,capacity_mw,energy_mwh,daily_refill_mwh", "G,perfect,100,,", "S,storage,20,40,"]
    load = series("", "2024-07-08 12:00", [110, 110, 110, 110, 130])

    results = run(tmp_path, units=[*units, f"T,energy_limited,10,{energy_mwh},0"], study_load=load)

    assert results.row("adequacy", "summer")["eue_mwh"] == eue_mwh


def test_a_month_that_only_years_without_weight_have_gets_a_warning(tmp_path):
    load = loads(_2023_07_10=110, _2024_07_08=110, _2024_08_05=110)

    found = warnings(tmp_path, units=FIRM, study_load=load, weather_years=[WEIGHTS, "summer,2023,1", "summer,2024,0"])

    assert [str(each) for each in found if "weight of 0" in str(each)] == [
        "weather_years.csv, row 3, column weight: only years with a weight of 0 have August, "
        "so summer is simulated without it"
    ]


@pytest.mark.parametrize("as_of", ["2026-05-01", "2026-06-01", "2026-12-01"])
def test_both_seasons_have_one_value_of_lost_load_whenever_they_are_delivered(tmp_path, as_of):
    results = Run(write_case(tmp_path, "[market]\ncurves = true", as_of, **two_seasons()))

    summer, winter = results.column("requirements", "voll")
    assert summer == winter > 0


def test_a_facility_that_is_not_listed_is_named_with_the_nearest(tmp_path):
    with pytest.raises(BadInput, match=r"units\.csv.*'site' is not in facilities.*SITE"):
        Run(iso_case(tmp_path, units=[line.replace("SITE", "site") for line in ISO_UNITS]))


def test_inputs_that_can_have_no_effect_get_warnings(tmp_path):
    units = ["unit_id,kind,capacity_mw,energy_mwh,charge_mw,daily_refill_mwh", "T,storage,10,50,0,5"]
    tables = {
        "facilities": ["facility_id,limit_mw", "SITE,5"],
        "weather_years": [WEIGHTS, "summer,2024,1", "summer,2025,1"],
    }

    found = " ".join(map(str, warnings(tmp_path, units=units, study_load=loads(_2024_07_08=110), **tables)))

    for words in (
        "make it energy_limited",
        "only energy_limited units",
        "holds nothing back",
        "no hour of summer 2025",
    ):
        assert words in found


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("PV", ["shape", "facility", "sharing"]),
        ("BAT", ["facility", "energy", "adjustment"]),
        ("OIL", ["outages", "energy", "adjustment"]),
    ],
)
def test_an_explanation_leads_to_the_published_figure(folder, adjusted, name, causes):
    for season in explain(context_of(folder), name).seasons:
        mric_mw, bars = adjusted.row("accreditation", name, season.season)["mric_mw"], season.waterfall

        assert [bar.name for bar in bars[1:-1]] == causes
        assert sum(bar.mw for bar in bars[:-1]) == pytest.approx(mric_mw)
        assert "In year 1 of the transition" in season.steps[-1].text
        if causes[-1] == "adjustment":
            part_mw = adjusted.row("components", name, season.season, "adjustment")["mric_mw"]
            assert bars[-2].mw == pytest.approx(part_mw, abs=2e-6)


def unit(name, **changes):
    (line,) = (line for line in ISO_UNITS if line.startswith(f"{name},"))
    return {
        column: cell for column, cell in zip(*(each.split(",") for each in (ISO_UNITS[0], line)), strict=True) if cell
    } | changes


def test_a_what_if_that_simulates_again_equals_the_changed_case(folder, tmp_path):
    weights = [{"season": season, "year": 2024, "weight": 5} for season in ("summer", "winter")]
    changes = {"facilities": [{"facility_id": "SITE", "limit_mw": 25}], "weather_years": weights}

    answer = what_if(context_of(folder), changes, resimulate=True)

    assert answer.rows == Run(iso_case(tmp_path, limit_mw=25, weights=(3, 5))).rows("accreditation")


@pytest.mark.parametrize(
    ("changes", "moved"),
    [
        ({"facilities": [{"facility_id": "SITE", "limit_mw": 30}]}, {"PV", "BAT"}),
        ({"units": [unit("PV", capacity_mw=70)]}, {"PV", "BAT"}),
        ({"units": [unit("PUMP", unit_id="NEW", capacity_mw=1, energy_mwh=100)]}, {"NEW"}),
        ({"units": [unit("TANK", unit_id="NEW", capacity_mw=1, energy_mwh=72, daily_refill_mwh=1)]}, {"NEW"}),
        ({"units": [unit("OIL", energy_mwh=65)]}, {"OIL"}),
        ({"units": [unit("TANK", unit_id="NEW", capacity_mw=1, energy_mwh=500)]}, {"NEW"}),
        ({"units": [unit("TANK", unit_id="NEW", capacity_mw=1, energy_mwh=24, daily_refill_mwh=24)]}, {"NEW"}),
    ],
)
def test_a_what_ifs_estimate_is_near_a_new_simulation(folder, changes, moved):
    quick, whole = (what_if(context_of(folder), changes, resimulate=again) for again in (False, True))

    assert {each.resource_id for each in quick.moved} == moved
    for estimate, simulated in zip(quick.rows, whole.rows, strict=True):
        if estimate["resource_id"] in moved:
            assert estimate["preview"]
            assert estimate["rmri"] <= 1
            assert estimate["rmri"] == pytest.approx(simulated["rmri"], abs=0.08)


@pytest.mark.parametrize("facility_id", ["SITE", "NOWHERE"])
def test_a_participant_cannot_measure_a_rivals_facility_by_joining_it(folder, facility_id):
    changes = {"units": [unit("PUMP", facility_id=facility_id)]}

    with pytest.raises(BadInput, match="not a facility that holds your units alone"):
        what_if(context_of(folder), changes, participant_id="P")
    assert what_if(context_of(folder), {"units": [unit("BAT", unit_id="MORE")]}, participant_id="Q").moved


def test_zones_without_limits_give_the_one_bus_figures(tmp_path):
    folder = iso_case(tmp_path, f"{ISO_STUDY}\n[zonal]\nenabled = true", samples=30)
    zones = ["zone", *("N" if "SITE" in line or "OIL" in line else "S" for line in ISO_UNITS[1:])]
    (folder / "units.csv").write_text("".join(f"{line},{zone}\n" for line, zone in zip(ISO_UNITS, zones, strict=True)))
    (folder / "interfaces.csv").write_text("from_zone,to_zone,limit_mw\nN,system,9999\nS,system,9999\n")

    results = Run(folder)

    for column in ("lole_days", "eue_mwh"):
        assert results.column("network_adequacy", column) == pytest.approx(results.column("adequacy", column), rel=2e-4)


def test_a_zonal_study_refuses_a_facility_in_two_zones(tmp_path):
    units = [f"{ISO_UNITS[0]},zone", *(f"{line},{'N' if line.startswith('PV') else 'S'}" for line in ISO_UNITS[1:])]

    with pytest.raises(BadInput, match="same facility"):
        Run(iso_case(tmp_path, "[zonal]\nenabled = true", units=units))


@pytest.mark.parametrize("method", ["derivative", "perturbation"])
def test_the_compared_mric_is_the_simulated_one(tmp_path, method):
    folder = iso_case(tmp_path, f'{UNADJUSTED}\n[compare]\nenabled = true\nmethod = "{method}"\nstep_mw = 0.001')
    (folder / "groups.csv").write_text("group_id,resource_id\nH,PV\nH,BAT\n")

    results = Run(folder)

    for name, members in {"H": ["PV", "BAT"], "PV": ["PV"], "OIL": ["OIL"], "TANK": ["TANK"]}.items():
        row = results.row("methods", "summer", "group" if name == "H" else "unit", name)
        assert row["mric_mw"] == pytest.approx(sum(results.summer(each)["mric_mw"] for each in members), rel=5e-3)
        assert ("part_of_a_facility" in note_names(row)) == (name == "PV")
