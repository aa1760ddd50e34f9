"""These rules give the system's and each zone's demand for capacity, in native MW and in MRIC.

They follow section II.B of the MRI paper: adequacy is simulated as all of the base case's supply grows or shrinks in
proportion, and each scale is a point on the curve.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from mric.adequacy.model import SeasonOutcome, SeasonSystem
from mric.common.arrays import Floats
from mric.common.calendar import PEAK_KINDS
from mric.common.disclosure import ALL
from mric.common.estimates import Estimate
from mric.common.losses import with_losses
from mric.common.notes import NO_MRI_HOURS, Note
from mric.common.notes.market import CLOSING_POINT, MEETS_CAP, NO_SUPPLY
from mric.market.capacity import Capacity, passive_mric_mw, sellable_per_mric
from mric.market.prices import Pricing, monthly_price
from mric.tables.registry import ADCR
from mric.tables.schema import SYSTEM_ZONE
from mric.zonal.network import ExtraMriCurve

# Where the curve is simulated (ours), in lengths over which EUE falls by a factor of e. The points are closest where
# prices lie between the cap and a tenth of Net CONE.
E_FOLDINGS = (-2.0, -1.0, -0.6, -0.3, 0.3, 0.6, 1.0, 1.5, 2.1, 3.0, 4.2, 6.0)
SCALE_DECIMALS = 6
CLOSEST_SCALES = 1e-9


@dataclass(frozen=True)
class ScaledSupply:
    """This is the system's adequacy with every resource of the base case multiplied by a scale."""

    scale: float
    lole_days: float
    eue_mwh: float
    relief_mwh: float  # minus the derivative of EUE by the scale
    relief_se_mwh: float | None


@dataclass(frozen=True)
class ScaledSupplies:
    simulation_id: str
    perfect_capacity_mw: float
    mric_mw: float | None  # of the whole base case, as it is accredited; None without an MRI hour
    supplies: list[ScaledSupply]  # in order of scale; empty unless that MRIC is above zero


def total_mric_mw(system: SeasonSystem, perfect_capacity_mw: float, outcome: SeasonOutcome) -> Estimate | None:
    """Returns the summed MRIC of the units, the ADCRs and calibration's perfect capacity; None without an MRI hour."""
    at = np.searchsorted(system.hours, outcome.mri_hours.hours)
    firm_mw = outcome.mri_hours.mean(system.demand_response_mw[at] + perfect_capacity_mw)
    return firm_mw and sum((unit.mric_mw for unit in outcome.units.values() if unit.mric_mw), firm_mw)


def scaled_supply(
    system: SeasonSystem, perfect_capacity_mw: float, scale: float, outcome: SeasonOutcome
) -> ScaledSupply:
    """Returns adequacy at one scale, with `−dEUE/dscale = total MRIC × perfect capacity's MRI`.

    MRI paper, equations 15 to 17. `outcome` is that of the system with its load divided by the scale.
    """
    mric_mw = total_mric_mw(system, perfect_capacity_mw, outcome) or Estimate.exact(0)
    hours = outcome.mri_perfect_hours
    error = (mric_mw * hours.value + hours * mric_mw.value).se  # of a product, by the delta method
    eue_mwh = outcome.eue_mwh.value * scale
    return ScaledSupply(scale, outcome.lole_days.value, eue_mwh, mric_mw.value * hours.value, error)


def default_scales(base: ScaledSupply) -> list[float]:
    """Returns scales that suit the system (ours). They rest on its base case alone, so no price affects them."""
    e_folding = base.eue_mwh / base.relief_mwh
    scales = (1 + e_folding * count if count > 0 else 1 / (1 - e_folding * count) for count in E_FOLDINGS)
    return [max(round(scale, SCALE_DECIMALS), 10**-SCALE_DECIMALS) for scale in scales]


@dataclass(frozen=True)
class Curve:
    """A curve is straight between its points, and level beyond them. Quantities rise, and prices never do."""

    quantity_mw: Floats
    price: Floats  # $/MW-month

    def price_at(self, quantity_mw: float) -> float:
        return float(np.interp(quantity_mw, self.quantity_mw, self.price))

    def area(self) -> float:
        """Returns the area from its first point to its last, in $ a month."""
        return float(np.trapezoid(self.price, self.quantity_mw))


@dataclass(frozen=True)
class DemandPoint:
    scale: float  # multiplies the base case's resources
    mri_hours: float  # of a MW of MRIC
    mri_se: float | None = None
    lole_days: float | None = None
    eue_mwh: float | None = None
    note: Note | None = None


