"""This module says what each resource brings to the market, and who may see the totals of that."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, replace

from mric.common.calendar import PEAK_KINDS
from mric.common.disclosure import Part, narrowest, open_to
from mric.common.notes import Note
from mric.common.notes.market import PASSIVE_LEFT_OUT


@dataclass(frozen=True)
class Capacity:
    """This is a resource as the table `accreditation` publishes it, so that anyone can check a payment against that."""

    kind: str
    zone: str
    participant_id: str | None
    mcap_mw: float | None
    mric_mw: float | None
    sellable_mw: float | None
    minimum_mw: float
    fuel: str | None = None  # if a limit on that would hold it back
    firm_mw: float = 0.0

    @property
    def for_sale_mw(self) -> float:
        """Returns its sellable MW, or nothing if it is too small. Resource Qualification Process, slide 11."""
        return self.sellable_mw if self.sellable_mw and self.sellable_mw >= self.minimum_mw else 0.0


def without(whole: Capacity, parts: Collection[Capacity]) -> Capacity:
    """Returns what is left of a unit that stands for many resources, once some of them sell for themselves."""

    def left_mw(name: str) -> float | None:
        whole_mw: float | None = getattr(whole, name)
        return whole_mw and max(whole_mw - sum(getattr(part, name) or 0.0 for part in parts), 0.0)

    return replace(whole, mcap_mw=left_mw("mcap_mw"), mric_mw=left_mw("mric_mw"), sellable_mw=left_mw("sellable_mw"))


def sellable_per_mric(capacities: Iterable[Capacity]) -> float:
    """Returns `what these resources may sell / their MRIC`, which is 1 outside the transition."""
    sellers = [(one.for_sale_mw, one.mric_mw or 0.0) for one in capacities if one.for_sale_mw]
    mric_mw = sum(mw for _, mw in sellers)
    return sum(mw for mw, _ in sellers) / mric_mw if mric_mw > 0 else 1.0


def passive_mric_mw(capacities: Iterable[Capacity]) -> tuple[float, list[Note]]:
    """Returns the summed MRIC of the passive resources that may sell, with a note if any has no MRIC."""
    passive = [capacity for capacity in capacities if capacity.kind in PEAK_KINDS]
    undefined = sum(capacity.mric_mw is None for capacity in passive)
    mric_mw = sum((capacity.mric_mw or 0.0 for capacity in passive if capacity.for_sale_mw), 0.0)
    return mric_mw, [PASSIVE_LEFT_OUT(count=undefined)] if undefined else []


Pool = Iterable[tuple[Capacity, float | None]]  # some resources, each with its size in a total


def readers(pools: Iterable[Pool], zones: Collection[Collection[str]] = ()) -> str:
    """Returns who may see each pool's total, and its total in each of these capacity zones.

    Totals can be taken from one another. So all are closed if they would leave a few participants alone in any part
    that the zones' boundaries cut out.
    """
    parts = defaultdict[Hashable, list[Part]](list)
    for number, pool in enumerate(pools):
        for capacity, size in pool:
            place = tuple(capacity.zone in members for members in zones)
            parts[number, place].append((capacity.participant_id, size))
    return narrowest(map(open_to, parts.values()))


def base_case_pool(capacities: Iterable[Capacity]) -> Pool:
    return [(capacity, capacity.mcap_mw) for capacity in capacities if capacity.kind not in PEAK_KINDS]


def passive_pool(capacities: Iterable[Capacity]) -> Pool:
    return [(one, one.mric_mw) for one in capacities if one.kind in PEAK_KINDS and one.for_sale_mw]
