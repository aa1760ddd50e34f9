"""An earlier commit's source, to be run beside the present one. It needs the project's git history."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "523775e"


def source_of(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "archive", "-o", folder / "then.tar", commit], cwd=ROOT, check=True)
    shutil.unpack_archive(folder / "then.tar", folder / "then", filter="data")
    return folder / "then"


def python_path(source: Path) -> str:
    return os.pathsep.join(str(source / name) for name in ("shared", "services", "infra", "cli"))
