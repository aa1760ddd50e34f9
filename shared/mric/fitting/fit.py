"""This module runs each part of the fit in turn."""

from pathlib import Path

import pandas as pd
from msgspec.structs import replace

from mric.common.calendar import SEASONS
from mric.fitting import impact_analysis as iso
from mric.fitting import public_data
from mric.fitting.climate import fit_climate
from mric.fitting.fleet import fleet, river_shares
from mric.fitting.loads import fit_demand, fit_end_uses, peak_days
from mric.fitting.tuning import drr_shares
from mric.fitting.weather_years import chosen_years, growth_to_forecast, long_record, peak_quantile_mw
from mric.reference.statistics import Season, Statistics
from mric.reference.system import ReferenceSystem
from mric.reference.weather import LOAD_ERROR

VOLTAGE_RELIEF_SHARE = 0.01  # of the 90/10 peak: Market Rule 1, section III.12.7.4
FIRST_DRR_LEVEL = 0.3


def from_public_data(data: Path) -> Statistics:
    """Returns all that the data gives by itself. It has no weather years yet, and its load has not grown."""
    observed = public_data.load_and_weather(data).join(public_data.wind_and_sun(data))
    demand, observed[LOAD_ERROR] = fit_demand(data, observed)
    load_mw = pd.concat([observed, public_data.eia_load(data), public_data.latest_winter(data)])["load_mw"]
    large_share = round(iso.LARGE_SINGLE_MW / iso.ACTIVE_DEMAND.winter_mcap_mw, 3)
    found = Statistics(
        fit_climate(observed), demand, fit_end_uses(data, observed), river_shares(data), large_share, fleet(data), {}
    )
    shares = drr_shares(found, FIRST_DRR_LEVEL)
    for name in SEASONS:
        found.seasons[name] = Season(iso.PEAK_FORECAST_MW[name], [*peak_days(load_mw, name)], shares)
    return found


def with_weather_years(statistics: Statistics) -> Statistics:
    """Returns the statistics with the load of 2028/29, and the weather years that stand for a long record of it."""
    system, seasons = ReferenceSystem(statistics), {}
    for name, season in statistics.seasons.items():
        growth = growth_to_forecast(record := long_record(system, name))
        relief_mw = round(VOLTAGE_RELIEF_SHARE * peak_quantile_mw(record, growth, 0.9), 0)
        seasons[name] = replace(
            season, load_growth=growth, years=tuple(chosen_years(record, growth)), op4_relief_mw=relief_mw
        )
    return replace(statistics, seasons=seasons)
