"""These are the notes of settlement."""

from mric.common.notes import NoteGroup

_capacity = NoteGroup("Pay for performance")
STOPPED_BY_YEAR = _capacity.note("annual_stop_loss", "its charge is held to the room left under the annual limit")
STOPPED_BY_SEASON = _capacity.note(
    "seasonal_stop_loss", "its charge is held to the room left under the seasonal limit, which is a proposal"
)
CURTAILED = _capacity.note(
    "curtailed", "a curtailed asset is scored against its unadjusted baseline, dispatched or not"
)
EE_SET_ASIDE = _capacity.note("ee_set_aside", "a report or a measure that is far beyond its obligation is left out")
EE_NOT_SCORED = _capacity.note(
    "ee_not_scored", "EE has no score outside its peak hours, and none at all from April 2021"
)
MISSING_PERFORMANCE = _capacity.note(
    "missing_performance", "a dispatched DRR or a curtailed DRA lacks a read or a baseline, which counts as zero"
)
MISSING_READS = _capacity.note(
    "missing_reads", "a DG asset lacks a read in a scarce hour or on its day, so counts as zero"
)
MIXED_OBLIGATION = _capacity.note(
    "mixed_resource",
    "it holds EE beside other assets, so its obligation is scored in every hour, but for any ee_cso_mw",
)
STOPPED_BY_MONTH = _capacity.note("monthly_stop_loss", "its charge is held to the monthly limit")
NO_ACP = _capacity.note("no_acp", "in some scarce intervals nothing shows what it provided, which counts as zero")
PEAK_HOURS_UNKNOWN = _capacity.note(
    "no_peak_hours", "its EE is not scored, for want of the load or the forecast that tells Seasonal Peak Hours"
)
NO_OBLIGATION = _capacity.note("no_obligation", "it has no CSO, so no stop-loss and no share of the pool")
STAND_IN_LOAD = _capacity.note(
    "no_system_load", "Seasonal Peak Hours are judged by the load in scarcity, for want of it"
)
PARTIAL_POOL = _capacity.note(
    "partial_pool", "the case's CSOs fall short of total_cso_mw, so the pool cannot be balanced"
)
RATE_IN_DOUBT = _capacity.note(
    "rate_in_doubt",
    "it uses $3,500/MWh from September 2026, as filed; no order was found, and the rate before was $9,337",
)
UNSHARED = _capacity.note("unshared", "no resource with a CSO has room under its limits for the rest")

_energy = NoteGroup("Energy, NCPC and reserves")
NO_AWARD = _energy.note("no_award", "day_ahead_awards has no award to cancel in this hour")
NO_DAY_AHEAD_LOAD = _energy.note(
    "no_day_ahead_load", "a participant that was charged has no day_ahead_mwh for its load"
)
NO_FORWARD_PRICE = _energy.note("no_forward_price", "its row of forward_reserves has no price")
NO_INTERRUPTION_COST = _energy.note("no_interruption_cost", "its offer for that hour gives no interruption_cost")
NO_LMP = _energy.note("no_lmp", "prices lacks an LMP that it needs")
NO_LOAD_OBLIGATION = _energy.note(
    "no_load_obligation", "an hour for which load_obligations is incomplete is not shared"
)
PARTIAL_DEVIATIONS = _energy.note("partial_deviations", "it leaves out a DRR's credit that waits for its LMP")
NO_NCPC_CHARGES = _energy.note("no_ncpc_charges", "ncpc_charges has no row for this hour")
NO_OFFER_PRICE = _energy.note("no_offer_price", "it has no offer with a price for some of the period")
NO_POSITION = _energy.note("no_position", "energy_positions has no row, so the DRO is all that it holds")
NO_RESERVE_PRICE = _energy.note("no_reserve_price", "reserve_prices lacks an interval in which it was designated")
NO_RESERVES = _energy.note("no_reserves", "reserves and forward_reserves have no row for it in this month")
NO_SCHEDULE_2_RATE = _energy.note("no_schedule_2_rate", "the study gives no schedule_2_rate under [settlement]")
NOT_ELIGIBLE = _energy.note(
    "not_eligible", "a DRR that is not fast-start provides reserves only while it is dispatched"
)
REAL_TIME_OFFER = _energy.note("real_time_offer", "day_ahead_offers lacks an hour, so its real-time offer stands in")

