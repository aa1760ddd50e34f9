import numpy as np
import pytest

from mric.accreditation.base_case import UnitHours, unit_model
from mric.adequacy.model import MriHours
from mric.scenarios.unit_estimates import generator_mric_mw, storage_mric_mw
from mric.tables.accreditation import Unit

HOURS = np.array([100, 101])
MRI = MriHours(HOURS, np.ones(2), np.zeros((0, 2), np.float32))
SHORT = np.array([[1.0, 1.0], [0.0, 0.0], [0.0, 0.0]])
TYPES = np.array([[0.2, 0.6], [0.3, 0.4], [0.5, 0.0]])


def unit(kind, capacity_mw, outage_rate=0.0, **more):
    model = unit_model(Unit(unit_id="U", kind=kind, capacity_mw=capacity_mw, **more), "summer")
    return UnitHours(model, *np.full((4, 2), capacity_mw), np.full(2, outage_rate))


def test_a_new_generator_earns_its_expected_output():
    assert generator_mric_mw(unit("thermal", 100, 0.1), None, MRI).value == pytest.approx(90)


def test_a_changed_generator_keeps_the_coincidence_that_its_simulation_showed():
    """Out 1 hour in 10 but 1 MRI hour in 4, its odds were multiplied by (1/3) / (1/9) = 3."""
    last = unit("thermal", 100, 0.1), 75.0

    assert generator_mric_mw(unit("thermal", 100, 0.05), last, MRI).value == pytest.approx(95 / (0.95 + 3 * 0.05))


def test_a_changed_store_carries_over_the_error_of_its_estimate():
    """With 10 MWh it is estimated at 5 MW and was simulated at 4, so its odds of missing were 1.5 times as high."""
    old, new = unit("storage", 10, energy_mwh=10), unit("storage", 10, energy_mwh=15)

    assert storage_mric_mw(new, None, MRI, SHORT, HOURS).value == pytest.approx(7.5)
    assert storage_mric_mw(new, (old, 4.0), MRI, SHORT, HOURS).value == pytest.approx(10 / (1 + 2.5 / 7.5 * 1.5))


@pytest.mark.parametrize(("daily_refill_mwh", "mric_mw"), [(None, 7.5), (0, 4), (0.001, 4)])
def test_a_tank_misses_the_charging_hours_and_a_reserve_those_of_depletion_too(daily_refill_mwh, mric_mw):
    new = unit("energy_limited", 10, energy_mwh=100, daily_refill_mwh=daily_refill_mwh)

    assert storage_mric_mw(new, None, MRI, TYPES, HOURS).value == pytest.approx(mric_mw, abs=0.001)
