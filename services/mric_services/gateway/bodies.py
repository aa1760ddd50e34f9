"""This module reads a request's rows, file or study, under the same checks as a case's files."""

import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from fastapi import HTTPException, Request

from mric.common.faults import BadInput, Fault, FaultLog, quote
from mric.files.formats import SUFFIXES, UNREADABLE, csv_chunks, file_chunks, suffix_by_content, table_suffix
from mric.files.grids import Chunk, Sheet
from mric.files.headers import match_headers
from mric.files.limits import unpacks_beyond
from mric.files.reader import read_into
from mric.files.records import Record, clean_record, decode_json
from mric.files.rows import new_rows, origin_at, records_of
from mric.study import STUDY_FILE, Study, parse_study, read_study
from mric.tables.schema import InputTable, SeriesTable
from mric_services.kafka.clients import Message
from mric_services.kafka.inputs import messages_of
from mric_services.operator.receipts import SentTable, sent_table

LARGEST_REQUEST_BYTES = 32 << 20
LARGEST_SETTINGS_BYTES = 1 << 20
MOST_RECORDS = 50_000  # in a participant's request
LARGEST_UNPACKED_BYTES = 256 << 20
MOST_SHEET_CELLS = 5_000_000


@dataclass(frozen=True)
class Checked:
    """This holds a request's rows of one table once they have passed the checks."""

    records: list[Record]
    messages: list[Message]
    warnings: list[Fault]
    sent: SentTable

    def located(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        """Yields faults whose `row` is a record's position, with the sheet and row that the record came from."""
        origins = list(self.sent.origins())
        for fault in faults:
            file, row = origins[fault.row or 0].place_of(0)
            yield replace(fault, file=file, row=row)


async def read_body(request: Request, largest_bytes: int = LARGEST_REQUEST_BYTES) -> bytes:
    too_large = HTTPException(413, f"This request may have {largest_bytes >> 20} MiB; split it, or use `mric send`")
    if int(request.headers.get("content-length", 0)) > largest_bytes:
        raise too_large
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > largest_bytes:
            raise too_large
    return bytes(body)


def check_study(body: bytes, media_type: str) -> Study:
    if "toml" not in media_type:
        return parse_study(decode_json(body))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, STUDY_FILE).write_bytes(body)
        return read_study(Path(scratch, STUDY_FILE))


class RowChecks:
    """These checks read one request. They stop past `most_records`, or once `check_is_wanted` raises."""

    def __init__(self, most_records: int | None = None, check_is_wanted: Callable[[], None] = lambda: None) -> None:
        self._most_records, self._check_is_wanted, self.records = most_records, check_is_wanted, 0

    def body(self, table: InputTable, body: bytes, media_type: str) -> Checked:
        """Raises BadInput with every bad row and column. A JSON row counts from 1; in CSV the header is row 1."""
        log = FaultLog(None)
        if "json" in media_type or ("csv" not in media_type and body.lstrip()[:1] in (b"[", b"{")):
            return self.json(table, _json_rows(body))
        return self._chunks(table, csv_chunks(body, log.add), log)

    def json(self, table: InputTable, given: Sequence[tuple[int, object]]) -> Checked:
        self._count(len(given))
        log, records, unknown = FaultLog(None), [], set[str]()
        for number, each in given:
            self._check_is_wanted()
            try:
                row = decode_json(each) if isinstance(each, bytes) else each
                records.append(clean_record(table, row))
            except BadInput as refusal:
                log.add_all(replace(fault, row=number) for fault in refusal.faults)
            else:
                assert isinstance(row, dict)
                unknown.update(match_headers(table, tuple(row)).unknown)
        log.add_all(table.ignored_column(name, table.columns) for name in sorted(unknown))
        messages = _messages(table, records, log.faults)
        origins = [origin_at((None, number), None) for number, _ in given]
        sent = SentTable(len(records), len(records), lambda: messages, lambda: origins)
        return Checked(records, messages, log.faults, sent)

    def file(self, table: InputTable, content: bytes, filename: str | None) -> Checked:
        """Checks an uploaded file. A small file can unpack to a huge one, so it is sized before it is read."""
        sniffed = suffix_by_content(content)
        suffix = table_suffix(filename) if filename else ".csv" if sniffed in (None, ".xls") else sniffed
        if suffix is None:
            raise BadInput(Fault(f"{quote(filename)} must end in one of {', '.join(SUFFIXES)}", column="filename"))
        log = FaultLog(filename)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, table.name + suffix)
            path.write_bytes(content)
            if _is_too_large(path):
                sizes = f"{LARGEST_UNPACKED_BYTES >> 20} MiB, and a sheet may span {MOST_SHEET_CELLS:,} cells"
                raise HTTPException(413, f"A file may unpack to {sizes}; split it, or use `mric send`")
            try:
                return self._chunks(table, file_chunks(path, table.name, log.add), log)
            except BadInput as refusal:
                named = (replace(fault, message=fault.message.replace(f"{scratch}/", "")) for fault in refusal.faults)
                raise BadInput(*named) from None

    def _chunks(self, table: InputTable, chunks: Iterable[Chunk | Sheet], log: FaultLog) -> Checked:
        rows, records = new_rows(table), []
        read_into(rows, self._counted(table, chunks), log)
        for record, _ in records_of(rows):
            self._count(isinstance(table, SeriesTable))
            records.append(record)
        messages = _messages(table, records, faults := [*log.faults, *rows.conflicts()])
        return Checked(records, messages, faults, sent_table(rows, len(records), lambda: messages))

    def _counted(self, table: InputTable, chunks: Iterable[Chunk | Sheet]) -> Iterator[Chunk | Sheet]:
        """Yields the chunks. Each row of a keyed table is a record, and so counts before it is read."""
        try:
            for chunk in chunks:
                count = len(chunk) if isinstance(chunk, Chunk) else sum(1 for _ in chunk.rows()) - 1
                self._count(0 if isinstance(table, SeriesTable) else count)
                yield chunk
        finally:
            if isinstance(chunks, Generator):
                chunks.close()

    def _count(self, records: int) -> None:
        self._check_is_wanted()
        self.records += records
        if self._most_records and self.records > self._most_records:
            what = "a row is one, and so are a day's consecutive reads of one asset"
            raise HTTPException(413, f"A participant's request may have {self._most_records:,} records: {what}")


def _is_too_large(path: Path) -> bool:
    with suppress(*UNREADABLE):  # the reader says what is wrong with a broken file
        return unpacks_beyond(path, LARGEST_UNPACKED_BYTES, MOST_SHEET_CELLS)
    return False


def _messages(table: InputTable, records: list[Record], faults: list[Fault]) -> list[Message]:
    if any(fault.is_error for fault in faults):
        raise BadInput(*faults)
    return list(messages_of(table, records))


def _json_rows(body: bytes) -> list[tuple[int, object]]:
    try:
        whole = decode_json(body)
    except BadInput:
        if body.lstrip().startswith(b"["):
            raise
        return [(number, line) for number, line in enumerate(body.splitlines(), start=1) if line.strip()]
    return list(enumerate(whole if isinstance(whole, list) else [whole], start=1))
