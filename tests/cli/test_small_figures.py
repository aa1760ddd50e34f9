"""A portfolio of a few kW is shown in as many digits as a large one."""

import pytest

from mric.explain.model import mw
from mric_cli.console import likely_range, mw_with_error, values_table


@pytest.mark.parametrize(
    ("mric_mw", "error_mw", "shown", "likely"),
    [
        (0.002134, 0.000006, "0.002134 ± 0.000006", "0.002128 to 0.002140"),
        (0.021341, 0.00006, "0.02134 ± 0.00006", "0.02128 to 0.02140"),
        (0.002134, 0.0004, "0.00213 ± 0.00040", "0.001734 to 0.002534"),
        (2.134, 0.006, "2.134 ± 0.006", "2.128 to 2.140"),
        (2.134, 0.00001, "2.134 ± 0.001", "2.134 to 2.134"),
        (0.0, 0.0, "0.000", "0.000 to 0.000"),
    ],
)
def test_the_decimals_follow_the_size(mric_mw, error_mw, shown, likely):
    row = {"mric_mw": mric_mw, "mric_low_mw": mric_mw - error_mw, "mric_high_mw": mric_mw + error_mw}

    assert (mw_with_error(mric_mw, error_mw), likely_range(row)) == (shown, likely)


def test_so_do_those_of_sentences_and_of_a_column_of_mw():
    table = values_table("", ["mric_mw", "rmri"], [[0.002134, 0.05], [0.0004, 0.04]])

    assert mw(0.002134) == "0.002134 MW"
    assert [list(column.cells) for column in table.columns] == [["0.002134", "0.000400"], ["0.050", "0.040"]]
