"""This package holds every note that a result can carry: those of accreditation here, and others by subject.

A note's name is for programs, and never changes. Several notes share a name where they give reasons for one thing.
"""

import re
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


def split_notes(cell: str | None) -> list[str]:
    """Returns each `name: sentence` of a `notes` column. A sentence may hold a semicolon of its own."""
    return re.split(r"; (?=\w+: )", cell) if cell else []


def merge_notes(*cells: str | None) -> str | None:
    """Returns the text of one `notes` column from those of several, with each note once."""
    return "; ".join(dict.fromkeys(note for cell in cells for note in split_notes(cell))) or None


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
NO_STUDY_LOAD = _any.note(
    "no_study_load", 'the season has no study_load, which system = "new-england" in the study would give'
)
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
ASSUMED_DELIVERY = _active.template(
    "assumed_delivery", "an estimate: MCap is taken to be the highest offer, and {share} of each offer to be delivered"
)
OTHER_DAYS = _active.template(
    "other_days",
    "no offer is known on {missing} of {count} sample days, so the highest-load days that have one stand in",
)
OTHER_SEASON = _active.note("other_season", "no offer is known in this season, so MCap is the other season's")
NO_PUBLISHED_OFFERS = _active.note("no_published_offers", "no offer is known in the look-back, so no MCap")
LEFT_THE_MARKET = _active.template("left_the_market", "it was last listed on {last_day}, and is taken to have left")
# Dozens of a resource's DRRs may have each of these, so the resource counts them.
OF_PUBLISHED_OFFERS = {"assumed_delivery", "other_days", "other_season", "no_published_offers", "left_the_market"}
NO_DRAS = _active.template("no_assets", "it has no DRA on {as_of}")
NO_DONOR = _active.template(
    "no_donor",
    "{missing} of {count} {day_type} sample days are missing, and no DRR can fill them, so only its own days count",
)
OUTSIZED_DRR = _active.note(
    "apart_from_donors",
    "its MCap is so far above its offers and dispatches that its reads may be in kW, and it fills no other "
    "participant's missing days until its DRAs have a max_load_mw",
)
ONE_EVENT = _active.note("one_event", "its MRIC rests on one dispatch event, so nothing tells its range")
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
LEAPING_ASSET = _passive.template(
    "apart_from_class",
    "asset {asset} gives hundreds of times more in some months than in others, so some reads may be in kW, and it "
    "counts in no other participant's class profile until it has a max_output_mw",
)
SPARSE_ASSET = _passive.template(
    "apart_from_class", "asset {asset} has too few reads in {year} to count in other participants' class profile"
)
FILLED_HOURS = _passive.note(
    "filled_hours", "hours of the profile's year without a read take those of another year, or the asset's own mean"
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

_scenarios = NoteGroup("What-ifs and sweeps")
ESTIMATED = _scenarios.note("estimated", "the unit is taken not to move the MRI hours; re-simulate for its MRIC")
NOT_IN_BASE = _scenarios.note("not_in_base", "the case has no figure to compare it with")

GROUPS = (_any, _meters, _active, _passive, _comparison, _zonal, _scenarios)
