"""The recommended obligation, held to worked numbers and to a real settlement of each of its scenarios."""

import csv
import random
from decimal import Decimal
from itertools import product

import numpy as np
import pytest

import mric
from mric.adequacy.model import Quantile
from mric.common.faults import BadInput
from mric.explain.obligation import Question, obligations
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.registry.membership_steps import NotFound
from mric.settlement.obligation import Nets, best_obligation_mw, record_of, tail_mean
from mric.settlement.scarcity import past_scarcity, year_bands
from tests.market.cases import DAY, passive, tables
from tests.support.built_in import owners_case
from tests.support.cases import note_names, series, write_case
from tests.support.commands import run_mric
from tests.support.settlements import intervals, settled

SATURDAY = "2025-07-19"
# The month and the intervals of each past summer's scarcity. Four summers had none.
SUMMERS = [[("09", 32)], [("07", 6)], [("06", 6), ("08", 22)], [("06", 37)], [], [], [], []]
SIMULATED = [("07", 24)]  # two hours of July are short in every year


def active(*delivered_mw):
    """R offers 4 MW in every hour, and was asked for 4 MW in each event."""
    starts = [f"2025-08-{day + 4:02} 16:00" for day in range(len(delivered_mw))]
    return {
        "resources": ["R,P,adcr"],
        "drrs": ["D,2020-01-01,R"],
        "dras": ["A,2020-01-01,D"],
        "offers": [line for day in (DAY, SATURDAY) for line in series("D", f"{day} 00:00", [4] * 24)],
        "dispatches": [f"D,{start},60,4" for start in starts],
        "performance": [f"A,{start},60,{mw}" for start, mw in zip(starts, delivered_mw, strict=True)],
        "system_load": [f"{day} 16:00,100" for day in (DAY, SATURDAY)],
    }


def asked(folder, resource_id="R", study="", as_of="2026-05-01", question=None, **changes):
    context = MemoryContext(read_case(write_case(folder, study, as_of, **tables(**changes))))
    return obligations(context, [resource_id], Question(**question or {}))


def prices(clearing_price, starting_price=12_000, **more):
    return {"clearing_price": clearing_price, "starting_price": starting_price, **more}


def really_settled(folder, year, study, terms, sizes_mw, provided_mw, stretch=1, ee_mw=0):
    """Settles each past summer beside the simulated shortage, and returns each size's net in each scenario."""
    names = {f"R{at}": pair for at, pair in enumerate(product(sizes_mw, provided_mw))}
    months, nets = [f"{year}-{month:02}" for month in range(5, 11)], {size_mw: [] for size_mw in sizes_mw}
    priced = f"{terms['clearing_price']},{terms['starting_price']}"
    for at, events in enumerate(SUMMERS[:5]):
        times = [
            time
            for day, (month, count) in zip((1, 10, 20), [*events, *SIMULATED], strict=False)
            for time in intervals(f"{year}-{month}-{day:02} 00:00", count * stretch / 12)
        ]
        run = settled(
            folder / str(at),
            study,
            obligations=[
                "resource_id,month,cso_mw,clearing_price,starting_price,ee_cso_mw",
                *(
                    f"{name},{month},{size_mw},{priced},{min(size_mw, ee_mw)}"
                    for (name, (size_mw, _)), month in product(names.items(), months)
                ),
            ],
            scarcity=[f",{time},900,100,1000" for time in times],
            capacity_provided=[f"{name},{time},{mw}" for name, (_, mw) in names.items() for time in times],
        )
        for name, (size_mw, _) in names.items():
            net = sum((row["base_payment"] or 0) + row["payment"] for row in run.rows("performance_payments", name))
            nets[size_mw] += [net] * (1 if events else 4)
    return nets


