"""These properties hold for any case. They are tried on small random markets with every kind of resource."""

import math
import random

import pytest

from mric.tables import kinds
from mric.tables.catalog import ACCREDITATION_RESULTS, STUDY_RESULTS
from tests.market.cases import OFFERS
from tests.support.cases import Run, run, seconds, series, write_case
from tests.support.markets import STUDY, market
from tests.zonal.cases import ENABLED, zonal_market


@pytest.fixture(scope="module", params=range(3))
def case(request, tmp_path_factory):
    """Gives a market's tables, and its results."""
    tables = market(request.param)
    return tables, run(tmp_path_factory.mktemp("market"), STUDY, **tables)


def test_results_do_not_depend_on_row_order_on_the_cut_into_files_or_on_the_number_of_workers(case, tmp_path):
    (tables, expected), draw = case, random.Random(1)
    for name, (header, *lines) in tables.items():
        (tmp_path / name).mkdir()
        shuffled = draw.sample(lines, len(lines))
        # The parts overlap, since equal rows are one row.
        for at in range(3):
            (tmp_path / name / f"{at}.csv").write_text("\n".join([header, *shuffled[at::3], lines[0], ""]))

    assert all(expected.tables[table.name] for table in ACCREDITATION_RESULTS)
    assert Run(write_case(tmp_path, STUDY), workers=3).tables == expected.tables


def test_an_hourly_row_is_the_same_as_its_twelve_5_minute_rows(case, tmp_path):
    def split(line):
        ids, start, _, value = line.rsplit(",", 3)
        return series(ids, start, [value] * 12, 5)

    tables, expected = case
    fine = {
        name: [header, *(short for line in lines for short in split(line))]
        for name, (header, *lines) in tables.items()
        if "minutes" in header
    }

    assert len(fine) == 4
    assert run(tmp_path, STUDY, **tables | fine).tables == expected.tables


def test_components_add_up_to_their_resource_and_mri_hours_to_their_season(case):
    _, result = case

    wholes = [row for row in result.tables["accreditation"] if row["kind"] not in ("thermal", "intermittent")]
    defined = [row for row in wholes if row["mric_mw"] is not None]
    assert len(defined) >= 8
    assert all(row["notes"] for row in wholes if None in (row["mric_mw"], row["rmri"]))
    for row in defined:
        parts = result.rows("components", row["resource_id"], row["season"])
        assert sum(part["mric_mw"] for part in parts) == pytest.approx(row["mric_mw"], abs=1e-5)
        if row["kind"] != "storage":
            assert sum(part["mcap_mw"] for part in parts) == pytest.approx(row["mcap_mw"], abs=1e-5)
            assert row["mric_mw"] == pytest.approx(row["mcap_mw"] * (row["rmri"] or 0) * 1.08, abs=1e-4)
    for row in result.tables["adequacy"]:
        weights = result.column("mri_hours", "weight", row["season"])
        assert sum(weights) == pytest.approx(row["mri_perfect_hours"], abs=2e-6)


def test_every_table_is_sorted_by_unique_keys_and_holds_only_finite_numbers(tmp_path):
    tables = zonal_market(1)
    header, *units = tables["units"]
    tables |= {
        "units": [f"{header},cir_mw,fuel", *(f"{line},{',gas' if line[0] == 'T' else '2,'}" for line in units)],
        "fuel_limits": ["fuel,interval_start,limit_mw", *series("gas", "2025-12-16 00:00", [50] * 24)],
        "groups": ["group_id,resource_id", "G10,R1", "G10,S", "G2,T0", "G2,W"],
        # Past nine, the order of numbers is not that of their text.
        "capacity_offers": [OFFERS, *(f"T1,summer,{block},1,{100 * block}" for block in range(12, 0, -1))],
    }
    study = "\n".join([STUDY, ENABLED, "[compare]", "enabled = true", "[market]", "cir_step_mw = 0.25"])
    study += "\n[forecast]\nheating_mw = 0"

    result = run(tmp_path, study, **tables)

    for table in STUDY_RESULTS:
        rows = result.tables[table.name]
        keys = [
            tuple(seconds(row[key.name]) if key.kind is kinds.INSTANT else row[key.name] for key in table.keys)
            for row in rows
        ]
        numbers = [value for row in rows for value in row.values() if isinstance(value, float)]
        assert keys, table.name
        assert keys == sorted(set(keys)), table.name
        assert all(map(math.isfinite, numbers)), table.name


def test_a_simulation_keeps_the_id_that_the_first_release_gave_it_unless_its_draws_differ(tmp_path):
    """Snapshots hold these ids, and would not reproduce if a field of the base case were renamed."""
    tables = market(1) | {"meter_reads": []}
    steady = [
        "unit_id,kind,capacity_mw,profile_id,energy_mwh",
        "T,thermal,80,,",
        "W,intermittent,10,W,",
        "S,storage,5,,12",
    ]
    for name in ("exact", "drawn"):
        (tmp_path / name).mkdir()

    exact, drawn = (
        run(tmp_path / "exact", STUDY, **tables | {"units": steady}),
        run(tmp_path / "drawn", STUDY, **tables),
    )

    assert exact.column("adequacy", "simulation_id") == ["722301e8befdfac7", "810df68f8d71aaea"]
    assert {"3344e7ec63171edd", "3a0726e64dcd12f2"}.isdisjoint(drawn.column("adequacy", "simulation_id"))
