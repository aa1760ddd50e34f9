"""A read that is impossible for its asset enters no result, and no sound read is taken for one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.files.series import Series
from mric.graph.memory import MemoryContext
from mric.pipeline import Results
from mric.registry.validation import LOAD, Rating, is_error_code, validate
from mric.tables.registry import ASSETS, METER_READS
from tests.support.cases import dates, hour, note_names, run, series, warnings, write_case
from tests.support.settlements import T, obligation, scarce, settled

SITE, FUEL_CELL, STANDBY = Rating(LOAD), Rating("steady"), Rating("standby")
HOURS = np.arange(24 * 40)
WEATHER = np.random.default_rng(1).uniform(0.05, 1, 40).repeat(24)
OFFICE = (0.4 + 0.3 * WEATHER * (HOURS % 24 // 8 == 1)).round(4)
SUN = (np.sin((HOURS % 24 - 6) * np.pi / 12).clip(min=0) * WEATHER).round(4)


def left_out(hourly_mw, rating):
    """Returns the hours, counted from the first, whose reads are impossible."""
    mw, first = np.repeat(np.array(hourly_mw, float), 12), hour("2025-06-01")
    reads = Series(METER_READS, first * 12 + np.arange(len(mw)), np.array([mw, np.zeros(len(mw))]))
    return np.unique(validate(reads, rating).impossible.times // 12 - first).tolist()


def with_reads(usual_mw, hours, mw):
    changed = np.array(usual_mw, float)
    changed[hours] = mw
    return changed


@pytest.mark.parametrize(
    ("usual_mw", "rating"),
    [
        (2 * SUN, FUEL_CELL),
        (np.where(HOURS % 24 == 12, -0.1, OFFICE), Rating(LOAD, 0.7, 0.2)),
        (SUN + 0.0001, FUEL_CELL),
        (SUN + 0.0001, Rating("steady", 1)),
        (np.where(HOURS % 24 < 6, 0.1, OFFICE), SITE),
    ],
)
def test_small_reads_in_a_wrong_unit_go_with_the_large_and_sound_days_stay(usual_mw, rating):
    is_in_kw = HOURS < 24 * 36

    found = left_out(np.where(is_in_kw, 1000, 1) * usual_mw, rating)

    assert found == HOURS[is_in_kw & (usual_mw != 0)].tolist()


@pytest.mark.parametrize(
    ("hourly_mw", "rating"),
    [
        pytest.param(OFFICE, SITE, id="an office"),
        pytest.param(SUN, FUEL_CELL, id="solar"),
        pytest.param(SUN + 0.0001, FUEL_CELL, id="solar with noise at night"),
        pytest.param(SUN[:48] + 0.0001, FUEL_CELL, id="two days of that"),
        pytest.param(0.05 - 3 * SUN, SITE, id="a shop under a large array"),
        pytest.param(with_reads(HOURS * 0, [500, 501], 12), STANDBY, id="a turbine that ran once"),
        pytest.param(with_reads(HOURS * 0 - 0.1, [500, 501], 12), STANDBY, id="and drew power while idle"),
        pytest.param(with_reads(HOURS * 0 + 0.003, [500], 2), STANDBY, id="a backup set with a noisy meter"),
        pytest.param(with_reads(OFFICE / 10, [500, 501], -2), SITE, id="a site whose generator exports"),
        pytest.param(np.where(HOURS % 24 < 4, 0.5, 0.002), SITE, id="a pump that runs each night"),
        pytest.param(np.where(HOURS > 800, 40, 1) * OFFICE, SITE, id="snowmaking in its season"),
        pytest.param(with_reads(OFFICE, [500], 2.5), SITE, id="a new peak"),
        pytest.param(with_reads(OFFICE, [500], 45), Rating(LOAD, 50), id="a peak within its stated size"),
        pytest.param(OFFICE * 1000, Rating(LOAD, 700), id="a very large site that says so"),
        pytest.param(np.where(HOURS % 72 < 6, 2, 0.05), STANDBY, id="a turbine that always runs flat out"),
        pytest.param(np.where(HOURS % 72 < 1, 2, 0.05), STANDBY, id="a battery's brief discharges"),
        pytest.param(np.where(HOURS % 72 < 15, 4 + WEATHER, 0.01), STANDBY, id="long runs"),
        pytest.param(np.where(HOURS > 800, 150, 1) * OFFICE / 10, SITE, id="a site that is nearly shut off season"),
        pytest.param(HOURS * 0 + 0.9999, Rating("steady", 1), id="nines within a generator's stated size"),
        pytest.param(0.05 - 3 * SUN, Rating(LOAD, 0.1, 0), id="daily exports beyond a limit of zero"),
        pytest.param(HOURS * 0, SITE, id="nothing but zeros"),
        pytest.param([], SITE, id="no reads"),
    ],
)
def test_sound_reads_all_count(hourly_mw, rating):
    assert left_out(hourly_mw, rating) == []


@pytest.mark.parametrize(
    ("usual_mw", "rating", "hours", "mw"),
    [
        pytest.param([0.4] * 48, FUEL_CELL, [40, 41, 42], 16.777215, id="a full register"),
        pytest.param([0.4] * 24, FUEL_CELL, [10, 11, 12], 8.3, id="a spike in one day of reads"),
        pytest.param([0.4] * 48, STANDBY, [10, 11, 40], [8.3, 4.9, 31], id="spikes of several sizes"),
        pytest.param(OFFICE, SITE, [500], 9.999, id="nines"),
        pytest.param(OFFICE, Rating(LOAD, 5), [500], 0.9999 * 4, id="nines of 15-minute energy, within its size"),
        pytest.param(OFFICE, SITE, [500], -0.9999 * 2, id="nines below zero"),
        pytest.param(OFFICE, SITE, [500], -40, id="an export that nothing could give"),
        pytest.param(OFFICE, SITE, list(range(100, 900)), 65.535, id="a meter that mostly gives its code"),
        pytest.param(OFFICE, SITE, list(range(96, 400)), 21.5, id="a meter stuck high for days"),
        pytest.param(OFFICE, SITE, list(range(0, 960, 24)), np.arange(40) + 50, id="a register at each midnight"),
        pytest.param(OFFICE / 100, SITE, list(range(96, 384)), OFFICE[96:384] * 10, id="days in the wrong unit"),
        pytest.param(SUN / 200, FUEL_CELL, [500], 0.7, id="a spike on a roof"),
        pytest.param(HOURS * 0, STANDBY, [500], 4294.967295, id="a code from an idle generator"),
        pytest.param(HOURS * 0, STANDBY, [500], 350, id="a power station's output"),
        pytest.param(OFFICE / 10, SITE, [500], -4.2, id="an export far beyond a small site"),
        pytest.param(OFFICE / 10, Rating(LOAD, 0.1, 0), [500], -0.8, id="an export from a site that may not export"),
        pytest.param(OFFICE * 20, SITE, [500], -9.999, id="nines below zero at a large site"),
        pytest.param([1.2] * 480, FUEL_CELL, [50, 400], [123.456, 9.999], id="a code beneath a higher spike"),
        pytest.param([0.4] * 480, Rating("steady", 0.4), [50], 0.999, id="three nines"),
        pytest.param(HOURS * 0, STANDBY, [500], 123.456, id="an idle generator's one spike"),
        pytest.param(HOURS * 0 + 0.004, STANDBY, list(range(96, 120)), 4, id="a small battery's day in W"),
        pytest.param(SUN / 20, FUEL_CELL, list(range(96, 480)), 8.888, id="solar stuck high for weeks"),
        pytest.param(OFFICE, FUEL_CELL, list(range(96, 264)), OFFICE[96:264] * 40, id="a wrong multiplier for a week"),
        pytest.param(OFFICE, Rating(LOAD, 0.7), [500], 2.5, id="over three times its stated size"),
    ],
)
def test_impossible_reads_are_left_out_and_no_others(usual_mw, rating, hours, mw):
    assert left_out(with_reads(usual_mw, hours, mw), rating) == hours


@pytest.mark.parametrize("mw", [1, 2, 4, 12, 100, 0.99, 9.98, 0.1 + 0.2, 1 - 1e-12, 65.5])
def test_an_ordinary_number_is_no_error_code(mw):
    assert not is_error_code(mw)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.integers(0, 2**32),
    st.floats(0.001, 15),
    st.sets(st.integers(0, 24 * 12 - 1), min_size=1, max_size=4),
    st.floats(25, 1e6),
)
def test_a_few_reads_far_above_any_steady_load_are_left_out(seed, size_mw, hours, times):
    usual_mw = np.random.default_rng(seed).uniform(size_mw / 2, size_mw, 24 * 12)

    assert left_out(with_reads(usual_mw, list(hours), size_mw * times), SITE) == sorted(hours)


def test_an_error_code_moves_neither_its_asset_nor_its_class(tmp_path):
    sound = [0.25] * 48
    result = run(
        tmp_path,
        resources=["R,P,on_peak", "S,Q,on_peak"],
        dg_assets=["A,2020-01-01,R,fuel_cell", "B,2020-01-01,S,fuel_cell"],
        meter_reads=[
            *series("A", "2025-08-04", with_reads(sound, [5, 6], 99.999), 60),
            *series("B", "2025-08-04", sound, 60),
        ],
        system_load=series("", "2025-08-04", range(100, 148)),
        study_load=["2025-08-05 17:00,100"],
    )

    named = "2 h between 2025-08-04T05:00:00-04:00 and 2025-08-04T07:00:00-04:00"
    assert [(result.summer(name)["mcap_mw"], result.summer(name)["mric_mw"]) for name in "RS"] == [(0.25, 0.27)] * 2
    assert named in result.row("assets", "A", "summer")["notes"]
    assert (
        f"impossible_reads: asset 'A': reads that are impossible for the asset are left out, in {named}"
        in (result.summer("R")["notes"])
    )
    assert "impossible_reads" not in note_names(result.summer("S"))


def test_one_spike_from_an_idle_generator_refuses_no_case(tmp_path):
    assets = ["asset_id,first_day,resource_id,technology,max_output_mw", "A,2020-01-01,R,gas_turbine,2"]

    result = run(tmp_path, dg_assets=assets, meter_reads=series("A", "2025-08-04", [0] * 99 + [120], 60))

    assert result.row("assets", "A", "summer")["mcap_mw"] == 0


@pytest.mark.parametrize(
    "sold",
    [
        {"dg_assets": ["A,2020-01-01,THEIRS,fuel_cell", "A,2026-01-01,R,fuel_cell"], "resources": ["R,P,on_peak"]},
        {"dras": ["A,2020-01-01,D"], "drrs": ["D,2020-01-01,THEIRS", "D,2026-01-01,R"], "resources": ["R,P,adcr"]},
    ],
)
def test_a_note_gives_no_times_from_before_the_asset_was_bought(tmp_path, sold):
    reads = series("A", "2025-08-04", [1] * 23 + [50], 60)

    result = run(tmp_path, meter_reads=reads, dispatches=["D,2025-08-04 12:00,60,1"], **sold)

    for row in (result.row("assets", "A", "summer"), result.summer("R")):
        assert "are left out, in some intervals before 2026-01-01" in row["notes"]
        assert "2025-08" not in row["notes"]


def test_a_resource_names_three_assets_and_counts_the_rest(tmp_path):
    reads = [line for name in "ABCDE" for line in series(name, "2025-08-04", [1] * 23 + [50], 60)]
    assets = [f"{name},2020-01-01,R,fuel_cell" for name in "ABCDE"]

    notes = run(tmp_path, resources=["R,P,on_peak"], dg_assets=assets, meter_reads=reads).summer("R")["notes"]

    assert (notes.count("impossible_reads: asset"), "the same for 2 more assets" in notes) == (3, True)


def test_a_code_in_a_baseline_day_lifts_no_baseline(tmp_path):
    reads = [f"A,{text} 17:00,60,{655.35 if text == '2025-07-10' else 2}" for text in dates("2025-06-01", 44)]
    tables = {"drrs": ["D,2020-01-01,R"], "dras": ["A,2020-01-01,D"], "dispatches": ["D,2025-07-15 17:00,60,1"]}

    result = run(tmp_path, meter_reads=[*reads, "A,2025-07-15 17:00,60,1.5"], **tables)

    assert set(result.column("asset_performance", "performance_mw")) == {0.5}


def test_a_code_is_no_capacity_provided(tmp_path):
    reads = series("G", "2018-08-28", with_reads([1] * 24, [16], 32.767), 60)
    tables = {"resources": ["R,P,on_peak"], "dg_assets": ["G,2018-01-01,R,fuel_cell"], "meter_reads": reads}

    result = settled(tmp_path, obligations=[obligation("R", 1)], scarcity=scarce(T), **tables)

    assert result.column("performance_scores", "acp_mw", "R") == [0] * 12


def misstated(unit, value, max_load_mw):
    return {
        "dras": ["asset_id,first_day,drr_id,max_load_mw", f"A,2020-01-01,D,{max_load_mw}"],
        "dispatches": ["D,2025-07-15 17:00,60,1"],
        "meter_reads": [f"asset_id,interval_start,minutes,{unit}", *series("A", "2025-06-01", [value] * 24 * 45, 60)],
    }


@pytest.mark.parametrize(
    ("unit", "value", "max_load_mw", "said"),
    [
        ("kw", 720_000, 0.8, "900 times its max_load_mw in dras of 0.8; they are probably in W, and not in kW"),
        ("mwh", 720, 0.8, "probably in kWh, and not in MWh"),
        ("mw", 720_000, 0.8, "probably in W, and not in MW"),
        ("mw", 720, "", "too much for a demand asset; they are probably in kW, and not in MW"),
        ("mw", 4, 0.8, "5 times its max_load_mw in dras of 0.8; check the reads' unit and multiplier"),
    ],
)
def test_reads_that_are_mostly_too_large_are_an_error_that_names_their_unit(tmp_path, unit, value, max_load_mw, said):
    with pytest.raises(BadInput) as refusal:
        run(tmp_path, **misstated(unit, value, max_load_mw))

    (fault,) = refusal.value.faults
    assert (fault.file, fault.row, fault.column, said in fault.message) == ("meter_reads.csv", 2, unit, True)


def test_the_steps_alone_leave_such_reads_out_and_hold_nobody_up(tmp_path):
    context = MemoryContext(read_case(write_case(tmp_path, **misstated("kw", 720_000, 0.8))))

    summer, _ = Results(context).rows(ASSETS)

    assert (summer["mcap_mw"], "as W given as kW" in summer["notes"]) == (0, True)


def test_an_impossible_hour_of_system_load_picks_no_sample_day(tmp_path):
    load = series("", "2025-07-14", with_reads([20_000] * 24 + [21_000] * 24, [12], 200_000))

    result = run(tmp_path, "weekday_sample_days = 1", system_load=load)
    (fault,) = [each for each in warnings(tmp_path, system_load=load) if each.row]

    assert result.column("sample_days", "day") == ["2025-07-15"]
    assert (fault.row, "reads 200,000 MW" in fault.message) == (14, True)


@pytest.mark.parametrize(("peak_mw", "unserved_mwh"), [(45_000, 45_000 - 30_000), (200_000, 0)])
def test_a_study_keeps_a_severe_hour_and_leaves_out_an_impossible_one(tmp_path, peak_mw, unserved_mwh):
    load = series("", "2025-07-14", with_reads([20_000] * 24, [12], peak_mw))

    result = run(tmp_path, study_load=load, units=["G,perfect,30000"])

    assert result.row("adequacy", "summer")["eue_mwh"] == unserved_mwh
