"""These rules split a published figure into parts that add up to it, to the last decimal that is shown."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mric.common.arrays import Floats
from mric.common.notes import Note
from mric.common.notes.shares import NOTHING_TO_SHARE, SHARED_BY_MCAP
from mric.shares.delivery import mean_at_risk_mw
from mric.tables.schema import DECIMALS


def apportion(total: float | None, weights: Sequence[float], decimals: int = DECIMALS) -> list[float | None]:
    """Returns parts of a total, in proportion to weights that are not negative.

    Rounding each part alone would not do, since thousands of like measures would all round the same way. So the last
    decimals go to the largest remainders, and then to the earlier. A weight of zero gets zero, even of an undefined
    total. If every weight is zero and the total is not, the parts are undefined.
    """
    sizes = np.array(weights, float)
    if total is None or not sizes.any():
        is_unshared = total is not None and total != 0
        return [None if size or is_unshared else 0.0 for size in weights]
    count = round(total * 10**decimals)
    quotas = count * sizes / sizes.sum()
    parts = np.floor(quotas)
    parts[np.lexsort((parts - quotas, sizes == 0))[: count - int(parts.sum())]] += 1
    shares: list[float | None] = (parts / 10**decimals).tolist()
    return shares


def component_mrics_mw(resource_mw: float | None, components_mw: Mapping[str, float | None]) -> dict[str, float | None]:
    """Returns the components' MRIC, with the last decimal moved where that makes them add up to their resource's."""
    known_mw = {name: mw for name, mw in components_mw.items() if mw is not None}
    if resource_mw is None or not known_mw:
        return dict(components_mw)
    weights = list(known_mw.values()) if any(known_mw.values()) else [1.0] * len(known_mw)
    return {**components_mw, **dict(zip(known_mw, apportion(resource_mw, weights), strict=True))}


class AssetShare(NamedTuple):
    component: str  # its DRR, or its technology's class
    mcap_mw: float
    delivery_mw: float | None  # in the hours at risk; None if the season has none
    mric_mw: float | None
    notes: list[Note]


class Member(NamedTuple):
    """A member is an asset of a DRR or of a technology. Its arrays are by time of day."""

    asset_id: str
    mcap_mw: float
    delivery_mw: Floats
    capability_mw: Floats  # its MCap, but for the times at which it could not give that


def asset_shares(
    component: str, mric_mw: float | None, members: Sequence[Member], risk: Floats | None
) -> dict[str, AssetShare]:
    """Shares a DRR's or a technology's MRIC among its assets, in proportion to their delivery in the hours at risk.

    If none of them delivers then, and there is still MRIC to share, it goes by what they could have given then, and
    failing that by MCap. `risk` is the share of the MRI hours at each time of day, or None if the season has none.
    """
    weights, delivery_mw = [each.mcap_mw for each in members], list[float]()
    if risk is not None:
        delivery_mw = [mean_at_risk_mw(each.delivery_mw, risk) for each in members]
        if mric_mw is not None:
            capability_mw = [mean_at_risk_mw(each.capability_mw, risk) for each in members]
            weights = next(filter(any, (delivery_mw, capability_mw)), weights)
    shares = {}
    for member, share_mw, own_mw in zip_longest(members, apportion(mric_mw, weights), delivery_mw):
        notes = [SHARED_BY_MCAP] if share_mw and not own_mw else []
        if share_mw is None and risk is not None:  # a season without MRI hours is no matter of the asset's
            notes = [NOTHING_TO_SHARE]
        shares[member.asset_id] = AssetShare(component, member.mcap_mw, own_mw, share_mw, notes)
    return shares
