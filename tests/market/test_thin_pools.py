"""What a participant is shown of a market in which it has few rivals."""

import pytest

from mric.tables.catalog import RESULT_TABLES
from tests.market.cases import GAS_STUDY, OFFERS, gas_market, study, two_seasons
from tests.support.cases import run


def numbers_shown(result, table, *keys):
    """The columns in which participant P gets a number in any of these rows."""
    rows = [RESULT_TABLES[table].as_shown(row, "P") for row in result.rows(table, *keys)]
    assert rows
    return {name for row in rows for name, value in row.items() if isinstance(value, int | float)}


def fleet(*holders, winter_mw=None):
    sizes = [(125 / len(holders), mw) for mw in winter_mw or [150 / len(holders)] * len(holders)]
    units = [f"U{at},perfect,{summer},{winter},{holders[at]}" for at, (summer, winter) in enumerate(sizes)]
    return two_seasons(units=["unit_id,kind,capacity_mw,winter_capacity_mw,participant_id", *units])


def test_two_participants_get_no_figure_that_rests_on_the_size_or_the_rmri_of_the_base_case(tmp_path):
    """Its size is in each point's scale and EUE, and its rMRI in every price, since all know Net CONE and the MRI."""
    result = run(tmp_path, study("net_cone = 5000", "auction = true"), **fleet("P", "Q"))

    assert numbers_shown(result, "demand_curves") == {"point"}
    assert numbers_shown(result, "requirements") == {"net_cone", "starting_price", "tie_benefits_mw", "op4_relief_mw"}
    assert numbers_shown(result, "auction_prices") == {"mric_price", "reference_rmri"}


@pytest.mark.parametrize(
    ("winter_mw", "line", "is_shown"),
    [(None, "", True), ([75, 75, 0, 0], "", False), ([75, 75, 0, 0], 'price_basis = "mric"', True)],
)
def test_one_seasons_prices_do_not_give_the_others_rmri_away(tmp_path, winter_mw, line, is_shown):
    result = run(tmp_path, study("net_cone = 5000", line), **fleet(*"PQRS", winter_mw=winter_mw))

    assert ("voll" in numbers_shown(result, "requirements", "summer")) == is_shown
    assert ("mric_price" in numbers_shown(result, "demand_curves", "summer")) == is_shown


@pytest.mark.parametrize(
    ("gas_holders", "other_holders", "firm_mw", "shows_curve", "shows_awards"),
    [
        ("PQRS", "PQRS", [0] * 4, True, True),
        ("PQQQ", "PQRS", [0] * 4, False, False),
        ("PQRS", "QQQQ", [0] * 4, False, False),  # the system's total less the fuel's is Q's
        ("PQRS", "PQRS", [0, 0, 25, 25], True, False),  # two are left with non-firm MW
        ("PQRS", "PQRS", [0, 5, 0, 0], True, False),  # the fuel's total less the non-firm is Q's contract
    ],
)
def test_a_fuels_quantities_need_cover_inside_and_outside_it(
    tmp_path, gas_holders, other_holders, firm_mw, shows_curve, shows_awards
):
    units = [f"G{at},thermal,25,gas,{firm_mw[at]},{holder}" for at, holder in enumerate(gas_holders)]
    units += [f"O{at},perfect,25,,0,{holder}" for at, holder in enumerate(other_holders)]
    case = gas_market(units=["unit_id,kind,capacity_mw,fuel,firm_mw,participant_id", *units], capacity_offers=[OFFERS])

    result = run(tmp_path, f"{GAS_STUDY}\nauction = true", **case)

    assert "awarded_mw" in numbers_shown(result, "auction_prices", "winter")
    assert (numbers_shown(result, "fuel_curves") != {"point"}) == shows_curve
    assert (numbers_shown(result, "fuel_prices") != {"mric_price", "discount"}) == shows_awards
