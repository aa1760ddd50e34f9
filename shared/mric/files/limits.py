"""A small file can unpack to a huge one, so each file is measured against these limits before it is read."""

import gzip
import re
import zipfile
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as parquet

from mric.common.faults import BadInput, Fault

MEGABYTE = 1 << 20
MOST_EXPANSION = 200  # real tables stay under 50
ALWAYS_ALLOWED_BYTES = 32 << 20
LARGEST_WORKBOOK_BYTES = 1 << 30
ALWAYS_ALLOWED_CELLS = 5_000_000
MOST_EMPTINESS = 20  # a sheet is read as a full rectangle, so one stray cell far from the others counts for all between
MOST_CELLS_A_BYTE = 200  # in Parquet, which stores a run of equal cells in a few bytes
# Files that are imported, and NREL's load profiles, are held in memory whole.
MOST_BYTES = 512 * MEGABYTE
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000

# It looks behind for the space, since a pattern that begins with a letter is found much faster.
_PLACE = re.compile(rb"""r(?<=\sr)\s*=\s*["']([A-Za-z]*)([0-9]{1,12})""")
_SHARED_CELL = re.compile(rb"""\st\s*=\s*["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>([0-9]{1,12})""")
_SHARED_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s>/]")
_USUAL_TEXT_BYTES = 200


def _most_bytes(packed_bytes: int) -> int:
    return max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * packed_bytes)


def check_expansion(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > _most_bytes(packed_bytes):
        message = f"unpacks to more than {MOST_EXPANSION} times its size, which is the limit"
        raise BadInput(Fault(f"{message}; if it is sound, save it as plain CSV"))


def too_large(what: str) -> BadInput:
    return BadInput(Fault(f"is too large: {what}; if it is genuine, split it into smaller files"))


def column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[:8][::-1]))


def _spanned_cells(xml: bytes) -> int:
    """Returns the number of cells in the rectangle from A1 to a sheet's furthest cells."""
    letters, height = set(), 0
    for place in _PLACE.finditer(xml):
        letters.add(place[1])
        height = max(height, int(place[2]))
    return height * max(map(column_number, letters), default=0)


def check_is_xlsx(path: Path) -> None:
    """Refuses other zipped spreadsheets, which expand in ways that are not measured."""
    with zipfile.ZipFile(path) as archive:
        names = {name.lower() for name in archive.namelist()}
    if "xl/workbook.xml" not in names or names & {"content.xml", "xl/workbook.bin"}:
        raise BadInput(Fault("is an archive, and not an xlsx workbook; unpack it, or save it as xlsx"))


def check_workbook(path: Path) -> None:
    packed_bytes = path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        check_expansion(unpacked_bytes, packed_bytes)
        if unpacked_bytes > LARGEST_WORKBOOK_BYTES:
            raise BadInput(Fault(f"unpacks to more than {LARGEST_WORKBOOK_BYTES >> 20:,} MiB; save it as CSV"))
        text_sizes = _shared_text_sizes(archive)
        for member in archive.infolist():
            xml = _member_bytes(archive, member)
            if b"<!DOCTYPE" in xml or b"<!ENTITY" in xml:
                raise BadInput(Fault(f"declares XML entities in {member.filename}, which no spreadsheet does"))
            if _spanned_cells(xml) > max(ALWAYS_ALLOWED_CELLS, MOST_EMPTINESS * xml.count(b"</")):
                raise BadInput(Fault("has a cell far from all the others; delete the empty rows and columns between"))
            if max(text_sizes, default=0) > _USUAL_TEXT_BYTES:  # a text is stored once, however many cells show it
                numbers = (int(cell[1]) for cell in _SHARED_CELL.finditer(xml))
                check_expansion(sum(text_sizes[at] for at in numbers if at < len(text_sizes)), packed_bytes)


def _member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpacks no more than the member's stated size. If that size is false, the checksum fails."""
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except (RuntimeError, NotImplementedError) as reason:  # a password, or an unknown way of packing
        raise BadInput(Fault(f"cannot be read as .xlsx: {reason}")) from None


def _shared_text_sizes(archive: zipfile.ZipFile) -> list[int]:
    members = [member for member in archive.infolist() if member.filename.lower().endswith("sharedstrings.xml")]
    return [
        len(text) for member in members[:1] for text in _SHARED_TEXT_START.split(_member_bytes(archive, member))[1:]
    ]


def _stored_bytes(facts: Any) -> int:
    return sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))


def _parquet_text_bytes(path: Path, most: int) -> int:
    """Returns the size of the text once it is written out for each row. The count stops when it passes `most`."""
    facts = parquet.read_metadata(path)
    texts = [column.path for column in facts.schema if column.physical_type == "BYTE_ARRAY"]
    size: int = facts.num_rows * sum(max(column.length, 0) for column in facts.schema)  # of texts of a fixed length
    groups = map(facts.row_group, range(facts.num_row_groups))
    parts = (group.column(at) for group in groups for at in range(facts.num_columns))
    # Arrow cannot read these as a dictionary, so they are written out, a few rows at a time.
    deltas = {part.path_in_schema for part in parts if any(name.endswith("BYTE_ARRAY") for name in part.encodings)}
    with parquet.ParquetFile(path, pre_buffer=False, read_dictionary=sorted(set(texts) - deltas)) as file:
        for batch in file.iter_batches(1 << 9 if deltas else 1 << 16, columns=texts) if texts else ():
            size += sum(map(_text_bytes, batch.columns))
            if size > most:
                break
    return size


def _text_bytes(column: Any) -> int:
    if pa.types.is_dictionary(column.type):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    if pa.types.is_struct(column.type):
        return sum(map(_text_bytes, column.flatten()))
    return _text_bytes(column.values) if pa.types.is_nested(column.type) else int(column.nbytes)


def check_parquet_file(path: Path) -> None:
    facts, packed_bytes = parquet.read_metadata(path), path.stat().st_size
    check_expansion(_stored_bytes(facts), packed_bytes)
    if facts.num_rows * facts.num_columns > max(ALWAYS_ALLOWED_CELLS, MOST_CELLS_A_BYTE * packed_bytes):
        raise BadInput(Fault(f"holds more than {MOST_CELLS_A_BYTE} cells for each of its bytes, which is the limit"))
    check_expansion(_parquet_text_bytes(path, _most_bytes(packed_bytes)), packed_bytes)


def unpacks_beyond(path: Path, most_bytes: int, most_sheet_cells: int) -> bool:
    """Returns whether a packed file is larger than this in memory. Parquet takes 8 bytes a cell, and its text."""
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            spans = (_spanned_cells(_member_bytes(archive, member)) for member in archive.infolist())
            return size > most_bytes or any(cells > most_sheet_cells for cells in spans)
    if path.suffix == ".parquet":
        facts = parquet.read_metadata(path)
        room: int = most_bytes - facts.num_rows * facts.num_columns * 8
        return room < 0 or _stored_bytes(facts) > most_bytes or _parquet_text_bytes(path, room) > room
    if path.suffix == ".gz":
        with gzip.open(path) as stream:
            return stream.seek(most_bytes + 1) > most_bytes
    return False
