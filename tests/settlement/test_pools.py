"""These balance the pool by zone and by type of scarcity. Market Rule 1, III.13.7.4 and III.15.8.4."""

import random
from collections import defaultdict
from decimal import Decimal

import pytest

from tests.support.settlements import DAY, HEADERS, NEXT, T, intervals, obligation, provides, scarce, settled

ZONES = {"A": "ME", "B": "ME", "C": "CT", "D": "NH"}


def shares(folder, conditions, acp_mw, month="2018-08", study="", **more):
    """Each of the four resources owes 1 MW, and provides it in every scarce interval unless `acp_mw` says otherwise."""
    times = sorted({line.split(",")[1] for line in conditions if "interval_start" not in line})
    run = settled(
        folder,
        study,
        supply_resources=[f"{name},P,generator,{zone}" for name, zone in ZONES.items()] + more.pop("others", []),
        obligations=[obligation(name, 1, month) for name in ZONES],
        scarcity=conditions,
        capacity_provided=[
            f"{name},{time},{mw(time) if callable(mw) else mw}"
            for name, mw in (dict.fromkeys(ZONES, 1) | acp_mw).items()
            for time in times
        ],
        **more,
    )
    assert run.row("performance_pool")["imbalance"] == 0
    return [run.payment(name, month)["reallocation"] for name in ZONES]


def in_maine(start=T, hours=1):
    return scarce(start, hours, 1, 2, "ME")


def everywhere(start=T, hours=1):
    return scarce(start, hours, 1, 4)


def test_a_zones_scarcity_is_balanced_within_the_zone(tmp_path):
    assert shares(tmp_path, in_maine(), {"A": 0}) == [1000, 1000, 0, 0]


def test_each_scarcity_of_a_month_has_its_own_pool(tmp_path):
    """A lacks 1 MW in Maine's hour, and has 2 MW to spare in the system's."""
    acp_mw = {"A": lambda time: 0 if time in intervals() else 3}

    assert shares(tmp_path, in_maine() + everywhere(NEXT), acp_mw) == [1000 - 1000, 1000 - 1000, -1000, -1000]


def test_two_types_at_once_each_take_half(tmp_path):
    assert shares(tmp_path, in_maine() + everywhere(), {"A": 0}) == [500 + 250, 500 + 250, 250, 250]


@pytest.mark.parametrize(("kind", "surplus"), [("ten_minute", 17_728), ("minimum_total", 17_728 - 2000)])
def test_the_systems_two_types_are_balanced_apart(tmp_path, kind, surplus):
    """A is stopped in the first nine hours, and spared 272. Only in one pool does B's later 2,000 lower its share."""
    first, later = everywhere(f"{DAY} 00:00", 9), everywhere()
    rows = [f"{HEADERS['scarcity']},kind", *(f"{line}," for line in first), *(f"{line},{kind}" for line in later)]
    acp_mw = {"A": lambda time: int(time in intervals()), "B": lambda time: 1 + (time in intervals())}

    assert shares(tmp_path, rows, acp_mw)[0] == surplus / 4 - 272


NNE = {"capacity_zones": ["capacity_zone,zone", "NNE,ME", "NNE,NH"]}
NESTED = {"capacity_zones": [*NNE["capacity_zones"], "Z-MAINE,ME"]}


@pytest.mark.parametrize(
    ("month", "zones", "expected"),
    [
        ("2028-05", NNE, [2625] * 4),
        ("2028-06", NNE, [3500, 3500, 0, 3500]),
        ("2028-06", NESTED, [5250, 5250, 0, 0]),
        ("2028-06", {}, [5250, 5250, 0, 0]),
    ],
)
def test_from_june_2028_each_capacity_zone_balances_its_part_of_the_systems_scarcity(tmp_path, month, zones, expected):
    assert shares(tmp_path, everywhere(f"{month}-15 16:00", 3), {"A": 0}, month, **zones) == expected


def test_a_zone_without_an_obligation_is_balanced_by_all(tmp_path):
    study = "[settlement]\npool_by_capacity_zone = true"

    assert shares(tmp_path, everywhere(), {"FREE": 2}, study=study, others=["FREE,P,generator,VT"]) == [-1000] * 4


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_scarcities_balances_to_the_cent_within_the_limits_and_spares_outsiders(tmp_path, seed):
    draw, tables = random.Random(seed), defaultdict(list)
    zones = {f"R{at}": ("ME", "CT", "NH")[at % 3] for at in range(9)}
    cso_mw = {name: draw.choice([3, 7.5, 20]) for name in zones}
    month, scarce_zones = draw.choice(["2025-07", "2028-07"]), draw.sample(["", "ME", "CT"], draw.randint(1, 3))
    for zone in scarce_zones:
        total_mw = sum(mw for name, mw in cso_mw.items() if zone in ("", zones[name]))
        tables["scarcity"] += scarce(f"{month}-15 16:{draw.choice([10, 25, 40])}", 0.5, draw.random(), total_mw, zone)
    for name, zone in zones.items():
        price = draw.choice([300, 20_000]) if name > "R2" else 10**6
        tables["supply_resources"].append(f"{name},P,generator,{zone}")
        tables["obligations"].append(f"{name},{month},{cso_mw[name]},100,{price}")
        tables["capacity_provided"] += provides(name, draw.choice([0, 1.37, 11]), f"{month}-15 16:00", 2)

    rows = settled(tmp_path, **tables).rows("performance_payments")

    nets = defaultdict(Decimal)
    for row in rows:
        payment, share, outside, limit = (
            Decimal(str(row[name])) for name in ("payment", "reallocation", "outside_limits", "monthly_limit")
        )
        nets["all" if "" in scarce_zones and month < "2028" else row["zone"]] += payment + share
        assert payment - outside + share >= limit
        assert share == 0 or {"", row["zone"]} & {*scarce_zones}
    assert set(nets.values()) == {0}
    assert any(row["reallocation"] for row in rows)
