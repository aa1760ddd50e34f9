"""A subject is what the methods value: a unit, an ADCR, a proxy or a group. These rules need no simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mric.adequacy.fleet import has_outages, has_shape, hourly_rates, is_store
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.common.arrays import Floats
from mric.common.estimates import Estimate
from mric.common.notes import (
    NO_MELCC,
    NO_MRI_HOURS,
    NO_STAND_IN,
    NO_UCAP,
    NOT_IN_BASE_CASE,
    REFERENCE_HAS_NO_MRIC,
    Note,
)

SubjectKey = tuple[str, str]  # its kind and its id


@dataclass(frozen=True)
class ComparedSubject:
    """A subject has units of the base case, an hourly output that no outage touches, or both."""

    size_mw: float  # its ICAP
    step_mw: float  # its perturbation
    units: tuple[UnitModel, ...] = ()
    output_mw: Floats | None = None  # by hour of the season
    is_in_base_case: bool = True  # a passive class's proxy is not, and so cannot be taken out of it
    members: Sequence[SubjectKey] = ()  # of a class or a group

    @property
    def is_perfect(self) -> bool:
        """Returns whether it gives the same in every hour of every draw."""
        varies = any(
            is_store(unit) or has_outages(unit) or has_shape(unit) or unit.shared_limit_id for unit in self.units
        )
        return self.output_mw is None and not varies


@dataclass(frozen=True)
class MethodValues:
    """These are a subject's average ELCC, marginal ELCC and MRIC, in MW of the reference. None is undefined."""

    aelcc_mw: Estimate | None = None
    melcc_mw: Estimate | None = None
    mric_mw: Estimate | None = None


class TooManyShortDays(ValueError):
    """The windows to replay would not fit in memory."""


def proxy_subject(size_mw: float, shares: Floats) -> ComparedSubject:
    """Returns a small resource with a passive class's hourly shape. Passive demand memo, appendix B."""
    return ComparedSubject(size_mw, size_mw, output_mw=size_mw * shares, is_in_base_case=False)


def group_subject(
    members: Sequence[SubjectKey], subjects: Mapping[SubjectKey, ComparedSubject], step_mw: float
) -> ComparedSubject:
    """Returns several subjects as one, whose size is the sum of theirs. MRI paper, section II.C, equation 28."""
    parts = [subjects[member] for member in members]
    outputs_mw = [part.output_mw for part in parts if part.output_mw is not None]
    return ComparedSubject(
        size_mw=sum(part.size_mw for part in parts),
        step_mw=step_mw,
        units=tuple(unit for part in parts for unit in part.units),
        output_mw=np.sum(outputs_mw, axis=0) if outputs_mw else None,
        members=members,
    )


def split_facilities(subject: ComparedSubject, system: SeasonSystem) -> set[str]:
    """Returns the facilities of which a subject has some units, and not all."""
    names, ids = {unit.shared_limit_id for unit in subject.units}, {unit.unit_id for unit in subject.units}
    others = (unit.shared_limit_id for unit in system.units if unit.unit_id not in ids) if any(names) else ()
    return {name for name in others if name and name in names}


def ucap_mw(subject: ComparedSubject, system: SeasonSystem) -> float | None:
    """Returns unforced capacity: the sum of `capacity × (1 − mean forced outage rate)`. MRI paper, section III.A.

    It is undefined for a demand resource, which has no outage rate.
    """
    if subject.output_mw is not None:
        return None
    return sum(unit.capacity_mw * (1 - float(hourly_rates(unit, system).mean())) for unit in subject.units)


def why_undefined(subject: ComparedSubject, values: MethodValues, lole_days: float) -> Iterator[Note]:
    """Yields the reason for each figure that the subject lacks."""
    if subject.output_mw is not None:
        yield NO_UCAP
    if not lole_days:
        yield NO_MRI_HOURS
        return
    if values.aelcc_mw is None:
        yield NO_STAND_IN if subject.is_in_base_case else NOT_IN_BASE_CASE
    if values.melcc_mw is None:
        yield NO_MELCC
    if values.mric_mw is None:
        yield REFERENCE_HAS_NO_MRIC
