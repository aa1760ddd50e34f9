"""What rests on the built-in New England says so, down to a customer's statement."""

import mric
from tests.shares.cases import lamp, portfolio
from tests.shares.test_prospect import meter_file
from tests.support.cases import dates, write_case


def test_shares_statements_and_prospects_are_labelled_and_a_prospect_has_its_hottest_days(tmp_path):
    tables = portfolio({"A": {18: 4}}, system_load=[], study_load=[], units=[])
    tables["resources"].append("E,P,on_peak,,")
    tables["ee_measures"] = [lamp("M", 1).removesuffix(",,")]
    case = mric.load(write_case(tmp_path / "case", 'system = "new-england"', **tables), calibrate=True, samples=16)
    results = case.accredit(workers=1)

    pages = results.write_customer_statements(tmp_path, 1000)
    found = results.prospect(meter_file(tmp_path, lambda *_: 500, dates("2025-06-01", 60)), shed_kw=100)

    assert all(results[name].notes.str.contains("built_in_system").all() for name in ("assets", "measures"))
    assert [page.read_text().count("built-in New England") for page in pages] == [1, 1]
    assert round(found.gains.mric_mw[0], 3) == 0.108
    assert any("built-in New England" in note for note in found.notes)
    assert not any("too few of them" in note for note in found.notes)
