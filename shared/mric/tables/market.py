"""These tables hold the capacity market's offers, demand curves and auction, and each unit's deliverability."""

from mric.common.calendar import SEASONS, WINTER
from mric.tables.columns import NOTES, OPEN_TO, RESOURCE_ID, SEASON, SIMULATION_ID, sampled_columns, value_column
from mric.tables.kinds import AMOUNT, ID, MONEY, SHARE, WHOLE, Choice
from mric.tables.schema import NAMED, Column, Open, Owned, ResultTable, Row, Sender, SeriesTable, column


class CapacityOffer(Row, table="capacity_offers", service="simulation", sender=Sender.HOLDER):
    """Each row is an auction offer. A resource with none in a season offers all its capacity at a price of zero."""

    resource_id: str = column(ID, "A unit or a demand resource.", key=True)
    season: str = column(Choice(SEASONS), "The season.", key=True)
    block: str = column(ID, "Tells a resource's blocks apart.", key=True, default="1")
    mw: float = column(AMOUNT, "Native MW, of the resource's `mcap_mw`. Any part of it may be awarded.")
    price: float = column(AMOUNT, "The least that it will take, in $/MW-month of native MW.")


class ClassRating(Row, table="class_ratings", service="simulation", sender=Sender.OPERATOR):
    """Each row gives the figures for the AUCAP of a class of storage."""

    unit_class: str = column(ID, "As in `units`; `storage` for units that name no class.", key=True, name="class")
    rating: float | None = column(SHARE, "The ELCC class rating; by default the class's rMRI.", default=None)
    winter_rating: float | None = column(SHARE, "Its rating in winter, if different.", default=None)
    eford: float | None = column(SHARE, "By default each unit's forced outage rate in the season.", default=None)

    @property
    def key(self) -> str:
        return self.unit_class

    def season_rating(self, season: str) -> float | None:
        return self.winter_rating if season == WINTER and self.winter_rating is not None else self.rating


