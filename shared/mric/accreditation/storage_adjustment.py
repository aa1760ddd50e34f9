"""A store cannot charge another in the simulation, so the ISO adds to its rMRI afterwards.

The source is "Updates to Energy Limited and Storage Resource Accreditation", slides 4 to 10.
"""

from collections.abc import Mapping, Sequence

from mric.adequacy.fleet import is_store, limit_mw
from mric.adequacy.model import SeasonOutcome, UnitModel
from mric.common.estimates import Estimate


def long_store_rmri(outcome: SeasonOutcome) -> Estimate | None:
    """Returns the rMRI of a small 1,000-hour store that never fails, or None without an MRI hour.

    As the longest it is the first to give, and it never runs out. So it misses only the hours of constrained charging.
    """
    return outcome.charging_share and Estimate.exact(1) - outcome.charging_share


def adjustment_mw(mric_mw: Estimate, eford: float, long_rmri: Estimate) -> Estimate:
    """Returns `MRIC / (1 − EFORd) × (1 − m) / m`, where m is the long store's rMRI. Slide 8."""
    return (mric_mw.over(long_rmri) - mric_mw) * (1 / (1 - eford))


def adjustments_mw(
    outcome: SeasonOutcome,
    units: Sequence[UnitModel],
    efords: Mapping[str, float],
    facility_limits_mw: Mapping[str, float],
) -> dict[str, Estimate]:
    """Returns each store's adjustment, cut so that no MRIC passes a unit's power or its facility's limit (ours)."""
    long_rmri = long_store_rmri(outcome)
    if long_rmri is None:
        return {}
    mrics_mw = {unit.unit_id: outcome.units[unit.unit_id].mric_mw or Estimate.exact(0) for unit in units}
    stores = {unit.unit_id: unit for unit in units if is_store(unit) and efords[unit.unit_id] < 1}
    found = {name: adjustment_mw(mrics_mw[name], efords[name], long_rmri) for name in stores}
    limits = [([name], limit_mw(unit)) for name, unit in stores.items()]
    for name, most_mw in facility_limits_mw.items():
        limits.append(([unit.unit_id for unit in units if unit.shared_limit_id == name], most_mw))
    for members, most_mw in limits:
        room_mw = max(most_mw - sum(mrics_mw[member].value for member in members), 0.0)
        wanted_mw = sum(found[member].value for member in members if member in found)
        if wanted_mw > room_mw:
            found |= {member: found[member] * (room_mw / wanted_mw) for member in members if member in found}
    return found
