"""These tables hold what settlement reads, and what it pays and charges."""

from collections.abc import Iterator
from datetime import date

from mric.common.calendar import SEASONS
from mric.common.clock import FIRST_YEAR, LAST_YEAR, SLOT_SECONDS
from mric.tables.columns import (
    DRR_ID,
    HOUR,
    INTERVAL,
    LOAD_MW,
    NOTES,
    OPEN_TO,
    RESOURCE_ID,
    SEASON,
    SIMULATION_ID,
    ZONE,
    value_column,
)
from mric.tables.kinds import AMOUNT, DAY, FLAG, ID, INSTANT, MONEY, MONTH, NUMBER, TEXT, WHOLE, Choice, Number, Whole
from mric.tables.schema import NAMED, SYSTEM_ZONE, Column, Open, Owned, RecordTable, Row, Sender, SeriesTable, column

FORWARD_PRODUCTS = ("tmnsr", "tmor")
PRODUCTS = (*FORWARD_PRODUCTS, "tmsr")
DAY_AHEAD, REAL_TIME = "day_ahead", "real_time"
CANCELLED_START, HOURLY_SHORTFALL, LOST_OPPORTUNITY = "cancelled_start", "hourly_shortfall", "lost_opportunity"
CREDITS = (CANCELLED_START, DAY_AHEAD, HOURLY_SHORTFALL, LOST_OPPORTUNITY, REAL_TIME)
GENERATOR, IMPORT = "generator", "import"
LOAD = "load"
SCARCITY_KINDS = ("minimum_total", "ten_minute")


def _quoted(instant: int) -> str:
    return f"'{INSTANT.from_number(instant)}'"


