import os
import signal
from pathlib import Path

import pytest

from mric.files.swap import replacing_files

NAMES = ["a.csv", "b.csv", "deep/c.csv"]


def write(folder, text, names=NAMES):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*.*") if path.is_file() and ".writing-" not in str(path))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def swap(folder):
    with replacing_files(folder, lambda: [folder / "stale.html"]) as scratch:
        write(scratch, "new")


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, "old", [*NAMES, "stale.html"])
    return tmp_path


def before_each_move(monkeypatch, act):
    moves, move = iter(range(100)), Path.replace

    def replace(self, target):
        act(next(moves))
        return move(self, target)

    monkeypatch.setattr(Path, "replace", replace)


def test_old_and_new_files_never_lie_side_by_side(folder, monkeypatch):
    seen = []
    before_each_move(monkeypatch, lambda _: seen.append(set(contents(folder).values())))

    swap(folder)

    assert seen == [{"old"}] * 4 + [set()] + [{"new"}] * 2
    assert contents(folder) == dict.fromkeys(NAMES, "new")


@pytest.mark.parametrize("failing", range(7))
def test_a_move_that_fails_puts_every_old_file_back(folder, monkeypatch, failing):
    def fail(number):
        if number == failing:
            raise PermissionError("it is open in a spreadsheet")

    before = contents(folder)
    before_each_move(monkeypatch, fail)

    with pytest.raises(PermissionError):
        swap(folder)

    assert contents(folder) == before


def test_ctrl_c_waits_until_the_new_files_are_all_in_place(folder, monkeypatch):
    before_each_move(monkeypatch, lambda number: number == 5 and os.kill(os.getpid(), signal.SIGINT))

    with pytest.raises(KeyboardInterrupt):
        swap(folder)

    assert contents(folder) == dict.fromkeys(NAMES, "new")
