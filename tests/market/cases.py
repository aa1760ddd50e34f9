"""A market small enough to work out by hand."""

import re

from tests.support.cases import series

DAY = "2025-07-15"
OFFERS = "resource_id,season,block,mw,price"
UNITS = "unit_id,kind,capacity_mw,profile_id"
# With supply of 125 MW times the scale, 4, 3, 2, 1 and 0 hours are short at these scales and at 1.
LOADS_MW = [110, 120, 130, 140]
SCALES = "curve_scales = [0.8, 0.9, 1.1, 1.2]"


def study(*lines):
    return "\n".join(["[market]", SCALES, *lines])


def tables(**changes):
    """200 native MW give 125 MW in every hour, so the system's rMRI is 0.625, and 2 hours are short."""
    return {
        "units": [UNITS, "FIRM,perfect,100,", "WIND,intermittent,100,wind"],
        "profiles": series("wind", f"{DAY} 14:00", [0.25] * 4),
        "study_load": series("", f"{DAY} 14:00", LOADS_MW),
    } | changes


def passive(drv_mw):
    """An EE resource that saves the same in every hour, so its MRIC is its DRV with losses."""
    return {
        "resources": ["EE,P,on_peak"],
        "ee_measures": [f"M,EE,commercial,lighting,{drv_mw},0,2020-01-01"],
        "end_use_load": series("commercial,lighting", f"{DAY} 14:00", [1] * 4, 60),
    }


def has_line(done, *cells):
    return re.search(r"\s+".join(map(re.escape, cells)), done.out) is not None


GAS_DAY = "2026-01-15"
GAS_UNITS = "unit_id,kind,capacity_mw,fuel,firm_mw"
LIMITS = "fuel,interval_start,limit_mw"
# The system's curve falls from $4,000 at 180 MW to $2,000 at 200 MW.
GAS_STUDY = "[market]\nvoll = 6000\nstarting_price = 1e6\ncurve_scales = [0.9, 0.95, 1.04, 1.1]"


def gas_limits(*limits_mw):
    return [LIMITS, *series("gas", f"{GAS_DAY} 16:00", limits_mw)]


def gas_market(firm_mw=0, **changes):
    """Two winter hours of four are short with 200 MW, of which 100 burn gas. There is gas for 60 MW."""
    return {
        "units": [GAS_UNITS, "FIRM,perfect,100,,0", f"GAS,thermal,100,gas,{firm_mw}"],
        "study_load": series("", f"{GAS_DAY} 16:00", [188, 193, 205, 210]),
        "fuel_limits": gas_limits(60, 60, 60, 60),
        "capacity_offers": [OFFERS, "GAS,winter,1,100,1500"],
    } | changes


def two_seasons(winter_mw=(160, 170, 180, 190), **changes):
    """The summer is that of `tables`. In winter the same units give 150 MW, an rMRI of 0.75, and 4 hours are short."""
    case = tables()
    case["profiles"] += series("wind", f"{GAS_DAY} 16:00", [0.5] * 4)
    case["study_load"] += series("", f"{GAS_DAY} 16:00", winter_mw)
    return case | changes
