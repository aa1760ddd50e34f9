"""A copy of the library with some edits, which stands for a later release."""

import os
import shutil
from pathlib import Path

import mric


def edited_library(folder, *edits):
    """Returns a PYTHONPATH that has the copy first. An edit is a file of the library, a text and what replaces it."""
    shutil.copytree(Path(mric.__file__).parent, folder / "mric")
    for name, old, new in edits:
        text = (folder / "mric" / name).read_text()
        assert old in text
        (folder / "mric" / name).write_text(text.replace(old, new))
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
