"""This module has the columns that the tables of several subjects share, and the ways to declare a result's values."""

from mric.common.calendar import DAY_TYPES, SEASONS
from mric.tables.kinds import ID, INSTANT, NUMBER, SHARE, TEXT, WHOLE, Choice, Kind
from mric.tables.schema import SYSTEM_ZONE, Column


def value_column(name: str, meaning: str, kind: Kind = NUMBER) -> Column:
    """Returns a result's column that may be empty."""
    return Column(name, kind, meaning, default=None)


def error_column(name: str, of: str) -> Column:
    return value_column(name, f"The standard error of `{of}`.")


def weather_error_column(name: str, of: str) -> Column:
    meaning = (
        f"The standard error of `{of}` from having few weather years. Empty with one year, or if one has all the risk."
    )
    return value_column(name, meaning)


def sampled_columns(name: str, error_name: str, meaning: str) -> tuple[Column, Column]:
    """Returns the columns of an estimate and of its standard error."""
    return value_column(name, meaning), error_column(error_name, name)


RESOURCE_ID = Column("resource_id", ID, "A demand resource or a unit.")
DRR_ID = Column("drr_id", ID, "The DRR.")
ASSET_ID = Column("asset_id", ID, "The asset.")
ZONE = Column("zone", ID, "The zone.", default=SYSTEM_ZONE)
SEASON = Column("season", Choice(SEASONS), "The season.")
DAY_TYPE = Column("day_type", Choice(DAY_TYPES), "`weekend` includes holidays.")
HOUR = Column("interval_start", INSTANT, "The hour.")
HOUR_OF_DAY = Column("hour_ending", WHOLE, "1 to 24.")
INTERVAL = Column("interval_start", INSTANT, "The 5-minute interval.")

LOAD_MW = Column("load_mw", NUMBER, "The load.")
OUTPUT_SHARE = Column("value", SHARE, "Output as a share of capacity.")

MCAP_MW = value_column("mcap_mw", "Maximum capability, before losses.")
DCAP_MW = value_column("dcap_mw", "Dependable capability, for DG.")
NOTES = value_column("notes", "Each note is a stable name and a sentence. Notes say why a value is empty.", TEXT)
SIMULATION_ID = value_column(
    "simulation_id", "The simulation that it rests on: a digest of that simulation's inputs.", ID
)
OPEN_TO = value_column(
    "open_to", "The participants who are shown its pooled figures: `all`, `none`, or `only` and an id.", TEXT
)