@pytest.mark.parametrize(
    ("year", "study", "terms", "stretch"),
    [
        (2026, "", prices(3000, 30_000), 1),  # the rate falls in September
        (2026, "", prices(1500, 6000), 1),  # the monthly limit holds
        (2029, "[settlement]\nperformance_rate = 9000", prices(500, 4000), 2),  # the seasonal one does
        (2026, "[settlement]\nannual_exposure_months = 1", prices(100, 4000), 2),  # and the annual one
    ],
)
def test_each_size_nets_what_settling_its_scenarios_pays(tmp_path, year, study, terms, stretch):
    """R delivered 4, 3 and 0 MW. With under 100 scenarios that are equally likely, the worst 1% is the worst one."""
    study = f"look_back_years = 5\n{study}"
    question = terms | {"scarce_hours": stretch * (103 / 8 + 24) / 12}
    found = asked(tmp_path / "case", "R", study, f"{year}-05-01", question, **active(4, 3, 0))
    curve = found.curve_of(found.advice[0])[::3]

    nets = really_settled(tmp_path, year, study, terms, [row["cso_mw"] for row in curve], [4.32, 3.24, 0], stretch)

    assert len(curve) >= 4
    for row in curve:
        own = nets[row["cso_mw"]]
        assert (row["expected_net"], row["tail_net"]) == pytest.approx((np.mean(own), min(own)), abs=0.05)
        assert row["worst_net"] <= row["tail_net"]


def test_ee_beside_dg_is_sold_first_and_is_not_at_risk(tmp_path):
    """The fuel cell gave 4, 4, 3 and 1 MW in the highest hours, and so 2 MW in the two that are short."""
    dg = {
        "dg_assets": ["G,2020-01-01,EE,fuel_cell"],
        "meter_reads": series("G", f"{DAY} 14:00", [4, 4, 3, 1], 60),
        "system_load": series("", f"{DAY} 14:00", [100] * 4),
    }
    found = asked(tmp_path / "case", "EE", question=prices(3000), **passive(10), **dg)
    curve, provided_mw = found.curve_of(found.advice[0])[-3:], [2.16 * mw / 3 for mw in (4, 4, 3, 1)]

    nets = really_settled(tmp_path, 2026, "", prices(3000), [row["cso_mw"] for row in curve], provided_mw, ee_mw=10.8)

    assert [row["cso_mw"] for row in curve] == [10.8, 11.664, 12.96]
    for row in curve:
        own = nets[row["cso_mw"]]
        assert (row["expected_net"], row["tail_net"]) == pytest.approx((np.mean(own), min(own)), abs=0.05)


FLAT_RATE = "[settlement]\nperformance_rate = 3000"
WORST_HOURS = 2 + 37 / 12  # of June 2025, beside the simulated two


def test_it_sells_as_much_as_the_limit_allows(tmp_path):
    """If R fails in the worst summer, each MW nets 6 × 2,000 − 3,000 × 5.083 hours, which is −$3,250."""
    advice = asked(tmp_path, study=FLAT_RATE, question=prices(2000, loss_limit=5000), **active(4, 3, 0)).advice[0]

    assert (advice["sellable_mw"], advice["cso_mw"]) == (2.52, 1.538)
    assert advice["tail_net"] == pytest.approx(1.538 * (12_000 - 3000 * WORST_HOURS), abs=0.01)
    assert advice["reason"].endswith("would lose $8,190 in a bad season, and the limit is $5,000.")


@pytest.mark.parametrize(
    ("delivered_mw", "question", "cso_mw"),
    [
        ((4, 3, 0), prices(2000), 0),  # by default a bad season may lose nothing
        ((4, 3, 0), prices(2000, loss_limit=300), 0),  # 92 kW would do, and cannot be sold
        ((4, 3, 0), prices(2000, loss_limit=1e6), 2.52),
        ((4, 3, 0), prices(3000), 2.52),
        ((3, 2, 2), prices(2000), 2.52),  # the same MRIC, from a steady record
        ((3, 2, 2), prices(1000, loss_limit=1e6), 0),  # 3.07 scarce hours charge $9,219 a MW, and the base is $6,000
        ((4,), prices(2000), 0),  # one event proves nothing
    ],
)
def test_the_recommendation_follows_the_record_the_price_and_the_limit(tmp_path, delivered_mw, question, cso_mw):
    advice = asked(tmp_path, study=FLAT_RATE, question=question, **active(*delivered_mw)).advice[0]

    assert advice["cso_mw"] == cso_mw
    assert advice["tail_net"] >= -question.get("loss_limit", 0)
    assert ("unproven" in note_names(advice)) == (len(delivered_mw) == 1)


