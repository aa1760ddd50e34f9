"""A folder source takes each file of a folder once, when it is whole, and again if its content changes."""

import asyncio
import hashlib
import logging
import math
import re
import tempfile
import time
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import fsspec

from mric.common.faults import counted
from mric.tables.catalog import INPUT_TABLES
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.connect.config import BadKey
from mric_services.connect.connector import Connector, Surroundings, listed
from mric_services.connect.files import Batch, named_table, own_table, read_as_table
from mric_services.connect.importing import read_published
from mric_services.connect.sections import FolderSource
from mric_services.connect.stores import SSH, Listed, Store
from mric_services.kafka import topics
from mric_services.operator.connectors import SetAside

FILES = "file/"
# A text file whose last line has no end may have been cut within a number, so it must rest so many times as long.
UNENDED_PATIENCE = 4
LONGEST_OPEN_S = 240  # a logger never closes its file, and may add to it every five minutes
MOST_LISTING_SHARE = 0.1  # of its time
LONGEST_PAUSE_S = 30
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".jsonl", ".ndjson")
_NOT_DATA = re.compile(
    r"(\.(te?mp|part|partial|filepart|crdownload|download|uploading|inprogress|swp|lock|bak|done|ok|md|md5|sha256)"
    r"|[.-](te?mp|part)\.\w+|\.te?mp[.-]?\w*|~)$|^(readme|thumbs\.db|desktop\.ini)",
    re.IGNORECASE,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Taken:
    """This is the journal's entry for a file."""

    stamp: str
    modified: float | str
    digest: str
    rows_digest: str | None = None
    set_aside: SetAside | None = None


@dataclass
class _Waiting:
    stamp: str
    first_seen_s: float
    whole_at_s: float  # unless it changes again
    has_waited_for_end: bool = False


def _order(file: Listed) -> tuple[object, ...]:
    """Returns a key that puts the older file first, and of two as old, part2 before part10."""
    natural = re.sub("[0-9]+", lambda digits: digits[0].zfill(20), file.name)
    return isinstance(file.modified, str), file.modified, natural


class Folder(Connector[FolderSource]):
    has_backlog = True

    def __init__(self, section: FolderSource, label: str, surroundings: Surroundings) -> None:
        super().__init__(section, label, surroundings)
        self._taken, self._waiting = dict[str, Taken](), dict[str, _Waiting]()
        self._first_listed_s = math.inf
        self._tried = set[str]()  # a file that was set aside is tried once in each run, which may have a better mapping

    @classmethod
    def check(cls, section: FolderSource) -> None:
        protocol = fsspec.utils.get_protocol(section.url)
        if re.search(r"::(?![^\[]*\])", section.url) and re.search(rf"(^|::)({'|'.join(SSH)})://", section.url):
            raise BadKey("url", "SFTP cannot be chained, since its host key would go unchecked")
        try:
            fsspec.get_filesystem_class(protocol)
        except (ValueError, ImportError) as error:
            raise BadKey("url", f"{protocol} cannot be read: {error}") from None

    def set_aside(self) -> tuple[int, Iterable[SetAside]]:
        found = [each.set_aside for each in self._taken.values() if each.set_aside]
        return len(found), found

    async def work(self) -> None:
        self._taken = self.journal.under(FILES, Taken)
        store, every_s = await asyncio.to_thread(Store, self.section), self.section.every_s
        try:
            while True:
                began_s = time.monotonic()
                files = await asyncio.to_thread(store.listing)
                listing_s = time.monotonic() - began_s
                await self.take_whole_files(store, files)
                await self.succeeded()
                await asyncio.sleep(max(every_s, min(listing_s / MOST_LISTING_SHARE, LONGEST_PAUSE_S)))
        finally:
            store.close()

    async def take_whole_files(self, store: Store, files: dict[str, Listed]) -> None:
        now_s = time.monotonic()
        new = self._new_files(files, now_s)
        rested = [file for file in new if 0 <= now_s - self._waiting[file.name].whole_at_s < LONGEST_OPEN_S]
        still_open = set[str]() if self.section.marker else await asyncio.to_thread(store.being_written, rested)
        for file in self._whole_files(new, files, still_open, now_s):
            if not await self._take(store, file, files):
                break
        self._first_listed_s = min(self._first_listed_s, now_s)
        self.has_backlog = any(each.first_seen_s == self._first_listed_s for each in self._waiting.values())
        if gone := [name for name, each in self._taken.items() if each.set_aside and name not in files]:
            await self._note(dict.fromkeys(gone))

    def _is_new(self, file: Listed) -> bool:
        name, section, taken = PurePosixPath(file.name).name, self.section, self._taken.get(file.name)
        if _NOT_DATA.search(name) or (section.marker and name.endswith(section.marker)):
            return False
        is_wanted = any(fnmatchcase(each.lower(), section.pattern.lower()) for each in (name, file.name))
        is_retried = taken is not None and taken.set_aside is not None and file.name not in self._tried
        return is_wanted and (taken is None or taken.stamp != file.stamp or is_retried)

    def _new_files(self, files: dict[str, Listed], now_s: float) -> list[Listed]:
        """Returns the files that are yet to be taken, in order, and notes since when each has rested."""
        new = sorted(filter(self._is_new, files.values()), key=_order)
        self._waiting = {file.name: self._waiting.get(file.name) or _Waiting("", now_s, now_s) for file in new}
        for file in new:
            if (waiting := self._waiting[file.name]).stamp != file.stamp:
                self._waiting[file.name] = _Waiting(file.stamp, waiting.first_seen_s, now_s + self.section.settle_s)
        return new

    def _whole_files(
        self, new: list[Listed], files: dict[str, Listed], still_open: set[str], now_s: float
    ) -> Iterator[Listed]:
        """Yields the files to take. One that is not yet whole holds back later ones, but not for long."""
        section = self.section
        for file in new:
            waiting, marker = self._waiting[file.name], files.get(file.name + (section.marker or ""))
            is_marked = marker and _order(marker)[:2] >= _order(file)[:2]
            if is_marked and now_s >= waiting.whole_at_s and file.name not in still_open:
                yield file
            elif now_s < waiting.first_seen_s + (UNENDED_PATIENCE + 2) * section.settle_s + 2 * section.every_s:
                return

    async def _take(self, store: Store, file: Listed, present: Container[str]) -> bool:
        """Takes a file or sets it aside, and returns False if it proves not to be whole."""
        with tempfile.TemporaryDirectory() as scratch:
            copy = Path(scratch, PurePosixPath(file.name).name)
            try:
                if not await asyncio.to_thread(store.fetch, file, copy) or self._may_be_cut(file, copy):
                    return False
            except PermissionError as refusal:
                await self._refuse(file, Taken("", file.modified, ""), refusal)  # it is tried until it can be read
                return True
            entry = Taken(file.stamp, file.modified, await asyncio.to_thread(_digest, copy))
            # To take a file again that was only touched, renamed or archived would undo any later corrections.
            if (before := self._taken.get(file.name)) and before.digest == entry.digest and not before.set_aside:
                await self._note({file.name: replace(entry, rows_digest=before.rows_digest)})
                return True
            try:
                batch = await self._read(copy, file.name)
            except (Unavailable, BadSettings, StartOver, OSError):
                raise
            except Exception as refusal:  # even a fault of ours would recur, and hold up every later file
                await self._refuse(file, entry, refusal)
                return True
        entry = replace(entry, rows_digest=batch.digest())
        if self._was_moved(file.name, entry, present):
            await self._note({file.name: entry})
            return True
        await self._note({file.name: entry}, batch)
        log.info("The source %s took %s from %s", self.label, counted(batch.rows, "row"), self.shown(file.name))
        if batch.warnings:
            log.warning("%s: %s", self.shown(file.name), self.shown(listed(batch.warnings)))
        return True

    def _was_moved(self, name: str, entry: Taken, present: Container[str]) -> bool:
        """Returns whether a file that was taken has been renamed, or copied with its time to another folder."""
        return any(
            other not in present or PurePosixPath(other).name == PurePosixPath(name).name
            for other, taken in self._taken.items()
            if taken.rows_digest == entry.rows_digest and taken.modified == entry.modified
        )

    def _may_be_cut(self, file: Listed, copy: Path) -> bool:
        waiting = self._waiting[file.name]
        if waiting.has_waited_for_end or self.section.marker or (file.size and copy.suffix.lower() not in _TEXT):
            return False
        with copy.open("rb") as stream:
            stream.seek(max(file.size - 2, 0))
            if stream.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                return False
        waiting.has_waited_for_end = True
        waiting.whole_at_s += (UNENDED_PATIENCE - 1) * self.section.settle_s
        return True

    async def _read(self, copy: Path, name: str) -> Batch:
        section, options = self.section, self.section.import_options
        table = INPUT_TABLES[section.table] if section.table else None
        if table is None and "import_options" not in section.model_fields_set:
            table = await asyncio.to_thread(own_table, copy, name)
            # Offers with a misspelt header must not pass for a meter's export.
            options = replace(options, table=(named.name,)) if (named := named_table(name)) else options
        if table is None:
            return await read_published(self.settings, copy, options)
        return await asyncio.to_thread(read_as_table, copy, table, section.columns)

    async def _refuse(self, file: Listed, entry: Taken, refusal: Exception) -> None:
        self._tried.add(file.name)
        before = self._taken.get(file.name)
        if not (before and before.set_aside and before.set_aside.reason == self.reason(refusal)):
            await self._note({file.name: replace(entry, set_aside=self.put_aside(file.name, refusal))})
        elif before.stamp != entry.stamp:
            await self._note({file.name: replace(entry, set_aside=before.set_aside)})

    async def _note(self, entries: dict[str, Taken | None], batch: Batch | None = None) -> None:
        batch, asides = batch or Batch(), {name: each.set_aside if each else None for name, each in entries.items()}
        before = {name: self._taken[name].set_aside for name in entries if name in self._taken}
        reports = [self.report(name, aside) for name, aside in asides.items() if aside != before.get(name)]
        notes = {FILES + name: entry for name, entry in entries.items()}
        await self.save(notes, batch.messages | {topics.REJECTED: reports}, batch.rows)
        for name, entry in entries.items():
            if entry is None:
                del self._taken[name]
            else:
                self._taken[name] = entry


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
