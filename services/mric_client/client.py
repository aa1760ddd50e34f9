"""This module has the client, which sends cases and DataFrames to a running system and reads its results."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from time import monotonic, sleep
from typing import Any, Self
from urllib.parse import quote as percent_encoded

import msgspec
import pandas as pd

from mric.api.case import Case, changed_study, contents
from mric.api.frames import fault_frame, table_frame
from mric.api.obligation import Obligation, question_of
from mric.api.portfolio import Meters, Prospect, Values, reads_of
from mric.api.results import Advice, Change, Changes, Explanation, WhatIf
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.explain import model, values
from mric.explain.obligation import Obligations
from mric.explain.obligation_pages import write_page
from mric.files.frames import named_table, refuse_errors
from mric.files.rows import TableRows, places_of, records_of
from mric.scenarios import prospect, what_if
from mric.scenarios.edits import parse_edits
from mric.shares.prices import Prices
from mric.tables.catalog import RESULT_TABLES
from mric_client.connection import (
    ClientError,
    Connection,
    Event,
    Forbidden,
    RateLimited,
    StaleResults,
    Unavailable,
    encode,
    faults_of,
    follow,
)
from mric_infra import files, local

PAGE_ROWS = 50_000
POLL_S = 0.2
REQUEST_BYTES = 30 << 20
REQUEST_RECORDS = 50_000
MOST_WAITS = 3


@dataclass(frozen=True)
class Receipt:
    """A receipt counts the rows of each table that Kafka acknowledged. `warnings` has the columns of `Case.check`.

    The other fields are those of the gateway's receipt. Each is None if it was not known by the end of the wait.
    """

    rows: dict[str, int]
    warnings: pd.DataFrame
    outranked: int | None = None
    waiting: int | None = None
    moved: pd.DataFrame | None = None
    set_aside: list[str] | None = None
    left_out: int | None = None
    doubts: list[dict[str, Any]] | None = None


class Client:
    """A client uses a running system through its HTTP API. `timeout_s` is how long one answer may take."""

    def __init__(self, url: str, token: str, *, timeout_s: float = 300) -> None:
        self._connection = Connection(url, token, timeout_s)

    @classmethod
    def local(cls, home: Path | str | None = None, *, timeout_s: float = 300) -> Self:
        """Connects as the operator to the system that `mric up` started in `home`, which is MRIC_HOME by default."""
        folder = files.home() if home is None else Path(home).expanduser()
        system = local.describe(folder)
        # The port of a system that is down may be another program's by now, which must not get the token.
        if system is None or not system.is_up:
            raise Unavailable(f"No system is up in {folder}. Run `mric up`.")
        return cls(system.api, system.token, timeout_s=timeout_s)

    @property
    def url(self) -> str:
        return self._connection.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def send(
        self,
        case: Case | None = None,
        /,
        *,
        wait_for: str = "results",
        wait_s: float | None = None,
        **tables: pd.DataFrame,
    ) -> Receipt:
        """Adds a case's tables and study, or these DataFrames, to what the system holds.

        All rows are checked before any is sent. Beside a case, a keyword takes the place of its table. What fits in one
        request counts whole or not at all. `wait_for` is `nothing`, `rows` or `results`, and `wait_s` is the most
        to wait for that, in place of the gateway's usual time. Keep it under the client's `timeout_s`.
        """
        if not isinstance(case, Case | None):
            raise TypeError("send takes a Case, such as mric.load(folder), or tables by name, such as offers=frame")
        for name in tables:
            named_table(name)
        held = contents((case or Case()).replace(None, **tables))
        refuse_errors(held.faults)
        filled = {name: rows for name, rows in held.tables.items() if rows.count}
        self._require_right(list(filled), held.study is not None)
        faults, receipts, sent = list(held.faults), list[dict[str, Any]](), Counter[str]()
        for batch, is_last in _batches(filled):
            study = held.study.model_dump(mode="json") if held.study and is_last else None
            body, locate = encode({"tables": batch, "study": study}), partial(_located, filled, skipped=sent.copy())
            # Several requests each move the results, so no one receipt could tell how far.
            told = "rows" if wait_for == "results" and (receipts or not is_last) else wait_for
            params = {"wait_for": told} | ({} if wait_s is None else {"wait_s": str(wait_s)})
            try:
                request = partial(self._connection.ask, "POST", "/events", locate, content=body, params=params)
                receipts.append(_despite_rate_limit(request))
            except (ClientError, BadInput) as error:
                earlier = f"rows of {', '.join(sent)}" if sent else "nothing"
                error.add_note(f"Before this request, {earlier} had been sent. It is safe to send everything again.")
                raise
            faults += locate(faults_of(receipts[-1]["warnings"], is_error=False))
            sent.update({name: len(records) for name, records in batch.items()})
        counts = ([each[name] for each in receipts] for name in ("outranked", "waiting", "left_out"))
        outranked, waiting, left_out = (None if None in each else sum(each) for each in counts)
        moved = receipts[-1]["moved"]
        frame = None if moved is None else pd.DataFrame(moved, columns=[*what_if.Movement.__annotations__])
        rows = {name: table.count for name, table in filled.items()}
        set_aside, doubts = receipts[-1]["set_aside"], receipts[-1].get("doubts")
        return Receipt(rows, fault_frame(faults), outranked, waiting, frame, set_aside, left_out, doubts)

    def put_study(self, study: Mapping[str, Any] | None = None, **settings: Any) -> None:
        """Replaces the whole study: a setting that is left out takes its default. Only an operator may."""
        self._connection.ask("PUT", "/study", content=changed_study(None, study or {}, settings).model_dump_json())

    def study(self) -> dict[str, Any]:
        """Returns the settings that the services are working to."""
        return changed_study(None, self._connection.ask("GET", "/study")).model_dump()

    def status(self) -> dict[str, Any]:
        """Returns health and lag, as in `mric status --json`."""
        return dict(self._connection.ask("GET", "/status"))

    def wait(self, timeout_s: float = 600) -> None:
        """Returns when the results are those of all that was sent.

        Raises `BadInput` if the inputs leave no sound result, and `Unavailable` if the time runs out.
        """
        deadline, status = monotonic() + timeout_s, self.status()
        while not status["caught_up"]:
            if status["idle"] and status["problems"] and not status["cluster_away"]:
                raise BadInput(*map(Fault, status["problems"]))
            if monotonic() > deadline:
                raise Unavailable(f"{self.url} has not caught up in {timeout_s:g} s: {_why_behind(status)}")
            sleep(POLL_S)
            with suppress(Unavailable):  # a gateway may restart meanwhile
                status = self.status()

    def results(self, table: str, /, **filters: object) -> pd.DataFrame:
        """Returns the caller's rows of a result table. A keyword picks a key column's value, or any of a list."""
        if table not in RESULT_TABLES:
            raise KeyError(f"{quote(table)} is not a result table{suggest(str(table), RESULT_TABLES)}")
        # Checked here too, since the route has options whose names a filter must not take.
        refuse_errors(RESULT_TABLES[table].filter_faults(filters))
        wanted = {name: _texts(value) for name, value in filters.items()}
        rows, page = list[dict[str, Any]](), dict[str, Any]()
        # The route would take a filter without values for no filter.
        while all(wanted.values()) and page.get("next", True):
            paging = {"limit": PAGE_ROWS} | ({"cursor": page["next"]} if page else {})
            page = self._connection.ask("GET", f"/results/{table}", params=wanted | paging)
            rows += page["rows"]
        if problems := page.get("problems"):
            warnings.warn(f"Some rows may be the last sound ones: {problems[0]}", StaleResults, stacklevel=2)
        return table_frame(RESULT_TABLES[table], rows)

    def explain(self, resource_id: str) -> Explanation:
        """Explains why a resource or unit has its MRIC."""
        return Explanation(msgspec.convert(self._about(resource_id, "explanation"), model.Explanation))

    def advise(self, resource_id: str) -> Advice:
        """Returns what would raise a resource's MRIC the most."""
        return Advice(msgspec.convert(self._about(resource_id, "advice"), model.Advice))

    def what_if(self, *, resimulate: bool = False, **changes: Change) -> WhatIf:
        """Returns what some changed rows would give, as `Accreditation.what_if` does. Nothing is stored."""
        asked = Changes(changes)
        parse_edits(asked.records)  # the gateway's refusal would not name the table
        body = encode({"changes": asked.records, "resimulate": resimulate})
        found = self._connection.ask("POST", "/what-if", partial(_located, asked.tables), content=body)
        return WhatIf(msgspec.convert(found, what_if.WhatIf), asked.warnings)

    def value(self, price: float, *, winter_price: float | None = None, today_price: float | None = None) -> Values:
        """Returns what the caller's resources, assets and measures are worth, as `Accreditation.value` does."""
        given = {
            name: each for name, each in vars(Prices(price, winter_price, today_price)).items() if each is not None
        }
        return Values(msgspec.convert(self._connection.ask("GET", "/values", params=given), values.Values))

    def obligation(self, resource_id: str, **terms: float | None) -> Obligation:
        """Returns the recommended obligation, as `Accreditation.obligation` does."""
        return Obligation(msgspec.convert(self._about(resource_id, "obligation", **_given(terms)), Obligations))

    def write_one_page(self, path: Path | str, *resource_ids: str, **terms: float | None) -> None:
        """Writes one page for a finance chief, as `Accreditation.write_one_page` does."""
        asked = _given(terms) | {"resource_id": [*map(str, resource_ids)]}
        with self._connection.open("GET", "/one-page", params=asked) as response:
            write_page(Path(path), response.read().decode())

    def prospect(
        self,
        meters: Meters,
        *,
        reading: Mapping[str, Any] | None = None,
        changes: Mapping[str, Change] | None = None,
        **terms: Any,
    ) -> Prospect:
        """Returns what a new site would add. The terms and prices are those of `Accreditation.prospect`."""
        reads, assumed = reads_of(meters, reading)
        records = [record for name, own in reads.items() for record in prospect.as_records(name, own)]
        body = {"meter_reads": records, "changes": Changes(changes).records if changes else {}, **terms}
        found = self._connection.ask("POST", "/what-if/prospect", content=encode(body))
        return Prospect(msgspec.convert(found, prospect.Prospect), assumed)

    def stream(self, *tables: str) -> Generator[Event, None, None]:
        """Yields changes to these result tables, or to all, until the loop is left. It resumes after a break."""
        return follow(self._connection, tables)

    def _about(self, resource_id: str, topic: str, **parameters: Any) -> Any:
        # An id of dots alone would be read as a step up the path.
        segment = percent_encoded(str(resource_id), safe="").replace(".", "%2E")
        return self._connection.ask("GET", f"/resources/{segment}/{topic}", params=parameters)

    def _require_right(self, tables: list[str], has_study: bool) -> None:
        """Raises Forbidden before anything is sent, so that a case is not refused halfway."""
        caller = self._connection.ask("GET", "/me")
        if not caller["input_tables"]:
            raise Forbidden("Nothing was sent: this token may only read")
        barred = [name for name in tables if name not in caller["input_tables"]]
        barred += ["the study"] if has_study and caller["role"] != "operator" else []
        if barred:
            raise Forbidden(f"Nothing was sent: only an operator may send {', '.join(barred)}")


