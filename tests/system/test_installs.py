"""mric as a user gets it: built, installed into a new environment, and run far from the checkout.

The wheel is installed at the pinned versions, which are the lower bounds. The git URL gets the newest that the bounds
allow.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from uv import find_uv_bin

from tests.support.cases import write_case
from tests.support.servers import installed_kafka, installed_redis, unavailable
from tests.support.shared_cases import read_csv
from tests.system.support.kernels import lend_kernels
from tests.system.support.system import COMMAND_TIMEOUT_S, System, assert_same_tables, clean_environment

ROOT = Path(__file__).parents[2]
PACKAGED = ("shared/", "services/", "cli/", "infra/mric_infra/")
STATIC = "services/mric_services/dashboard/static/"


def run(*command, folder, **variables):
    """Runs a command as from a new shell: nothing leads Python to the checkout, and it may keep its bytecode."""
    environment = {
        name: v for name, v in clean_environment().items() if not name.startswith(("PYTHON", "GIT_DIR", "GIT_INDEX"))
    }
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=COMMAND_TIMEOUT_S,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def files():
    """Returns the project's files as they now are, committed or not."""
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        unavailable("the project is not in a git checkout")
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", folder=ROOT).split("\0")
    return [name for name in listed if (ROOT / name).is_file()]


def copy(names, folder):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


@pytest.fixture(scope="module")
def wheel(files, tmp_path_factory):
    """It is built from only the files that the image is built from."""
    admitted = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    context = copy(
        [name for name in files if any(map(Path(name).is_relative_to, admitted))], tmp_path_factory.mktemp("c")
    )
    run(find_uv_bin(), "build", "--wheel", "--python", sys.executable, folder=context)
    (built,) = (context / "dist").glob("*.whl")
    return built


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(files, wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}

    assert held == {name.partition("/")[2] for name in files if name.startswith(PACKAGED)}
    assert {Path(name).suffix for name in held} == {
        *(".py", ".typed", ".lua", ".txt", ".properties", ".json"),
        *(".html", ".css", ".js", ".svg"),
    }


def test_the_sdist_can_build_the_wheel_and_the_image_and_holds_nothing_stray(files, tmp_path):
    strays = [".env", "example/study.toml", "results/assets.csv", "shared/mric/__pycache__/kernel.nbi"]
    copy(files, tmp_path)
    for stray in strays:
        (tmp_path / stray).parent.mkdir(exist_ok=True)
        (tmp_path / stray).touch()

    run(find_uv_bin(), "build", "--sdist", "--python", sys.executable, folder=tmp_path)

    with tarfile.open(*(tmp_path / "dist").glob("*.tar.gz")) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    assert held - set(files) == {"PKG-INFO"}
    assert held >= {name for name in files if name.startswith((*PACKAGED, "infra/", "README", "pyproject", "constr"))}


def install(folder, *source):
    """Installs into a new environment, and returns a function that runs one of its programs in `folder`."""
    run(find_uv_bin(), "venv", "--python", sys.executable, "venv", folder=folder)
    run(find_uv_bin(), "pip", "install", "--python", "venv", *source, folder=folder)
    lend_kernels(folder / "numba", *(folder / "venv").glob("lib/*/site-packages/mric"))
    settings = {"MRIC_HOME": folder / "home", "NUMBA_CACHE_DIR": folder / "numba"}
    return lambda program, *arguments: run(folder / "venv" / "bin" / program, *arguments, folder=folder, **settings)


def test_the_wheel_installs_and_runs_at_the_lowest_versions(wheel, case, tmp_path):
    """Every other test runs the same code at these versions."""
    installed = install(tmp_path, wheel, "--constraint", ROOT / "constraints.txt")

    assert installed("mric", "--version") == f"mric {wheel.name.split('-')[1]}\n"
    installed("mric", "check", case)


@pytest.fixture(scope="module")
def demo(files, tmp_path_factory):
    """Installs from a git URL, and runs the demo, which starts a system."""
    installed_kafka(), installed_redis()
    folder = tmp_path_factory.mktemp("user")
    repository = copy(files, folder / "repository")
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "--all"], [*author, "commit", "--message", "As it is"]):
        run("git", *step, folder=repository, GIT_CONFIG_GLOBAL=os.devnull)
    installed, system = install(folder, f"git+{repository.as_uri()}"), System(folder / "home")

    assert json.loads(installed("mric", "doctor", "--json"))["ok"]
    # Before the services start, so that six processes do not each compile the same modules.
    installed("mric", "generate", "example")
    summary = installed("mric", "accredit", "example", "--out", "batch")
    try:
        printed = installed("python", "-m", "mric_cli.demo")
        system.connect()
        yield SimpleNamespace(folder=folder, installed=installed, system=system, summary=summary, printed=printed)
    finally:
        installed("mric", "down")


def test_the_demo_accredits_a_generated_case_as_the_batch_command_does_and_leaves_the_api_up(demo):
    system, exported = demo.system, read_csv(demo.folder / "results" / "accreditation.csv")

    assert_same_tables(demo.folder / "results", demo.folder / "batch")
    assert sum(float(row["mric_mw"]) for row in exported) > 0
    assert "ADCR-1" in demo.summary and "ADCR-1" in demo.printed
    assert f"{system.api.base_url.join('/')}#token={system.token}" in demo.printed
    assert {row["imbalance"] for row in system.rows("performance_pool")} == {0}
    assert len(system.rows("accreditation")) == len(exported)


def test_a_second_demo_replaces_the_first(demo, tmp_path):
    demo.installed("python", "-m", "mric_cli.demo", write_case(tmp_path, resources=["R,P,on_peak"]))

    assert {row["resource_id"] for row in read_csv(demo.folder / "results" / "accreditation.csv")} == {"R"}


def test_the_installed_gateway_serves_the_dashboard(demo, files):
    api = demo.system.api
    routes = {f"/static/{name.removeprefix(STATIC)}": name for name in files if name.startswith(STATIC)}
    for route, name in (routes | {"/": f"{STATIC}index.html", "/docs": f"{STATIC}reference.html"}).items():
        assert api.get(route).content == (ROOT / name).read_bytes(), route
    for name in ("catalog.json", "vendor/plotly.min.js", "vendor/swagger-ui-bundle.js", "vendor/swagger-ui.css"):
        assert len(api.get(f"/static/{name}").raise_for_status().content) > 10_000
