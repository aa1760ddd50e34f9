"""One participant's slip moves no other's settlement, and no total gives a rival's figure away."""

import pytest

from mric.files.case import read_case
from mric.graph.memory import SharedContext
from mric.pipeline import Results
from mric.tables.settlement import BALANCING_RATIOS, STATEMENTS
from tests.support.cases import note_names
from tests.support.settlements import (
    MONTH,
    WITH_NET_SUPPLY,
    T,
    drr,
    lmps,
    load,
    obligation,
    provides,
    refusal,
    scarce,
    settled,
    write,
)

MEASURE = "M,EE,commercial,lighting,4,4,2015-01-01"


def market(**changes):
    """P has a DRR, Q has EE with an obligation of 5 MW, G a generator, and L the load."""
    tables = drr() | {
        "supply_resources": ["GEN,G,generator,ME"],
        "ee_measures": [MEASURE],
        "obligations": [obligation("R", 10), obligation("EE", 5), obligation("GEN", 85)],
        "scarcity": scarce(total_cso_mw=100),
        "capacity_provided": provides("GEN", 70),
        "dispatches": [f"D,{T},60,5"],
        "prices": lmps([], [300]),
        "load_obligations": load(),
    }
    return tables | {"resources": [*tables["resources"], "EE,Q,on_peak,ME"]} | changes


def going_on(folder, tables):
    """Returns every line's amount as a running system works it out, and the faults that it sets aside."""
    context = SharedContext(read_case(write(folder, **tables)))
    amounts = [(row["participant_id"], row["item"], row["resettlement"]) for row in Results(context).rows(STATEMENTS)]
    return amounts, set(context.faults_set_aside)


@pytest.mark.parametrize(
    ("table", "lines", "column", "subject"),
    [
        ("ee_reports", [f"EE,{MONTH},2000"], "acp_mw", "EE"),
        ("ee_measures", [MEASURE, "BIG,EE,commercial,hvac,3000,1,2015-01-01"], "summer_drv_mw", "BIG"),
        ("ee_measures", [MEASURE, "BIG,EE,commercial,hvac,47,1,2015-01-01"], "summer_drv_mw", "BIG"),
        ("performance", [WITH_NET_SUPPLY, f"A,{T},60,3,1000"], "net_supply_mw", "A"),
        ("performance", [WITH_NET_SUPPLY, f"A,{T},60,3,-1000"], "net_supply_mw", "A"),
    ],
)
def test_an_impossible_row_is_set_aside_as_if_it_had_not_been_sent(tmp_path, table, lines, column, subject):
    amounts, (fault,) = going_on(tmp_path / "spoilt", market(**{table: lines}))

    assert (amounts, set()) == going_on(tmp_path / "sound", market())
    assert (fault.table, fault.column) == (table, column)
    assert fault.key.startswith(subject)
    assert refusal(tmp_path / "case", **market(**{table: lines})) == fault.message


@pytest.mark.parametrize(("cso_mw", "most_mw"), [(5, 50), (0.1, 5), (0, 200)])
def test_ee_may_provide_ten_times_its_obligation(tmp_path, cso_mw, most_mw):
    def reporting(mw):
        return market(obligations=[obligation("EE", cso_mw)], ee_reports=[f"EE,{MONTH},{mw}"])

    assert settled(tmp_path / "at", **reporting(most_mw)).column("performance_scores", "acp_mw", "EE")[0] == most_mw
    assert f"past {most_mw} MW" in refusal(tmp_path / "past", **reporting(most_mw + 0.1))


def test_the_operator_may_vouch_for_more(tmp_path):
    run = settled(tmp_path, **market(ee_reports=[f"EE,{MONTH},60"], capacity_provided=provides("EE", 60)))

    assert run.payment("EE")["score_mwh"] == 56
    assert "ee_set_aside" not in note_names(run.payment("EE"))


def test_impossible_net_supply_in_a_month_that_is_not_settled_refuses_no_case(tmp_path):
    old = "2018-06-12 16:00"
    history = {"dispatches": [f"D,{old},60,5"], "performance": [WITH_NET_SUPPLY, f"A,{old},60,3,1000"]}

    assert settled(tmp_path, **market(**history)).payment("R")["payment"] == -16_000


def totals_shown(folder, holders, conditions):
    """Returns the totals that P0 is shown, by zone. Each resource has 10 MW, and provides nothing."""
    run = settled(
        folder,
        supply_resources=[f"R{at},{holder},generator,{zone}" for at, (holder, zone) in enumerate(holders)],
        obligations=[obligation(f"R{at}", 10) for at in range(len(holders))],
        scarcity=conditions,
    )
    shown = [BALANCING_RATIOS.as_shown(row, "P0") for row in run.rows("balancing_ratios")]
    assert {row["balancing_ratio"] for row in shown} == {0.8}
    return {row["zone"]: row["total_cso_mw"] for row in shown}


def holders(count, zone="ME"):
    return [(f"P{at}", zone) for at in range(count)]


@pytest.mark.parametrize(
    ("count", "total_mw", "shown_mw"),
    [(1, 10, 10), (2, 20, None), (3, 30, None), (4, 40, 40), (2, 20.5, None), (2, 900, 900)],
)
def test_the_total_obligation_is_withheld_where_it_is_of_few_participants(tmp_path, count, total_mw, shown_mw):
    assert totals_shown(tmp_path, holders(count), scarce(total_cso_mw=total_mw)) == {"system": shown_mw}


@pytest.mark.parametrize(("others", "shown"), [([("X", "CT")], [None, None]), (holders(4, "CT"), [40, 80])])
def test_so_are_totals_whose_difference_is(tmp_path, others, shown):
    conditions = scarce(total_cso_mw=40, zone="ME") + scarce(total_cso_mw=40 + 10 * len(others))

    assert list(totals_shown(tmp_path, holders(4) + others, conditions).values()) == shown
