"""These tables say who belongs to whom, and hold the meter reads and the load that all resources share."""

from datetime import date

from mric.common.calendar import PEAK_KINDS, WINTER
from mric.tables.columns import ASSET_ID, DAY_TYPE, DCAP_MW, LOAD_MW, MCAP_MW, NOTES, SEASON, value_column
from mric.tables.kinds import AMOUNT, DAY, FLAG, ID, NUMBER, TEXT, WHOLE, Choice, Number
from mric.tables.schema import QUALITY, SYSTEM_ZONE, Column, Open, Owned, ResultTable, Row, Sender, SeriesTable, column

ADCR = "adcr"
BUILT_IN_PREFIX = "new-england."  # of the ids of the built-in system's units and profiles
TECHNOLOGIES = ("pv", "fuel_cell", "gas_turbine", "steam_turbine", "storage", "load_management", "other")
SECTORS = ("residential", "commercial")
END_USES = ("lighting", "hvac", "motors_drives", "process", "refrigeration", "custom")


class Resource(Row, table="resources", service="active", sender=Sender.HOLDER):
    """Each row is a demand resource, which is what is accredited."""

    resource_id: str = column(ID, "The resource.", key=True)
    participant_id: str = column(ID, "Its lead market participant.")
    kind: str = column(Choice((ADCR, *PEAK_KINDS)), "Active, or passive with its kind of peak hours.")
    name: str | None = column(TEXT, "For people.", default=None)
    zone: str = column(ID, "Its zone.", default=SYSTEM_ZONE)
    summer_qc_mw: float | None = column(AMOUNT, "Qualified capacity as submitted.", default=None)
    winter_qc_mw: float | None = column(AMOUNT, "Qualified capacity as submitted.", default=None)

    def submitted_qc_mw(self, season: str) -> float | None:
        return self.winter_qc_mw if season == WINTER else self.summer_qc_mw


class Drr(Row, table="drrs", service="active", sender=Sender.HOLDER):
    """Each row assigns a demand response resource (DRR) to an active resource."""

    drr_id: str = column(ID, "The DRR.", key=True)
    first_day: date = column(DAY, "The assignment's first day.", key=True)
    resource_id: str = column(ID, "A resource of kind `adcr`.")
    last_day: date | None = column(DAY, "Its last day; empty if open-ended.", default=None)
    fast_start: bool = column(FLAG, "Whether it is a fast-start DRR.", default=False)
    location: str | None = column(ID, "Its pricing zone or node.", default=None)


class Dra(Row, table="dras", service="active", sender=Sender.HOLDER):
    """Each row assigns a demand response asset (DRA) to a DRR."""

    asset_id: str = column(ID, "The DRA.", key=True)
    first_day: date = column(DAY, "The assignment's first day.", key=True)
    drr_id: str = column(ID, "Its DRR.")
    last_day: date | None = column(DAY, "Its last day; empty if open-ended.", default=None)
    max_load_mw: float | None = column(AMOUNT, "Caps its adjusted baseline, and validates its reads.", default=None)
    net_supply_limit_mw: float | None = column(AMOUNT, "The most that its adjusted baseline may export.", default=None)
    customer_id: str | None = column(ID, "Whose statement it goes on; by default one of its own.", default=None)


class DgAsset(Row, table="dg_assets", service="passive", sender=Sender.HOLDER):
    """Each row assigns a distributed generation (DG) asset to a passive resource."""

    asset_id: str = column(ID, "The asset.", key=True)
    first_day: date = column(DAY, "The assignment's first day.", key=True)
    resource_id: str = column(ID, "A passive resource.")
    technology: str = column(Choice(TECHNOLOGIES), "Its class.")
    zone: str = column(ID, "Picks the `btm_pv` profile of a PV asset.", default=SYSTEM_ZONE)
    last_day: date | None = column(DAY, "Its last day; empty if open-ended.", default=None)
    max_output_mw: float | None = column(AMOUNT, "Its size, against which its reads are validated.", default=None)
    customer_id: str | None = column(ID, "Whose statement it goes on; by default one of its own.", default=None)


class EeMeasure(Row, table="ee_measures", service="passive", sender=Sender.HOLDER):
    """Each row is an energy efficiency (EE) measure."""

    measure_id: str = column(ID, "The measure.", key=True)
    resource_id: str = column(ID, "A passive resource.")
    sector: str = column(Choice(SECTORS), "With `end_use`, its class.")
    end_use: str = column(Choice(END_USES), "With `sector`, its class.")
    summer_drv_mw: float = column(AMOUNT, "Demand reduction value: the mean over the resource's peak hours.")
    winter_drv_mw: float = column(AMOUNT, "Demand reduction value: the mean over the resource's peak hours.")
    first_day: date = column(DAY, "When it was installed.")
    last_day: date | None = column(DAY, "Its last day. It overrides `life_years`.", default=None)
    life_years: float | None = column(Number(0, 200), "Its life. With no end given, it never expires.", default=None)
    customer_id: str | None = column(ID, "Whose statement it goes on; by default one of its own.", default=None)

    def drv_mw(self, season: str) -> float:
        return self.winter_drv_mw if season == WINTER else self.summer_drv_mw


METER_READS = SeriesTable("meter_reads", service="meters", sender=Sender.HOLDER, minutes=None).holds(
    "Meter reads of DRAs and DG assets.",
    [ASSET_ID],
    Column("mw", NUMBER, "A DRA's load at its delivery point, negative when it exports; a DG asset's output."),
    QUALITY,
)
SYSTEM_LOAD = SeriesTable("system_load", service="active", sender=Sender.OPERATOR).holds(
    "Load as it happened: picks sample days and top hours.",
    [],
    LOAD_MW,
)

ASSETS = ResultTable("assets", readers=Owned("asset_id")).holds(
    "DRAs and DG assets in service at `as_of`.",
    [ASSET_ID, SEASON],
    *(MCAP_MW, DCAP_MW, NOTES),
    value_column("dcap_hours", "How many of the top hours had a read.", WHOLE),
    value_column("mric_mw", "Its share of its resource's MRIC; empty, as that is, in a season with no MRI hours."),
    value_column("delivery_mw", "What it can be expected to deliver in the hours at risk, which sets that share."),
)
SAMPLE_DAYS = ResultTable("sample_days", readers=Open()).holds(
    "The highest-load days, whose offers make the profiles.",
    [SEASON, DAY_TYPE, Column("day", DAY, "The day.")],
    value_column("peak_mw", "Its highest hourly `system_load`."),
)