_compliance = NoteGroup("Compliance and trades")
ALL_HOURS = _compliance.note("all_hours", "DG needs a read for the whole of every hour, since any may be scarce")
READ_LATE_FOR_INITIAL = _compliance.template(
    "late_for_initial", "due by {due} and submitted at {submitted}, so it counts only in the resettlement"
)
TRADE_LATE_FOR_INITIAL = _compliance.template("late_for_initial", "it was due by {due}")
READ_LATE_FOR_RESETTLEMENT = _compliance.template(
    "late_for_resettlement", "due by {due} and submitted at {submitted}, so it counts in no version"
)
TRADE_LATE_FOR_RESETTLEMENT = _compliance.template("late_for_resettlement", "it was due by {due}")
MUST_OFFER = _compliance.note("must_offer", "its resource has an obligation, and it offered no reduction")
TRADE_CUT = _compliance.note("trade_cut", "a trade of its score was late or cut; settled_trades says why")
MORE_THAN_LEFT = _compliance.note("trade_cut", "the seller had no more positive score left")
NO_SCORE_TO_TRADE = _compliance.note("trade_void", "the seller or the buyer is not scored in this interval")

_exposure = NoteGroup("Exposure")
EE_EXEMPT = _exposure.note("ee_not_scored", "EE has no score from April 2021, so it has nothing at risk")
NO_SEASON_MRIC = _exposure.note("no_mric", "it has no MRIC in this season; its row of accreditation says why")
EE_NEEDS_PEAK_FORECAST = _exposure.note(
    "no_peak_forecast", "EE is scored in Seasonal Peak Hours, which need peak_forecast_mw"
)
NO_AUCTION_PRICES = _exposure.note(
    "no_prices", "no auction price is known for the season; give clearing_price and starting_price"
)
NO_PERFORMANCE_RATE = _exposure.note(
    "no_rate", "pay for performance began in June 2018, and no performance_rate is set"
)
NO_SHORT_HOURS_TO_SCALE = _exposure.note(
    "no_short_hours", "no simulated hour is short, so nothing says when scarce_hours would fall"
)
REPORTED_PRICE = _exposure.note("reported_price", "a price that was not given is the one reported for Rest-of-Pool")
SEASONAL_LIMIT = _exposure.note("seasonal_stop_loss", "the proposed seasonal stop-loss stands in for the annual one")
SCARCE_HOURS_GIVEN = _exposure.note(
    "scarce_hours_given", "every simulated year's short hours are scaled to give scarce_hours on average"
)
SCARCITY_IS_SHORTAGE = _exposure.note(
    "scarcity_is_shortage",
    "scarce hours are the simulation's short hours, though real scarcity begins sooner, as reserves run low",
)
UNKNOWN_RESOURCE = _exposure.note(
    "unknown_resource", "it is not in resources or units, so nothing says what it would provide"
)
ABOVE_SELLABLE = _exposure.template("above_sellable", "{asked:g} MW is more than it may sell, so it is held to that")
BELOW_LEAST_SALE = _exposure.template("below_minimum", "the least that can be sold is {kw:g} kW, so nothing is")
SELLABLE_UNKNOWN = _exposure.note(
    "no_sellable", "what it may sell is unknown, so the plan is held only to its capability, and may be too large"
)

_obligation = NoteGroup("The recommended obligation")
ALL_OR_NOTHING = _obligation.note(
    "all_or_nothing", "it is taken to provide all of its capacity or none, with its MRIC as the mean"
)
EE_SOLD_FIRST = _obligation.template(
    "ee_sold_first", "the first {mw:.3f} MW are EE's, which has no score if the obligation gives them as ee_cso_mw"
)
OWN_EVENTS = _obligation.template("own_record", "it is taken to deliver as in one of its {count} dispatch events")
OWN_HOURS = _obligation.template("own_record", "its DG is taken to run as in one of its {count} highest-load hours")
PRICE_IN_KW = _obligation.note("low_price", "the clearing price is so low that it may be in $/kW-month, not $/MW-month")
UNPROVEN = _obligation.note(
    "unproven", "its record is too short to tell its risk, so it is taken to provide nothing half the time"
)

GROUPS = (
    _capacity,
    _energy,
    _compliance,
    _exposure,
    _obligation,
)
