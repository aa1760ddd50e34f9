"""When a file is whole. The clock is the test's, and so is the list that stands for Kafka."""

import asyncio
import json
import os
import shutil
from types import SimpleNamespace

import pytest

from mric_services.common.settings import Settings
from mric_services.connect import folder
from mric_services.connect.connector import Surroundings
from mric_services.connect.sections import FolderSource
from mric_services.connect.stores import Store

START = "drr_id,interval_start,max_reduction_mw\nD,2025-07-14 17:00,"


class Watched:
    def __init__(self, path, **keys):
        section = FolderSource(kind="folder", url=str(path), table="offers", **keys)
        self.path, self.now_s, self.store, self._taken = path, 0, Store(section), []
        self.source = folder.Folder(section, "", Surroundings(Settings(kafka="unused:1", redis="unused:1"), []))
        self.source.journal = self

    async def write(self, _, rows):
        self._taken += [json.loads(value)["max_reduction_mw"] for _, value in rows.get("mric.offers", ())]

    def put(self, name, text):
        (self.path / name).write_text(text)
        os.utime(self.path / name, (1e9 + self.now_s,) * 2)

    def after(self, seconds):
        """Lists the folder once a second, and returns the offers that were taken meanwhile."""
        self._taken = []
        for _ in range(seconds):
            asyncio.run(self.source.take_whole_files(self.store, self.store.listing()))
            self.now_s += 1
        return self._taken


@pytest.fixture
def watch(tmp_path, monkeypatch):
    def watch(**keys):
        watched = Watched(tmp_path, **keys)
        monkeypatch.setattr(folder, "time", SimpleNamespace(monotonic=lambda: watched.now_s))
        return watched

    return watch


def test_a_file_waits_while_it_grows_and_longer_if_it_ends_within_a_line(watch):
    watched = watch()
    for text in ("", START[:20], START + "1\n", START + "12"):
        watched.put("a.csv", text)
        assert watched.after(4) == []
    assert watched.after(15) == []
    watched.put("a.csv", START + "125\n")

    assert (watched.after(5), watched.after(1), watched.after(30)) == ([], [125], [])


def test_a_file_without_a_last_line_end_is_taken_before_later_ones(watch):
    watched = watch()
    watched.put("b.csv", START + "1")
    watched.after(1)
    watched.put("a.csv", START + "2\n")

    assert watched.after(25) == [1, 2]


def test_a_marker_must_follow_the_file_and_one_that_never_comes_holds_up_no_other(watch):
    watched = watch(marker=".ready")
    for name, text in (("a.csv", START + "1\n"), ("b.csv", START + "2"), ("b.csv.ready", "")):
        watched.put(name, text)
    assert watched.after(40) == [2]
    watched.put("b.csv", START + "3\n")
    assert watched.after(40) == []
    watched.put("b.csv.ready", "")

    assert watched.after(1) == [3]


def test_a_file_that_is_moved_undoes_no_correction_but_a_new_one_may(watch, tmp_path):
    watched = watch(pattern="*.CSV")
    for name, mw in (("1.csv", 1), ("2.csv", 2), ("3.csv", 1), ("4.csv", 4), ("5.txt", 5)):
        watched.put(name, f"{START}{mw}\n")
    assert watched.after(6) == [1, 2, 1, 4]
    (tmp_path / "old").mkdir()
    shutil.copy2(tmp_path / "1.csv", tmp_path / "old")
    (tmp_path / "2.csv").rename(tmp_path / "seen.csv")

    assert watched.after(10) == []


def test_a_file_that_its_writer_still_has_open_waits_however_whole_it_looks(watch, tmp_path):
    watched = watch()
    with (tmp_path / "a.csv").open("w", buffering=1) as stream:
        stream.write(START + "1\n")
        assert watched.after(40) == []
        stream.write("E,2025-07-14 17:00,2\n")

    assert watched.after(6) == [1, 2]


def test_a_file_that_is_never_closed_is_taken_in_the_end(watch, tmp_path):
    watched = watch()
    with (tmp_path / "a.csv").open("w", buffering=1) as stream:
        stream.write(START + "1\n")
        assert watched.after(6) == []
        watched.now_s += folder.LONGEST_OPEN_S

        assert watched.after(1) == [1]
