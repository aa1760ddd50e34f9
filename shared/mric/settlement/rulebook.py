"""This module gives the rates and deadlines in force on a day, so that an old month is resettled under its own."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from mric.common import clock
from mric.common.calendar import is_business_day
from mric.common.notes import Note
from mric.common.notes.settlement import RATE_IN_DOUBT
from mric.settlement.periods import day_of, month_end
from mric.study.settlement import INITIAL, Rules, SettlementSettings

# The rate's cut was filed in ER26-3047. A filing takes effect unless FERC stops it, but no order was found either way.
RATE_IN_DOUBT_FROM = date(2026, 9, 1)

# The other rates are from Market Rule 1, III.13.7.2.5. The days of FERC's two orders are as public summaries report.
CHANGES: tuple[tuple[date, dict[str, Any]], ...] = (
    (date(2018, 6, 1), {"performance_rate": 2000.0}),
    (date(2021, 4, 1), {"score_ee": False}),  # FERC, ER21-943
    (date(2021, 6, 1), {"performance_rate": 3500.0}),
    (date(2024, 6, 1), {"performance_rate": 5455.0}),
    (date(2025, 6, 1), {"performance_rate": 9337.0}),
    (date(2025, 7, 25), {"cap_balancing_ratio": True}),  # FERC, EL25-106
    (RATE_IN_DOUBT_FROM, {"performance_rate": 3500.0}),
    # Section III.15 begins, by III.15(d). Its first summer lacks May, which is the last month under III.13.
    (date(2028, 6, 1), {"pool_by_capacity_zone": True, "seasonal_stop_loss": True, "season_months": 5}),
    (date(2028, 11, 1), {"season_months": 6}),
)


@lru_cache(maxsize=256)
def _rules(values: tuple[tuple[str, Any], ...]) -> Rules:
    return Rules.model_validate(dict(values))


class Rulebook:
    """A rulebook lays a user's rules over `CHANGES`. Of a user's dated rules, the one that starts later counts."""

    def __init__(self, settings: SettlementSettings) -> None:
        self._always = settings.given()
        self._dated = [(rules, rules.given()) for rules in sorted(settings.rules, key=lambda rules: rules.first_day)]
        self._by_day: dict[date, Rules] = {}

    def on(self, day: date) -> Rules:
        if day not in self._by_day:
            ours = {name: value for first_day, change in CHANGES if first_day <= day for name, value in change.items()}
            self._by_day[day] = _rules(tuple((ours | self._overrides(day)).items()))
        return self._by_day[day]

    def at(self, instant: int) -> Rules:
        return self.on(day_of(instant))

    def rate_notes(self, day: date) -> tuple[Note, ...]:
        is_in_doubt = day >= RATE_IN_DOUBT_FROM and "performance_rate" not in self._overrides(day)
        return (RATE_IN_DOUBT,) if is_in_doubt else ()

    def ever_sets(self, name: str) -> bool:
        return name in self._always or any(name in given for _, given in self._dated)

    def _overrides(self, day: date) -> dict[str, Any]:
        dated = {name: value for rules, given in self._dated if rules.covers(day) for name, value in given.items()}
        return self._always | dated


Deadline = Callable[[date, str, Rulebook], int]
"""A deadline gives the instant by which an operating day's data is due for a version. That instant is in time."""


def trade_deadline(day: date, version: str, rulebook: Rulebook) -> int:
    """A trade is due at noon on the second business day after the month, or for the resettlement at 17:00 on the 101st
    day. Manual M-28, sections 5.3(3)(a) and 6.1.1(21)."""
    rules = rulebook.on(day)
    if version == INITIAL:
        return _at(_business_day_after(month_end(day), rules.trade_business_days), rules.trade_hour)
    return _at(month_end(day) + timedelta(days=rules.resettlement_days), rules.resettlement_hour)


def dra_read_deadline(day: date, version: str, rulebook: Rulebook) -> int:
    """A DRA's reads are due at 13:00 on the second business day after the operating day, or for the resettlement at
    17:00 on the 70th day after the month. Manual M-28, sections 5.3(1)(d) and 6.1.1(13)."""
    rules = rulebook.on(day)
    if version == INITIAL:
        return _at(_business_day_after(day, rules.dra_read_business_days), rules.dra_read_hour)
    given = rules.given()  # a study may use `resettlement_days` for these reads too
    days = given.get("dra_final_days", given.get("resettlement_days", rules.dra_final_days))
    return _at(month_end(day) + timedelta(days=days), rules.resettlement_hour)


def dg_read_deadline(day: date, version: str, rulebook: Rulebook) -> int:
    """A DG asset's reads are due at 13:00 on the third business day after the month, or for the resettlement at 17:00
    on the 70th day. Manual M-28, sections 5.3(2)(a) and 6.1.1(13)."""
    rules = rulebook.on(day)
    if version == INITIAL:
        return _at(_business_day_after(month_end(day), rules.dg_read_business_days), rules.dg_read_hour)
    return _at(month_end(day) + timedelta(days=rules.dg_final_days), rules.resettlement_hour)


@lru_cache(maxsize=4096)
def _business_day_after(day: date, count: int) -> date:
    following = clock.day_number(day) + np.arange(1, 2 * count + 8)
    return clock.day_date(following[is_business_day(following)][count - 1])


def _at(day: date, hour: int) -> int:
    return int((datetime.combine(day, time(), clock.EASTERN) + timedelta(hours=hour)).timestamp())
