"""This library accredits capacity by its marginal reliability impact.

    results = mric.load("example").accredit()
    results["accreditation"]  # a DataFrame

The names in `__all__` are the API, which docs/guides/python.md describes. The modules beneath may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mric.api.case import Case, load
    from mric.api.importing import import_files
    from mric.api.obligation import Obligation
    from mric.api.planning import build_out, plot_build_out
    from mric.api.plots import plot_mri_hours, plot_mric, plot_obligation, plot_payments, plot_waterfall
    from mric.api.portfolio import Prospect, Values
    from mric.api.results import Accreditation, Advice, Explanation, Settlement, Sweep, WhatIf
    from mric.common.faults import BadInput, Fault

# No name here may be a submodule's, since importing that would replace it. So verbs such as accredit are methods.
__all__ = [
    "Accreditation",
    "Advice",
    "BadInput",
    "Case",
    "Explanation",
    "Fault",
    "Obligation",
    "Prospect",
    "Settlement",
    "Sweep",
    "Values",
    "WhatIf",
    "build_out",
    "import_files",
    "load",
    "plot_build_out",
    "plot_mri_hours",
    "plot_mric",
    "plot_obligation",
    "plot_payments",
    "plot_waterfall",
]

# Every command and service imports this package, so pandas and numba must wait until a name is used.
_MODULES = ("common.faults", "api.results", "api.case", "api.plots", "api.planning", "api.importing")

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for this function's

    def __getattr__(name: str) -> object:
        for module in _MODULES if name in __all__ else ():
            if found := getattr(import_module(f"mric.{module}"), name, None):
                return found
        raise AttributeError(f"module 'mric' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
