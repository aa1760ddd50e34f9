"""These are the arguments and options that several commands share, and the reading of the case that they name."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mric.common.faults import BadInput
from mric.common.progress import Progress

if TYPE_CHECKING:
    from mric.files.case import Case

RESULTS = Path("results")
PATIENCE_S = 120
SIMULATION = "Simulation"  # a panel of the help


def _simulation(text: str, **details: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=SIMULATION, **details)


CaseFolder = Annotated[Path, typer.Argument(metavar="CASE", help="A folder with study.toml and tables, or a workbook.")]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="As the API gives it.")]
ForPrograms = Annotated[bool, typer.Option("--json", help="For programs.")]
OneSeason = Annotated[Literal["summer", "winter"] | None, typer.Option(help="Only this season.")]
Patience = Annotated[
    float, typer.Option(metavar="SECONDS", min=1, help="Give up when the system has not moved for this long.")
]
Samples = Annotated[int | None, _simulation("How many samples of the outages to take.", min=1)]
Seed = Annotated[int | None, _simulation("Picks the draws.")]
Precision = Annotated[
    float | None, _simulation("Take more samples until no rMRI has a larger standard error.", metavar="SE")
]
Workers = Annotated[int | None, _simulation("Threads to simulate on. Results do not change.", min=1)]
Scheduler = Annotated[
    str | None, _simulation("A Dask scheduler to simulate on. Results do not change.", metavar="ADDRESS")
]


@dataclass(frozen=True)
class Run:
    """These options belong to every command that simulates a case and writes its results."""

    case: CaseFolder
    out: OutFolder = RESULTS
    samples: Samples = None
    seed: Seed = None
    precision: Precision = None
    workers: Workers = None
    scheduler: Scheduler = None

    @property
    def settings(self) -> dict[str, object]:
        return {"samples": self.samples, "seed": self.seed, "precision": self.precision}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass, such as `Run`, in place of its fields. Typer has no such groups of its own."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, each in own.items()
        for parameter in (inspect.signature(groups[name]).parameters.values() if name in groups else [each])
    ]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def read_with_settings(folder: Path, settings: Mapping[str, object], progress: Progress) -> "Case":
    """Returns a case whose study has the settings that were given as options. None leaves a setting as it is."""
    from mric.files.case import read_case
    from mric.files.formats import spare_pandas

    spare_pandas()
    case = read_case(folder, progress=progress)
    assert case.study is not None
    return replace(case, study=case.study.with_settings(settings, "options"))


@contextmanager
def with_warnings(case: "Case") -> Iterator[None]:
    """Adds the warnings from reading to a refusal, which they often explain, as where a file matches no table."""
    try:
        yield
    except BadInput as refusal:
        raise BadInput(*case.faults, *map(case.locate, refusal.faults)) from None
