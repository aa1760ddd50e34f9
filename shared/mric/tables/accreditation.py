"""These tables describe the system to simulate, and give its adequacy and each resource's MRIC."""

from collections.abc import Iterator
from datetime import date

from mric.common import clock
from mric.common.calendar import SEASONS, WINTER
from mric.common.estimates import RISK_MEASURES
from mric.tables.columns import (
    DCAP_MW,
    HOUR,
    HOUR_OF_DAY,
    LOAD_MW,
    MCAP_MW,
    NOTES,
    OPEN_TO,
    OUTPUT_SHARE,
    RESOURCE_ID,
    SEASON,
    SIMULATION_ID,
    ZONE,
    error_column,
    sampled_columns,
    value_column,
    weather_error_column,
)
from mric.tables.kinds import AMOUNT, DAY, FLAG, ID, NUMBER, SHARE, WHOLE, Choice, FirstYear, Number, Weight
from mric.tables.schema import NAMED, SYSTEM_ZONE, Column, Open, Owned, ResultTable, Row, Sender, SeriesTable, column

LEAST_EFFICIENCY = 0.01
UNIT_KINDS = ("thermal", "intermittent", "storage", "energy_limited", "perfect")


class LoadLevel(Row, table="load_levels", service="simulation", sender=Sender.OPERATOR):
    """Load levels model the uncertainty of the load forecast. A season without rows has one level, of 1."""

    season: str = column(Choice(SEASONS), "The season.", key=True)
    multiplier: float = column(Number(0, 10), "Multiplies `study_load`.", key=True)
    probability: float = column(SHARE, "A season's add up to 1.")


class WeatherYear(Row, table="weather_years", service="simulation", sender=Sender.OPERATOR):
    """Each row weighs a year of `study_load`. A season has a row for each of its years, or none if they count alike."""

    season: str = column(Choice(SEASONS), "The season.", key=True)
    year: int = column(
        FirstYear(clock.LAST_YEAR, low=clock.FIRST_YEAR - 1),
        "A winter's is its November's: 2023, or `2023/24`.",
        key=True,
    )
    weight: float = column(Weight(), "Only the ratios between a season's weights count. Zero leaves the year out.")


class Facility(Row, table="facilities", service="simulation", sender=Sender.OPERATOR):
    """Each row is a site whose units share one connection, such as solar panels with a battery."""

    facility_id: str = column(ID, "Its units name it.", key=True)
    limit_mw: float = column(AMOUNT, "The most that its units give together in an hour.")


