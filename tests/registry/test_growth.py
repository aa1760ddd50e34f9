"""Work grows in step with the number of assignments, however they are spread."""

import cProfile

import pytest

from mric.files.case import read_case
from mric.files.rows import MANY_ROWS, Listing
from mric.pipeline import accredit
from mric.scenarios.what_if import what_if
from mric.tables.catalog import STUDY_RESULTS
from tests.support.cases import dates, write_case
from tests.support.markets import STUDY, market

SPREADS = {
    "one DRR": {"drrs": "D,{day},R1"},
    "one DRA": {"dras": "A,{day},D"},
    "one DG asset": {"dg_assets": "F,{day},R2,fuel_cell"},
    "a DRA in many DRRs": {"dras": "A,{day},X{day}", "drrs": "X{day},2010-01-01,R1"},
    "a DRR in many resources": {"drrs": "D,{day},X{day}", "resources": "X{day},P,adcr"},
    "a DG asset in many resources": {"dg_assets": "F,{day},X{day},fuel_cell", "resources": "X{day},P,on_peak"},
}


def calls_in(work):
    """Counts the calls of the registry's own functions."""
    with cProfile.Profile() as profile:
        work()
    return sum(each.callcount for each in profile.getstats() if "registry" in getattr(each.code, "co_filename", ""))


def assert_linear(calls_with):
    _, few, more, most = map(calls_with, (1, 50, 100, 150))  # the first fills the caches
    assert 0 < most - more <= 1.05 * (more - few)


@pytest.mark.parametrize("spread", SPREADS.values(), ids=SPREADS)
def test_accrediting_takes_as_much_work_for_each_further_assignment(tmp_path, spread):
    def calls_with(count):
        tables = market(1)
        for name, line in spread.items():
            tables[name] += [line.format(day=day) for day in dates("2010-01-01", count)]
        case = read_case(write_case(tmp_path / str(count), STUDY, **tables))

        def work():
            results = accredit(case, workers=1)
            return [list(results.rows(table)) for table in STUDY_RESULTS]

        return calls_in(work)

    assert_linear(calls_with)


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("drrs", {"drr_id": "D", "resource_id": "R1"}),
        ("dras", {"asset_id": "A", "drr_id": "D"}),
        ("dg_assets", {"asset_id": "F", "resource_id": "R2", "technology": "fuel_cell"}),
    ],
)
def test_so_does_a_what_if(tmp_path, table, row):
    context = accredit(read_case(write_case(tmp_path, STUDY, **market(1))), workers=1).context

    def calls_with(count):
        changes = {table: [row | {"first_day": day} for day in dates("2010-01-01", count)]}
        return calls_in(lambda: what_if(context, changes, participant_id="P"))

    assert_linear(calls_with)


def test_a_long_list_of_rows_is_sorted_once_until_a_row_changes():
    class Row:
        owner = "P"

    listing, rows = Listing(), [Row() for _ in range(MANY_ROWS + 1)]
    for number, row in enumerate(rows):
        listing.put(f"{number:03}", row)
    listing.where("owner", "P").clear()

    with cProfile.Profile() as profile:
        again = listing.where("owner", "P")
    listing.put("000", None)

    assert not any("sorted" in str(each.code) for each in profile.getstats())
    assert (again, listing.where("owner", "P")) == (rows, rows[1:])
