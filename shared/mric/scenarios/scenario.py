"""A file of scenarios has a TOML section for each, which says how it differs from the case."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from mric.common.faults import BadInput, Fault, quote, suggest
from mric.study import read_toml
from mric.study.section import Section

BASE = "base"  # the case as it stands, which every sweep includes

# A name becomes a folder: on any system it must be one, inside the results, and no other scenario's or table's.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+%-]{0,63}")
_UNUSABLE = re.compile(r".*\.(csv)?|(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)
_NAME_RULE = "use up to 64 letters, digits and . _ + % -, beginning with a letter or a digit"

Factor = Annotated[float, Field(ge=0)]


class Scale(Section):
    """A scale multiplies `columns` by a factor, in the rows that `where` picks."""

    table: str
    by: Factor
    where: dict[str, Any] = Field(default_factory=dict)
    columns: list[str] | None = Field(None, min_length=1)


class Scenario(Section):
    """A scenario holds what differs from the case. The parts apply in this order."""

    description: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    clear: list[str] = Field(default_factory=list)
    tables: str | None = Field(None, min_length=1)
    changes: dict[str, list[dict[str, Any]]] = Field(default_factory=dict)
    scale_load: Factor | None = None
    scale_classes: dict[str, Factor] = Field(default_factory=dict)
    scale: list[Scale] = Field(default_factory=list)


def place_of(path: Path, name: str) -> str:
    return f"{path.name}, scenario {quote(name)}"


def read_scenarios(path: Path) -> tuple[dict[str, Scenario], list[Fault]]:
    """Returns the sound scenarios, in the file's order, and the errors of the others."""
    sections = read_toml(path, str(path))
    if not sections:
        raise BadInput(Fault("has no scenario; begin each with its name, such as [high-load]", file=path.name))
    scenarios, errors, taken = {}, [], {BASE: "the unchanged case"}
    for name, section in sections.items():
        reasons = list(_name_faults(name, taken))
        taken.setdefault(name.lower(), f"scenario {quote(name)}")
        try:
            scenario = Scenario.model_validate(section)
        except ValidationError as error:
            reasons += map(_explain, error.errors())
        else:
            if not reasons:
                scenarios[name] = scenario
        errors += [Fault(reason, file=place_of(path, name)) for reason in reasons]
    return scenarios, errors


def _name_faults(name: str, taken: Mapping[str, str]) -> Iterator[str]:
    if not _NAME.fullmatch(name):
        yield f"cannot name a folder; {_NAME_RULE}"
    elif _UNUSABLE.fullmatch(name):
        yield "cannot name a folder: it ends in a dot or in .csv, or Windows keeps it for a device"
    elif name.lower() in taken:
        yield f"would share its folder with {taken[name.lower()]}"


def _explain(problem: Mapping[str, Any]) -> str:
    place = problem["loc"]
    name = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if not place:
        return "must be a section that begins with the scenario's name, such as [high-load]"
    if problem["type"] == "missing":
        return f"{name} is required"
    if problem["type"] == "extra_forbidden":
        known = list((Scale if len(place) > 1 else Scenario).model_fields)
        if place[-1][:1].isdigit():
            return f'{quote(name)} is not a part of a scenario; a name with a dot needs quotes, as in ["lole-0.1"]'
        return f"{quote(name)} is not one of {', '.join(known)}{suggest(place[-1], known)}"
    return f"{name} = {quote(problem['input'])}: {problem['msg']}"