class UnitEford(Row, table="unit_eford", service="simulation", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row is a storage unit's own EFORd, which overrides its class's in AUCAP. The simulation does not use it."""

    unit_id: str = column(ID, "A storage unit.", key=True)
    eford: float = column(SHARE, "Its equivalent forced outage rate on demand.")


FUEL_LIMITS = SeriesTable("fuel_limits", service="simulation", sender=Sender.OPERATOR).holds(
    "Limits on a fuel, in the hours of `study_load`. They bear on the auction alone. An hour without a row has none.",
    [Column("fuel", ID, "Units name it.")],
    Column("limit_mw", AMOUNT, "The most that the fuel's non-firm MW give together."),
)

_FUEL = Column("fuel", ID, "A fuel of `fuel_limits`.")
_UNIT = Column("unit_id", ID, "The unit.")
_ZONE = Column("zone", ID, "`system`, or a capacity zone.")
_PARENT = value_column("parent", "The capacity zone around it, or `system`.", ID)
_REFERENCE = value_column("reference", "The unit in whose MW MRIC is stated here, or `perfect`.", ID)
_OFFERED = value_column("offered_mw", "Native MW.")
_AWARDED = value_column("awarded_mw", "Native MW.")
_AWARDED_MRIC = value_column("awarded_mric_mw", "The same in MRIC, against the reference.")
_CLEARING_PRICE = value_column("mric_price", "The zone's price, in $/MW-month of MRIC against the reference.")
_SELLABLE_PER_MRIC = value_column(
    "sellable_per_mric", "Its resources' `sellable_mw` over their MRIC: 1 after the transition."
)

DELIVERABILITY = ResultTable("deliverability", readers=Owned("unit_id")).holds(
    "What each unit's capacity interconnection rights (CIRs) are worth, and two older measures beside its MRIC.",
    [SEASON, _UNIT],
    *(value_column("kind", "Its kind.", ID), value_column("capacity_mw", "Its nameplate.")),
    value_column("cir_mw", "Its CIR; empty if nothing caps it."),
    value_column("mric_mw", "Its accredited capacity, under that cap."),
    *sampled_columns("mric_per_cir_mw", "mric_per_cir_se", "The MRIC that the next MW of CIR would earn."),
    value_column("ucap_368_mw", "An intermittent unit's mean capped output on summer afternoons."),
    value_column("eligible_cir_mw", "Its mean uncapped output then: the CIR that it may hold."),
    value_column("alternative_cir_mw", "Its highest output then: the CIR it may hold under PJM's alternative."),
    value_column("deliverable_share", "The share of its energy on those afternoons that is within its CIR."),
    value_column("afternoon_hours", "How many of those hours its profile has: 368 a year.", WHOLE),
    value_column("class_rating", "A storage unit's class rating."),
    value_column("eford", "A storage unit's EFORd."),
    value_column("aucap_mw", "`min(capacity_mw, cir_mw) × class_rating × (1 − eford)`."),
    *(NOTES, SIMULATION_ID),
)
CIR_SCHEDULE = ResultTable("cir_schedule", readers=Owned("unit_id")).holds(
    "For each unit whose CIR is below its nameplate, its MRIC at each higher CIR, against the present MRI hours.",
    [SEASON, _UNIT, Column("step", WHOLE, "0 is the present CIR, and the last is nameplate.")],
    *(value_column("cir_mw", "The CIR."), value_column("mric_mw", "The MRIC with that CIR.")),
    value_column("mric_per_cir_mw", "The MRIC that each MW since the step before earns; empty in step 0."),
    SIMULATION_ID,
)
_REQUIRED_MW = ("requirement_mw", "requirement_mric_mw", "base_case_mw", "base_case_mric_mw", "passive_mric_mw")
# With Net CONE and the MRI hours, which all may know, any one of these gives the rMRI.
_SHOW_RMRI = ("rmri", "sellable_per_mric", "price", "mric_price", "voll")
REQUIREMENTS = ResultTable(
    "requirements", readers=Open(pooled=(*_REQUIRED_MW, *_SHOW_RMRI, "area", "mric_area"))
).holds(
    "Demand in the base case, which is at the criterion. A zone's prices are added to those of its parent.",
    [SEASON, _ZONE],
    _PARENT,
    value_column("requirement_mw", "`base_case_mw + passive_mric_mw / rmri`, in native MW."),
    value_column("requirement_mric_mw", "`base_case_mric_mw + passive_mric_mw`."),
    value_column("rmri", "The capacity-weighted mean of its resources' rMRI."),
    value_column("base_case_mw", "Its units, its ADCRs with losses, and calibration's perfect capacity."),
    value_column("base_case_mric_mw", "Their MRIC."),
    value_column("passive_mric_mw", "The MRIC of its passive resources that may sell."),
    value_column("price", "Its curve's price at the requirement, in $/MW-month of native MW."),
    value_column("mric_price", "The same for a MW of MRIC."),
    value_column("voll", "The value of lost load, in $/MWh. One serves both seasons."),
    value_column("net_cone", "In $/MW-month of `price_basis`; empty unless `voll` follows from it."),
    value_column("starting_price", "In $/MW-month of `price_basis`."),
    value_column("area", "Under its native curve, from the first point to the last, in $ a month."),
    value_column("mric_area", "The same under its MRIC curve."),
    *(NOTES, SIMULATION_ID, OPEN_TO),
    value_column("tie_benefits_mw", "The system's. They sell nothing, and the requirement is net of them."),
    value_column("op4_relief_mw", "Likewise."),
    _SELLABLE_PER_MRIC,
)
# Even a curve's shape shows its size: the EUE that it spares is its MRI times its MW.
_POINT = ("scale", "native_mw", "mri_hours", "mri_se", "price", "mric_mw", "mric_mri_hours", "mric_price")
DEMAND_CURVES = ResultTable("demand_curves", readers=Open(pooled=(*_POINT, "lole_days", "eue_mwh"))).holds(
    "Each curve is straight between its points and level beyond them. A zone's is added to its parent's price.",
    [SEASON, _ZONE, Column("point", WHOLE, "In order of quantity, from 1.")],
    value_column("scale", "The multiple of the base case's resources."),
    value_column("native_mw", "The quantity in native MW, with passive resources."),
    *sampled_columns("mri_hours", "mri_se", "The MWh that one more native MW spares in a season."),
    value_column("price", "`voll × mri_hours / 6`, up to the starting price, in $/MW-month."),
    value_column("mric_mw", "The quantity in MRIC, with passive resources."),
    value_column("mric_mri_hours", "The MWh that one more MW of MRIC spares in a season."),
    value_column("mric_price", "The price of a MW of MRIC."),
    value_column("lole_days", "The system's, at a simulated point of its curve."),
    value_column("eue_mwh", "Likewise."),
    *(NOTES, SIMULATION_ID, OPEN_TO),
)
FUEL_CURVES = ResultTable("fuel_curves", readers=Open(pooled=(*_POINT, "sellable_per_mric"))).holds(
    "What each limited fuel's curve adds to the price of its non-firm MW. It is level beyond its points.",
    [SEASON, _FUEL, Column("point", WHOLE, "In order of quantity, from 1.")],
    value_column("scale", "The share of the fuel's units that is behind the limit."),
    value_column("native_mw", "The non-firm quantity in native MW."),
    *sampled_columns("mri_hours", "mri_se", "What the limit adds to the MRI of a native MW: zero or less."),
    value_column("price", "`voll × mri_hours / 6`, in $/MW-month."),
    value_column("mric_mw", "The non-firm quantity in MRIC."),
    value_column("mric_mri_hours", "What the limit adds to the MRI of a MW of MRIC."),
    value_column("mric_price", "What it adds to the price of a MW of MRIC."),
    *(_SELLABLE_PER_MRIC, NOTES, SIMULATION_ID, OPEN_TO),
)
_SOLD = ("offered_mw", "awarded_mw", "awarded_mric_mw")
_TRADED = (*_SOLD, "monthly_payment", "season_payment")
AUCTION_PRICES = ResultTable("auction_prices", readers=Open(pooled=(*_TRADED, "requirement_mric_mw"))).holds(
    "The auction in the system and in each capacity zone. Quantities and payments include the zones within.",
    [SEASON, _ZONE],
    *(_PARENT, _CLEARING_PRICE, _OFFERED, _AWARDED, _AWARDED_MRIC),
    value_column("requirement_mric_mw", "Its requirement, against the reference."),
    value_column("monthly_payment", "In $.", MONEY),
    value_column("season_payment", "In $.", MONEY),
    *(_REFERENCE, value_column("reference_rmri", "The reference's rMRI."), NOTES, SIMULATION_ID, OPEN_TO),
)
FUEL_PRICES = ResultTable("fuel_prices", readers=Open(pooled=_SOLD)).holds(
    "The auction of each limited fuel's non-firm MW. A zone's quantities include the zones within.",
    [SEASON, _FUEL, _ZONE],
    value_column("mric_price", "Their price in the zone, in $/MW-month of MRIC against the reference."),
    value_column("discount", "How far that is below the zone's own price."),
    *(_OFFERED, _AWARDED, _AWARDED_MRIC, _REFERENCE, NOTES, SIMULATION_ID, OPEN_TO),
)
AUCTION_AWARDS = ResultTable("auction_awards", readers=Owned("resource_id", NAMED)).holds(
    "What each resource sold in the auction, and is paid.",
    [SEASON, RESOURCE_ID],
    value_column("participant_id", "Its participant.", ID),
    value_column("zone", "The innermost capacity zone that holds it, or `system`.", ID),
    *(_OFFERED, _AWARDED, _AWARDED_MRIC, _CLEARING_PRICE),
    value_column("price", "What that is for one of its native MW, in $/MW-month."),
    value_column(
        "monthly_payment", "`awarded_mric_mw × mric_price`, with any non-firm part at its own price, in $.", MONEY
    ),
    value_column("season_payment", "Six monthly payments.", MONEY),
    *(_REFERENCE, NOTES, SIMULATION_ID),
    value_column("fuel", "Its fuel, if that has a curve in the season. If not, the columns below are empty.", ID),
    value_column("firm_awarded_mw", "The part of `awarded_mw` that has firm fuel."),
    value_column("non_firm_awarded_mw", "The rest."),
    value_column("firm_mric_mw", "The part of `awarded_mric_mw` that has firm fuel, and earns `mric_price`."),
    value_column("non_firm_mric_mw", "The rest."),
    value_column("non_firm_mric_price", "What the rest earns, in $/MW-month."),
)
AUCTION_BLOCKS = ResultTable("auction_blocks", readers=Owned("resource_id")).holds(
    "What became of each row of `capacity_offers`.",
    [SEASON, RESOURCE_ID, Column("block", ID, "The block.")],
    _OFFERED,
    value_column("offer_price", "As offered, in $/MW-month of native MW."),
    value_column("mric_offer_price", "The same for a MW of MRIC against the reference; empty without MRIC."),
    *(_AWARDED, NOTES),
)
