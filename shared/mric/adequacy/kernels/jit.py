"""These decorators compile a function to run without the GIL, and keep its machine code on disk.

A kernel can be called from Python. A subroutine is compiled only for other compiled code, which is much quicker to do:
called from Python, it is a plain function. A lean one allocates nothing, and so need not count the references to its
arrays, which takes slow atomic steps. An inlined one is lean, and is compiled into its callers.
"""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_NO_CACHE = "The engine must be compiled anew on every run. Set NUMBA_CACHE_DIR to a folder that can be written."


@cache
def _source_digest(folder: Path) -> str:
    """Returns a digest of the engine's kernels, and of those in a folder that builds on them."""
    sources = sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _load_without_the_compiler(disk: Any, signature: Any, context: Any) -> Any:
    """Loads machine code as numba does, but without first importing all that it could compile, which is slow."""
    rtsys.initialize(context)
    with disk._guard_against_spurious_io_errors():
        return disk._load_overload(signature, context)


def _compile(function: Function, *, is_kernel: bool, is_lean: bool, is_inlined: bool = False) -> Function:
    # numba checks only a function's own file, so it would serve stale code after an edit to a kernel called from
    # another. It names its cache files after the function, so that name carries a digest of this whole folder.
    function.__qualname__ += f"_{_source_digest(Path(function.__code__.co_filename).parent)}"
    options = {"no_cpython_wrapper": not is_kernel, "_nrt": not is_lean, "forceinline": is_inlined}
    njit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        compiled = njit(cache=True)(function)
        compiled._cache.load_overload = partial(_load_without_the_compiler, compiled._cache)
    except RuntimeError:  # numba found no folder that it can write to
        warnings.warn(_NO_CACHE, stacklevel=1)
        compiled = njit(cache=False)(function)
    # Left alone, numba compiles a function again, with all that it calls, for each constant that is passed to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    if is_kernel:
        return cast(Function, compiled)
    # Python must never call `compiled`, which would crash. numba finds it by this type, which refers to it weakly.
    vars(function).update(_numba_type_=numba.typeof(compiled), compiled=compiled)
    return function


def kernel(function: Function) -> Function:
    return _compile(function, is_kernel=True, is_lean=False)


def lean_kernel(function: Function) -> Function:
    return _compile(function, is_kernel=True, is_lean=True)


def subroutine(function: Function) -> Function:
    return _compile(function, is_kernel=False, is_lean=False)


def lean_subroutine(function: Function) -> Function:
    return _compile(function, is_kernel=False, is_lean=True)


def inlined(function: Function) -> Function:
    return _compile(function, is_kernel=False, is_lean=True, is_inlined=True)