def _given(terms: Mapping[str, float | None]) -> dict[str, Any]:
    return {name: value for name, value in vars(question_of(terms)).items() if value is not None}


def _texts(value: Any) -> list[str]:
    return [str(each) for each in (value if pd.api.types.is_list_like(value) else [value])]


def _why_behind(status: dict[str, Any]) -> str:
    reasons = [*status["outages"], *(f"{name} is not running" for name in status["services_down"] or ())]
    reasons += status["problems"] if status["cluster_away"] else []
    left = f"{sum((status['lag'] or {}).values()):,} records to store, {status['marked'] or 0:,} values to recompute"
    return "; ".join(reasons) or ("it is rebuilding from Kafka" if status["rebuilding"] else left)


def _located(
    tables: Mapping[str, TableRows], faults: list[Fault], skipped: Mapping[str, int] | None = None
) -> list[Fault]:
    """Gives faults the caller's own files and rows. The gateway only counts a request's records from 1."""
    last = max((fault.row or 0 for fault in faults), default=0)
    firsts = {name: (skipped or {}).get(name, 0) for name in tables if any(fault.table == name for fault in faults)}
    found = {name: list(islice(places_of(tables[name]), first, first + last)) for name, first in firsts.items()}

    def place(fault: Fault) -> Fault:
        if not fault.row or fault.table not in found:
            return fault
        file, row = found[fault.table][fault.row - 1]
        return replace(fault, file=file, row=row)

    return [*map(place, faults)]


def _batches(tables: Mapping[str, TableRows]) -> Iterator[tuple[dict[str, list[msgspec.Raw]], bool]]:
    """Yields the records of each request by table, with whether it is the last."""
    batch, size, count = defaultdict[str, list[msgspec.Raw]](list), 0, 0
    for name, rows in tables.items():
        for record, _ in records_of(rows):
            if size >= REQUEST_BYTES or count >= REQUEST_RECORDS:
                yield batch, False
                batch, size, count = defaultdict(list), 0, 0
            batch[name].append(msgspec.Raw(encoded := encode(record)))
            size, count = size + len(encoded) + 1, count + 1
    yield batch, True


def _despite_rate_limit(request: partial[Any]) -> Any:
    """Waits for a rate limit to pass, since a long history that was sent anew would stop at the same place."""
    for _ in range(MOST_WAITS):
        try:
            return request()
        except RateLimited as limit:
            sleep(limit.retry_after_s)
    return request()
