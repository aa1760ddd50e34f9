"""These tables hold a forecast of load, and what a study's load became under it."""

from mric.common import clock
from mric.common.calendar import SEASONS
from mric.tables.columns import SEASON, value_column
from mric.tables.kinds import AMOUNT, Choice, FirstYear
from mric.tables.schema import Open, ResultTable, Row, Sender, column

_OF_A_SEASON = (
    *("peak_mw", "energy_gwh", "gross_peak_mw", "efficiency_mw"),
    *("peak_before_efficiency_mw", "90_10_peak_before_efficiency_mw"),
)
QUANTITIES = (
    *(f"{season}_{name}" for name in _OF_A_SEASON for season in SEASONS),
    *("energy_gwh", "heating_mw", "btm_pv_mw", "btm_pv_gwh", "btm_pv_at_peak_mw"),
)


class Forecast(Row, table="forecasts", service="simulation", sender=Sender.OPERATOR):
    """Each row is a figure of a load forecast. A study uses those of its `forecast.year`."""

    quantity: str = column(Choice(QUANTITIES), "`btm_pv_mw` is the nameplate at the year's end.", key=True)
    year: int = column(FirstYear(clock.LAST_YEAR, low=clock.FIRST_YEAR), "A winter's is its November's.", key=True)
    value: float = column(AMOUNT, "In the unit that ends the quantity's name.")


FORECAST_LOAD = ResultTable("forecast_load", readers=Open()).holds(
    "The load under the settings of `[forecast]`, before calibration. Without them it has no rows.",
    [SEASON],
    value_column("peak_mw", "The weighted median of the weather years' peaks: the 50/50 peak."),
    value_column("peak_90_10_mw", "The peak that one year in ten exceeds."),
    value_column("energy_gwh", "The mean energy of a whole season."),
    value_column("past_peak_mw", "The 50/50 peak before the move."),
    value_column("past_energy_gwh", "The energy before the move."),
    value_column("scale", "What the load without solar or new heating was multiplied by."),
    value_column("shift_mw", "What was then added in every hour."),
    value_column("btm_pv_gwh", "The output of the rooftop solar that was taken off; empty if solar was left alone."),
    value_column("heating_gwh", "The energy of the heating that was added."),
)
