"""These rules split a published figure into parts that add up to it, to the last decimal that is shown."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mric.common.arrays import Floats
from mric.common.notes import Note
from mric.common.notes.shares import ABOVE_MCAP, HELD_TO_MCAP, NOTHING_TO_SHARE, SHARED_BY_MCAP
from mric.shares.delivery import mean_at_risk_mw
from mric.tables.schema import DECIMALS

_ODD_MW = 2.5 * 10.0**-DECIMALS  # a share and its cap are each rounded, and so may be this far apart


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


def capped_mw(total_mw: float, rankings: Sequence[Sequence[float]], caps_mw: Floats) -> Floats:
    """Returns parts of a total, in proportion to the first list of weights, but with none above its cap.

    What those weights cannot place goes by the next list, and at last by the caps. If the caps together are too small,
    each part is above its own by the same proportion.
    """
    if total_mw >= (room_mw := float(caps_mw.sum())):
        scaled_mw: Floats = caps_mw * (total_mw / room_mw)
        return scaled_mw
    parts_mw: Floats = np.zeros(len(caps_mw))
    for weights in map(np.array, (*rankings, caps_mw)):
        while (is_open := (weights > 0) & (parts_mw < caps_mw)).any():
            wanted_mw = parts_mw + max(total_mw - parts_mw.sum(), 0) * weights * is_open / weights[is_open].sum()
            np.minimum(wanted_mw, caps_mw, out=parts_mw)
            if (wanted_mw <= caps_mw).all():
                return parts_mw
    return parts_mw


def asset_shares(
    component: str, mric_mw: float | None, members: Sequence[Member], risk: Floats | None, loss_factor: float
) -> dict[str, AssetShare]:
    """Shares a DRR's or a technology's MRIC among its assets, in proportion to their delivery in the hours at risk.

    If none of them delivers then, and there is still MRIC to share, it goes by what they could have given then, and
    failing that by MCap. So does what is left once each that delivers has its MCap, with losses, which is its most.
    `risk` is the share of the MRI hours at each time of day, or None if the season has none.
    """
    mcaps_mw, delivery_mw = [each.mcap_mw for each in members], list[float]()
    rankings = [mcaps_mw]
    if risk is not None:
        delivery_mw = [mean_at_risk_mw(each.delivery_mw, risk) for each in members]
        if mric_mw is not None:
            capability_mw = [mean_at_risk_mw(each.capability_mw, risk) for each in members]
            rankings = [delivery_mw, capability_mw, mcaps_mw]
    caps_mw = (np.array(mcaps_mw) * loss_factor).round(DECIMALS)
    shares_mw = uncapped_mw = apportion(mric_mw, next(filter(any, rankings), mcaps_mw))
    if mric_mw and caps_mw.any() and (np.array(uncapped_mw) > caps_mw).any():
        shares_mw = apportion(mric_mw, capped_mw(mric_mw, rankings, caps_mw).tolist())
    shares = {}
    for member, share_mw, own_mw, free_mw, cap_mw in zip_longest(members, shares_mw, delivery_mw, uncapped_mw, caps_mw):
        notes = [SHARED_BY_MCAP] if share_mw and not own_mw else []
        if share_mw is not None and share_mw > cap_mw + _ODD_MW:
            notes.append(ABOVE_MCAP)
        elif share_mw is not None and free_mw > cap_mw + _ODD_MW:
            notes.append(HELD_TO_MCAP)
        if share_mw is None and risk is not None:  # a season without MRI hours is no matter of the asset's
            notes = [NOTHING_TO_SHARE]
        shares[member.asset_id] = AssetShare(component, member.mcap_mw, own_mw, share_mw, notes)
    return shares
