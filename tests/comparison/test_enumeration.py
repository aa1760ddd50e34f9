"""Every method of the comparison, against a list of every state of a small fleet."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mric.comparison.replay import BAND
from mric.comparison.subjects import ucap_mw
from tests.adequacy.exact import Exact
from tests.adequacy.systems import examples, run, system, thermal
from tests.comparison.test_methods import compared, subject
from tests.support.cases import Run, series, write_case

SAMPLES = 8000
STEPS_MW = np.arange(-500, 500, 10.0)


@st.composite
def fleets(draw):
    """Up to four units and three days of one hour each. Every MW figure is a multiple of 10, so LOLE has few steps."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    units = [
        thermal(f"U{index}", 10.0 * random.integers(2, 11), random.uniform(0.1, 0.3), 2.0)
        for index in range(random.integers(2, 5))
    ]
    days = random.integers(1, 4)
    load_mw = 10 * np.round(random.uniform(0.4, 0.95, days) * sum(unit.capacity_mw for unit in units) / 10)
    return system(load_mw, *units, hours=24 * np.arange(days))


def deficits(season):
    """Each state's units in service, and by state and day its chance and its deficit."""
    up = Exact(season).up
    rates = np.array([unit.forced_outage_rate for unit in season.units])
    chances = np.where(up, 1 - rates, rates).prod(axis=1)
    deficit_mw = season.load_mw - (up @ [unit.capacity_mw for unit in season.units])[:, None]
    return up, np.broadcast_to(chances[:, None], deficit_mw.shape), deficit_mw


def least_mw(season, lole_days):
    """The least perfect capacity at which LOLE is at most so much."""
    _, chances, deficit_mw = deficits(season)
    return next(mw for mw in STEPS_MW if chances[deficit_mw > mw].sum() <= max(lole_days, 0) + 1e-12)


def marginal_elcc_mw(season, members, most_days, least_days):
    """What the members give in the states that turn short while LOLE lies between two figures."""
    up, chances, deficit_mw = deficits(season)
    next_mw = deficit_mw[deficit_mw > 0].min()
    in_band = (deficit_mw > least_mw(season, most_days)) & (deficit_mw <= max(least_mw(season, least_days), next_mw))
    given_mw = up @ [unit.capacity_mw * (unit in members) for unit in season.units]
    return (chances * in_band).sum(axis=1) @ given_mw / (chances * in_band).sum()


@examples(30)
@given(fleets())
def test_every_method_agrees_with_enumeration(season):
    exact, base = Exact(season), run(season, SAMPLES)
    groups = {unit.unit_id: (unit,) for unit in season.units} | {"pair": season.units[:2], "all": season.units}
    # A sampled LOLE can fall on either side of a step that lies this near.
    lole_days, near_days = exact.lolh_hours, 5 * base.lole_days.se

    found = compared(season, base, {name: subject(members) for name, members in groups.items()}, samples=SAMPLES)

    for name, members in groups.items():
        own, rest = found[name], replace(season, units=tuple(unit for unit in season.units if unit not in members))
        rest = rest if rest.units else replace(season, units=(thermal("none", 0.0, 0.5),))
        low_mw, high_mw = (max(least_mw(rest, lole_days + more), 0) for more in (near_days, -near_days))
        assert low_mw - 0.02 <= own.aelcc_mw.value <= high_mw + 0.02, name

        mric_mw = sum(unit.capacity_mw * exact.rmri(season.units.index(unit)) for unit in members)
        assert own.mric_mw.value == pytest.approx(mric_mw, abs=4.5 * own.mric_mw.se + 1e-6), name

        melccs_mw = [
            marginal_elcc_mw(season, members, lole_days * BAND + above, lole_days / BAND + below)
            for above in (-BAND * near_days, 0, BAND * near_days)
            for below in (-near_days, 0, near_days)
        ]
        error_mw = 4.5 * own.melcc_mw.se + 1e-6
        assert min(melccs_mw) - error_mw <= own.melcc_mw.value <= max(melccs_mw) + error_mw, name

        up, chances, _ = deficits(season)
        given_mw = up @ [unit.capacity_mw * (unit in members) for unit in season.units]
        assert (subject(members).size_mw, ucap_mw(subject(members), season)) == pytest.approx(
            (given_mw.max(), chances[:, 0] @ given_mw)
        )


def test_average_elcc_lands_on_the_step_that_restores_lole(tmp_path):
    """Either outage leaves 150 MW short. With A gone, 50 MW make B enough; with both gone, it takes all 150."""
    units = ["unit_id,kind,capacity_mw,forced_outage_rate", "A,thermal,100,0.1", "B,thermal,100,0.1"]
    folder = write_case(
        tmp_path, "[compare]\nenabled = true", units=units, study_load=series("", "2025-07-15 17:00", [150])
    )
    (folder / "study.toml").write_text((folder / "study.toml").read_text().replace("samples = 4", "samples = 2000"))

    results = Run(folder)

    assert results.column("methods", "aelcc_mw", "summer") == [150, 50, 50]
