"""This module turns a planner's names, such as `offshore_wind` or `storage_4h`, into changes to a case's fleet."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints, runs
from mric.common.calendar import ON_PEAK, SEASONS
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.files.headers import plain_name
from mric.graph.step import StepContext
from mric.passive.steps import ee_shape
from mric.registry.forecast_steps import region_pv_shares
from mric.registry.hour_steps import study_hours
from mric.registry.membership import EE_CLASSES, UNIT_PREFIX, own_class
from mric.tables.accreditation import PROFILES, Unit
from mric.tables.registry import BUILT_IN_PREFIX

NEW = "new/"  # begins the class of each unit that a build-out adds
BATTERY_EFFICIENCY = 0.85
MOST_MW = 1e6
ROOFTOP_SOLAR = "rooftop_solar"

_ROOFTOP_NAMES = (ROOFTOP_SOLAR, "btm_pv", "dg_pv")
_STORAGE = re.compile(r"(?i)(?:storage|battery)[-_ ]?([0-9]{1,4}(?:\.[0-9]+)?)h")
_SIZE = re.compile(r"(?i)\s*(.*?)\s*(?:([mg])w)?\s*")


def parse_sizes(text: str) -> tuple[str, list[float]]:
    """Returns the name and the MW in text such as `solar=0,500,2GW`. The text may be only a name."""
    name, has_sizes, written = text.partition("=")
    if re.search(r"[1-9][0-9]{0,2},000(?![0-9])|(?<![0-9.])[1-9],[0-9]{3}(?![0-9])", written):
        raise BadInput(Fault(f"{quote(text)} has a comma in a number; commas separate sizes, so write 2000 or 2GW"))
    try:
        found = [_SIZE.fullmatch(each) for each in written.split(",") if has_sizes]
        return name.strip(), [float(each[1]) * (1000 if each[2] in ("g", "G") else 1) for each in found if each]
    except ValueError:
        raise BadInput(Fault(f"{quote(text)} is not a name with its sizes in MW, such as solar=0,1000,2000")) from None


def checked_sizes_mw(name: str, sizes_mw: Sequence[object]) -> list[float]:
    try:
        numbers = [float(size) for size in sizes_mw]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        numbers = []
    if not numbers or not all(math.isfinite(mw) and abs(mw) <= MOST_MW for mw in numbers):
        raise BadInput(Fault(f"{quote(name)} needs sizes of up to {MOST_MW:,.0f} MW, such as solar=0,1000,2000"))
    return numbers


@dataclass(frozen=True)
class Addition:
    """An addition is a new unit, or else more of a class of units that the case has."""

    name: str
    valued_as: str  # its class in the results
    unit_of_1_mw: dict[str, Any] = field(default_factory=dict)
    profile_rows: list[dict[str, Any]] = field(default_factory=list)
    class_mw: float = 0.0

    @property
    def is_new(self) -> bool:
        return self.valued_as.startswith(NEW)

    def unit(self, size_mw: float) -> dict[str, Any]:
        sizes = {name: size * size_mw for name, size in self.unit_of_1_mw.items() if name.endswith(("_mw", "_mwh"))}
        return self.unit_of_1_mw | sizes | {"unit_id": NEW + self.name, "class": NEW + self.name}


def find_addition(context: StepContext, written: str) -> Addition:
    """Returns what a name stands for in a case, whatever its letter case. Raises BadInput if it stands for nothing."""
    if found := _STORAGE.fullmatch(written):
        store = {"kind": "storage", "energy_mwh": float(found[1]), "efficiency": BATTERY_EFFICIENCY}
        return _new(f"storage_{float(found[1]):g}h", store)
    name = plain_name(written.removeprefix(UNIT_PREFIX))
    if name == "perfect":
        return _new(name, {"kind": "perfect"})
    if name in _ROOFTOP_NAMES:
        return _rooftop_solar(context)
    # The case's own profile comes before a built-in one of the same name.
    listed = sorted((each for (each,) in context.series_ids(PROFILES)), key=lambda each: BUILT_IN_PREFIX not in each)
    profiles = {plain_name(each.removeprefix(BUILT_IN_PREFIX)): each for each in listed}
    if name in profiles and not written.startswith(UNIT_PREFIX):
        return _new(name, {"kind": "intermittent", "profile_id": profiles[name]})
    units = context.all_rows(Unit)
    if members := [unit for unit in units if plain_name(own_class(unit)) == name]:
        own = own_class(members[0])
        return Addition(own, UNIT_PREFIX + own, class_mw=sum(u.capacity_mw for u in members if own_class(u) == own))
    if efficiency := next((each for each in EE_CLASSES if name in (plain_name(each), plain_name(each[3:]))), None):
        return _efficiency(context, efficiency)
    known = ["storage_4h", "perfect", ROOFTOP_SOLAR, *sorted(profiles), *sorted({*map(own_class, units)})]
    hint = suggest(written, [*known, *EE_CLASSES])
    raise BadInput(Fault(f"{quote(written)} is not an efficiency class, nor one of {', '.join(known)}{hint}"))


def _new(name: str, unit: dict[str, Any]) -> Addition:
    return Addition(name, NEW + name, {"capacity_mw": 1.0, **unit})


def _efficiency(context: StepContext, name: str) -> Addition:
    """Returns efficiency as a unit with its class's shape, of which one MW is saved in On-Peak Hours, before losses."""
    shapes = {season: shape for season, shape in context.value(ee_shape, name).items() if ON_PEAK in shape.max_ratios}
    if not shapes:
        raise BadInput(
            Fault(f"{quote(name)} has no shape here: {context.value(ee_shape, name)[SEASONS[0]].notes[0].text}")
        )
    summer_mw, winter_mw = (
        shapes[season].max_ratios[ON_PEAK] * context.study().loss_factor if season in shapes else 0.0
        for season in SEASONS
    )

    rows = [
        row
        for each in shapes.values()
        if each.shares is not None
        for row in _profile_rows(name, each.hours, each.shares)
    ]
    unit = {"kind": "intermittent", "profile_id": NEW + name, "capacity_mw": summer_mw, "winter_capacity_mw": winter_mw}
    return Addition(name, name, unit, rows)


def _rooftop_solar(context: StepContext) -> Addition:
    rows: list[dict[str, Any]] = []
    for study in context.by_season(study_hours).values():
        if np.isnan(shares := region_pv_shares(context, study.hours)).any():
            raise BadInput(Fault(f"{ROOFTOP_SOLAR} needs btm_pv in every hour of study_load"))
        rows += _profile_rows(ROOFTOP_SOLAR, study.hours, shares)
    unit = _new(ROOFTOP_SOLAR, {"kind": "intermittent", "profile_id": NEW + ROOFTOP_SOLAR})
    return replace(unit, profile_rows=rows)


def _profile_rows(name: str, hours: Ints, shares: Floats) -> Iterator[dict[str, Any]]:
    for run in runs(hours) if len(hours) else ():
        start, values = clock.iso_hour(hours[run][0]), shares[run].clip(min=0).tolist()
        yield {"profile_id": NEW + name, "interval_start": start, PROFILES.values[0].name: values}
