"""These check, on random pools and markets, what must hold for any."""

import random
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import get_type_hints

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mric.common.packing import pack, unpack
from mric.common.rounding import allocate
from mric.settlement.all_steps import WITHOUT_SIMULATION
from mric.settlement.pay_for_performance.pool import Member, reallocate
from mric.study.settlement import VERSIONS
from tests.support.cases import note_names, series
from tests.support.settlements import HEADERS, T, drr, everything, intervals, scarce, settled

CENT = Decimal("0.01")
MONTHS = [f"{2025 + at // 12}-{at % 12 + 1:02}" for at in range(3, 19)]
NAMES = [f"R{number}" for number in range(7)]
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def cents(low, high):
    return st.integers(low, high).map(lambda count: count * CENT)


def by_name(values):
    return st.dictionaries(st.sampled_from(NAMES), values, min_size=1)


@seeded
@given(cents(-(10**12), 10**12), by_name(cents(1, 10**7)))
def test_an_allocation_adds_up_and_each_share_is_within_a_cent_of_its_due(dollars, weights):
    shares = allocate(dollars, weights)

    assert sum(shares.values()) == dollars
    for name, share in shares.items():
        due = Fraction(dollars) * Fraction(weights[name]) / Fraction(sum(weights.values()))
        assert share % CENT == 0
        assert abs(Fraction(share) - due) < Fraction(1, 100)
    assert shares == allocate(dollars, dict(reversed(weights.items())))


@seeded
@given(
    cents(-3000, 3000), by_name(st.builds(Member, cents(1, 900), st.just(Decimal(0)) | cents(1, 900), cents(0, 900)))
)
def test_a_pool_shares_out_all_that_its_members_have_room_for(surplus, members):
    shares = reallocate(surplus, members)

    assert sum(shares.values()) == max(surplus, -sum(member.room for member in members.values()))
    assert all(shares[name] >= -member.room and shares[name] * surplus >= 0 for name, member in members.items())


def random_pool(seed):
    """Prices are low enough for an hour's scarcity to reach the monthly limits, and a few the annual ones."""
    draw, tables = random.Random(seed), defaultdict(list)
    tables["obligations"].append(f"{HEADERS['obligations']},stop_loss_price")
    skill = {name: draw.choice([0, 0.5, 1, 2]) for name in NAMES} | {"R0": 0}
    for month in MONTHS:
        cso_mw = {name: draw.choice([0, 5, 12.5, 30]) for name in NAMES[1:-1]} | {"R0": 20}
        tables["obligations"] += [f"{n},{month},{mw},400,3000,{400 if n == 'R1' else ''}" for n, mw in cso_mw.items()]
        start, hours = f"{month}-15 17:00", draw.randint(1, 12) / 12
        tables["scarcity"] += scarce(start, hours, draw.uniform(0.6, 1.1), sum(cso_mw.values()))
        for time in intervals(start, hours):
            tables["capacity_provided"] += [f"{n},{time},{draw.uniform(0, 25) * skill[n]:.3f}" for n in NAMES]
            for number in range(2):
                submitted_at = draw.choice(["", f"{month}-28 09:00", "2026-09-01 09:00"])
                seller, buyer = draw.sample(NAMES, 2)
                tables["score_trades"].append(f"T{number},{time},{seller},{buyer},{draw.randint(1, 20)},{submitted_at}")
    return tables


def money(value):
    return Decimal(str(value or 0))


@pytest.fixture(scope="module", params=range(8))
def pool(request, tmp_path_factory):
    """Gives a version of settlement, and a random pool whose tables hold it."""
    version = VERSIONS[request.param % 2]
    study = f'[settlement]\nversion = "{version}"'
    return version, settled(tmp_path_factory.mktemp("pool"), study, **random_pool(request.param))


