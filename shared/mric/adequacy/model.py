"""These types are what the engine takes and what it gives back."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mric.common.arrays import Floats, Ints
from mric.common.estimates import Estimate

TARGET_TOLERANCE = 1e-10  # relative: a LOLE that equals its target must meet it, however its sum was rounded


class CannotCalibrate(ValueError):
    """No least perfect capacity, or no greatest load, meets the LOLE target."""


def can_be_missed(target_lole_days: float, days_a_year: float) -> bool:
    return bool(days_a_year > target_lole_days * (1 + 2 * TARGET_TOLERANCE))


def check_target(target_lole_days: float, days_a_year: float) -> None:
    """Raises CannotCalibrate unless some capacity meets the target and some misses it."""
    if not target_lole_days >= 0:
        raise CannotCalibrate(f"No capacity can bring LOLE down to a target of {target_lole_days:g} days a year.")
    if not can_be_missed(target_lole_days, days_a_year):
        raise CannotCalibrate(
            f"The LOLE target of {target_lole_days:g} days a year is met even if every day is short "
            f"({days_a_year:g} a year), so no least perfect capacity exists. "
            "Lower the target, study more days, or turn calibration off."
        )


# `simulation_id` hashes the next two types with the names of their fields, so those names cannot change. It leaves out
# a field with this mark while that is empty, so that stored results keep their ids.
_OPTIONAL = {"optional": True}


@dataclass(frozen=True)
class UnitModel:
    """This is one unit in one season. `kind` is as in the table `units`, and any may have outages."""

    unit_id: str
    kind: str
    capacity_mw: float
    forced_outage_rate: float = 0.0
    mttr_hours: float = 24.0
    profile_id: str | None = None  # followed by any unit but a store
    energy_mwh: float | None = None
    charge_mw: float | None = None  # drawn from the grid; None means the capacity
    efficiency: float = 1.0  # taken on charging
    cir_mw: float | None = None  # caps output; for storage, discharge power only
    starting_charge: float = 1.0  # the share of its energy that storage holds when a run opens
    outage_rates_id: str | None = None  # an entry of `SeasonSystem.outage_rates`
    planned_outages: tuple[tuple[int, int], ...] = ()  # each from one hour since the epoch up to another
    reserve_mwh: float = field(default=0.0, metadata=_OPTIONAL)  # of a tank's energy, what one midnight cannot replace
    shared_limit_id: str | None = field(default=None, metadata=_OPTIONAL)  # an entry of `shared_limits_mw`


@dataclass(frozen=True)
class SeasonSystem:
    """This is the base case of one season. Every hourly array is aligned with `hours`, which is not empty."""

    hours: Ints  # ascending, since the Unix epoch; consecutive hours form a run
    days: Ints  # each hour's local day number
    hour_weights: Floats  # its weather year's share of the years that have its calendar month
    load_mw: Floats
    demand_response_mw: Floats  # firm supply
    units: tuple[UnitModel, ...]
    profiles: dict[str, Floats]
    load_multipliers: Floats
    load_probabilities: Floats
    outage_rates: dict[str, Floats] = field(default_factory=dict)  # NaN where a unit's own rate holds
    # The most that the units which name it give together, in each hour.
    shared_limits_mw: dict[str, Floats] = field(default_factory=dict, metadata=_OPTIONAL)
    relief_mw: float = field(default=0.0, metadata=_OPTIONAL)  # tie benefits and OP-4: firm, and nobody's capacity
    year_weights: dict[int, float] = field(default_factory=dict, metadata=_OPTIONAL)  # by season-year; empty if equal


def identity(model: UnitModel | SeasonSystem) -> dict[str, Any]:
    """Returns what tells a unit or a system from every other."""
    found = {
        own.name: getattr(model, own.name) for own in fields(model) if not own.metadata or getattr(model, own.name)
    }
    return found | {"units": list(map(identity, model.units))} if isinstance(model, SeasonSystem) else found


@dataclass(frozen=True)
class MriHours:
    """In an MRI hour, more supply lowers EUE (MRI paper, section II.D).

    An hour is here with a weight of zero only if it counts once some weather year is left out.
    """

    hours: Ints
    weights: Floats  # hours a year
    # Each batch's weights, held as deviations like an Estimate's: a row for each batch, a column for each hour.
    # They feed only standard errors, so single precision is ample.
    deviations: NDArray[np.float32]
    left_out: Floats | None = None  # each hour's share of the weights, with a row for each weather year left out

    @property
    def weight_se(self) -> Floats | None:
        """Returns each weight's standard error, or None when the samples cannot tell."""
        se: Floats = np.sqrt(np.square(self.deviations, dtype=np.float64).sum(axis=0))
        return None if np.isnan(se).any() else se

    def mean(self, values: ArrayLike) -> Estimate | None:
        """Returns `sum(weight × value) / sum(weight)` for values aligned with `hours`, or None without an MRI hour.

        The mean of a resource's output is its MRIC. MRI paper, section II.D and equation 27.
        """
        hourly = np.asarray(values, dtype=np.float64)
        if hourly.shape != self.hours.shape:
            raise ValueError(f"There are {self.hours.size} MRI hours, but the values have shape {hourly.shape}.")
        if not self.hours.size:
            return None
        # Products and sums, not a dot product: BLAS may add in an order that depends on its threads.
        total = self.weights.sum()
        mean = float(np.clip((self.weights * hourly).sum() / total, hourly.min(), hourly.max()))
        found = Estimate(mean, np.einsum("bh,h->b", self.deviations, (hourly - mean).astype(np.float32)) / total)
        if self.left_out is None:
            return found
        return Estimate(mean, found.deviations, mean + np.einsum("yh,h->y", self.left_out, hourly - mean))