@dataclass(frozen=True)
class Demand:
    """This is what the system would pay for capacity, or what a zone or a fuel adds to that price."""

    native_mw: float  # the base case's resources
    mric_mw: float
    passive_mric_mw: float
    points: list[DemandPoint]  # in order of scale
    voll: float | None = None
    mric_cap: float | None = None

    @property
    def rmri(self) -> float:
        """Returns `total MRIC / total native MW`, the weighted mean of its resources' rMRIs. MRI paper, equation 18."""
        return self.mric_mw / self.native_mw

    @property
    def base_mri_hours(self) -> float:
        """Returns the MRI of a MW of MRIC in the base case, which is a point of the system's curve."""
        return next(point.mri_hours for point in self.points if point.scale == 1)

    def quantity_mric_mw(self, scale: float) -> float:
        """Returns `scale × MRIC + passive MRIC`, since passive resources are in the net load and also sell (ours)."""
        return scale * self.mric_mw + self.passive_mric_mw

    def quantity_native_mw(self, scale: float) -> float:
        """Returns `scale × native MW + passive MRIC / rMRI`, which counts those as MW of the base case's mix (ours)."""
        return scale * self.native_mw + self.passive_mric_mw / self.rmri

    def mric_curve(self) -> Curve | None:
        """Returns `price = VOLL × −dEUE/dMRIC`, or None without a VOLL. MRI paper, equation 19."""
        return self._curve([self.quantity_mric_mw(point.scale) for point in self.points], 1.0)

    def native_curve(self) -> Curve | None:
        """Returns `price = VOLL × −dEUE/d(native MW)`, or None without a VOLL. MRI paper, equations 10 and 20."""
        return self._curve([self.quantity_native_mw(point.scale) for point in self.points], self.rmri)

    def _curve(self, quantities_mw: list[float], mric_per_mw: float) -> Curve | None:
        if self.voll is None:
            return None
        prices = np.array([monthly_price(self.voll, point.mri_hours) for point in self.points])
        if self.mric_cap is not None:
            # The cap is a price that offers can tie with, so the point that meets it must do so to the last digit.
            prices[(prices > self.mric_cap) | [point.note == MEETS_CAP for point in self.points]] = self.mric_cap
        return Curve(np.array(quantities_mw), prices * mric_per_mw)

    def priced(self, pricing: Pricing) -> "Demand":
        """Returns the demand with prices, and with a point where the starting price begins to cap them."""
        points = [point for point in self.points if point.note != MEETS_CAP]
        if pricing.voll is not None and pricing.mric_cap is not None:
            points = _with_point_at(points, pricing.mric_cap / monthly_price(pricing.voll, 1.0))
        return replace(self, points=points, voll=pricing.voll, mric_cap=pricing.mric_cap)

    def as_sold(self, own_ratio: float, system_ratio: float, pricing: Pricing) -> "Demand":
        """Returns the demand for what is sold in the transition. Each ratio is of sellable MW to MRIC.

        Demand must move with supply, and the cap stays (Transition Mechanism, slides 16 and 7). The rule is ours:
        quantities grow by the curve's own ratio, and prices fall by the system's, so that they still add up.
        """
        points = [replace(point, mri_hours=point.mri_hours / system_ratio) for point in self.points]
        grown = replace(self, mric_mw=self.mric_mw * own_ratio, passive_mric_mw=self.passive_mric_mw * own_ratio)
        return replace(grown, points=points).priced(pricing)


def _with_point_at(points: list[DemandPoint], mri_hours: float) -> list[DemandPoint]:
    for at, (left, right) in enumerate(pairwise(points), start=1):
        if left.mri_hours > mri_hours > right.mri_hours:
            share = (left.mri_hours - mri_hours) / (left.mri_hours - right.mri_hours)
            scale = left.scale + share * (right.scale - left.scale)
            if left.scale + CLOSEST_SCALES < scale < right.scale - CLOSEST_SCALES:
                return [*points[:at], DemandPoint(scale, mri_hours, note=MEETS_CAP), *points[at:]]
    return points


def never_rising(scales: Floats, values: Floats) -> Floats:
    """Flattens any rise, working outwards from the base case, whose value stays (ours)."""
    base = int(np.abs(scales - 1).argmin())
    below = np.maximum.accumulate(values[base::-1])[:0:-1]
    return np.concatenate([below, np.minimum.accumulate(values[base:])])


def system_points(supplies: Sequence[ScaledSupply], mric_mw: float) -> list[DemandPoint]:
    """Returns `−dEUE/dMRIC` at each scale, and a last point at zero (ours). `supplies` includes the base case."""
    scales, reliefs_mwh = np.array([(supply.scale, supply.relief_mwh) for supply in supplies]).T
    points = []
    for supply, relief_mwh in zip(supplies, never_rising(scales, reliefs_mwh).tolist(), strict=True):
        se = supply.relief_se_mwh and supply.relief_se_mwh / mric_mw
        points.append(DemandPoint(supply.scale, max(relief_mwh, 0.0) / mric_mw, se, supply.lole_days, supply.eue_mwh))
    last = points[-1]
    if last.mri_hours > 0:
        # Left level, the curve would buy without end. This triangle's area is the EUE that more supply could spare.
        width = 2 * supplies[-1].eue_mwh / (last.mri_hours * mric_mw)
        points.append(DemandPoint(last.scale + max(width, CLOSEST_SCALES), 0.0, note=CLOSING_POINT))
    return points


