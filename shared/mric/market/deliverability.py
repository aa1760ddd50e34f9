"""These rules value capacity interconnection rights (CIRs), and give the older measures that CIRs cap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.notes import Note
from mric.common.notes.market import OVER_ELIGIBLE, PARTIAL_AFTERNOONS
from mric.registry.membership import own_class, unit_class
from mric.tables.accreditation import Unit
from mric.tables.market import ClassRating, UnitEford
from mric.tables.schema import DECIMALS

AFTERNOON_MONTHS, AFTERNOON_HOURS_ENDING = (6, 7, 8), (15, 16, 17, 18)
AFTERNOON_HOURS_A_YEAR = 368
MOST_CIR_STEPS = 100


def is_summer_afternoon(hours: Ints) -> Bools:
    """Returns which hours count in the 368-hour rule, which takes every day of the week."""
    in_summer = np.isin(clock.months(clock.local_days(hours)), AFTERNOON_MONTHS)
    return in_summer & np.isin(clock.clock_hours(hours) + 1, AFTERNOON_HOURS_ENDING)


@dataclass(frozen=True)
class Afternoons:
    ucap_mw: float  # the mean capped output
    eligible_cir_mw: float  # the mean uncapped output: the CIR that it may hold today
    alternative_cir_mw: float  # the highest: the CIR that it may hold under the slides' alternative
    deliverable_share: float | None  # of its energy; None if it has none
    notes: list[Note]


def rule_of_368_hours(output_mw: Floats, cir_mw: float | None, forced_outage_rate: float = 0.0) -> Afternoons:
    """Returns `UCAP = mean(min(output, CIR))` over summer afternoons, with the CIR that the unit may hold.

    PJM's deliverability slides, on the status quo and its alternative. `output_mw` is the uncapped output while in
    service, in one or more of those hours. Outages lower the two means, as they would a metered unit's (ours).
    """
    mean_mw, in_service = float(output_mw.mean()), 1 - forced_outage_rate
    capped_mw = mean_mw if cir_mw is None else float(np.minimum(output_mw, cir_mw).mean())
    share = capped_mw / mean_mw if mean_mw else None
    notes = [PARTIAL_AFTERNOONS(count=len(output_mw))] if len(output_mw) % AFTERNOON_HOURS_A_YEAR else []
    if cir_mw is not None and cir_mw > round(mean_mw * in_service, DECIMALS):
        notes.append(OVER_ELIGIBLE)
    return Afternoons(capped_mw * in_service, mean_mw * in_service, float(output_mw.max()), share, notes)


def given_rating_and_eford(
    unit: Unit, season: str, ratings: Sequence[ClassRating], own_efords: Sequence[UnitEford]
) -> tuple[float | None, float]:
    """Returns the class's rating, if one is given, and EFORd: the unit's, the class's, or the outage rate (ours)."""
    given = [row for label in (own_class(unit), unit_class(unit)) for row in ratings if row.key == label]
    efords = [*(row.eford for row in own_efords), *(row.eford for row in given)]
    eford = next((eford for eford in efords if eford is not None), unit.season_outage_rate(season))
    return given[0].season_rating(season) if given else None, eford


def aucap_mw(nameplate_mw: float, cir_mw: float | None, class_rating: float, eford: float) -> float:
    """Returns storage's accredited UCAP: `min(nameplate, CIR) × class rating × (1 − EFORd)`.

    PJM's deliverability slides, the battery example.
    """
    return (nameplate_mw if cir_mw is None else min(nameplate_mw, cir_mw)) * class_rating * (1 - eford)


def cir_steps_mw(cir_mw: float, nameplate_mw: float, step_mw: float) -> Floats:
    """Returns CIRs from the present one to nameplate. A long way takes a whole multiple of the step (ours)."""
    count = max(math.ceil(round((nameplate_mw - cir_mw) / step_mw, 6)), 1)
    return np.append(cir_mw + step_mw * np.arange(0, count, math.ceil(count / MOST_CIR_STEPS)), nameplate_mw)


def cir_gains_mw(output_mw: Floats, weights: Floats, cirs_mw: Floats, first_mw_earns: float) -> Floats:
    """Returns the MRIC that each CIR adds to that of the first, while the MRI hours stay as they are (ours).

    `output_mw` is the uncapped output, while in service, in hours of these weights. `first_mw_earns` is the
    simulation's figure for the next MW of CIR, and so tells how often the unit is in service when the cap binds.
    """
    is_capped = output_mw > cirs_mw[0]
    if not is_capped.any():
        return np.zeros(len(cirs_mw))
    freed_mw = np.minimum(output_mw[is_capped], cirs_mw[:, np.newaxis]) - cirs_mw[0]
    gains_mw: Floats = (freed_mw * weights[is_capped]).sum(axis=1) / weights[is_capped].sum() * first_mw_earns
    return gains_mw
