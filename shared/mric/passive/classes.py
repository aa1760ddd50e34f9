"""EE and DG share these rules: a class's shape gives its rMRI, and a resource is the sum of its classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mric.adequacy.model import MriHours
from mric.common.arrays import Floats, Ints, look_up
from mric.common.credit import Credit, summed_credit
from mric.common.disclosure import ALL
from mric.common.estimates import Estimate
from mric.common.notes import (
    MIXED_RESOURCE,
    NO_CLASS_PROFILE,
    NO_DG_QC,
    NOT_YET_SIMULATED,
    PARTIAL_MRIC,
    PARTIAL_QC,
    Note,
)
from mric.registry.membership import DG_CLASSES
from mric.tables.registry import Resource


@dataclass(frozen=True)
class ClassShape:
    """A shape is a class's output in each of a season's study hours, as a share of its MCap."""

    hours: Ints
    shares: Floats | None  # None if it is undefined, and the notes then say why
    notes: list[Note] = field(default_factory=list)
    max_ratios: dict[str, float] = field(default_factory=dict)  # EE's, for each kind of peak hours that has one
    with_own: dict[str, "ClassShape"] = field(default_factory=dict)  # as for `DgTotals`

    def at(self, hours: Ints) -> Floats:
        """Returns its share in these hours, or NaN where it has none."""
        return np.full(len(hours), np.nan) if self.shares is None else look_up(self.hours, self.shares, hours)


@dataclass(frozen=True)
class ClassCredit:
    """This is a class's rMRI in one season, with what its resources need to take their part."""

    is_listed: bool  # whether the market has anything of this class
    rmri: Estimate | None
    notes: list[Note]  # why there is no rMRI
    simulation_id: str | None = None
    mcap_mw: float | None = None
    dcap_mw: float | None = None
    max_ratios: dict[str, float] = field(default_factory=dict)
    no_ratio_notes: dict[str, Note] = field(default_factory=dict)
    open_to: str = ALL
    with_own: dict[str, "ClassCredit"] = field(default_factory=dict)  # as for `DgTotals`
    labels: list[Note] = field(default_factory=list)  # notes that are no reason for a missing rMRI
    region_ratio: float | None = None  # as for `DgTotals`

    def of_participant(self, participant_id: str | None) -> "ClassCredit":
        return self.with_own.get(participant_id or "", self)


def class_rmri(shape: ClassShape, mri: MriHours | None) -> tuple[Estimate | None, list[Note]]:
    """Returns a class's rMRI, `Σ weight × share ÷ Σ weight` over the MRI hours, or None and the class's reasons.

    Passive demand memo, step 4 of sections 3.1.1 and 3.1.2. Appendix B shows that a proxy resource gives the same.
    """
    if shape.shares is None or mri is None:
        return None, shape.notes
    shares = shape.at(mri.hours)
    return (None, [NOT_YET_SIMULATED]) if np.isnan(shares).any() else (mri.mean(shares), [])


@dataclass(frozen=True)
class DgHolding:
    """This is the capability of one DG asset, or of all a resource's assets of one technology."""

    mcap_mw: float
    dcap_mw: float
    notes: list[Note]


@dataclass(frozen=True)
class Holdings:
    """This is what a passive resource has in one season."""

    drv_mw: dict[str, float]  # by EE class
    dg: dict[str, DgHolding]  # by technology
    qc_mw: float | None
    notes: list[Note]


def qualified_capacity_mw(drv_mw: float, peak_means_mw: Sequence[float | None]) -> tuple[float | None, list[Note]]:
    """Returns today's measure for a resource that submitted none: `Σ DRV + Σ mean DG output in peak hours` (ours).

    Each DG asset's mean is over the look-back's latest season, and is None if it has no read in those hours.
    """
    known_mw = [mean_mw for mean_mw in peak_means_mw if mean_mw is not None]
    if peak_means_mw and not known_mw:
        return None, [NO_DG_QC]
    unread = len(peak_means_mw) - len(known_mw)
    return drv_mw + sum(known_mw), [PARTIAL_QC(count=unread)] if unread else []


def resource_holdings(
    resource: Resource | None,
    season: str,
    drv_mw: dict[str, float],
    dg: dict[str, DgHolding],
    peak_means_mw: Sequence[Mapping[str, float]],
    meter_notes: Sequence[Note] = (),
) -> Holdings:
    """Returns what a resource has, given each DG asset's mean output in each kind of peak hours.

    The passive demand memo's section 1 forbids EE and DG in one resource. One with both gets only a note (ours).
    """
    qc_mw, notes = resource.submitted_qc_mw(season) if resource else None, list[Note]()
    if resource and qc_mw is None:
        own_means_mw = [by_kind.get(resource.kind) for by_kind in peak_means_mw]
        qc_mw, notes = qualified_capacity_mw(sum(drv_mw.values(), 0.0), own_means_mw)
    mixed = [MIXED_RESOURCE] if drv_mw and dg else []
    return Holdings(dict(sorted(drv_mw.items())), dg, qc_mw, [*mixed, *notes, *meter_notes])


def resource_credit(by_class: Mapping[str, Credit], notes: list[Note]) -> Credit:
    """Returns the sum of a resource's classes. Passive demand memo, step 7 of sections 3.1.1 and 3.1.2.

    A DG technology without a profile yet counts as zero, so that one new asset does not blank what others earn (ours).
    """
    parts = dict(by_class)
    if any(part.mcap_mw and part.expected_mw for part in parts.values()):
        for name, part in by_class.items():
            if name in DG_CLASSES and part.mcap_mw and any(note.name == NO_CLASS_PROFILE for note in part.notes):
                parts[name] = replace(part, expected_mw=Estimate.exact(0), notes=[*part.notes, PARTIAL_MRIC])
    return summed_credit(parts, notes)
