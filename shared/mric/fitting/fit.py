"""This module runs each part of the fit in turn."""

from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace

from mric.common.calendar import SEASONS
from mric.fitting import impact_analysis as iso
from mric.fitting import public_data
from mric.fitting.climate import fit_climate
from mric.fitting.fleet import fleet, river_shares
from mric.fitting.loads import fit_demand, fit_end_uses, peak_days
from mric.fitting.tuning import drr_shares
from mric.fitting.weather_years import chosen_years, long_record, peaks_mw, scaled_to_forecasts
from mric.reference.statistics import Season, Statistics
from mric.reference.system import ReferenceSystem
from mric.reference.weather import LOAD_ERROR

VOLTAGE_RELIEF_SHARE = 0.01  # of the 90/10 peak: Market Rule 1, section III.12.7.4
FIRST_DRR_LEVEL = 0.3


def from_public_data(data: Path) -> Statistics:
    """Returns all that the data gives by itself. It has no weather years yet, and its load has the size of 2018's."""
    observed = public_data.load_and_weather(data).join(public_data.wind_and_sun(data))
    demand, observed[LOAD_ERROR] = fit_demand(data, observed)
    load_mw = pd.concat([observed["load_mw"], public_data.later_load_mw(data)])
    large_share = round(iso.LARGE_SINGLE_MW / iso.ACTIVE_DEMAND.winter_mcap_mw, 3)
    found = Statistics(
        fit_climate(observed), demand, fit_end_uses(data, observed), river_shares(data), large_share, fleet(data), {}
    )
    shares = drr_shares(found, FIRST_DRR_LEVEL)
    seasons = {
        name: Season(iso.PEAK_FORECAST_MW[name], 0, 0, [], [*peak_days(load_mw, name)], shares) for name in SEASONS
    }
    return replace(found, seasons=seasons)


def with_weather_years(statistics: Statistics) -> Statistics:
    """Returns the statistics with the load of 2028/29, and the weather years that stand for a long record of it."""
    system = ReferenceSystem(statistics)
    records = {season: long_record(system, season) for season in SEASONS}
    demand = scaled_to_forecasts(statistics.demand, records)
    seasons = {
        name: replace(
            statistics.seasons[name],
            years=chosen_years(demand, record),
            op4_relief_mw=float(round(VOLTAGE_RELIEF_SHARE * np.quantile(peaks_mw(demand, record), 0.9))),
        )
        for name, record in records.items()
    }
    return replace(statistics, demand=demand, seasons=seasons)
