"""This step of an explanation says how far a resource's MRIC may be off, and for want of what."""

from mric.accreditation.rules import RANGE_ERRORS
from mric.active.jackknife_steps import adcr_profiles_without
from mric.explain.model import ExplainedStep, evidence, mw
from mric.explain.season import ResourceSeason
from mric.tables.registry import ADCR

_SOURCE = "The jackknife over dispatch events and over weather years (ours)"
_CAUSES = {
    "mric_events_se_mw": ("few dispatch events", "more events"),
    "mric_weather_se_mw": ("few weather years", "more weather years"),
    "mric_se_mw": ("sampling", "more samples"),
}


def range_step(season: ResourceSeason) -> ExplainedStep:
    row, is_active = season.row, season.row["kind"] == ADCR
    errors_mw = {name: row[name] for name in _CAUSES if is_active or name != "mric_events_se_mw"}
    if row["mric_low_mw"] is None:
        text = "It has no likely range."
    else:
        text = (
            f"Its MRIC is likely to lie between {mw(row['mric_low_mw'])} and {mw(row['mric_high_mw'])}. That is "
            f"{RANGE_ERRORS} standard errors either way, with these causes taken together."
        )
        if errors_mw[largest := max(errors_mw, key=lambda name: errors_mw[name] or 0.0)]:
            text += " The most comes from {}, so {} would narrow it most.".format(*_CAUSES[largest])
    if unknown := [_CAUSES[name][0] for name, error_mw in errors_mw.items() if error_mw is None]:
        text += f" The error from {' and from '.join(unknown)} cannot be told."
    if row["mric_events_se_mw"] is not None:
        count = len(season.context.value(adcr_profiles_without, season.resource_id)[season.name])
        text += f" The events' error comes of leaving out each of its {count:,} events in turn."
    rows = [(_CAUSES[name][0], error_mw) for name, error_mw in errors_mw.items()]
    table = evidence("errors", "Its standard errors", "cause standard_error_mw", rows)
    return ExplainedStep("range", "Likely range", text, _SOURCE, [table])
