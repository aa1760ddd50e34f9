"""This module reads scarcity conditions from the answer of ISO New England's web service `/performancescore`."""

import json
from typing import Any

from mric.common.faults import BadInput, Fault, quote
from mric.files.records import Record, clean_record
from mric.importers.iso_ne.zones import zone_name
from mric.tables.schema import SYSTEM_ZONE
from mric.tables.settlement import SCARCITY

RATIO_TOLERANCE = 0.006  # the ISO rounds its ratio
_FIGURES = {
    "load_mw": "Load",
    "reserve_requirement_mw": "ReserveRequirement",
    "total_cso_mw": "CapacitySupplyObligation",
}


def scarcity_records(answer: object) -> list[Record]:
    """Returns a row of `scarcity` for each zone and interval. A condition of the system may be listed for each zone."""
    if not isinstance(answer, dict) or not {"PerformanceScores", "PerformanceScore"} & answer.keys():
        raise BadInput(Fault("is not an answer of PerformanceScores"))
    body = answer.get("PerformanceScores", answer)
    scores = body.get("PerformanceScore", []) if isinstance(body, dict) else body or []
    found: dict[tuple[str, str], dict[str, Record]] = {}
    # A lone record is not wrapped in a list.
    for number, score in enumerate(scores if isinstance(scores, list) else [scores], 1):
        try:
            row = _row(score)
            if found.setdefault((row["zone"], row["interval_start"]), {}).setdefault(row["kind"], row) != row:
                raise BadInput(Fault("differs from an earlier record of its condition and interval"))
        except BadInput as refusal:
            raise BadInput(*(Fault(f"record {number}: {fault}") for fault in refusal.faults)) from None
    return [kinds.get("minimum_total") or kinds["ten_minute"] for kinds in found.values()]


def _row(score: Any) -> Record:
    try:
        condition, location = str(score.get("CapacityScarcityConditionType", "")).lower(), score["Location"]
        name = str(location["$"] if isinstance(location, dict) else location)
        given = {ours: score[theirs] for ours, theirs in _FIGURES.items()} | {
            "interval_start": score["TradingInterval"]
        }
        stated_ratio = float(score.get("BalancingRatio", "nan"))
    except (AttributeError, KeyError, TypeError, ValueError):
        needs = ", ".join(["TradingInterval", "Location", *_FIGURES.values()])
        raise BadInput(Fault(f"needs {needs}: {quote(json.dumps(score))}")) from None
    is_of_system = "zon" not in condition and (condition or name.upper().startswith(("NEPOOL", "SYSTEM", "ISO")))
    is_ten_minute = ("ten" in condition or "10" in condition) and "total" not in condition
    row = clean_record(
        SCARCITY,
        given
        | {"zone": SYSTEM_ZONE if is_of_system else zone_name(name)}
        | {"kind": "ten_minute" if is_ten_minute else "minimum_total"},
    )
    if row["load_mw"] is None or not row["total_cso_mw"]:
        raise BadInput(Fault("has no Load, or no CapacitySupplyObligation"))
    ratio = (row["load_mw"] + row["reserve_requirement_mw"]) / row["total_cso_mw"]
    if abs(ratio - stated_ratio) > RATIO_TOLERANCE:
        raise BadInput(Fault(f"has a BalancingRatio of {stated_ratio:g}, and its figures give {ratio:.4f}"))
    return row