@pytest.mark.parametrize(("asked_mw", "cso_mw", "note"), [(50, 2.52, "above_sellable"), (0.05, 0, "below_minimum")])
def test_only_what_can_be_sold_is_tried(tmp_path, asked_mw, cso_mw, note):
    found = asked(tmp_path, question=prices(3000, cso_mw=asked_mw), **active(4, 3, 0))

    assert (found.tried[0]["cso_mw"], found.tried[0]["base_payment"]) == (cso_mw, 6 * 3000 * cso_mw)
    assert note_names(found.tried[0]) == {note}
    assert all(row["cso_mw"] == 0 or 0.1 <= row["cso_mw"] <= 2.52 for row in found.curve)


def test_ee_sells_all_at_no_risk_unless_it_is_under_100_kw(tmp_path):
    large, small = (
        asked(tmp_path / str(mw), "EE", question=prices(3000), **passive(mw)).advice[0] for mw in (10, 0.09)
    )

    assert [large[name] for name in ("cso_mw", "expected_net", "tail_net", "worst_net")] == [10.8, *[194_400] * 3]
    assert (small["sellable_mw"], small["cso_mw"], small["expected_net"]) == (0.0972, 0, 0)
    assert "100 kW" in small["reason"]


def test_a_unit_gives_all_or_nothing(tmp_path):
    """WIND's MRIC is a quarter of its capacity. Whatever it sells, it is expected to provide its MRIC."""
    found = asked(tmp_path, "WIND", FLAT_RATE, question=prices(3000, 1e6, cso_mw=25))

    assert found.tried[0]["expected_net"] == 6 * 3000 * 25
    assert found.tried[0]["tail_net"] == pytest.approx(25 * (18_000 - 3000 * WORST_HOURS))


def test_what_cannot_be_known_is_undefined(tmp_path):
    summer, winter = asked(tmp_path, "WIND", as_of="2031-05-01").advice

    assert [(row["cso_mw"], row["expected_net"]) for row in (summer, winter)] == [(None, None)] * 2
    assert [note_names(row) for row in (summer, winter)] == [{"no_prices"}, {"no_study_load"}]


@pytest.mark.parametrize(
    ("question", "column", "words"),
    [
        (prices(3.58, 14.525), "starting_price", "give 14525"),
        (prices(14_525, 3580), "clearing_price", "above the starting price"),
        (prices(3580, loss_limit=-1), "loss_limit", "must be from 0"),
        (prices(float("nan")), "clearing_price", "must be from 0"),
    ],
)
def test_bad_terms_are_refused(tmp_path, question, column, words):
    with pytest.raises(BadInput) as refused:
        asked(tmp_path, "WIND", question=question)

    assert refused.value.faults[0].column == column
    assert words in refused.value.faults[0].message


def test_a_participant_cannot_ask_of_anothers_resource(tmp_path):
    context = MemoryContext(read_case(write_case(tmp_path, **tables(**active(4, 3)))))

    with pytest.raises(NotFound):
        obligations(context, ["R"], Question(), "Q")


def test_the_record_of_scarcity():
    summer, winter = past_scarcity("summer"), past_scarcity("winter")

    assert (summer.mean_hours, winter.mean_hours) == pytest.approx((103 / 12 / 8, 33 / 12 / 8))
    assert sorted(set(winter.balancing_ratios)) == [0.67, 1]


