"""A case is refused for a row that leaves no sound result. A running system goes on, and only its owner loses."""

import pytest

from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.graph.memory import MemoryContext, SharedContext
from mric.pipeline import Results
from mric.tables.catalog import RESULT_TABLES
from tests.support import settlements
from tests.support.cases import note_names, series, write_case
from tests.support.markets import STUDY, market
from tests.support.settlements import T, lmps


def going_on(folder):
    """Returns every table and the faults set aside, having checked that a case is refused for the same."""
    with pytest.raises(BadInput) as refusal:
        tables_of(MemoryContext(read_case(folder)))
    tables = tables_of(context := SharedContext(read_case(folder)))
    assert refusal.value.faults[0] in context.faults_set_aside
    return tables, list(dict.fromkeys(context.faults_set_aside))


def tables_of(context):
    return {name: list(Results(context).rows(table)) for name, table in RESULT_TABLES.items()}


def auction(folder, *offers):
    lines = ["resource_id,season,block,mw,price", "T0,summer,1,5,1", *offers]
    return write_case(folder, f"{STUDY}\n[market]\nvoll = 6000", **market(1), capacity_offers=lines)


@pytest.mark.parametrize("spoilt", ["T1,summer,2,5000,2", "T9,summer,1,5,2"], ids=["oversized", "unknown"])
def test_an_auction_clears_as_if_an_unsound_block_had_not_been_offered(tmp_path, spoilt):
    tables, (fault,) = going_on(auction(tmp_path / "spoilt", "T1,summer,1,5,2", spoilt))
    sound = tables_of(MemoryContext(read_case(auction(tmp_path / "sound", "T1,summer,1,5,2"))))

    assert fault.key.startswith(spoilt[:2])
    assert tables["auction_prices"] == sound["auction_prices"] != []
    assert tables["auction_blocks"] == sound["auction_blocks"]
    noted = [row["resource_id"] for row in tables["auction_awards"] if "offer_set_aside" in note_names(row)]
    assert noted == ["T1"] * spoilt.startswith("T1")


def two_drrs(folder, their_location, **changes):
    tables = {
        "resources": ["resource_id,participant_id,kind,zone", "R,P,adcr,ME", "S,Q,adcr,ME"],
        "drrs": ["drr_id,first_day,resource_id,location", "D,2018-01-01,R,ME", f"E,2018-01-01,S,{their_location}"],
        "dras": ["A,2018-01-01,D", "B,2018-01-01,E"],
        "dispatches": [*series("D", T, [5], 60), *series("E", T, [1], 60)],
        "performance": [*series("A", T, [5], 60), *series("B", T, [1], 60)],
        "prices": lmps([60], [300]),
        "load_obligations": settlements.load(),
    }
    return settlements.write(folder, **tables | changes)


def lines_of(tables, participant_id, item):
    return [row for row in tables["statements"] if (row["participant_id"], row["item"]) == (participant_id, item)]


def test_a_mistyped_location_leaves_only_its_owners_credit_undefined(tmp_path):
    tables, faults = going_on(two_drrs(tmp_path / "spoilt", "MEE"))
    sound = tables_of(MemoryContext(read_case(two_drrs(tmp_path / "sound", "ME"))))

    (ours,), (theirs,) = (lines_of(tables, name, "reduction_deviation") for name in "PQ")
    (shared,) = lines_of(tables, "L", "deviation_allocation")
    assert [ours] == lines_of(sound, "P", "reduction_deviation")
    assert (theirs["resettlement"], note_names(theirs)) == (None, {"no_lmp"})
    assert (shared["resettlement"], note_names(shared)) == (-ours["resettlement"], {"partial_deviations"})
    assert {(fault.owner, "(the nearest is 'ME')" in fault.message) for fault in faults} == {("Q", True)}


def test_a_missing_load_obligation_leaves_the_credits_standing_and_their_allocation_undefined(tmp_path):
    lacking = [*settlements.load(), *series("M,load", settlements.NEXT, ["50,50"])]

    tables, (fault,) = going_on(two_drrs(tmp_path, "ME", load_obligations=lacking))

    assert fault.owner == "M"
    assert lines_of(tables, "P", "reduction_deviation")[0]["resettlement"] > 1500
    assert {(row["amount"], *note_names(row)) for row in tables["deviation_allocation"]} == {
        (None, "no_load_obligation")
    }


@pytest.mark.parametrize(
    ("table", "line"),
    [("dg_assets", "C,2020-01-01,R1-b,fuel_cell"), ("units", "R10,thermal,0,0.2,,")],
    ids=["a DRA that is also DG", "a unit with a resource's id"],
)
def test_an_id_that_is_used_twice_moves_no_other_participants_passive_resource(tmp_path, table, line):
    clean = market(1)
    sound = tables_of(MemoryContext(read_case(write_case(tmp_path / "sound", STUDY, **clean))))

    tables, faults = going_on(write_case(tmp_path / "spoilt", STUDY, **clean | {table: [*clean[table], line]}))

    def credits(found):
        return [row["mric_mw"] for row in found["accreditation"] if row["resource_id"] in ("R1", "R2")]

    assert [fault.table for fault in faults] == [table]
    assert credits(tables) == credits(sound)
