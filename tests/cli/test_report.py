from tests.support.cases import report_content
from tests.system.support.rivals import EVERY_STUDY, MARK, US, write_rivals


def test_a_participants_report_has_its_own_resources_and_nothing_of_a_rival(mric, tmp_path):
    case, out = write_rivals(tmp_path / "case", EVERY_STUDY), tmp_path / "out"

    assert mric("accredit", case, "--out", out, "--report", "--participant", US).status == 0

    content = report_content((out / "report.html").read_text())
    assert {row["resource_id"] for row in content["tables"]["accreditation"]} == {"R1", "R2", "S", "T0"}
    assert {row["awarded_mw"] for row in content["tables"]["auction_prices"]} == {None}
    assert MARK not in str(content)
    assert MARK in (out / "accreditation.csv").read_text()


def test_an_unknown_participant_is_refused_with_the_nearest(mric, tmp_path):
    done = mric("accredit", write_rivals(tmp_path), "--out", tmp_path / "out", "--report", "--participant", "us")

    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert "no participant 'us' (the nearest name is US)" in done.err


def test_a_report_of_earlier_results_does_not_stay_beside_new_ones_but_a_users_own_page_does(mric, tmp_path):
    case, out = write_rivals(tmp_path / "case"), tmp_path / "out"
    mric("accredit", case, "--out", out, "--report")

    assert "has been removed" in mric("accredit", case, "--out", out).out
    assert not (out / "report.html").exists()

    (out / "report.html").write_text("<title>Mine</title>")
    mric("accredit", case, "--out", out)
    assert (out / "report.html").exists()