class Obligation(Row, table="obligations", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row is a capacity supply obligation. Prices are in $/MW-month."""

    resource_id: str = column(ID, "The resource.", key=True)
    month: str = column(MONTH, "The obligation month.", key=True)
    cso_mw: float = column(AMOUNT, "The obligation.")
    clearing_price: float = column(AMOUNT, "The auction's clearing price.")
    starting_price: float = column(AMOUNT, "The auction's starting price or, from June 2028, its offer price cap.")
    stop_loss_price: float | None = column(AMOUNT, "Replaces the starting price in the stop-loss.", default=None)
    ee_cso_mw: float | None = column(AMOUNT, "The part that is EE's, if the resource also has DG.", default=None)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.ee_cso_mw is not None and self.ee_cso_mw > self.cso_mw:
            yield "ee_cso_mw", f"'{self.ee_cso_mw:g}' is above cso_mw, {self.cso_mw:g}"
        if not FIRST_YEAR <= int(self.month[:4]) <= LAST_YEAR:
            yield "month", f"'{self.month}' is outside the years {FIRST_YEAR} to {LAST_YEAR}"


class ScoreTrade(Row, table="score_trades", service="settlement", sender=Sender.OPERATOR):
    """Each row trades a capacity performance score in one interval."""

    trade_id: str = column(ID, "The trade.", key=True)
    interval_start: int = column(INSTANT, "The 5-minute interval.", key=True)
    seller_id: str = column(ID, "The selling resource.")
    buyer_id: str = column(ID, "The buying resource.")
    mw: float = column(AMOUNT, "The score traded.")
    submitted_at: int | None = column(INSTANT, "When it was submitted; on time if empty.", default=None)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.interval_start % SLOT_SECONDS:
            yield "interval_start", f"{_quoted(self.interval_start)} is not on a 5-minute boundary"


class SupplyResource(Row, table="supply_resources", service="settlement", sender=Sender.OPERATOR):
    """Each row is a generator or an import to settle. It overrides what `resources` or `units` says of the same id."""

    resource_id: str = column(ID, "The resource.", key=True)
    participant_id: str = column(ID, "Its lead market participant.")
    kind: str = column(Choice((GENERATOR, IMPORT)), "An import shares its participant's `imports`.", default=GENERATOR)
    zone: str = column(ID, "Its zone.", default=SYSTEM_ZONE)


class EeReport(Row, table="ee_reports", service="settlement", sender=Sender.HOLDER):
    """Each row is what an EE resource reports for a month. Without one, that is its measures' DRV with losses."""

    resource_id: str = column(ID, "A passive resource.", key=True)
    month: str = column(MONTH, "The month.", key=True)
    acp_mw: float = column(AMOUNT, "What it provides in its peak hours, losses included.")


class MeterSubmission(Row, table="meter_submissions", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row says when an asset's `meter_reads` and `performance` were submitted. A day without one was on time."""

    asset_id: str = column(ID, "A DRA or a DG asset.", key=True)
    day: date = column(DAY, "The first operating day.", key=True)
    submitted_at: int = column(INSTANT, "When.")
    days: int = column(Whole(366), "How many days it covers.", default=1)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if not self.days:
            yield "days", "'0' is below 1"
        if not FIRST_YEAR <= self.day.year <= LAST_YEAR:
            yield "day", f"'{self.day}' is outside the years {FIRST_YEAR} to {LAST_YEAR}"


class CancelledStart(Row, table="cancelled_starts", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row is a start of a DRR that the ISO called for and then cancelled."""

    drr_id: str = column(ID, "The DRR.", key=True)
    interval_start: int = column(INSTANT, "When the reduction was to begin.", key=True)
    notified_at: int = column(INSTANT, "When its notification time began.")
    cancelled_at: int = column(INSTANT, "When the start was cancelled.")

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.notified_at >= self.interval_start:
            yield "notified_at", f"{_quoted(self.notified_at)} is not before interval_start"


class Emergency(Row, table="emergencies", service="settlement", sender=Sender.OPERATOR):
    """Each row is a declaration of Operating Procedure No. 4 or No. 7."""

    procedure: str = column(Choice(("op_4", "op_7")), "The procedure.", key=True)
    interval_start: int = column(INSTANT, "When it began.", key=True)
    minutes: int = column(Whole(31 * 24 * 60), "How long it lasted.")


class PlannedObligation(Row, table="planned_obligations", service="settlement", sender=Sender.HOLDER):
    """Each row is an obligation in the delivery season whose `exposure` is wanted. Prices are in $/MW-month."""

    resource_id: str = column(ID, "A demand resource or a unit.", key=True)
    season: str = column(Choice(SEASONS), "The season.", key=True)
    plan: str = column(ID, "Tells a resource's alternatives apart.", key=True, default="1")
    cso_mw: float | None = column(
        AMOUNT, "The obligation: at most its `sellable_mw`, which is the default.", default=None
    )
    clearing_price: float | None = column(AMOUNT, "By default as reported for Rest-of-Pool.", default=None)
    starting_price: float | None = column(AMOUNT, "By default that of `[market]`, or as reported.", default=None)
    balancing_ratio: float = column(Number(0, 2), "In every scarce hour.", default=1.0)
    scarce_hours: float | None = column(
        Number(0, 4416), "Expected in the season; by default the simulation's short hours.", default=None
    )


_PARTICIPANT_ID = Column("participant_id", ID, "The participant.")
_LOCATION_ID = Column("location", ID, "The zone or node.")
_PRODUCT_ID = Column("product", Choice(PRODUCTS), "Ten-minute non-spinning, thirty-minute or ten-minute spinning.")

SCARCITY = SeriesTable("scarcity", service="settlement", sender=Sender.OPERATOR, minutes=5).holds(
    "Capacity scarcity conditions. A row with a zone has that zone's figures, and scores only its resources.",
    [ZONE],
    LOAD_MW,
    Column("reserve_requirement_mw", AMOUNT, "The reserve requirement."),
    Column("total_cso_mw", AMOUNT, "All capacity supply obligations, without EE's from April 2021."),
    Column(
        "kind",
        Choice(SCARCITY_KINDS),
        "The system's reserve requirement that was short; `minimum_total` if both were. A zone's row needs none.",
        default=SCARCITY_KINDS[0],
    ),
)
CAPACITY_PROVIDED = SeriesTable(
    "capacity_provided", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER, minutes=5
).holds(
    "Actual capacity provided.",
    [Column("resource_id", ID, "The resource.")],
    Column("acp_mw", NUMBER, "For a generator, output plus reserves. It overrides what meters give."),
)
IMPORTS = SeriesTable("imports", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER, minutes=None).holds(
    "What participants deliver over external interfaces.",
    [_PARTICIPANT_ID, Column("interface", ID, "The interface.", default="all")],
    Column("mw", NUMBER, "An export is negative."),
)
METER_CORRECTIONS = SeriesTable(
    "meter_corrections", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER, minutes=None
).holds(
    "Reads that replace those of `meter_reads` in the versions of settlement that they were in time for.",
    [Column("asset_id", ID, "A DRA or a DG asset.")],
    Column("mw", NUMBER, "As in `meter_reads`."),
    Column("submitted_at", INSTANT, "When it was submitted; on time if empty.", default=None),
)
DG_NET_SUPPLY = SeriesTable("dg_net_supply", service="settlement", sender=Sender.HOLDER, minutes=None).holds(
    "What DG assets export at their delivery points, which earns no loss factor.",
    [Column("asset_id", ID, "A DG asset.")],
    Column("mw", AMOUNT, "The part of its output that is export; none if there is no row."),
)
DAY_AHEAD_AWARDS = SeriesTable("day_ahead_awards", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Day-ahead awards of DRRs.",
    [DRR_ID],
    Column("mw", AMOUNT, "The award."),
)
PRICES = SeriesTable("prices", service="settlement", sender=Sender.OPERATOR, minutes=None).holds(
    "Locational marginal prices.",
    [_LOCATION_ID, Column("market", Choice(("day_ahead", "real_time")), "The market.")],
    Column("lmp", NUMBER, "In $/MWh."),
)
LOAD_OBLIGATIONS = SeriesTable("load_obligations", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Load obligations of participants.",
    [_PARTICIPANT_ID, Column("kind", Choice((LOAD, "external", "pump")), "The kind of obligation.")],
    Column("real_time_mwh", NUMBER, "The real-time obligation. Load is positive."),
    Column("day_ahead_mwh", NUMBER, "The day-ahead obligation.", default=None),
)
ENERGY_POSITIONS = SeriesTable("energy_positions", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Participants' adjusted net interchange without their DRRs: supply and purchases, less load and sales.",
    [_PARTICIPANT_ID, _LOCATION_ID],
    Column("real_time_mwh", NUMBER, "In real time."),
    Column("day_ahead_mwh", NUMBER, "As cleared day-ahead."),
)
DAY_AHEAD_OFFERS = SeriesTable("day_ahead_offers", service="settlement", sender=Sender.HOLDER).holds(
    "Day-ahead offers of DRRs, for NCPC. In an hour without one, the row of `offers` stands for it.",
    [DRR_ID],
    Column("price", NUMBER, "In $/MWh."),
    Column("interruption_cost", NUMBER, "In $.", default=None),
)
CANCELLED_AWARDS = SeriesTable("cancelled_awards", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Day-ahead awards that the ISO cancelled.",
    [DRR_ID],
    Column("mw", AMOUNT, "The part of the award that was cancelled."),
)
NCPC_CHARGES = SeriesTable("ncpc_charges", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Real-time NCPC charged on participants' load deviations, before any reallocation.",
    [_PARTICIPANT_ID],
    Column("charge", AMOUNT, "In $, as a positive number."),
)
RESERVES = SeriesTable("reserves", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER, minutes=None).holds(
    "Real-time reserve designations of DRRs.",
    [DRR_ID, _PRODUCT_ID],
    Column("mw", AMOUNT, "The designation, before losses."),
)
RESERVE_PRICES = SeriesTable("reserve_prices", service="settlement", sender=Sender.OPERATOR, minutes=None).holds(
    "Real-time reserve clearing prices.",
    [_LOCATION_ID, _PRODUCT_ID],
    Column("price", AMOUNT, "In $/MWh."),
)
FORWARD_RESERVES = SeriesTable("forward_reserves", service="settlement", sender=Sender.OPERATOR_FOR_HOLDER).holds(
    "Forward reserve obligations assigned to DRRs.",
    [DRR_ID, Column("product", Choice(FORWARD_PRODUCTS), "Ten-minute non-spinning or thirty-minute.")],
    Column("mw", AMOUNT, "The assignment."),
    Column("price", AMOUNT, "In $/MWh.", default=None),
)


ACP_SOURCES = GIVEN, METERED, IMPORTED, EE_REPORTED, NOTHING, NOT_SCORED = (
    "given",
    "metered",
    "imported",
    "ee_reported",
    "nothing",
    "not_scored",
)
BREACHES = LATE_READS, MISSING_READS, NO_OFFER = ("late_reads", "missing_reads", "no_offer")
ITEMS = {
    "base_payment": "Capacity base payment",
    "performance_payment": "Performance payment",
    "pool_reallocation": "Share of the performance pool",
    "day_ahead_reduction": "Day-ahead demand reduction",
    "reduction_deviation": "Real-time demand reduction deviation",
    "deviation_allocation": "Share of demand reduction deviations",
    "day_ahead_energy": "Other day-ahead energy",
    "real_time_energy": "Other real-time energy",
    "ncpc_day_ahead": "Day-ahead NCPC",
    "ncpc_real_time": "Real-time NCPC",
    "ncpc_lost_opportunity": "Lost opportunity NCPC",
    "ncpc_cancelled_start": "Cancelled start NCPC",
    "ncpc_hourly_shortfall": "Hourly shortfall NCPC",
    "ncpc_reallocation": "Reallocation of NCPC charges",
    "forward_reserve": "Forward reserve",
    "real_time_reserve": "Real-time reserve",
    "schedule_2": "Schedule 2 expense",
}


def _money(name: str, meaning: str) -> Column:
    return value_column(name, meaning, MONEY)


_RESOURCE = Column("resource_id", ID, "The resource. `import/P` is the net import of a participant without CSO.")
_MONTH = Column("month", MONTH, "The month.")
_PRODUCT = Column("product", Choice(PRODUCTS), "The reserve product.")
_OWNER = value_column("participant_id", "Its participant; `unassigned` if no table gives one.", ID)
_LOCATION = value_column("location", "The zone or node at which it settles.", ID)
_CSO = value_column("cso_mw", "The obligation.")
_RATIO = value_column("balancing_ratio", "Load plus reserve requirement, over total CSO.")
_DAY_AHEAD_DRO = value_column("day_ahead_dro_mwh", "The award with losses.")

BALANCING_RATIOS = RecordTable("balancing_ratios", readers=Open(pooled=("total_cso_mw",))).holds(
    "Each scarcity condition.",
    [Column("zone", ID, "The zone, or `system`."), INTERVAL],
    _RATIO,
    *(value_column("rate", "The performance rate, in $/MWh."), value_column("total_cso_mw", "As given."), NOTES),
    OPEN_TO,
)
PERFORMANCE_SCORES = RecordTable("performance_scores", readers=Owned("resource_id", NAMED)).holds(
    "Each resource in each scarce interval in which it has an obligation, capacity provided or a trade.",
    [_RESOURCE, INTERVAL],
    *(_OWNER, _CSO, _RATIO, value_column("acp_mw", "Actual capacity provided.")),
    value_column("source", "Where `acp_mw` comes from. `not_scored` is EE.", Choice(ACP_SOURCES)),
    value_column("traded_mwh", "Bought less sold."),
    value_column("score_mwh", "With trades."),
    value_column("preliminary_acp_mw", "From the data that met the initial deadline."),
    value_column("preliminary_score_mwh", "From that, before trades."),
)
_BOTH_SIDES = ("seller_participant_id", "buyer_participant_id")
SETTLED_TRADES = RecordTable("settled_trades", readers=Owned("trade_id", _BOTH_SIDES)).holds(
    "What each score trade moved.",
    [Column("trade_id", ID, "The trade."), INTERVAL],
    *(value_column("seller_id", "The selling resource.", ID), value_column("buyer_id", "The buying one.", ID)),
    value_column("seller_participant_id", "The seller's participant.", ID),
    value_column("buyer_participant_id", "The buyer's.", ID),
    value_column("mw", "As submitted."),
    value_column("initial_mw", "Moved in the initial settlement."),
    value_column("resettled_mw", "Moved in the resettlement."),
    NOTES,
)
PERFORMANCE_PAYMENTS = RecordTable("performance_payments", readers=Owned("resource_id", NAMED)).holds(
    "Each resource in each month in which it has an obligation or a score.",
    [_RESOURCE, _MONTH],
    value_column("score_mwh", "With trades."),
    _money("uncapped_payment", "The score at the performance rate."),
    _money("monthly_limit", "The monthly stop-loss; empty without an obligation."),
    _money("annual_limit", "The stop-loss of `stop_loss_period`, on its highest CSO so far."),
    _money("payment", "After the stop-loss, before the pool is balanced."),
    _money("reallocation", "Its share of the pool's surplus or deficit."),
    _money("base_payment", "CSO at the clearing price."),
    _money("monthly_loss_exposure", "The monthly limit, net of the base payment."),
    _money("annual_loss_exposure", "That limit, net of the period's base payments."),
    _money("outside_limits", "The part of the payment that the stop-loss does not count."),
    _money("spared", "The charge that the stop-loss took away."),
    _money("net_credit", "Base payment, payment and reallocation."),
    *(_CSO, _OWNER, value_column("zone", "Its zone.", ID), NOTES),
    value_column("stop_loss_period", "A year from June, such as `2026/27`, or a season, such as `winter 2028`.", TEXT),
)
_POOL_TOTALS = ("cso_mw", "credits", "charges", "reallocated", "imbalance")
PERFORMANCE_POOL = RecordTable("performance_pool", readers=Open(pooled=_POOL_TOTALS)).holds(
    "Each month's balance.",
    [_MONTH],
    *(value_column("scarce_intervals", "In any zone.", WHOLE), value_column("cso_mw", "In the case.")),
    _money("credits", "The payments above zero."),
    _money("charges", "Those below."),
    _money("reallocated", "Shared by CSO."),
    _money("imbalance", "The sum of those three: zero, unless every resource is at its limit."),
    *(NOTES, OPEN_TO),
)
ENERGY_SETTLEMENT = RecordTable("energy_settlement", readers=Owned("drr_id", NAMED)).holds(
    "Each hour in which a DRR has an award or a dispatch.",
    [DRR_ID, HOUR],
    _DAY_AHEAD_DRO,
    value_column("real_time_dro_mwh", "Reduction with losses, plus net supply, while dispatched."),
    _money("day_ahead_credit", "At the day-ahead price."),
    _money("deviation_credit", "Real-time less day-ahead, at each 5-minute price."),
    *(value_column("award_mw", "As cleared."), _OWNER, _LOCATION, NOTES),
)
ENERGY_INTERVALS = RecordTable("energy_intervals", readers=Owned("drr_id", NAMED)).holds(
    "The 5-minute intervals behind `energy_settlement`.",
    [DRR_ID, INTERVAL],
    *(_OWNER, _LOCATION, value_column("dispatch_mw", "The reduction asked for.")),
    value_column("performance_mw", "Reduction plus net supply; zero without a dispatch."),
    value_column("net_supply_mw", "The part that is export."),
    value_column("day_ahead_dro_mw", "The award with losses."),
    value_column("real_time_dro_mw", "Reduction with losses, plus net supply."),
    value_column("deviation_mw", "Real-time less day-ahead."),
    value_column("real_time_lmp", "In $/MWh."),
)
DEVIATION_ALLOCATION = RecordTable("deviation_allocation", readers=Owned("participant_id", NAMED)).holds(
    "Each hour's deviation credits, with the opposite sign, over real-time load without pumps and exports.",
    [_PARTICIPANT_ID, HOUR],
    _money("amount", "Its share."),
    value_column("load_mwh", "Its obligation of kind `load`."),
    NOTES,
)
NET_INTERCHANGE = RecordTable("net_interchange", readers=Owned("participant_id", NAMED)).holds(
    "Adjusted net interchange, in each hour with a position or a day-ahead DRO.",
    [_PARTICIPANT_ID, _LOCATION_ID, HOUR],
    _DAY_AHEAD_DRO,
    value_column("day_ahead_mwh", "With the DRO in it."),
    value_column("real_time_mwh", "It has no DRR in it."),
    value_column("deviation_mwh", "Real-time less day-ahead, the DRO left out."),
    _money("day_ahead_amount", "At the day-ahead price, with the DRRs' day-ahead credits in it."),
    _money("deviation_amount", "At the mean of the hour's real-time prices."),
    NOTES,
)
OFFER_EXPENSES = RecordTable("offer_expenses", readers=Owned("participant_id", NAMED)).holds(
    "The Schedule 2 expense on each DRR's offers.",
    [DRR_ID, _MONTH, Column("participant_id", ID, "Its participant.")],
    value_column("offered_hours", "Hours with an offer above zero.", WHOLE),
    *(_money("amount", "A charge."), NOTES),
)
NCPC_CREDITS = RecordTable("ncpc_credits", readers=Owned("drr_id", NAMED)).holds(
    "Each NCPC settlement period of a DRR.",
    [
        DRR_ID,
        Column("credit", Choice(CREDITS), "The kind of credit."),
        Column("interval_start", INSTANT, "When the period begins."),
    ],
    *(value_column("period_end", "When it ends.", INSTANT), _OWNER, _LOCATION),
    _money("cost", "As offered, for a day-ahead or real-time credit."),
    _money("revenue", "From the market, for the same."),
    *(_money("amount", "The credit, never below zero."), NOTES),
)
NCPC_INTERVALS = RecordTable("ncpc_intervals", readers=Owned("drr_id", NAMED)).holds(
    "The 5-minute intervals behind real-time NCPC credits.",
    [DRR_ID, INTERVAL],
    *(_OWNER, value_column("period_start", "When its settlement period begins.", INSTANT)),
    value_column("eligible_mw", "The lower of dispatched and delivered, beyond the award, with losses."),
    value_column("cost", "In $, not yet rounded."),
    value_column("revenue", "In $, not yet rounded."),
    _money("amount", "Its part of the period's credit."),
)
NCPC_REALLOCATION = RecordTable("ncpc_reallocation", readers=Owned("participant_id", NAMED)).holds(
    "Each hour with scarcity, OP-4 or OP-7, for each participant with a load obligation.",
    [_PARTICIPANT_ID, HOUR],
    value_column("load_mwh", "Its real-time obligations of every kind."),
    value_column("reduction_mwh", "By how much its load fell below the day-ahead amount."),
    _money("relief", "The charge that is removed."),
    _money("share", "Its share of all that is removed."),
    *(_money("amount", "The two together."), NOTES),
)
RESERVE_CREDITS = RecordTable("reserve_credits", readers=Owned("drr_id", NAMED)).holds(
    "Each hour in which a DRR has a reserve designation or a forward assignment.",
    [DRR_ID, _PRODUCT, HOUR],
    *(_OWNER, _LOCATION),
    value_column("forward_mwh", "Its forward assignment, while eligible."),
    value_column("real_time_mwh", "Its designation beyond that, while eligible."),
    *(_money("forward_credit", "At the forward price."), _money("real_time_credit", "At 5-minute prices."), NOTES),
)
RESERVE_INTERVALS = RecordTable("reserve_intervals", readers=Owned("drr_id", NAMED)).holds(
    "The 5-minute intervals behind `reserve_credits`.",
    [DRR_ID, _PRODUCT, INTERVAL],
    *(_OWNER, value_column("eligible", "Fast-start, or dispatched.", FLAG)),
    value_column("forward_mw", "Paid the forward price."),
    value_column("real_time_mw", "Paid the real-time price."),
    value_column("price", "The real-time price, in $/MWh."),
)
_SUBJECT_OF_BREACH = {NO_OFFER: "drr_id", LATE_READS: "asset_id", MISSING_READS: "asset_id"}
COMPLIANCE = RecordTable("compliance", readers=Owned("subject_id", NAMED, ("breach", _SUBJECT_OF_BREACH))).holds(
    "Each run of hours in which a DRR or an asset broke a rule. No charge is attached.",
    [
        Column("subject_id", ID, "A DRR or an asset."),
        Column("breach", Choice(BREACHES), "The rule."),
        Column("interval_start", INSTANT, "The first hour."),
    ],
    value_column("hours", "How many.", WHOLE),
    *(_OWNER, NOTES),
)
STATEMENTS = RecordTable("statements", readers=Owned("participant_id", NAMED)).holds(
    "All that a participant is paid or charged in a month, in both versions.",
    [
        _PARTICIPANT_ID,
        _MONTH,
        Column("item", Choice(tuple(sorted(ITEMS))), "What for."),
        Column("subject_id", ID, "A resource, a DRR, a location or the participant."),
    ],
    *(_money("initial", "In the initial settlement."), _money("resettlement", "In the resettlement.")),
    *(_money("difference", "Resettlement less initial."), NOTES),
)
EXPOSURE = RecordTable("exposure", readers=Owned("resource_id", NAMED)).holds(
    "What each of `planned_obligations` may pay or cost in its season, before any share of the pool.",
    [RESOURCE_ID, SEASON, Column("plan", ID, "The plan.")],
    *(_OWNER, _CSO, value_column("balancing_ratio", "As assumed.")),
    value_column("scarce_hours", "Expected in the season, of those in which it is scored."),
    value_column("tail_hours", "Their mean in the worst 1% of simulated years."),
    value_column("expected_acp_mw", "What it provides in the mean scarce hour."),
    _money("base_payment", "For the season's six months."),
    _money("expected_uncapped", "The expected performance payment, without a stop-loss."),
    _money("expected_se", "Roughly, its sampling error."),
    _money("expected_payment", "The same, with each month's expectation held to the limits."),
    _money("tail_payment", "If it provides nothing for `tail_hours`, under the limits."),
    _money("worst_payment", "The most that the stop-loss lets the season cost."),
    _money("expected_net", "Base payment and expected payment."),
    _money("worst_net", "Base payment and worst payment."),
    value_column("break_even_hours", "The scarce hours of providing nothing that cost the base payment."),
    *(NOTES, SIMULATION_ID),
    value_column("sellable_mw", "What it may sell. `cso_mw` is held to that."),
)
