"""This step of an explanation says which weather years a resource's MRIC rests on."""

import numpy as np

from mric.accreditation.rules import mric_mw
from mric.accreditation.steps import loss_factor_of, season_credit
from mric.explain.model import ExplainedStep, evidence, mw
from mric.explain.season import ResourceSeason
from mric.tables.accreditation import Unit
from mric.tables.registry import Resource

_SOURCE = "The jackknife over weather years (ours)"


def weather_step(season: ResourceSeason, subject: Resource | Unit, shows_values: bool) -> ExplainedStep | None:
    """Returns None without an MRIC. `shows_values` is False where the MRIC by year could show a rival's shape."""
    run, context, error_mw = season.run, season.context, season.row["mric_weather_se_mw"]
    if run is None or season.mri is None or season.row["mric_mw"] is None:
        return None
    years = run.outcome.years
    heaviest = max(years, key=lambda year: year.mri_share or 0.0)
    text = f"{season.name.title()} {heaviest.year} has {heaviest.mri_share:.0%} of the MRI hours."
    mric = mric_mw(
        season_credit(context, subject, season.name, run).whole.expected_mw, loss_factor_of(context, subject)
    )
    without_mw = np.broadcast_to(mric.left_out if mric and shows_values else np.nan, len(years))
    if error_mw is None:
        text += " The weather's error cannot be told: that takes two years of some month, and risk in more than one."
    else:
        text += (
            f" Leaving out each of the {len(years)} weather years in turn, and calibrating again, gives MRIC a "
            f"standard error of {mw(error_mw)} from the weather. More samples do not lower it; more years do."
        )
    if error_mw and shows_values:
        most = int(np.abs(without_mw - season.row["mric_mw"]).argmax())
        text += f" It rests most on {years[most].year}, without which it would be {mw(float(without_mw[most]))}."
    figures = zip(years, without_mw.tolist(), strict=True)
    rows = [(str(year.year), year.mri_share, own_mw, own_mw - season.row["mric_mw"]) for year, own_mw in figures]
    table = evidence("weather_years", "Its MRIC without each year", "year mri_share mric_without_mw change_mw", rows)
    return ExplainedStep("weather", "Weather years", text, _SOURCE, [table])
