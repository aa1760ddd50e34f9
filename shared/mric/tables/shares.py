"""These tables give each efficiency measure its share of MRIC, and say how far each baseline can be trusted."""

from mric.tables.columns import ASSET_ID, MCAP_MW, NOTES, SEASON, value_column
from mric.tables.kinds import ID, WHOLE
from mric.tables.schema import NAMED, Column, Owned, ResultTable

MEASURES = ResultTable("measures", readers=Owned("measure_id", NAMED)).holds(
    "Each EE measure's share of its resource's MRIC.",
    [Column("measure_id", ID, "The measure."), SEASON],
    value_column("resource_id", "Its resource.", ID),
    value_column("class", "Such as `ee/commercial/hvac`.", ID),
    value_column("drv_mw", "Its demand reduction value, or zero if it has expired or is not yet installed."),
    MCAP_MW,
    value_column("mric_mw", "Its share. A resource's measures and assets add up to its MRIC."),
    NOTES,
    value_column("participant_id", "Its participant.", ID),
)
BASELINE_QUALITY = ResultTable("baseline_quality", readers=Owned("asset_id")).holds(
    "Each DRA's adjusted baseline less its read, as if it had been dispatched from 16:00 to 20:00 on days it was not.",
    [ASSET_ID, SEASON],
    value_column("days", "The days tried, from the start of the look-back to `as_of`.", WHOLE),
    value_column("bias_mw", "The mean error. Above zero, the asset is credited with reductions that it does not make."),
    value_column("rmse_mw", "The root mean square error of a 5-minute interval."),
    value_column("load_mw", "Its mean read in those intervals, for scale."),
    NOTES,
)
