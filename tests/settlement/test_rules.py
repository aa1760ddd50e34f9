"""Each of these is a worked example of one rule, without a case."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from mric.common.notes.settlement import MORE_THAN_LEFT, NO_SCORE_TO_TRADE
from mric.common.rounding import at_least_zero, cents
from mric.settlement import energy, exposure, meters, ncpc
from mric.settlement.pay_for_performance import scores, stop_loss
from mric.settlement.rulebook import Rulebook, dg_read_deadline, dra_read_deadline, trade_deadline
from mric.study.settlement import INITIAL, RESETTLEMENT, Rules, SettlementSettings
from mric.tables.settlement import Emergency, ScoreTrade
from tests.support.cases import seconds

RULEBOOK = Rulebook(SettlementSettings())
LOSSES = Decimal("1.08")
SLIDES = stop_loss.Terms(Decimal(100), Decimal(9551), Decimal(17_728))


def decimals(*numbers):
    return [Decimal(str(number)) for number in numbers]


@pytest.mark.parametrize(("dollars", "rounded"), [("0.005", "0.01"), ("-0.005", "-0.01"), ("-0.004", "0.00")])
def test_half_a_cent_is_rounded_away_from_zero_and_nothing_has_no_sign(dollars, rounded):
    assert str(cents(Decimal(dollars))) == rounded


def test_rounding_error_is_no_capability():
    assert [at_least_zero(mw) for mw in (0.1 + 0.2 - 0.3, -1.0, 0.001)] == [0, 0, 0.001]


@pytest.mark.parametrize(
    ("day", "rate"),
    [
        *(("2018-05-31", None), ("2018-06-01", 2000), ("2021-05-31", 2000), ("2021-06-01", 3500), ("2024-05-31", 3500)),
        *(("2024-06-01", 5455), ("2025-05-31", 5455), ("2025-06-01", 9337), ("2026-08-31", 9337)),
        *(("2026-09-01", 3500), ("2028-06-01", 3500)),
    ],
)
def test_the_rate_is_that_of_the_day(day, rate):
    assert RULEBOOK.on(date.fromisoformat(day)).performance_rate == rate
    assert bool(RULEBOOK.rate_notes(date.fromisoformat(day))) == (day >= "2026-09")


@pytest.mark.parametrize(
    ("deadline", "initial", "resettlement"),
    [
        (trade_deadline, "2018-09-05 12:00", "2018-12-10 17:00"),
        (dra_read_deadline, "2018-08-30 13:00", "2018-11-09 17:00"),
        (dg_read_deadline, "2018-09-06 13:00", "2018-11-09 17:00"),
    ],
)
def test_the_deadlines_of_tuesday_28_august_2018_skip_labor_day(deadline, initial, resettlement):
    due = [deadline(date(2018, 8, 28), version, RULEBOOK) for version in (INITIAL, RESETTLEMENT)]

    assert due == [seconds(initial), seconds(resettlement)]


@pytest.mark.parametrize(
    ("given", "day"), [({"resettlement_days": 30}, "09-30"), ({"resettlement_days": 30, "dra_final_days": 10}, "09-10")]
)
def test_a_study_may_move_the_deadline_of_a_dras_final_reads_by_either_setting(given, day):
    rulebook = Rulebook(SettlementSettings(**given))

    assert dra_read_deadline(date(2018, 8, 28), RESETTLEMENT, rulebook) == seconds(f"2018-{day} 17:00")


def test_an_asset_counts_only_while_it_is_held_and_a_gap_as_nothing():
    mw = np.array([1.0, np.nan, np.nan])
    first = meters.Metered(mw, np.array([True, True, False]), np.isnan(mw))
    second = meters.Metered(np.full(3, 2.0), np.array([True, False, False]), np.zeros(3, bool))

    sum_mw, is_held, lacks_data = meters.metered_sum([first, second], (3,))

    assert sum_mw.tolist() == [3, 0, 0]
    assert (is_held.tolist(), lacks_data.tolist()) == ([True, True, False], [False, True, False])


def test_each_kind_of_resource_provides_its_capacity():
    assert scores.drr_acp_mw(*decimals(5, 1, 2), LOSSES) == (4 + 2) * LOSSES + 1
    assert scores.drr_acp_mw(*decimals(-3, 0, 2), LOSSES) == 0
    assert scores.dg_acp_mw(Decimal(5), LOSSES) == Decimal("5.4")
    assert scores.import_acp_mw(decimals(100, -40), *decimals(30, 40)) == 45
    assert scores.ee_acp_mw(None, decimals(4, 6), LOSSES) == Decimal("10.8")
    assert scores.ee_acp_mw(Decimal(0), decimals(4, 6), LOSSES) == 0


def test_a_buyer_can_sell_on_what_an_earlier_trade_gave_it():
    """B's score of −2 becomes 3, and that is all that it can sell."""
    sides = [("T2", "B", "C"), ("T1", "A", "B"), ("T3", "A", "UNSCORED")]
    trades = [ScoreTrade(trade_id=id_, interval_start=0, seller_id=a, buyer_id=b, mw=5) for id_, a, b in sides]

    fills = scores.fill_trades(trades, dict(zip("ABC", decimals(9, -2, 0), strict=True)), INITIAL, deadline=0)

    assert [fills[trade.key] for trade in trades] == [(3, MORE_THAN_LEFT), (5, None), (0, NO_SCORE_TO_TRADE)]


