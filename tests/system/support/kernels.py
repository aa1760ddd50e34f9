"""Lends this checkout's compiled engine to another copy of the same code, which would take a minute to compile it.

numba uses a cached function only if the source, its own version and the processor are the same, so a copy that
differs still compiles.
"""

import shutil
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

import mric
from mric.adequacy.kernels.supply import working_space

LIBRARY = Path(mric.__file__).parent


def lend_kernels(cache_folder, library=LIBRARY):
    """Fills the NUMBA_CACHE_DIR of a process that imports the package in `library`."""
    source = library / Path(working_space.py_func.__code__.co_filename).relative_to(LIBRARY)
    lent = cache_folder / UserProvidedCacheLocator.get_suitable_cache_subpath(str(source))
    shutil.copytree(working_space.stats.cache_path, lent, ignore=shutil.ignore_patterns("*.pyc", "*.tmp*"))
