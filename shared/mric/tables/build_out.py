"""A build-out's table has a column for each of its axes."""

from collections.abc import Iterable

from mric.tables.columns import NOTES, SEASON, error_column, value_column, weather_error_column
from mric.tables.kinds import ID, NUMBER
from mric.tables.schema import Column, ResultTable

ADDED = "added_{}_mw"

_COLUMNS = (
    Column("class", ID, "As in `classes`, or such as `new/storage_4h` for a unit that is not yet built."),
    SEASON,
    value_column("mcap_mw", "The class's size in this mix."),
    value_column("rmri", "Its marginal reliability impact, relative to perfect capacity."),
    error_column("rmri_se", "rmri"),
    weather_error_column("rmri_weather_se", "rmri"),
    value_column("rmri_change", "From the mix with nothing added."),
    error_column("rmri_change_se", "rmri_change"),
    weather_error_column("rmri_change_weather_se", "rmri_change"),
    value_column("mric_per_mw", "The MRIC of one MW. For efficiency, of one MW saved in On-Peak Hours."),
    error_column("mric_per_mw_se", "mric_per_mw"),
    weather_error_column("mric_per_mw_weather_se", "mric_per_mw"),
    NOTES,
)


def build_out_table(axes: Iterable[str]) -> ResultTable:
    added = (Column(name, NUMBER, "The MW added on this axis.") for name in axes)
    return ResultTable("build_out", "Each class's value at each mix of additions.", (*added, *_COLUMNS))