def test_a_share_of_an_earlier_deficit_leaves_less_room_and_the_same_payment():
    """Earlier charges leave $914,300 of the slides' annual limit."""
    limits = stop_loss.stop_loss_limits(SLIDES, SLIDES.cso_mw, exposure_months=3)
    charge, so_far, deficit_shares = decimals(-500_000, -13_000_000, -400_000)

    assert stop_loss.apply_stop_loss(charge, limits, so_far) == -500_000
    assert stop_loss.apply_stop_loss(2 * charge, limits, so_far) == -914_300
    assert stop_loss.room_for_deficit(charge, limits, so_far, deficit_shares) == 914_300 - 500_000 - 400_000


def test_a_seasons_worst_payment_is_its_monthly_limits_while_the_annual_one_has_room():
    assert exposure.worst_payment(SLIDES, dict.fromkeys(["2026-06", "2026-07"], Rules())) == 2 * -1_772_800


def test_an_obligation_of_nothing_never_breaks_even():
    assert exposure.break_even_hours(*decimals(8000, 2000), 0.8, Decimal(2)) == Decimal("2.5")
    assert exposure.break_even_hours(*decimals(0, 2000), 0.8, Decimal(0)) is None


def test_a_dro_carries_losses_on_all_but_net_supply_and_needs_a_dispatch_in_real_time():
    losses = Decimal("1.055")

    assert energy.day_ahead_dro_mw(Decimal(10), losses) == Decimal("10.55")
    assert energy.real_time_dro_mw(*decimals(3, 5, 1), losses) == 4 * losses + 1
    assert energy.real_time_dro_mw(*decimals(3, -2, 0), losses) == -2 * losses
    assert energy.real_time_dro_mw(*decimals(0, 5, 1), losses) == 0


def test_a_position_of_nothing_is_still_a_position():
    given, lacking = (energy.adjusted_net_interchange("ME", 0, each, [], {}) for each in (energy.Position(), None))

    assert (given.position_amount, lacking.position_amount) == (0, None)


def test_a_megawatt_of_reserve_is_not_paid_twice():
    assert energy.eligible_reserves(*decimals(5, 2), is_fast_start=True, is_dispatched=False) == (True, 5, 2, 3)
    assert energy.eligible_reserves(*decimals(1, 2), is_fast_start=False, is_dispatched=True) == (True, 1, 2, 0)


def test_an_hour_is_an_emergency_if_any_part_of_it_is():
    spans = [("2018-08-28 10:50", 20), ("2018-08-28 14:30", 0)]
    declared = [Emergency(procedure="op_4", interval_start=seconds(start), minutes=minutes) for start, minutes in spans]

    hours = ncpc.emergency_hours([seconds("2018-08-28 16:55")], declared)

    assert hours == [seconds(f"2018-08-28 {hour}:00") for hour in (10, 11, 16)]
