"""What `system = "new-england"` lends to a case, and what it leaves alone."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx

from mric import checks
from mric.accreditation.base_case_steps import base_case
from mric.active.steps import drr_profile
from mric.common.calendar import SEASONS
from mric.common.faults import BadInput
from mric.common.packing import digest
from mric.explain.advice import advise
from mric.explain.explanation import explain
from mric.explain.values import values
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.market.steps.supply import capacities
from mric.passive.steps import dg_shape, ee_shape
from mric.pipeline import Results, accredit
from mric.reference.system import REGION_ADCRS, new_england
from mric.registry.hour_steps import look_back_notes, sample_days, system_load
from mric.scenarios.scenario import Scenario
from mric.scenarios.variant import variant
from mric.scenarios.what_if import what_if
from mric.shares.prices import Prices
from mric.study import parse_study
from mric.synthetic.new_england import write_new_england_case
from mric.tables.accreditation import ACCREDITATION, ADEQUACY, CLASSES, COMPONENTS, STUDY_LOAD, Unit, WeatherYear
from mric.tables.catalog import RESULT_TABLES
from tests.support.built_in import SYSTEM, owners_case, owners_tables
from tests.support.cases import note_names, series, warnings

UNITS = "unit_id,kind,capacity_mw,energy_mwh,class"


def context_of(folder, *study, **changes):
    return MemoryContext(read_case(owners_case(folder, *study, **changes)))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return accredit(read_case(owners_case(tmp_path_factory.mktemp("alone"))), workers=1)


def test_an_owners_tables_alone_give_each_resource_an_mric_and_draw_no_warning_of_the_system(alone):
    rows = list(alone.rows(ACCREDITATION))

    assert [row["resource_id"] for row in rows[::2]] == ["ON", "R", "SEASONAL", "SUN"]
    assert all(row["mric_mw"] > 0 and not row["preview"] and "provisional" not in note_names(row) for row in rows)
    assert {warning.table for warning in checks.warnings(alone.context)} == {"meter_reads"}


def test_every_result_is_labelled_an_estimate(alone):
    for table in (ACCREDITATION, COMPONENTS, CLASSES, ADEQUACY):
        assert {"built_in_system" in note_names(row) for row in alone.rows(table)} == {True}, table.name
    assert all("estimated MRIC" in season.summary for season in explain(alone.context, "R").seasons)
    for answer in (advise(alone.context, "ON"), what_if(alone.context, {})):
        assert any("These are estimates" in note for note in answer.notes)


def test_every_table_with_notes_has_the_label_once_in_each_row(tmp_path):
    study = f"{SYSTEM}\n[zonal]\nenabled = true\n[market]\nauction = true\nnet_cone = 9000\nstarting_price = 16000"
    own = owners_tables()
    strays = {
        "dras": [*own["dras"], "LOOSE,2025-05-01,GONE"],
        "drrs": [*own["drrs"], "GONE,2030-05-01,R"],
        "ee_measures": [*own["ee_measures"], "LATE,ON,residential,hvac,1,1,2040-01-01"],
    }
    results = accredit(read_case(owners_case(tmp_path, study, samples=8, **strays)), workers=1)
    worth = values(results.context, Prices(1000, 1000))

    tables = {table.name: list(results.rows(table)) for table in RESULT_TABLES.values()}
    tables |= {"resource_values": worth.resources, "site_values": worth.sites}
    counts = {
        name: {(row["notes"] or "").count("built_in_system") for row in rows}
        for name, rows in tables.items()
        if rows and "notes" in rows[0]
    }

    assert counts.pop("baseline_quality") == {0}
    assert counts == {name: {1} for name in counts}
    assert {"shortfall_events", "deliverability", "demand_curves", "auction_awards", "zonal_adequacy"} <= {*counts}


def test_the_written_example_with_the_owners_tables_gives_the_very_same_rows(alone, tmp_path):
    write_new_england_case(tmp_path / "example")
    settings = (tmp_path / "example" / "study.toml").read_text()
    shutil.copytree(owners_case(tmp_path / "own"), tmp_path / "example", dirs_exist_ok=True)
    (tmp_path / "example" / "study.toml").write_text(f"samples = 20\n{settings}")

    written = accredit(read_case(tmp_path / "example"), workers=1)

    assert "system" not in settings
    assert {warning.table for warning in checks.warnings(written.context)} == {"meter_reads"}
    for table in (ACCREDITATION, CLASSES, ADEQUACY):
        own = [row for row in written.rows(table) if not row.get("resource_id", "").startswith("new-england.")]
        assert own == [approx(row) for row in alone.rows(table)]


def test_a_portfolio_of_any_size_leaves_the_base_case_as_it_is(alone, tmp_path):
    large = context_of(tmp_path, **owners_tables(mw=5000))

    assert digest(base_case(large, "winter")) == digest(base_case(alone.context, "winter"))


def test_in_the_auction_an_adcr_is_taken_out_of_the_regions_active_demand(alone):
    held = capacities(alone.context, "winter")

    assert (held["R"].mcap_mw, held[REGION_ADCRS].mcap_mw) == approx((2, 674 - 2))


def test_a_resource_cannot_take_the_id_of_a_built_in_unit(tmp_path):
    with pytest.raises(BadInput, match="kept for the built-in system"):
        accredit(read_case(owners_case(tmp_path, resources=[*owners_tables()["resources"], f"{REGION_ADCRS},P,adcr"])))


def test_without_the_setting_it_may_have_any_id(tmp_path):
    case = owners_case(tmp_path, "", resources=[*owners_tables()["resources"], f"{REGION_ADCRS},P,adcr"])

    assert REGION_ADCRS in {row["resource_id"] for row in accredit(read_case(case)).rows(ACCREDITATION)}


def class_shape(season, size_class="other"):
    return np.array(new_england().statistics.seasons[season].drr_shares[size_class]["weekday"])


def with_a_complete_drr(holder, mw):
    """A second DRR has offered and given `mw` for years, from two DRAs, of which one may read in kW."""
    own, events = owners_tables(), [f"{year}-07-10 17:00" for year in (2022, 2023, 2024, 2025)]
    more = {
        "resources": [f"OLD,{holder},adcr"],
        "drrs": ["E,2022-05-01,OLD"],
        "dras": ["C,2022-05-01,E"],
        "standing_offers": ["E,2022-05-01,all,1,24,1"],
        "dispatches": [f"E,{start},60,1" for start in events],
        "performance": [f"C,{start},60,{mw}" for start in events],
    }
    return {name: own[name] + rows for name, rows in more.items()}


@pytest.mark.parametrize(
    ("others", "takes_the_class_shape"),
    [
        pytest.param({}, True, id="alone"),
        pytest.param(with_a_complete_drr("P", 1), False, id="its own participant's donor comes first"),
        pytest.param(with_a_complete_drr("RIVAL", 1), True, id="a rival does not stand for the class"),
        pytest.param(with_a_complete_drr("P", 8), True, id="a donor whose reads may be in kW is passed over"),
    ],
)
def test_a_new_drrs_missing_days_take_the_class_shape(tmp_path, others, takes_the_class_shape):
    """Four of the ten weekdays are from before 2025."""
    profile = context_of(tmp_path, **others).value(drr_profile, "D")["summer"]

    filled = class_shape("summer") if takes_the_class_shape else np.ones(24)
    assert profile.by_day_type_mw["weekday"] == approx((6 * 2 + 4 * 2 * filled) / 10)
    assert not profile.confidential


def test_a_cases_own_class_shape_replaces_the_built_in_one(tmp_path):
    shapes = ["size_class,season,day_type,hour_ending,share", *(f"other,summer,weekday,{n},0.5" for n in range(1, 25))]

    profile = context_of(tmp_path, class_shapes=shapes).value(drr_profile, "D")["summer"]

    assert profile.by_day_type_mw["weekday"] == approx((6 * 2 + 4 * 2 * 0.5) / 10)


def test_a_new_generator_is_not_its_own_class_in_the_months_before_it_was_built(tmp_path):
    reads = series("G", "2025-07-25 00:00", [0.8] * 24 * 160, minutes=60)
    context = context_of(tmp_path, dg_assets=["G,2025-07-25,SUN,fuel_cell"], meter_reads=reads)

    assert context.value(dg_shape, "fuel_cell")["summer"].shares == approx(1)


def days_of(context, season):
    return {each.day.isoformat(): each.peak_mw for each in context.value(sample_days, season)["weekday"]}


def test_sample_days_are_the_regions_real_peak_days(alone):
    assert {"2024-06-20", "2024-07-16", "2025-06-24"} <= {*days_of(alone.context, "summer")}
    assert days_of(alone.context, "summer")["2025-06-24"] == approx(25_900, abs=300)


@pytest.mark.parametrize(("as_of", "is_known"), [("1990-01-15", False), ("2012-08-01", True), ("2031-05-01", False)])
def test_any_date_has_all_its_sample_days_and_a_note_says_when_they_are_stand_ins(tmp_path, as_of, is_known):
    context = context_of(tmp_path, as_of=as_of)

    for season in SEASONS:
        assert [len(days) for days in context.value(sample_days, season).values()] == [10, 5]
        assert [note.name for note in context.value(look_back_notes, season)] == ([] if is_known else ["stand_in_days"])


def test_the_cases_own_system_load_counts_in_the_hours_that_it_has(tmp_path):
    context = context_of(tmp_path, system_load=series("", "2025-08-20 00:00", [27_000] * 24))

    assert {"2025-08-20", "2025-06-24"} <= {*days_of(context, "summer")}


def test_settlement_is_lent_no_load_and_no_forecast(alone):
    assert not len(system_load(alone.context))
    assert alone.context.study().summer.peak_forecast_mw is None


@pytest.mark.parametrize("unit_class", ["mine", "Energy Storage"])
def test_an_owners_unit_joins_the_fleet_and_displaces_as_much_of_a_class_that_it_names(tmp_path, unit_class):
    units = context_of(tmp_path, units=[UNITS, f"MINE,storage,100,400,{unit_class}"]).all_rows(Unit)

    assert len(units) == len(new_england().units()) + 1
    stores = [unit.season_capacity_mw("winter") for unit in units if unit.unit_class == "Energy Storage"]
    assert sum(stores) == approx(3875, abs=0.5)


def test_a_scenario_can_change_the_built_in_units(alone, tmp_path):
    changes = {"units": [{"unit_id": "new-england.solar", "deleted": True}]}
    scenario = Scenario.model_validate({"scale_classes": {"IPR-Wind": 2}, "changes": changes})

    changed = MemoryContext(variant(alone.context.case, scenario, "scenarios.toml", tmp_path))

    units = base_case(changed, "winter").units
    assert sum(unit.capacity_mw for unit in units if unit.unit_id.endswith("_wind")) == approx(2 * 2525)
    assert len(units) == len(new_england().units()) - 1
    assert changed.study().calibrate_by == "load"


def test_a_case_with_a_system_of_its_own_is_lent_no_fleet_no_load_and_no_settings(tmp_path):
    load = series("", "2025-07-14 00:00", [100] * 24)
    own = {"units": ["U,thermal,90"], "study_load": load, "system_load": load}
    with_it, without = context_of(tmp_path / "with", **own), context_of(tmp_path / "without", "", **own)

    assert with_it.study().calibrate_by == "capacity"
    assert digest(base_case(with_it, "summer")) == digest(base_case(without, "summer"))
    assert base_case(with_it, "winter") is None


def test_the_built_in_fleet_covers_a_cases_own_weather_years(tmp_path):
    context = context_of(tmp_path, study_load=series("", "2018-08-01 00:00", [20_000] * 24 * 31))

    system = base_case(context, "summer")

    assert (len(system.hours), len(system.units)) == (24 * 31, len(new_england().units()))
    assert not context.all_rows(WeatherYear)
    assert context.value(dg_shape, "pv")["summer"].shares.max() > 0.5


def test_withdrawn_load_is_lacking_again(tmp_path):
    context = context_of(tmp_path, study_load=["interval_start,load_mw,deleted", "2018-08-01 00:00,,true"])

    assert context.series(STUDY_LOAD, "system") is new_england().study_load


def test_a_cases_own_end_use_shape_is_kept_and_the_others_are_lent(alone, tmp_path):
    flat = series("commercial,lighting", "2018-01-01 00:00", [5] * 8760, minutes=60)
    context = context_of(tmp_path, end_use_load=flat)

    assert context.value(ee_shape, "ee/commercial/lighting")["summer"].shares == approx(1)
    assert digest(context.value(ee_shape, "ee/residential/hvac")) == digest(
        alone.context.value(ee_shape, "ee/residential/hvac")
    )


def test_pv_may_be_in_any_zone(alone, tmp_path):
    context = context_of(
        tmp_path, dg_assets=["asset_id,first_day,resource_id,technology,zone", "S,2025-01-01,SUN,pv,ME"]
    )

    assert digest(context.value(dg_shape, "pv")) == digest(alone.context.value(dg_shape, "pv"))
    assert not [warning for warning in checks.warnings(context) if warning.column == "zone"]


@pytest.mark.parametrize("is_sent", [False, True])
def test_the_isos_settings_fill_in_only_what_the_study_leaves_out(tmp_path, is_sent):
    case = read_case(owners_case(tmp_path, f"{SYSTEM}\n[summer]\ntie_benefits_mw = 0"))
    study = case.study.with_settings({"seed": 2}, "options")
    study = parse_study(json.loads(study.model_dump_json())) if is_sent else study

    settled = new_england().settled(study)

    assert (settled.calibrate_by, settled.summer.tie_benefits_mw) == ("load", 0)
    assert settled.summer.op4_relief_mw > 200
    assert new_england().settled(study.with_settings({"calibrate_by": "capacity"}, "")).calibrate_by == "capacity"


def test_a_case_with_no_system_model_says_how_to_get_one(tmp_path):
    found = [each for each in warnings(tmp_path, **owners_tables()) if each.table == "study_load"]
    rows = Results(MemoryContext(read_case(tmp_path))).rows(ACCREDITATION)

    assert len(found) == 2
    assert all(SYSTEM in text for text in [*(each.message for each in found), *(row["notes"] for row in rows)])


@pytest.mark.parametrize(("load_mw", "count"), [(20_000, 1), (100, 0)])
def test_so_does_one_with_a_regions_load_and_no_fleet(tmp_path, load_mw, count):
    found = warnings(tmp_path, study_load=series("", "2025-07-01 00:00", [load_mw] * 24))

    assert sum(each.table == "units" and SYSTEM in each.message for each in found) == count
