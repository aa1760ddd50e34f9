"""These tables give the limits between zones, and each zone's adequacy under them."""

from mric.tables.accreditation import ADEQUACY_INDICES
from mric.tables.columns import NOTES, SEASON, SIMULATION_ID, error_column, value_column
from mric.tables.kinds import AMOUNT, ID, TEXT, WHOLE
from mric.tables.schema import Column, Open, ResultTable, Row, Sender, column


class Interface(Row, table="interfaces", service="simulation", sender=Sender.OPERATOR):
    """Each row limits the transfers between two zones."""

    from_zone: str = column(ID, "The sending zone.", key=True)
    to_zone: str = column(ID, "The receiving zone.", key=True)
    limit_mw: float = column(AMOUNT, "The limit.")
    reverse_limit_mw: float | None = column(AMOUNT, "The limit the other way; by default the same.", default=None)


class CapacityZone(Row, table="capacity_zones", service="simulation", sender=Sender.OPERATOR):
    """Each row puts a zone in a capacity zone, which may lie inside another. Without rows, each zone is its own."""

    capacity_zone: str = column(ID, "The capacity zone.", key=True)
    zone: str = column(ID, "One of its zones.", key=True)


_CAPACITY_ZONE = Column("capacity_zone", ID, "The capacity zone.")

NETWORK_ADEQUACY = ResultTable("network_adequacy", readers=Open()).holds(
    "All zones together, under their limits. An hour is short when any zone is. `adequacy` has the same on one bus.",
    [SEASON],
    *ADEQUACY_INDICES,
    NOTES,
    SIMULATION_ID,
)
ZONAL_ADEQUACY = ResultTable("zonal_adequacy", readers=Open()).holds(
    "Each zone, under the limits of `interfaces`.",
    [SEASON, Column("zone", ID, "The zone.")],
    *ADEQUACY_INDICES,
    value_column("peak_load_mw", "Its highest `study_load`."),
    value_column("perfect_capacity_mw", "Its part of what calibration added on one bus."),
    *(NOTES, SIMULATION_ID),
)
INTERFACE_USE = ResultTable("interface_use", readers=Open()).holds(
    "Each direction of each interface.",
    [SEASON, Column("from_zone", ID, "The sending zone."), Column("to_zone", ID, "The receiving zone.")],
    value_column("limit_mw", "The limit in this direction."),
    value_column("binding_hours", "Hours a year in which the receiving side is short and the sending side is not."),
    error_column("binding_se", "binding_hours"),
    value_column("binding_share", "Those hours as a share of the hours in which any zone is short."),
    error_column("binding_share_se", "binding_share"),
    *(NOTES, SIMULATION_ID),
)
_WITHOUT_SIZES = Open(("native_mw", "mric_mw"))  # `requirements` has them, where enough participants share a zone
CAPACITY_ZONE_SUPPLY = ResultTable("capacity_zone_supply", readers=_WITHOUT_SIZES).holds(
    "Each capacity zone in the base case. Its resources are its units, its ADCRs and its perfect capacity.",
    [SEASON, _CAPACITY_ZONE],
    value_column("zones", "Its zones, with commas between.", TEXT),
    value_column("native_mw", "Its resources' capacity; for an ADCR, MCap with losses."),
    value_column("mric_mw", "Its resources' MRIC, on one bus."),
    value_column("import_limit_mw", "The sum of the limits into it."),
    value_column("export_limit_mw", "The sum of the limits out of it."),
    *(NOTES, SIMULATION_ID),
)
ZONE_SHIFTS = ResultTable("zone_shifts", readers=_WITHOUT_SIZES).holds(
    "What capacity is worth in a capacity zone beyond its worth elsewhere, as it moves in and the total MRIC holds.",
    [SEASON, _CAPACITY_ZONE, Column("point", WHOLE, "From 1, in order of scale.")],
    value_column("scale", "Multiplies the capacity zone's resources."),
    value_column("native_mw", "Their capacity at that scale."),
    value_column("mric_mw", "Their MRIC at that scale."),
    value_column("extra_mri_hours", "For a MW of MRIC: above zero where imports bind, and below where exports do."),
    error_column("extra_mri_se", "extra_mri_hours"),
)
