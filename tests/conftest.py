"""Holds the fixtures that many subjects use, and shares the tests out among pytest-xdist's workers."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

TESTS = Path(__file__).parent
# The tests in each of these packages share one running system. They are the longest groups, so they begin first.
SHARING_A_SYSTEM = ("system/gateway/", "system/local/", "system/services/")

# Maven runs for seconds here, so Java's optimising compiler would cost more than it saves.
os.environ.setdefault("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
# The tests start hundreds of processes, and OpenBLAS would start idle, spinning threads in each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def group_of(item):
    """Returns the name of the tests that run on one worker with this one: its file, or its system's package."""
    path = item.path.relative_to(TESTS).as_posix()
    return next(filter(path.startswith, SHARING_A_SYSTEM), path)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Puts the slow groups first, so that the quick ones fill the gaps at the end."""
    items.sort(key=lambda item: (group_of(item) not in SHARING_A_SYSTEM, not group_of(item).startswith("system/")))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))


@pytest.fixture
def no_settings(monkeypatch):
    """Keeps the developer's own settings, and so their own servers, out of a test."""
    for name in list(os.environ):
        if (name.startswith("MRIC_") and name != "MRIC_CACHE") or name.endswith("_NUM_THREADS"):
            monkeypatch.delenv(name)


@pytest.fixture
def mric(monkeypatch, capsys):
    """Runs the command in this process, where a traceback would be an exception."""
    import pandas  # noqa: F401  # or a command would tell Arrow that this process has no use for it

    from mric_cli.main import main

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["mric", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=end.value.code, out=out, err=err)

    return command


@pytest.fixture(scope="session")
def paper(tmp_path_factory):
    """The case of the MRI paper's 25 units."""
    from mric.synthetic.paper import write_paper_case

    folder = tmp_path_factory.mktemp("paper")
    write_paper_case(folder)
    return folder
