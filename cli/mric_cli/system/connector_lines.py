"""This module words the state of each source, sink and alert for `mric status`."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

MOST_SET_ASIDE = 5
UNITS = ((86_400, "days"), (3600, "h"), (60, "min"))


def _ago(at: datetime) -> str:
    seconds = max((datetime.now(UTC) - at).total_seconds(), 0)
    size, unit = next((pair for pair in UNITS if seconds >= 2 * pair[0]), (1, "s"))
    return f"{seconds / size:,.0f} {unit} ago"


def connector_lines(connectors: list[dict[str, Any]]) -> Iterator[tuple[str, object]]:
    for each in connectors:
        facts = [
            each["state"] + (f" ({each['why']})" if each["why"] else ""),
            each["last_success_at"] and f"last success {_ago(each['last_success_at'])}",
            each["last_data_at"] and f"{each['rows']:,} {'events' if each['role'] == 'alert' else 'rows'}",
        ]
        yield each["role"].title(), f"{each['name']}: {', '.join(filter(None, facts))}"
        if each["last_fault"] and each["last_fault"] not in (each["why"] or ""):
            yield "", f"Last fault, {_ago(each['last_fault_at'])}: {each['last_fault']}"
        shown = each["set_aside"][:MOST_SET_ASIDE]
        yield from (("", f"Set aside {aside['item']}: {aside['reason']}") for aside in shown)
        yield "", (more := each["set_aside_count"] - len(shown)) and f"and {more:,} more set aside"