@dataclass(frozen=True)
class UnitOutcome:
    """A unit's MRIC is None when the season has no MRI hour. Only a store has the two parts, which add up to it."""

    mric_mw: Estimate | None
    capacity_mric_mw: Estimate | None = None
    energy_mric_mw: Estimate | None = None
    mric_per_cir_mw: Estimate | None = None  # what the next MW of CIR would add
    held_mric_mw: Estimate | None = None  # of a generator behind a shared limit, were that limit not to grow with it


@dataclass(frozen=True)
class Quantile:
    """A quantile is the least value, to within 1%, that is not exceeded with some probability."""

    measure: str  # one of `RISK_MEASURES`
    probability: float
    value: float
    value_se: float | None
    tail_mean: float  # of the values beyond it


@dataclass(frozen=True)
class MonthHourRisk:
    """This is the yearly risk in one hour of the day in one month."""

    month: int
    hour_ending: int
    lolh_hours: Estimate
    eue_mwh: Estimate
    mri_hours: Estimate


@dataclass(frozen=True)
class Risk:
    """This says when and how the system is short. An event is a run of consecutive short hours."""

    events: Estimate  # a year
    event_hours: Estimate | None  # the mean event's; None without one
    event_mwh: Estimate | None
    event_depth_mw: Estimate | None  # its largest shortfall
    short_hours: Ints  # since the epoch
    short_probability: Floats  # by such hour: short hours a year, which add up to LOLH
    quantiles: list[Quantile]
    by_month_hour: list[MonthHourRisk]  # those with an MRI hour


@dataclass(frozen=True)
class YearRisk:
    """This is a weather year's part in a season, and the calibration that the season has without it, if any."""

    year: int
    mri_share: float | None
    perfect_capacity_without_mw: float | None
    load_scale_without: float | None


@dataclass(frozen=True)
class DrawPlan:
    """A plan says how often each day is drawn, and with what tilt. Without days, seasons are drawn whole."""

    aim: int  # the LOLE that it suits, as a rung of a ladder
    rates: Floats  # by day: its draws for each sample
    anchor_shares: Floats  # by hour: how many of its day's tilted draws it anchors
    tilts: Ints  # by day


@dataclass(frozen=True)
class AdequacyIndices:
    lole_days: Estimate
    lolh_hours: Estimate
    eue_mwh: Estimate


@dataclass(frozen=True)
class Derivatives:
    """These are the hours that decide an index, EUE or LOLE, and each unit's mean output in them."""

    mri_hours: MriHours
    mri_perfect_hours: Estimate  # their total weight
    charging_share: Estimate | None  # of that weight, in the hours of constrained charging
    units: dict[str, UnitOutcome]  # in order of id


@dataclass(frozen=True)
class SeasonOutcome(Derivatives, AdequacyIndices):
    """These are one season's results, for a year. An index's error is that at the stated capacity and load."""

    perfect_capacity_mw: float
    perfect_capacity_se_mw: float | None
    load_scale: float
    load_scale_se: float | None
    type_weights: Floats  # the weights of `mri_hours`, with a row for each type: shortfall, depletion and charging
    risk: Risk
    years: list[YearRisk]  # in the order of each figure's `left_out`
    plan: DrawPlan
    distant_share: float  # of the MRI hours, where single days are drawn: those over a day before the day they serve