def test_pools_balance_and_no_limit_is_passed(pool):
    version, run = pool

    balance, held, shared, is_full = (defaultdict(Decimal) for _ in range(4))
    for row in run.rows("performance_payments"):
        payment, share, month = money(row["payment"]), money(row["reallocation"]), row["month"]
        assert row["reallocation"] is not None
        assert payment >= money(row["uncapped_payment"])
        balance[month] += payment + share
        if not row["cso_mw"]:
            assert (payment, share) == (money(row["uncapped_payment"]), 0)
            continue
        account = row["resource_id"], int(month[:4]) - (month[5:] < "06")
        limited = payment - money(row["outside_limits"])
        held[account] += limited
        shared[account] += min(share, 0)
        monthly_room = limited + min(share, 0) - money(row["monthly_limit"])
        annual_room = held[account] + shared[account] - money(row["annual_limit"])
        assert monthly_room >= 0
        assert held[account] >= money(row["annual_limit"])
        assert share >= 0 or annual_room >= 0
        is_full[month] = is_full.get(month, True) and min(monthly_room, annual_room) <= 0
    for row in run.rows("performance_pool"):
        assert balance[row["month"]] == money(row["imbalance"])
        assert row["imbalance"] == 0 or (row["imbalance"] > 0 and is_full[row["month"]])
    assert {"monthly_stop_loss", "annual_stop_loss"} <= set().union(*map(note_names, run.rows("performance_payments")))

    stated = defaultdict(Decimal)
    for line in run.rows("statements"):
        stated[line["month"]] += money(line[version]) * (line["item"] != "base_payment")
    assert stated == balance


def test_trades_only_move_scores_and_never_take_a_seller_below_zero(pool):
    _, run = pool

    net_mwh = defaultdict(float)
    for row in run.rows("performance_scores"):
        net_mwh[row["interval_start"]] += row["traded_mwh"]
        assert row["traded_mwh"] >= 0 or row["score_mwh"] >= 0
    assert max(map(abs, net_mwh.values())) < 1e-5
    assert any(run.column("performance_scores", "traded_mwh"))


@pytest.mark.parametrize("seed", range(3))
def test_one_participant_alone_gets_the_payment_that_the_whole_pool_gives_it(tmp_path, seed):
    tables = random_pool(seed) | {"score_trades": []}
    own = {name: [line for line in lines if line[0] != "R" or line[:3] == "R0,"] for name, lines in tables.items()}

    whole, alone = settled(tmp_path / "whole", **tables), settled(tmp_path / "alone", **own)

    assert alone.column("performance_payments", "payment") == whole.column("performance_payments", "payment", "R0")


def test_a_value_that_a_service_stored_gives_the_same_rows(tmp_path):
    context = settled(tmp_path, **everything()).results.context

    for step in WITHOUT_SIMULATION:
        for key in step.keys(context):
            value = context.value(step, key)
            stored = unpack(pack(value), get_type_hints(step.compute)["return"])
            assert pack(stored) == pack(value)
            assert all(list(rows_of(key, stored)) == list(rows_of(key, value)) for rows_of in step.tables.values())


def test_the_order_of_rows_changes_nothing(tmp_path):
    tables = everything()
    study = tables.pop("study")

    def backwards(lines):
        return [lines[0], *lines[:0:-1]] if "_id," in lines[0] else lines[::-1]

    reordered = {name: backwards(lines) for name, lines in tables.items()}
    assert settled(tmp_path / "a", study, **tables).tables == settled(tmp_path / "b", study, **reordered).tables


@pytest.mark.parametrize("seed", range(5))
def test_each_hours_deviations_and_reallocated_charges_add_up_to_the_cent(tmp_path, seed):
    draw, names = random.Random(seed), "KLMNO"

    def some(count, low, high):
        return [round(draw.uniform(low, high), 3) for _ in range(count)]

    def obligations():
        return [f"{real},{ahead}" for real, ahead in zip(some(6, 1, 99), some(6, 1, 99), strict=True)]

    run = settled(
        tmp_path,
        **drr(),
        day_ahead_awards=series("D", T, some(6, 0, 9)),
        dispatches=series("D", T, some(72, 0, 9), 5),
        performance=series("A", T, some(72, -2, 9), 5),
        prices=series("ME,day_ahead", T, some(6, 9, 99), 60) + series("ME,real_time", T, some(72, -50, 900), 5),
        load_obligations=[
            line for n in names for kind in ("load", "pump") for line in series(f"{n},{kind}", T, obligations())
        ],
        ncpc_charges=[line for name in names for line in series(name, T, some(6, 0, 500))],
        emergencies=[f"op_4,{T},360"],
    )

    for parts in (
        [("energy_settlement", "deviation_credit"), ("deviation_allocation", "amount")],
        [("ncpc_reallocation", "amount")],
    ):
        by_hour = defaultdict(Decimal)
        for table, column in parts:
            assert any(run.column(table, column))
            for row in run.rows(table):
                by_hour[row["interval_start"]] += money(row[column])
        assert list(by_hour.values()) == [0] * 6