def test_simulated_years_fall_into_bands_with_the_same_mean():
    """Nine years in ten have no short hour, nine in a hundred have 2, and one in a hundred has 12."""
    quantiles = [Quantile("year_hours", 0.9, 0, None, 3), Quantile("year_hours", 0.99, 2, None, 12)]

    assert np.array(year_bands(0.3, quantiles)) == pytest.approx(np.array([[0.9, 0.09, 0.01], [0, 2, 12]]))


def test_the_tail_takes_part_of_an_outcome():
    assert tail_mean(np.array([[5.0, -100, -20]]), np.array([0.9, 0.004, 0.096])) == pytest.approx([-52])


def test_a_larger_dispatch_counts_for_more_of_the_record():
    record = record_of(np.array([3.0, 0.0]), np.array([3.0, 1.0]))

    assert np.array(record) == pytest.approx(np.array([[0, 4 / 3], [0.25, 0.75]]))


@pytest.mark.parametrize("most_mw", [0.1, 0.1234, 3.3333, 250.5])
@pytest.mark.parametrize("share", [0.31, 0.77, 1])
def test_the_search_finds_the_last_kw_within_the_limit(most_mw, share):
    limit_mw = most_mw * share
    expected_mw = most_mw if share == 1 else 0 if limit_mw < 0.1 else int(limit_mw * 1000) / 1000

    assert best_obligation_mw(lambda mw: Nets(mw, mw, -mw, -mw), 0.1, most_mw, limit_mw) == expected_mw


@pytest.mark.parametrize("seed", range(12))
def test_no_size_within_the_limit_expects_more_than_the_recommended_one(tmp_path, monkeypatch, seed):
    draw, searches = random.Random(seed), []
    monkeypatch.setattr(
        "mric.explain.obligation.best_obligation_mw",
        lambda *given: searches.append(given) or best_obligation_mw(*given),
    )
    question = prices(draw.uniform(800, 4000), draw.choice([4000, 14_000]), loss_limit=draw.choice([0, 500, 5000]))
    question |= {"scarce_hours": draw.choice([None, 1, 6])}

    best = asked(tmp_path, question=question, **active(4, *(draw.randint(0, 4) for _ in range(4)))).advice[0]

    nets, _, most_mw, limit = searches[0]
    every_kw = nets(np.array([0, *np.arange(100, most_mw * 1000) / 1000, most_mw]))
    assert best["tail_net"] >= -limit
    assert best["expected_net"] == every_kw.expected_net[every_kw.tail_net >= -limit].max()


def test_an_owners_files_alone_are_enough_in_the_library_and_the_command(tmp_path):
    events = ("2025-06-24 17:00", "2025-07-29 17:00", "2025-12-10 17:00", "2026-01-20 17:00")
    case = owners_case(
        tmp_path / "case",
        dispatches=[f"D,{start},60,2" for start in events],
        performance=[
            f"{asset},{start},60,{mw}" for asset in "AB" for start, mw in zip(events, (1, 0.6) * 2, strict=True)
        ],
    )
    terms = ["--clearing-price", 3580, "--starting-price", 14_525]

    done = run_mric(["obligation", case, *terms, "--out", tmp_path / "out"], {}, 600)
    found = mric.load(case).accredit().obligation("R", clearing_price=3580, starting_price=14_525)

    assert done.returncode == 0, done.stderr
    with (tmp_path / "out/obligation_advice.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:6] == ["resource_id", "season", "sellable_mw", "cso_mw", "expected_net", "tail_net"]
    assert [row["resource_id"] for row in rows[::2]] == ["ON", "R", "SEASONAL", "SUN"]
    assert all(0 <= float(row["cso_mw"]) <= float(row["sellable_mw"]) and float(row["tail_net"]) >= 0 for row in rows)
    assert [Decimal(row["expected_net"]) for row in rows[2:4]] == found.advice["expected_net"].tolist()
    assert found.advice["cso_mw"].tolist() == found.advice["sellable_mw"].tolist()
    assert "<svg" in (tmp_path / "out/obligation.html").read_text()
    assert mric.plot_obligation(found).data[0].y[-1] == float(found.advice["expected_net"][0])
