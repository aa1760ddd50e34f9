"""This is the catalogue of every note that a result can carry. The manual's page of notes is generated from it.

A note's name is for programs, and never changes. Several notes share a name where they give reasons for one thing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Note:
    """A note tells the reader of a result what to know about it: a name for programs, and a sentence for people."""

    name: str
    text: str

    def about(self, subject: str) -> "Note":
        """Returns the note as it reads in the row of a whole, where it is about one of the parts."""
        return Note(self.name, f"{subject}: {self.text}")


@dataclass(frozen=True)
class NoteTemplate:
    """A template becomes a note when it is called with a value for each `{field}` in its text."""

    name: str
    text: str

    def __call__(self, **values: object) -> Note:
        return Note(self.name, self.text.format(**values))


def join_notes(notes: Iterable[Note]) -> str | None:
    """Returns the text of a `notes` column, with each note once, or None if there is no note."""
    return "; ".join(f"{note.name}: {note.text}" for note in dict.fromkeys(notes)) or None


@dataclass(frozen=True)
class NoteGroup:
    """A group holds the notes of one subject, in the order in which the manual lists them."""

    title: str
    entries: list[Note | NoteTemplate] = field(default_factory=list)

    def note(self, name: str, text: str) -> Note:
        self.entries.append(note := Note(name, text))
        return note

    def template(self, name: str, text: str) -> NoteTemplate:
        self.entries.append(template := NoteTemplate(name, text))
        return template


_any = NoteGroup("Any accreditation")
CONFIDENTIAL = _any.note("confidential", "so few participants make up these figures that they would give one away")
NO_EVENTS = _any.note("no_events", "no simulated hour is short, so there is no mean event")
NO_MRI_HOURS = _any.note("no_mri_hours", "no simulated hour is short, so the season has no rMRI")
NO_STANDARD_ERROR = _any.note("no_standard_error", "there are too few samples to tell the sampling error")
NO_STUDY_LOAD = _any.note("no_study_load", "the season has no study_load")
NOT_YET_SIMULATED = _any.note("not_yet_simulated", "the last simulation does not cover it")
PRECISION_NOT_MET = _any.template(
    "precision_not_met", "after max_samples = {max_samples:,}, {reached}, and precision is {precision:g}"
)
PROVISIONAL = _any.template("provisional", "system_load does not reach {last_day}, the look-back's last day")
ZERO_MCAP = _any.note("zero_mcap", "its MCap is zero, so it has no rMRI")

_meters = NoteGroup("Meter data")
DEAD_METER = _meters.template(
    "dead_meter", "zeros that ran on for a day or more are a gap, and earn nothing, in {when}"
)
ESTIMATED_READS = _meters.template("estimated_reads", "estimates stand in for actual reads in {when}")
IMPOSSIBLE_READS = _meters.template(
    "impossible_reads", "reads that are impossible for the asset are left out, in {when}"
)
MISSTATED_READS = _meters.template(
    "impossible_reads",
    "most reads are too large for the asset, as W given as kW or kW given as MW would be, and are left out, in {when}",
)
IMPOSSIBLE_PERFORMANCE = _meters.template(
    "impossible_performance",
    "reported performance that is far too large, as kW given as MW would be, is left out, in {when}",
)
NO_BASELINE = _meters.template(
    "no_baseline", "there are too few earlier days of reads for a baseline, so nothing is earned in {when}"
)
SHORT_BASELINE = _meters.template(
    "short_baseline", "a gap in the reads leaves the baseline fewer days than the rule asks for, in {when}"
)
ZERO_LOAD = _meters.template(
    "zero_load",
    "the load dropped to zero for the dispatch, and not for a day beyond it, so it counts in full in {when}",
)

_active = NoteGroup("Active demand")
FEW_SAMPLE_DAYS = _active.template(
    "few_sample_days", "system_load gives {count} of the {wanted} {day_type} sample days"
)
FILLED_DAYS = _active.template(
    "filled_days", "{missing} of {count} {day_type} sample days are missing, and are filled from {pool}"
)
MISSING_INTERVALS = _active.template(
    "missing_performance",
    "{count:,} dispatched 5-minute intervals lack a read or a baseline, and count as zero performance",
)
DRA_NEVER_DISPATCHED = _active.note("never_dispatched", "no dispatch in the look-back; an audit would show an MCap")
DRR_NEVER_DISPATCHED = _active.note(
    "never_dispatched", "no dispatch in the look-back, so no MCap; an audit would change this"
)
NO_DRAS = _active.template("no_assets", "it has no DRA on {as_of}")
NO_DONOR = _active.template(
    "no_donor",
    "{missing} of {count} {day_type} sample days are missing, and no DRR is complete, so only its own days count",
)
NO_SUBMITTED_QC = _active.note("no_qc", "an ADCR's qualified capacity is submitted, and none was")
NO_SAMPLE_DAYS = _active.note(
    "no_sample_days", "the MRI hours fall on a day type that has no sample day in system_load"
)
SOME_HOURS_UNSAMPLED = _active.note("unsampled_hours", "MRI hours of a day type without a sample day count as zero")

_passive = NoteGroup("Passive demand")
NO_CLASS_PROFILE = "no_class_profile"
OUTSIZED_ASSET = _passive.template(
    "apart_from_class",
    "asset {asset} is so large that its reads may be in kW, and counts in no other participant's class profile "
    "until it has a max_output_mw",
)
SPARSE_ASSET = _passive.template(
    "apart_from_class", "asset {asset} has too few reads in {year} to count in other participants' class profile"
)
MIXED_RESOURCE = _passive.note("mixed_resource", "it holds both EE and DG, and is accredited as the sum of its parts")
NEW_ASSET_DCAP = _passive.note(
    "new_asset_dcap", "no read in the top hours, so DCap follows its technology's ratio to MCap"
)
NEW_ASSET_MCAP = _passive.note("new_asset_mcap", "no read in the look-back, so MCap is from the year before as_of")
NO_BTM_PV = _passive.note("no_btm_pv", "some of its PV is in a zone that lacks btm_pv")
NO_CLASS_READS = _passive.template(NO_CLASS_PROFILE, "no asset with MCap has a {season} read in {year}")
NO_CLASS_BTM_PV = _passive.note(NO_CLASS_PROFILE, "no PV asset with MCap has btm_pv")
NO_PV_MCAP = _passive.note(NO_CLASS_PROFILE, "no PV asset has MCap")
CLASS_NOT_REGRESSED = _passive.template(
    NO_CLASS_PROFILE, "{count:,} study hours, from {first_hour}, lack the {input} to be regressed"
)
NO_CLASS_LOAD = _passive.note(NO_CLASS_PROFILE, "the class has no load in the study's hours")
NO_DCAP_RATIO = _passive.note(
    "no_dcap_ratio", "no read in the top hours, and no like asset to follow, so DCap is taken as zero"
)
NO_END_USE_LOAD = _passive.note("no_end_use_load", "the class has no end_use_load")
NO_PEAK_HOURS = _passive.template("no_peak_hours", "the study has no {kind} hour in which the class has load")
NO_PEAK_FORECAST = _passive.note("no_peak_hours", "Seasonal Peak Hours need the season's peak_forecast_mw in the study")
NO_DG_QC = _passive.note("no_qc", "no DG asset has a read in the peak hours of the latest look-back season")
NO_DG_READS = _passive.note("no_reads", "no read in the look-back or the year before as_of, so no MCap is shown")
PARTIAL_MRIC = _passive.note("partial_mric", "it has no rMRI, and adds nothing to the resource's MRIC")
PARTIAL_QC = _passive.template("partial_qc", "qc_mw leaves out {count} of its DG assets, which have no peak-hour read")

_comparison = NoteGroup("Methods compared")
NOT_IN_BASE_CASE = _comparison.note(
    "no_aelcc", "a passive class is in the net load, and cannot be taken out of the base case"
)
NO_STAND_IN = _comparison.note("no_aelcc", "no amount of the reference can take its place at the same LOLE")
NO_MELCC = _comparison.note("no_melcc", "a step of the reference leaves LOLE as it was")
REFERENCE_HAS_NO_MRIC = _comparison.note("no_mric", "the reference delivers nothing in the MRI hours")
NO_UCAP = _comparison.note("no_ucap", "a demand resource has no forced outage rate")

_zonal = NoteGroup("Zones")
ISLAND = _zonal.note("island", "no interface with a limit above zero leads to the zone of highest load")
LIMITS_DISAGREE = _zonal.note(
    "limits_disagree", "two rows of interfaces give this direction a limit, and the lower holds"
)
NO_INTERFACES = _zonal.note("no_interfaces", "the case has no interfaces, so there is no zonal curve")
NO_LOAD = _zonal.note("no_load", "the zone has no load in this season, so it is never short")
NO_OTHER_MRIC = _zonal.note("no_other_mric", "there is no MRIC outside it to move in, so it has no curve")
NO_OWN_MRIC = _zonal.note("no_own_mric", "it has no MRIC to scale, so it has no curve")
NO_SHORT_HOURS = _zonal.note("no_short_hours", "no simulated hour is short, so there is no share")
OWN_INTERFACE = _zonal.template("own_interface", "the interface from {zone} to itself is ignored")
SAME_BOUNDARY = _zonal.template("same_boundary", "the curve of {zone} already prices its boundary")
SPREAD_ROWS = _zonal.note("spread_rows", "units and ADCRs without a zone are spread over the zones by peak load")

_market = NoteGroup("The capacity market")
ABOVE_CAP = _market.note("above_starting_price", "for a MW of MRIC it asks more than the starting price")
AT_CAP = _market.note("at_starting_price", "the price is at its cap")
CAPPED_AT_REQUIREMENT = _market.note(
    "capped_at_requirement", "the starting price is below what VOLL gives at the requirement"
)
OVER_ELIGIBLE = _market.note("cir_above_eligible", "it holds more CIR than its mean output on summer afternoons")
CLOSING_POINT = _market.note(
    "closing_point", "placed so that the last stretch is worth the EUE that is left, and not simulated"
)
MEETS_CAP = _market.note("meets_cap", "the point where the curve meets the starting price is interpolated")
NO_AFTERNOONS = _market.note("no_afternoons", "its profile has no hour of the 368-hour rule")
NO_MRIC_TO_SELL = _market.note("no_mric", "it has no MRIC to sell")
NO_PRICE_CAP = _market.template("no_price_cap", "no starting price is known for {period}, so prices have no cap")
NO_NET_CONE = _market.template(
    "no_prices", "no Net CONE is known for {period}, so give net_cone or voll, under [market] or as an option"
)
NO_SUPPLY = _market.note("no_supply", "its base case has no capacity or no MRIC to scale, so it has no curve")
NOT_CALIBRATED = _market.note("not_calibrated", "calibrate is off, so the base case stands for the criterion")
OFFER_SET_ASIDE = _market.note("offer_set_aside", "a block that goes beyond its capacity is left out")
PARTIAL_AFTERNOONS = _market.template(
    "partial_afternoons", "its profile has {count} of the rule's hours: part of a summer"
)
PASSIVE_LEFT_OUT = _market.template(
    "passive_left_out", "{count} of its passive resources have no MRIC, and add nothing"
)
PRICE_PER_KW = _market.note(
    "price_per_kw", "net_cone or starting_price looks like $/kW-month, and is taken as $/MW-month"
)
PRICE_TAKER = _market.note("price_taker", "it made no offer, so all its capacity is offered at a price of zero")
PRICE_AS_REPORTED = _market.template("reported_price", "{price} is the one reported for {period}")
SUMMER_ONLY = _market.note("summer_only", "the 368-hour rule is in the summer's row")
STORAGE_BOUND = _market.note(
    "upper_bound", "cir_schedule keeps the next MW's rate, which falls as energy becomes the limit"
)
VOLL_GIVEN = _market.note("voll_given", "voll is given, so net_cone is not used")

_capacity = NoteGroup("Pay for performance")
STOPPED_BY_YEAR = _capacity.note("annual_stop_loss", "its charge is held to the room left under the annual limit")
EE_NOT_SCORED = _capacity.note(
    "ee_not_scored", "EE has no score outside its peak hours, and none at all from April 2021"
)
MISSING_PERFORMANCE = _capacity.note(
    "missing_performance", "a dispatched DRR lacks a read or a baseline, which counts as zero"
)
MISSING_READS = _capacity.note("missing_reads", "a DG asset lacks a read in a scarce hour, which counts as zero")
MIXED_OBLIGATION = _capacity.note(
    "mixed_resource", "it holds EE beside other assets, so its whole obligation is scored in every hour"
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
    "rate_in_doubt", "a return to $3,500/MWh from September 2026 was proposed, and no order on it was found"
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

_scenarios = NoteGroup("What-ifs and sweeps")
ESTIMATED = _scenarios.note("estimated", "the unit is taken not to move the MRI hours; re-simulate for its MRIC")
NOT_IN_BASE = _scenarios.note("not_in_base", "the case has no figure to compare it with")

CATALOGUE = (
    _any,
    _meters,
    _active,
    _passive,
    _comparison,
    _zonal,
    _market,
    _capacity,
    _energy,
    _compliance,
    _exposure,
    _scenarios,
)
