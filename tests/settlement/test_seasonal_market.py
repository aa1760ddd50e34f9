"""These check the ISO's "Interactions with Pay-For-Performance", of June 2026."""

import random
from decimal import Decimal

import pytest

from mric.files.case import read_case
from mric.pipeline import settle
from mric.settlement import exposure
from mric.settlement.documents import statement_texts
from mric.settlement.pay_for_performance.stop_loss import Terms, headroom
from mric.study.settlement import Rules
from tests.market.cases import tables
from tests.support.cases import note_names
from tests.support.settlements import intervals, obligation, scarce, settled, write

MONTHS = [f"{2028 + at // 12}-{at % 12 + 1:02}" for at in range(3, 22)]  # April 2028 to October 2029
NET_LOSS = 100 * (9551 - 17_728)  # the most that the Forum's resource can lose in a month


def idle(folder, months, study=""):
    """Settles 100 MW that provide nothing, for long enough to reach the monthly limit."""
    conditions = [line for month in months for line in scarce(f"{month}-15 08:00", 12)]
    return settled(folder, study, obligations=[obligation("GEN", 100, month) for month in months], scarcity=conditions)


@pytest.fixture(scope="module")
def seasons(tmp_path_factory):
    return idle(tmp_path_factory.mktemp("idle"), MONTHS)


def of_period(run, period):
    return [row for row in run.rows("performance_payments") if row["stop_loss_period"] == period]


def test_seasons_replace_the_year_from_june_2028(seasons):
    periods = ["2027/28"] * 2 + ["summer 2028"] * 5 + ["winter 2028"] * 6 + ["summer 2029"] * 6

    assert seasons.column("performance_payments", "stop_loss_period") == periods
    assert seasons.payment("GEN", "2028-05")["annual_limit"] == -13_914_300


def test_slide_18_the_monthly_limit_is_unchanged(seasons):
    assert set(seasons.column("performance_payments", "monthly_limit")) == {-1_772_800}


@pytest.mark.parametrize("period", ["summer 2028", "winter 2028", "summer 2029"])
def test_slide_19_a_season_can_lose_twice_the_most_that_a_month_can(seasons, period):
    rows = of_period(seasons, period)

    assert sum(row["payment"] + row["base_payment"] for row in rows) == 2 * NET_LOSS == rows[0]["annual_loss_exposure"]
    assert "seasonal_stop_loss" in note_names(rows[-1])


def test_a_seasons_charges_stop_in_its_fifth_month_and_start_again_with_the_next(seasons):
    """The limit is 2 × 817,700 + 6 × 955,100 = 7,366,000."""
    charges = [-1_772_800] * 4 + [-7_366_000 + 4 * 1_772_800, 0]

    assert seasons.column("performance_payments", "payment")[7:] == charges * 2


def test_headroom_and_statements_follow_the_season(seasons):
    rows = {row.month: row for row in headroom(seasons.rows("performance_payments"))}
    texts = {month: text for _, month, text in statement_texts(lambda table: seasons.tables[table.name])}

    assert [rows[month].annual_headroom for month in ("2029-04", "2029-05", "2029-06")] == [0, 5_593_200, 3_820_400]
    assert ["Seasonal limit" in texts[month] for month in ("2028-05", "2028-06")] == [False, True]


@pytest.mark.parametrize(
    ("month", "rule", "limit"),
    [
        ("2018-11", "seasonal_stop_loss = true", -7_366_000),
        ("2028-11", "seasonal_stop_loss = false", -13_914_300),
        ("2028-11", "seasonal_exposure_months = 3", -7_366_000 + NET_LOSS),  # slide 20's comparison
    ],
)
def test_a_study_may_set_the_rule(tmp_path, month, rule, limit):
    assert idle(tmp_path, [month], f"[settlement]\n{rule}").payment("GEN", month)["annual_limit"] == limit


@pytest.mark.parametrize(
    ("as_of", "season", "worst"),
    [
        ("2027-05-01", "winter", 6 * -1_772_800),
        ("2028-05-01", "summer", -1_772_800 + 2 * NET_LOSS - 5 * 955_100),  # May is the last month of a year
        ("2028-05-01", "winter", -7_366_000),
        ("2029-05-01", "summer", -7_366_000),
    ],
)
def test_exposure_takes_the_limit_of_its_delivery_season(tmp_path, as_of, season, worst):
    folder = write(tmp_path, **tables(), planned_obligations=[f"FIRM,{season},100,9551,17728"])
    (folder / "study.toml").write_text(f"as_of = {as_of}\ncalibrate = false\nsamples = 4")

    row = settle(read_case(folder)).frame("exposure").iloc[0]

    assert row.worst_payment == worst
    assert ("seasonal_stop_loss" in note_names(row)) == (as_of > "2028")


def test_whatever_the_charges_no_season_loses_more_than_two_months_can():
    draw, rules, reached = random.Random(19), dict.fromkeys(MONTHS[7:13], Rules(seasonal_stop_loss=True)), 0
    for _ in range(300):
        mw, clearing = Decimal(draw.randint(1, 500)), Decimal(draw.randint(0, 9000))
        terms = Terms(mw, clearing, clearing + draw.randint(0, 20_000))
        dollars = {month: (-mw * draw.randint(0, 40_000), Decimal(0)) for month in rules}

        net = exposure.limited_payment(terms, dollars, rules) + 6 * mw * clearing

        most = 2 * mw * (clearing - terms.stop_loss_price)
        assert net >= most
        reached += net == most
    assert 0 < reached < 300


@pytest.mark.parametrize(
    ("total_mw", "rule", "hundredths"),
    [
        (24_500, "", [65, 73, 82, 90, 98, 100, 100, 100, 100]),
        (24_500, "cap_balancing_ratio = false", [65, 73, 82, 90, 98, 106, 114, 122, 131]),
        (24_500, "balancing_ratio_cap = 1.355", [65, 73, 82, 90, 98, 106, 114, 122, 131]),
        (21_000, "", [76, 86, 95, 100, 100, 100, 100, 100, 100]),
        (21_000, "cap_balancing_ratio = false", [76, 86, 95, 105, 114, 124, 133, 143, 152]),
        (21_000, "balancing_ratio_cap = 1.444", [76, 86, 95, 105, 114, 124, 133, 143, 144]),
    ],
)
def test_slide_12_compares_three_caps_on_the_balancing_ratio(tmp_path, total_mw, rule, hundredths):
    needs = zip(intervals("2029-01-15 17:00"), range(16_000, 32_001, 2000), strict=False)

    run = settled(tmp_path, f"[settlement]\n{rule}", scarcity=[f",{time},{mw},0,{total_mw}" for time, mw in needs])

    assert [round(100 * ratio) for ratio in run.column("balancing_ratios", "balancing_ratio")] == hundredths
