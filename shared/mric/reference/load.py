"""These rules give a load from the calendar and the weather: the region's, and each end use's."""

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import is_business_day
from mric.reference.statistics import Demand, Response
from mric.reference.weather import DEW_POINT, DRY_BULB, LOAD_ERROR, SUN, Weather, year_shares

BTM_PV_MW = 5087  # what the region's load is net of, which is 2028's mean size: 2023 CELT report, section 3.1
SCHEDULE = ("constant", "weekend")
TIME_OF_YEAR = ("daylight_time", "cos_1", "sin_1", "cos_2", "sin_2")
HEATING = ("cool", "cold")
COOLING = ("warm", "hot", "sultry", "saturated", "heat_wave")
TERMS = (*SCHEDULE, *TIME_OF_YEAR, *HEATING, *COOLING, "sun")


def trailing_mean(values: Floats, hours: int) -> Floats:
    """Returns the mean of the last hours, which buildings take time to follow. The first stands for those before it."""
    means: Floats = np.convolve(np.pad(values, (hours - 1, 0), "edge"), np.full(hours, 1 / hours), "valid")
    return means


def felt_temperature_f(dry_bulb_f: Floats) -> Floats:
    return (trailing_mean(dry_bulb_f, 3) + trailing_mean(dry_bulb_f, 24)) / 2


def terms(hours: Ints, weather: Weather) -> Floats:
    """Returns a column for each of TERMS, in these consecutive hours."""
    days, dry_bulb_f = clock.local_days(hours), weather[DRY_BULB]
    angle = 2 * np.pi * year_shares(days)
    felt_f = felt_temperature_f(dry_bulb_f)
    humid_heat = 0.5 * dry_bulb_f + 0.3 * weather[DEW_POINT] + 15  # a temperature-humidity index
    recent_heat = 0.7 * trailing_mean(humid_heat, 3) + 0.3 * trailing_mean(humid_heat, 24)
    excesses = (55 - felt_f, 30 - felt_f, *(recent_heat - knee for knee in (58, 64, 70, 76)))
    return np.column_stack(
        [
            *(np.ones(len(hours)), ~is_business_day(days)),
            clock.utc_offset_hours(hours) - clock.STANDARD_OFFSET_HOURS,
            *(wave(cycles * angle) for cycles in (1, 2) for wave in (np.cos, np.sin)),
            *(np.maximum(excess, 0) for excess in (*excesses, trailing_mean(humid_heat, 72) - 64)),
            weather[SUN],
        ]
    )


def responding(response: Response, hours: Ints, columns: Floats) -> Floats:
    """Returns a response's load in these hours, given their terms. It is at least zero."""
    load: Floats = np.maximum((np.array(response)[clock.clock_hours(hours)] * columns).sum(axis=1), 0)
    return load


def btm_pv_share(demand: Demand, weather: Weather) -> Floats:
    return weather[SUN] * demand.btm_pv_yield


def base_and_pv_mw(demand: Demand, hours: Ints, weather: Weather) -> tuple[Floats, Floats]:
    """Returns the load before it grows to the forecast, and the output of the PV that is then taken from it."""
    base_mw = responding(demand.base, hours, terms(hours, weather)) * (1 + weather[LOAD_ERROR])
    return base_mw, demand.added_btm_pv_mw * btm_pv_share(demand, weather)
