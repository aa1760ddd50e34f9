"""This module makes a case's report, for the whole market or for one participant."""

from mric.common.faults import BadInput, Fault, quote, suggest_id
from mric.common.progress import Progress
from mric.files.case import Case
from mric.pipeline import Results, settlement_errors
from mric.tables.catalog import RESULT_TABLES, STUDY_RESULTS
from mric_services.dashboard.report import report_page
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.registry import registry_of_case

NOT_SETTLED = Fault("The report leaves settlement out, since its inputs have errors. See `mric check`", is_error=False)


def reader_of(case: Case, participant_id: str | None) -> Caller:
    """Returns the report's reader, who sees what the gateway would show it."""
    if participant_id is None:
        return Caller(None, may_write=False)
    registry = registry_of_case(case)
    if participant_id not in (known := registry.participants()):
        raise BadInput(Fault(f"The case has no participant {quote(participant_id)}{suggest_id(participant_id, known)}"))
    return Caller(participant_id, may_write=False, registry=registry)


def case_report(results: Results, case_name: str, reader: Caller, progress: Progress) -> tuple[str, list[Fault]]:
    """Returns the report's page, and its warnings."""
    warnings = [NOT_SETTLED] if settlement_errors(results.context) else []
    page = report_page(
        results.context,
        lambda table: reader.visible_rows(table, results.rows(table)),
        STUDY_RESULTS if warnings else RESULT_TABLES.values(),
        case_name,
        reader.participant_id,
        progress,
    )
    return page, warnings
