"""When the engine is compiled, and when it is not."""

import os
import shutil
import subprocess
import sys

from mric.adequacy.kernels import jit
from tests.adequacy.systems import run, utility


def python(code, **more):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True, **more).stdout


def test_the_steps_import_without_numba_or_scipy():
    assert python("import sys, mric.pipeline; print({'numba', 'scipy'} & set(sys.modules))") == "set()\n"


def test_a_second_process_compiles_nothing(pytestconfig):
    run(utility(), 2, target=1), run(utility(70), 2, target=0.05)
    code = """
from numba.core import event
from tests.adequacy.systems import run, utility
with event.install_recorder("numba:compile") as compiled:
    run(utility(), 2, target=1), run(utility(70), 2, target=0.05)
print(len(compiled.buffer))
"""

    assert python(code, cwd=pytestconfig.rootpath) == "0\n"


def test_an_edit_reaches_a_cached_kernel_that_calls_it_from_another_file(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "outer.py").write_text("from inner import *\n@kernel\ndef outer(): return inner()\n")

    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(f"from jit import *\n@subroutine\ndef inner(): return {value}\n")
        assert python("import outer; print(outer.outer())", cwd=tmp_path).strip() == value


def test_a_subroutine_is_compiled_once_for_all_constants_and_is_a_plain_function_to_python(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "sums.py").write_text(
        "from jit import *\n@inlined\ndef twice(n): return 2 * n\n@kernel\ndef total(n): return twice(1) + twice(n)\n"
    )
    code = "from sums import *; print(total(3), twice(4), len(twice.compiled.signatures))"

    assert python(code, cwd=tmp_path) == "8 8 1\n"


def test_without_a_cache_folder_the_kernels_still_run_and_say_so_once(pytestconfig):
    code = """
import sys
sys.stderr = sys.stdout
from mric.adequacy.kernels.supply import working_space
from mric.adequacy.simulate import prepare
from tests.adequacy.systems import system
print(working_space(prepare(system([1] * 25), 1, 1).season)[1].margin_mw.size)
"""
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}

    printed = python(code, env=os.environ | nowhere, cwd=pytestconfig.rootpath)

    assert printed.count("Set NUMBA_CACHE_DIR") == 1
    assert printed.endswith("25\n")
