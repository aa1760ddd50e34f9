"""These tables hold the offers, dispatches and performance of active demand resources."""

from collections.abc import Iterator
from datetime import date

from mric.common.calendar import DAY_TYPES, SEASONS
from mric.tables.columns import ASSET_ID, DAY_TYPE, DRR_ID, HOUR_OF_DAY, INTERVAL, OPEN_TO, SEASON, value_column
from mric.tables.kinds import AMOUNT, DAY, ID, INSTANT, NUMBER, SHARE, WHOLE, Choice, Whole
from mric.tables.schema import Column, Owned, ResultTable, Row, Sender, SeriesTable, column


class Curtailment(Row, table="curtailments", service="active", sender=Sender.HOLDER):
    """Each row is a day of forced or scheduled curtailment, which baselines pass over."""

    asset_id: str = column(ID, "The DRA.", key=True)
    day: date = column(DAY, "The day.", key=True)


ALL_DAYS = "all"
_DAYS_OFFERED = Choice((*DAY_TYPES, ALL_DAYS), (("weekdays",), ("weekends",), ("all_days", "every_day", "daily")))
_HOUR_ENDING = Whole(low=1, high=24)


class StandingOffer(Row, table="standing_offers", service="active", sender=Sender.HOLDER):
    """Each row is an offer that stands, in its hours, until a later row replaces it. A row of `offers` overrides it."""

    drr_id: str = column(ID, "The DRR.", key=True)
    first_day: date = column(DAY, "The offer's first day.", key=True)
    day_type: str = column(_DAYS_OFFERED, "The days that it is for. Holidays are `weekend` days.", key=True)
    first_hour_ending: int = column(_HOUR_ENDING, "Its first hour of each day.", key=True)
    last_hour_ending: int = column(_HOUR_ENDING, "Its last hour of each day.")
    max_reduction_mw: float = column(AMOUNT, "The maximum reduction offered. Zero withdraws an earlier offer.")
    last_day: date | None = column(DAY, "Its last day; empty if open-ended.", default=None)
    price: float | None = column(NUMBER, "In $/MWh.", default=None)
    interruption_cost: float | None = column(NUMBER, "In $.", default=None)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        yield from super().contradictions()
        if self.last_hour_ending < self.first_hour_ending:
            problem = f"'{self.last_hour_ending}' is before first_hour_ending, {self.first_hour_ending}"
            yield "last_hour_ending", f"{problem}; an offer that passes midnight takes two rows"


class AssumedDrr(Row, table="assumed_drrs", service="active", sender=Sender.OPERATOR):
    """Each row is a DRR that is known only by its published offers. While it has no DRA, those give its MCap."""

    drr_id: str = column(ID, "The DRR.", key=True)
    performance_factor: float = column(SHARE, "The share of its offers that it is taken to deliver.", default=1.0)


LARGE_SINGLE, OTHER_SIZES = SIZE_CLASSES = ("large_single", "other")


class ClassShapeHour(Row, table="class_shapes", service="active", sender=Sender.OPERATOR):
    """Each row is an hour of the region's mean profile of a class of DRRs, which fills a new DRR's missing days."""

    size_class: str = column(Choice(SIZE_CLASSES), "A large single DRR has one DRA, and 5 MW or more.", key=True)
    season: str = column(Choice(SEASONS), "The season.", key=True)
    day_type: str = column(Choice(DAY_TYPES), "Holidays are `weekend` days.", key=True)
    hour_ending: int = column(_HOUR_ENDING, "A shape counts once it has all 24.", key=True)
    share: float = column(SHARE, "The profile, as a share of MCap.")


OFFERS = SeriesTable("offers", service="active", sender=Sender.HOLDER).holds(
    "Real-time offers of DRRs.",
    [DRR_ID],
    Column("max_reduction_mw", AMOUNT, "The maximum reduction offered."),
    Column("price", NUMBER, "In $/MWh.", default=None),
    Column("interruption_cost", NUMBER, "In $.", default=None),
)
DISPATCHES = SeriesTable(
    "dispatches", service="active", sender=Sender.OPERATOR_FOR_HOLDER, minutes=None, has_events=True
).holds(
    "Dispatch instructions to DRRs.",
    [DRR_ID],
    Column("dispatch_mw", AMOUNT, "The reduction asked for."),
    Column("kind", Choice(("economic", "audit")), "Why it was dispatched.", default="economic"),
    Column("issued_at", INSTANT, "When the instruction was issued; by default the event's start.", default=None),
)
PERFORMANCE = SeriesTable("performance", service="active", sender=Sender.HOLDER, minutes=None).holds(
    "Reported performance of DRAs, which overrides what their meters give.",
    [ASSET_ID],
    Column("performance_mw", NUMBER, "Reduction plus net supply."),
    Column("net_supply_mw", NUMBER, "The part that is export.", default=0.0),
)

PERFORMANCE_FACTORS = ResultTable("performance_factors", readers=Owned("drr_id")).holds(
    "Each season-year of the look-back in which a DRR was dispatched.",
    [DRR_ID, SEASON, Column("year", WHOLE, "A winter is named after its November.")],
    value_column("performance_factor", "The share of its dispatch that it delivered."),
)
DRR_PROFILES = ResultTable("drr_profiles", readers=Owned("drr_id", pooled=("mw",))).holds(
    "What each DRR is expected to deliver. A day type without sample days has no rows.",
    [DRR_ID, SEASON, DAY_TYPE, HOUR_OF_DAY],
    value_column("mw", "Before losses."),
    OPEN_TO,
)
ASSET_PERFORMANCE = ResultTable("asset_performance", readers=Owned("asset_id")).holds(
    "Each DRA in each dispatched interval.",
    [ASSET_ID, INTERVAL],
    value_column("baseline_mw", "Before adjustment; empty where no baseline day has a read at that time."),
    value_column("adjustment_mw", "The event's adjustment; empty without a baseline."),
    value_column("performance_mw", "Reduction plus net supply."),
    value_column("net_supply_mw", "The part that is export."),
    value_column("source", "`missing` counts as zero.", Choice(("reported", "metered", "missing"))),
)