class Unit(Row, table="units", service="simulation", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row is a unit of the supply fleet."""

    unit_id: str = column(ID, "The unit.", key=True)
    kind: str = column(Choice(UNIT_KINDS), "How it is modelled.")
    capacity_mw: float = column(AMOUNT, "Its capacity; for storage, its discharge power.")
    winter_capacity_mw: float | None = column(AMOUNT, "Its capacity in winter, if different.", default=None)
    forced_outage_rate: float = column(SHARE, "The long-run share of hours on outage.", default=0.0)
    mttr_hours: float = column(AMOUNT, "Mean time to repair: at least 1, if the unit can fail.", default=24.0)
    profile_id: str | None = column(ID, "Its rows of `profiles`. An intermittent unit needs one.", default=None)
    energy_mwh: float | None = column(AMOUNT, "What it holds. A storage or energy-limited unit needs it.", default=None)
    charge_mw: float | None = column(AMOUNT, "Its charging power; by default its capacity.", default=None)
    efficiency: float = column(SHARE, "Round trip, taken on charging: at least 0.01 for storage.", default=1.0)
    starting_charge: float | None = column(
        SHARE, "By default the study's for storage, and 1 if energy-limited.", default=None
    )
    outage_rate_id: str | None = column(ID, "Its rows of `outage_rates`, if its rate varies by hour.", default=None)
    cir_mw: float | None = column(AMOUNT, "Capacity interconnection rights, which cap its output.", default=None)
    unit_class: str | None = column(ID, "Its class in `classes`; by default its kind.", default=None, name="class")
    zone: str = column(ID, "Its zone.", default=SYSTEM_ZONE)
    participant_id: str | None = column(ID, "Its lead market participant.", default=None)
    winter_forced_outage_rate: float | None = column(SHARE, "Its rate in winter, if different.", default=None)
    daily_refill_mwh: float | None = column(
        AMOUNT, "What an energy-limited unit gains at each local midnight; by default all that it holds.", default=None
    )
    facility_id: str | None = column(ID, "Its row of `facilities`, if it shares a limit.", default=None)
    fuel: str | None = column(ID, "Its rows of `fuel_limits`, which bear on the auction alone.", default=None)
    firm_mw: float = column(AMOUNT, "The part of its capacity that has firm fuel.", default=0.0)
    qc_mw: float | None = column(AMOUNT, "Its qualified capacity today; by default its capacity.", default=None)
    winter_qc_mw: float | None = column(AMOUNT, "That in winter, if different.", default=None)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        if self.kind == "intermittent" and self.profile_id is None:
            yield "profile_id", "is empty, and an intermittent unit needs it"
        if self.kind == "storage" and self.energy_mwh is None:
            yield "energy_mwh", "is empty, and a storage unit needs it"
        if self.kind == "energy_limited" and self.energy_mwh is None:
            yield "energy_mwh", "is empty, and an energy-limited unit needs it"
        if self.kind == "storage" and self.efficiency < LEAST_EFFICIENCY:
            yield "efficiency", f"'{self.efficiency:g}' is below {LEAST_EFFICIENCY}"
        found = dict(self._contradictions_of_outages("forced_outage_rate", self.forced_outage_rate))
        if (in_winter := self.winter_forced_outage_rate) is not None:
            found = dict(self._contradictions_of_outages("winter_forced_outage_rate", in_winter)) | found
        yield from found.items()

    def _contradictions_of_outages(self, name: str, rate: float) -> Iterator[tuple[str, str]]:
        if self.kind == "perfect":
            never_fails = "and a perfect unit never fails; make it thermal, or empty the cell"
            if rate:
                yield name, f"'{rate:g}' is above 0, {never_fails}"
            if self.outage_rate_id is not None:
                yield "outage_rate_id", f"'{self.outage_rate_id}' gives it outages, {never_fails}"
        elif rate in (0, 1) and self.outage_rate_id is None:
            return  # it is never repaired
        elif self.mttr_hours < 1:
            yield "mttr_hours", f"'{self.mttr_hours:g}' is below 1, and the unit can fail"
        elif rate < 1 and rate > (1 - rate) * self.mttr_hours:
            yield "mttr_hours", f"'{self.mttr_hours:g}' is too short for a {name} of {rate:g} in hourly steps"

    def season_capacity_mw(self, season: str) -> float:
        if season == WINTER and self.winter_capacity_mw is not None:
            return self.winter_capacity_mw
        return self.capacity_mw

    def season_outage_rate(self, season: str) -> float:
        if season == WINTER and self.winter_forced_outage_rate is not None:
            return self.winter_forced_outage_rate
        return self.forced_outage_rate

    def submitted_qc_mw(self, season: str) -> float | None:
        return self.winter_qc_mw if season == WINTER and self.winter_qc_mw is not None else self.qc_mw


STUDY_LOAD = SeriesTable("study_load", service="simulation", sender=Sender.OPERATOR).holds(
    "The weather years to simulate, net of passive demand resources.",
    [ZONE],
    LOAD_MW,
)
PROFILES = SeriesTable("profiles", service="simulation", sender=Sender.OPERATOR).holds(
    "Output of intermittent units in the weather years.",
    [Column("profile_id", ID, "The profile.")],
    OUTPUT_SHARE,
)


_RMRI = value_column("rmri", "Marginal reliability impact, relative to perfect capacity.")
_RMRI_SE = error_column("rmri_se", "rmri")
_MRIC = value_column("mric_mw", "Accredited capacity. For demand resources, `mcap_mw × rmri × loss_factor`.")
_MRIC_SE = error_column("mric_se_mw", "mric_mw")
_MRIC_WEATHER_SE = weather_error_column("mric_weather_se_mw", "mric_mw")
_RMRI_WEATHER_SE = weather_error_column("rmri_weather_se", "rmri")
_PREVIEW = value_column("preview", "True while the resource has changed since that simulation.", FLAG)

ACCREDITATION = ResultTable("accreditation", readers=Owned("resource_id", NAMED)).holds(
    "Every demand resource and every unit.",
    [RESOURCE_ID, SEASON],
    value_column("kind", "Its kind.", ID),
    value_column("participant_id", "Its participant.", ID),
    *(MCAP_MW, _RMRI, _MRIC, _MRIC_SE),
    value_column("qc_mw", "Qualified capacity: today's measure, without losses."),
    *(NOTES, _RMRI_SE, SIMULATION_ID, _PREVIEW),
    value_column("sellable_mw", "What it may sell: `mric_mw`, blended with `qc_mw` in a `transition_year`."),
    *(_MRIC_WEATHER_SE, _RMRI_WEATHER_SE),
    value_column(
        "mric_events_se_mw",
        "An ADCR's standard error of `mric_mw` from having few dispatch events. Empty with fewer than two.",
    ),
    value_column(
        "mric_low_mw",
        "The low end of MRIC's likely range: two standard errors of sampling, weather and events together.",
    ),
    value_column("mric_high_mw", "The high end of that range."),
)
COMPONENTS = ResultTable("components", readers=Owned("resource_id")).holds(
    "The parts whose MRIC adds up to a resource's.",
    [
        RESOURCE_ID,
        SEASON,
        Column("component", ID, "A DRR, a class, or a store's `capacity`, `energy` or `adjustment`."),
    ],
    *(MCAP_MW, DCAP_MW, _RMRI, _MRIC, _MRIC_SE, _RMRI_SE, NOTES, SIMULATION_ID, _PREVIEW),
    *(_MRIC_WEATHER_SE, _RMRI_WEATHER_SE),
)
# The sizes are withheld because a class may have one member.
CLASSES = ResultTable(
    "classes", readers=Open(("mcap_mw", "dcap_mw"), pooled=("rmri", "rmri_se", "rmri_weather_se"))
).holds(
    "EE classes, DG technologies and classes of units.",
    [Column("class", ID, "Such as `ee/commercial/hvac`, `dg/fuel_cell` or `unit/nuclear`."), SEASON],
    *(MCAP_MW, DCAP_MW, _RMRI),
    value_column("on_peak_max_ratio", "An EE class's seasonal maximum over its mean in On-Peak Hours."),
    value_column("seasonal_peak_max_ratio", "The same over its mean in Seasonal Peak Hours."),
    *(_RMRI_SE, NOTES, SIMULATION_ID, OPEN_TO, _RMRI_WEATHER_SE),
)
MRI_HOURS = ResultTable("mri_hours", readers=Open()).holds(
    "The hours in which more supply would lower unserved energy.",
    [SEASON, HOUR],
    *sampled_columns("weight", "weight_se", "Hours a year. A season's add up to its `mri_perfect_hours`."),
    value_column("shortfall_weight", "The part of `weight` in which load is shed: type 1."),
    value_column("depletion_weight", "The part in which a store averts that with energy that it later lacks: type 2."),
    value_column("charging_weight", "The part in which storage cannot charge all that it later needs: type 3."),
)
ADEQUACY_INDICES = (
    value_column("lole_days", "Days with a short hour, a year."),
    value_column("lolh_hours", "Short hours a year."),
    value_column("eue_mwh", "Expected unserved energy a year."),
    error_column("lole_se", "lole_days"),
    error_column("lolh_se", "lolh_hours"),
    error_column("eue_se", "eue_mwh"),
)
ADEQUACY = ResultTable("adequacy", readers=Open()).holds(
    "The base case of each season that has `study_load`.",
    [SEASON],
    *ADEQUACY_INDICES,
    value_column("mri_perfect_hours", "The MRI of perfect capacity: MRI hours a year."),
    value_column("perfect_capacity_mw", "What calibration added."),
    value_column("simulated_years", "The years that the draws stand for: samples times weather years.", WHOLE),
    error_column("mri_perfect_se", "mri_perfect_hours"),
    error_column("perfect_capacity_se_mw", "perfect_capacity_mw"),
    *(NOTES, SIMULATION_ID),
    value_column("samples", "The samples of the outages that were taken.", WHOLE),
    value_column("skipped_eue_mwh", "Zero, since any hour can be drawn."),
    *sampled_columns("load_scale", "load_scale_se", "What calibration multiplied `study_load` by."),
    *sampled_columns("long_store_rmri", "long_store_rmri_se", "The rMRI of a 1,000-hour store that never fails."),
)


class PlannedOutage(Row, table="planned_outages", service="simulation", sender=Sender.OPERATOR_FOR_HOLDER):
    """Each row gives days on which a unit is wholly out by plan."""

    unit_id: str = column(ID, "The unit.", key=True)
    first_day: date = column(DAY, "The outage's first day.", key=True)
    last_day: date = column(DAY, "Its last day.")
    every_year: bool = column(
        FLAG, "Lay it on every weather year, by month and day; else on its own dates.", default=True
    )


OUTAGE_RATES = SeriesTable("outage_rates", service="simulation", sender=Sender.OPERATOR).holds(
    "Forced outage rates that vary by hour, as in cold weather. In an hour without a row, a unit has its own rate.",
    [Column("outage_rate_id", ID, "Units name it.")],
    Column("forced_outage_rate", SHARE, "The chance of being out in that hour."),
)


SHORTFALL_EVENTS = ResultTable("shortfall_events", readers=Open()).holds(
    "Runs of consecutive short hours.",
    [SEASON],
    *sampled_columns("events", "events_se", "How many there are a year."),
    *sampled_columns("duration_hours", "duration_se", "The mean event's length."),
    *sampled_columns("unserved_mwh", "unserved_se", "The mean event's unserved energy."),
    *sampled_columns("depth_mw", "depth_se", "The mean of each event's largest shortfall."),
    *(NOTES, SIMULATION_ID),
)
RISK_QUANTILES = ResultTable("risk_quantiles", readers=Open()).holds(
    "The tails: of a year's unserved energy and short hours in the season, and of an event's energy, length and depth.",
    [
        SEASON,
        Column("measure", Choice(tuple(sorted(RISK_MEASURES))), "What is measured, and in which unit."),
        Column("probability", NUMBER, "The chance of not exceeding `value`."),
    ],
    *sampled_columns("value", "value_se", "The quantile, up to 1% high."),
    value_column("tail_mean", "The mean beyond it: the conditional value at risk."),
)
RISK_BY_HOUR = ResultTable("risk_by_hour", readers=Open()).holds(
    "Risk by month and hour of the day. Cells without an MRI hour are left out.",
    [SEASON, Column("month", WHOLE, "1 to 12."), HOUR_OF_DAY],
    *sampled_columns("lolh_hours", "lolh_se", "Short hours a year."),
    *sampled_columns("eue_mwh", "eue_se", "Expected unserved energy a year."),
    *sampled_columns("mri_hours", "mri_se", "MRI hours a year."),
)
RISK_BY_YEAR = ResultTable("risk_by_year", readers=Open()).holds(
    "Each weather year's part in the risk, and the calibration that the season would have without it.",
    [SEASON, Column("year", WHOLE, "The weather year. A winter's is its November's.")],
    value_column("mri_share", "Its share of the season's MRI hours."),
    value_column("perfect_capacity_without_mw", "`adequacy.perfect_capacity_mw`, were the year left out."),
    value_column("load_scale_without", "`adequacy.load_scale`, were the year left out."),
)
