"""An explanation gives every step from the inputs to one resource's MRIC.

The first steps are in `active`, `passive` and `units`. Those that all share are here and in `weather`.
"""

import numpy as np

from mric.accreditation.steps import loss_factor_of
from mric.active.profiles import HOURS_IN_PROFILE
from mric.active.times_of_day import TIMES_OF_DAY, risk_by_time_of_day, times_of_day
from mric.common import clock
from mric.common.arrays import Floats, bin_means, look_up
from mric.common.calendar import DAY_TYPES
from mric.explain.active import active_derivation
from mric.explain.likely_range import range_step
from mric.explain.model import (
    MRI_PAPER,
    SMALLEST_SHOWN_MW,
    Bar,
    ExplainedStep,
    Explanation,
    ProfileHour,
    SeasonExplanation,
    evidence,
    figure,
    mw,
)
from mric.explain.passive import passive_derivation
from mric.explain.season import Derivation, ResourceSeason, position_text, seasons_of
from mric.explain.shares import share_tables
from mric.explain.units import unit_derivation
from mric.explain.weather import weather_step
from mric.graph.step import StepContext
from mric.registry.built_in_steps import estimate_notes
from mric.registry.hour_steps import look_back_notes
from mric.registry.membership_steps import Viewer
from mric.tables.accreditation import Unit
from mric.tables.registry import ADCR, Resource
from mric.tables.schema import rounded

LISTED_MRI_HOURS = 24
CAUSES = {
    "offers": ("Offers", "Offers below MCap on the sample days, in the hours at risk."),
    "performance": ("Performance", "What it showed that it can be counted on for."),
    "missing_days": ("Missing days", "Sample days without its own data, which take other DRRs' shape if any has one."),
    "shape": ("Shape", "Output below its maximum, in the hours at risk."),
    "class": ("Class", "Its classes' shape, with its own performance. Apart, they would show a rival's."),
    "cir": ("CIR", "Output above its capacity interconnection rights."),
    "planned_outages": ("Planned outages", "Hours at risk that fall in a planned outage."),
    "facility": ("Facility", "Output that its facility's limit has no room for, in the hours at risk."),
    "outages": ("Forced outages", "Its forced outage rate."),
    "coincidence": ("Coincidence", "Its own outages make an hour likelier to be short. This has sampling error."),
    "energy": ("Energy limit", "MRI hours in which it has no energy left to give."),
    "sharing": ("Sharing", "Outages behind its facility's limit, and what its surplus charges there."),
    "adjustment": ("Adjustment", "The ISO's allowance for stores that cannot charge one another in the simulation."),
    "cap": ("Cap", "No technology's rMRI may exceed 1."),
    "losses": ("Losses", "Transmission and distribution losses that it avoids."),
}


def explain(context: StepContext, resource_id: str, participant_id: str | None = None) -> Explanation:
    """Returns a resource's or a unit's explanation. Raises NotFound for an id that the participant does not have."""
    viewer = Viewer(context, participant_id)
    subject = viewer.subject(resource_id)
    return Explanation(
        resource_id,
        None if isinstance(subject, Unit) else subject.name,
        subject.kind,
        subject.participant_id,
        context.study().as_of.isoformat(),
        loss_factor_of(context, subject),
        [_explained(season, subject) for season in seasons_of(viewer, resource_id)],
    )


def _explained(season: ResourceSeason, subject: Resource | Unit) -> SeasonExplanation:
    if isinstance(subject, Unit):
        derivation = unit_derivation(season, subject)
    else:
        derivation = (active_derivation if subject.kind == ADCR else passive_derivation)(season)
    row, bars, is_unit = season.row, [], isinstance(subject, Unit)
    if row["mric_mw"] is not None and row["mcap_mw"] is not None:
        bars = _waterfall(row["mcap_mw"], derivation, row["mric_mw"])
    copied = ("season", "mcap_mw", "rmri", "mric_mw", "mric_se_mw", "qc_mw", "preview", "simulation_id", "notes")
    weather = weather_step(season, subject, not derivation.is_hidden)
    return SeasonExplanation(
        **{name: row[name] for name in copied},
        **{name: row[name] for name in ("mric_weather_se_mw", "mric_events_se_mw", "mric_low_mw", "mric_high_mw")},
        provisional=not is_unit and bool(season.context.value(look_back_notes, season.name)),
        summary=_summary(season, bars),
        waterfall=bars,
        profile=_profile_hours(season, derivation),
        steps=[
            *derivation.steps,
            _mri_hours_step(season, derivation.output_mw, "available_mw" if is_unit else "output_mw"),
            *([weather] if weather else []),
            *([range_step(season)] if row["mric_mw"] else []),
            _mric_step(season, None if is_unit else loss_factor_of(season.context, subject), derivation.mric_source),
        ],
    )