@dataclass(frozen=True)
class ZoneDemand:
    """This is what the system or a capacity zone holds in the base case, with its demand if it has a curve."""

    parent: str | None  # None for the system
    members: tuple[str, ...]  # the tables' zones in a capacity zone
    native_mw: float
    mric_mw: float | None
    passive_mric_mw: float | None
    demand: Demand | None
    notes: list[Note]
    sellable_per_mric: float = 1.0
    tie_benefits_mw: float | None = None  # the system's alone
    op4_relief_mw: float | None = None
    open_to: str = ALL


@dataclass(frozen=True)
class FuelDemand:
    """This is what a limited fuel's curve adds to the price of its non-firm MW."""

    demand: Demand
    sellable_per_mric: float
    open_to: str


@dataclass(frozen=True)
class SeasonDemand:
    simulation_id: str
    zones: dict[str, ZoneDemand]  # the system first, and each capacity zone after its parent
    pricing: Pricing  # empty if the system has no curve
    fuels: dict[str, FuelDemand]
    labels: tuple[Note, ...] = ()  # the notes that every row has

    def as_sold(self, area: ZoneDemand | FuelDemand) -> Demand | None:
        """Returns the demand that the auction clears against."""
        system_ratio = self.zones[SYSTEM_ZONE].sellable_per_mric
        return area.demand and area.demand.as_sold(area.sellable_per_mric, system_ratio, self.pricing)


def system_demand(scaled: ScaledSupplies, capacities: Collection[Capacity], loss_factor: float) -> ZoneDemand:
    """Returns the system's demand. Its native MW are `perfect capacity + units' capacity + ADCRs' MCap with losses`.

    MRI paper, equation 11. What counts in that sum is ours. Tie benefits and OP-4 relief do not, since they sell
    nothing and lower what must be bought (tariff, III.12.7.4).
    """
    native_mw = scaled.perfect_capacity_mw + sum(
        with_losses(capacity.mcap_mw or 0.0, loss_factor) if capacity.kind == ADCR else capacity.mcap_mw or 0.0
        for capacity in capacities
        if capacity.kind not in PEAK_KINDS
    )
    passive_mw, notes = passive_mric_mw(capacities)
    if scaled.mric_mw is None:
        return ZoneDemand(None, (), native_mw, None, None if notes else passive_mw, None, [NO_MRI_HOURS])
    if not scaled.supplies or native_mw <= 0:
        return ZoneDemand(None, (), native_mw, scaled.mric_mw, passive_mw, None, [NO_SUPPLY, *notes])
    demand = Demand(native_mw, scaled.mric_mw, passive_mw, system_points(scaled.supplies, scaled.mric_mw))
    return ZoneDemand(None, (), native_mw, scaled.mric_mw, passive_mw, demand, notes, sellable_per_mric(capacities))


def zonal_demands(curves: Mapping[str, ExtraMriCurve], capacities: Collection[Capacity]) -> dict[str, ZoneDemand]:
    """Returns each capacity zone's demand, from its extra MRI, with each zone after its parent.

    Each curve is of the zone's own limits alone, so a nested zone's adds to its parent's and repeats none of it.
    """
    # Rows that name no zone are in `system`, which is the market's name for the whole: they take its price.
    members = {name: curve.area.members for name, curve in curves.items() if name != SYSTEM_ZONE}
    zones = {}
    for name, parent in parents(members).items():
        curve, area, demand = curves[name], curves[name].area, None
        within = [capacity for capacity in capacities if capacity.zone in area.members]
        passive_mw, notes = passive_mric_mw(within)
        if area.native_mw > 0 and area.mric_mw > 0:
            columns = np.column_stack([curve.scales, curve.extra_mri_hours, curve.extra_mri_se]).tolist()
            points = [DemandPoint(scale, hours, None if np.isnan(se) else se) for scale, hours, se in columns]
            demand = Demand(area.native_mw, area.mric_mw, passive_mw, points)
        notes, ratio = notes if demand else [NO_SUPPLY, *notes], sellable_per_mric(within)
        zones[name] = ZoneDemand(
            parent or SYSTEM_ZONE, area.members, area.native_mw, area.mric_mw, passive_mw, demand, notes, ratio
        )
    return zones


def parents(members: Mapping[str, Collection[str]]) -> dict[str, str | None]:
    """Returns the smallest other zone that holds each, outermost first. Of two that are alike, the first holds."""
    found: dict[str, str | None] = {}
    for name in sorted(members, key=lambda name: (-len(members[name]), name)):
        around = [other for other in found if set(members[name]) <= set(members[other])]
        found[name] = around[-1] if around else None
    return found


def overlaps(members: Mapping[str, Collection[str]]) -> Iterator[tuple[str, str, str]]:
    """Yields each two capacity zones that share a zone though neither lies inside the other, and that zone."""
    for one, other in combinations(sorted(members), 2):
        common = set(members[one]) & set(members[other])
        if 0 < len(common) < min(len(members[one]), len(members[other])):
            yield one, other, min(common)
