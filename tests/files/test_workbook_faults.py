"""A workbook case has no study.toml, so no fault may send its author there."""

from mric import checks
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from tests.files.builders import workbook


def test_faults_that_steps_and_checks_find_in_the_settings_name_their_sheet(tmp_path):
    (tmp_path / "mine.xlsx").write_bytes(
        workbook(
            Study=[["setting", "value"], ["as_of", "2040-05-01"], ["market.auction", "true"]],  # no known prices
            resources=[["resource_id", "participant_id", "kind"], ["R", "P", "seasonal_peak"]],
            study_load=[["interval_start", "load_mw"], ["2025-07-15 17:00", 100]],  # or no auction would be held
        )
    )

    said = [str(fault) for fault in checks.all_faults(MemoryContext(read_case(tmp_path / "mine.xlsx")))]

    assert [line for line in said if "study.toml" in line] == []
    assert any(line.endswith("and [winter] in mine.xlsx [Study]") for line in said)
    assert any(line.startswith("mine.xlsx [Study]: the auction needs prices") for line in said)