def _waterfall(mcap_mw: float, derivation: Derivation, mric_mw: float) -> list[Bar]:
    """Returns the differences between the rounded levels, so that the bars add up to the last decimal."""
    bars = [Bar("mcap", "MCap", True, mcap_mw, mcap_mw, "Its maximum capability.")]
    last = {derivation.last_cause: mric_mw} if derivation.last_cause else {}
    for cause, level_mw in (derivation.levels_mw | last).items():
        (label, text), running_mw = CAUSES[cause], rounded(level_mw)
        bars.append(Bar(cause, label, False, rounded(running_mw - bars[-1].running_mw), running_mw, text))
    return [*bars, Bar("mric", "MRIC", True, mric_mw, mric_mw, "Its accredited capacity.")]


def _summary(season: ResourceSeason, bars: list[Bar]) -> str:
    row = season.row
    if not bars:
        return f"In {season.name} its MCap is {mw(row['mcap_mw'])}, and its MRIC is undefined. The notes say why."
    estimated = "estimated " if estimate_notes(season.context) else ""
    text = f"In {season.name}, an MCap of {mw(row['mcap_mw'])} earns an {estimated}MRIC of {mw(row['mric_mw'])}."
    worst = min(bars[1:], key=lambda bar: bar.mw)
    label = worst.label if worst.label.isupper() else worst.label.lower()
    return f"{text} The most, {mw(-worst.mw)}, is lost to {label}." if -worst.mw >= SMALLEST_SHOWN_MW else text


def _profile_hours(season: ResourceSeason, derivation: Derivation) -> list[ProfileHour]:
    unknown, profile_mw = np.full(TIMES_OF_DAY, np.nan), derivation.profile_mw
    if profile_mw is None:
        profile_mw = bin_means(times_of_day(season.hours), derivation.output_mw, TIMES_OF_DAY)
    offered_mw = unknown if derivation.offered_mw is None else derivation.offered_mw
    columns = np.array([profile_mw, offered_mw, risk_by_time_of_day(season.mri) if season.mri else unknown])
    return [
        ProfileHour(DAY_TYPES[at // HOURS_IN_PROFILE], at % HOURS_IN_PROFILE + 1, *map(figure, figures))
        for at, figures in enumerate(columns.T.tolist())
    ]


def _mri_hours_step(season: ResourceSeason, output_mw: Floats, column: str) -> ExplainedStep:
    """Returns the step that lists the MRI hours of most weight. `output_mw` has a value for each study hour."""
    mri, source = season.mri, f"{MRI_PAPER}, section II.D"
    if mri is None or season.run is None:
        why = "The season has no study_load." if season.run is None else "No simulated hour is short."
        return ExplainedStep("mri_hours", "MRI hours", f"{why} So there are no MRI hours, and no rMRI.", source, [])
    total, shares = float(mri.weights.sum()), risk_by_time_of_day(mri)
    text = (
        f"In draws that stand for {season.run.simulated_years:,} years, more supply would have lowered unserved "
        f"energy in {total:,.3f} hours a year. They fall in {np.count_nonzero(mri.weights):,} of the study's "
        f"{len(season.hours):,} hours, and {shares.max():.0%} of them in {position_text(int(shares.argmax()))}."
    )
    shortfall, depletion, charging = season.run.outcome.type_weights.sum(axis=1) / total
    text += (
        f" Load is shed in {shortfall:.0%} of them, stores spend energy that they later lack in {depletion:.0%}, and "
        f"storage cannot charge enough in {charging:.0%}."
    )
    if estimate_notes(season.context):
        text += " They are estimates from the built-in New England, whose weather years are generated, and not real."
    top = np.argsort(-mri.weights, kind="stable")[: min(LISTED_MRI_HOURS, np.count_nonzero(mri.weights))]
    hours, weights = mri.hours[top], mri.weights[top]
    figures = np.array([weights, weights / total, look_up(season.hours, output_mw, hours)]).tolist()
    rows = zip(clock.iso_times(hours * clock.HOUR_SECONDS), *figures, strict=True)
    table = evidence("mri_hours", "The MRI hours of most weight", f"interval_start weight share {column}", rows)
    return ExplainedStep("mri_hours", "MRI hours", text, source, [table])


def _mric_step(season: ResourceSeason, loss_factor: float | None, source: str) -> ExplainedStep:
    row = season.row
    if row["mric_mw"] is None:
        text = f"MRIC is undefined. {row['notes']}"
    elif row["rmri"] is None:
        text = "Its MCap is zero, so it has no rMRI, and its MRIC is zero."
    else:
        losses = "" if loss_factor is None else f" × {loss_factor:g} for losses"
        text = (
            f"rMRI is its mean output in the MRI hours, as a share of MCap. MRIC = {mw(row['mcap_mw'])} × "
            f"{row['rmri']:.4f}{losses} = {mw(row['mric_mw'])}."
        )
    if (year := season.context.study().transition_year) and row["sellable_mw"] is not None:
        text += (
            f" In year {year} of the transition it may sell {year}/3 of that and {3 - year}/3 of its qualified "
            f"capacity of {mw(row['qc_mw'])}, which is {mw(row['sellable_mw'])}."
        )
    columns = "component mcap_mw rmri mric_mw mric_se_mw"
    rows = [[part[name] for name in columns.split()] for part in season.components.values()]
    tables = [evidence("components", "Its components", columns, rows)] if rows else []
    return ExplainedStep("mric", "MRIC", text, source, [*tables, *share_tables(season)])
