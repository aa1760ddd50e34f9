"""A build-out study gives each class's value as other classes arrive, as a DataFrame and as a chart."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from mric.api import plots
from mric.api.case import Case, contents
from mric.api.frames import table_frame
from mric.common.notes.simulation import BUILT_IN_SYSTEM, ESTIMATE_SENTENCE
from mric.scenarios import build_out as study
from mric.scenarios.additions import NEW
from mric.tables.build_out import ADDED

_BEFORE, _AFTER = ADDED.split("{}")


def build_out(
    axes: Mapping[str, float | Iterable[float]],
    case: Case | None = None,
    *,
    value: Mapping[str, float] | Iterable[str] = (),
    samples: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Returns each class's rMRI and its errors at each mix of added MW, on a case or on the built-in New England.

        mric.build_out({"solar": 2000, "offshore_wind": 2000})

    An axis has a list of MW, or one size to reach in two steps. `value` names units that are not yet built, perhaps
    with their MW. By default it has `storage_4h`.
    """
    asked = study.question(axes, value)
    case = case if case is not None else Case(as_of=study.BUILT_IN_AS_OF, system="new-england")
    case = case if samples is None else case.replace(samples=samples)
    with case._refusing_errors():
        found = study.build_out(contents(case), asked, workers=workers, scheduler=scheduler)
    return table_frame(found.table, found.rows)


def axis_name(column: str) -> str:
    return column.removeprefix(_BEFORE).removesuffix(_AFTER)


def paths(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Returns the rows in which all the axes grow together, if they have as many sizes, and those of each alone."""
    axes = [str(name) for name in table if str(name).startswith(_BEFORE)]
    found = {}
    steps = table[axes].abs().rank(method="dense")
    if len(axes) > 1 and steps.max().nunique() == 1:
        found[" and ".join(map(axis_name, axes))] = table[steps.nunique(axis=1) == 1]
    for axis in axes:
        found[axis_name(axis)] = table[(table[axes].drop(columns=axis) == 0).all(axis=1)]
    return {name: rows.assign(added_mw=rows[axes].sum(axis=1)).sort_values("added_mw") for name, rows in found.items()}


def plot_build_out(table: pd.DataFrame, classes: Sequence[str] = (), *, per_mw: bool = False) -> go.Figure:
    """Draws each class's rMRI against the added MW, by season. With `per_mw`, it draws the MRIC of one MW.

    `classes` are shown at first, and a click on the legend shows another. A bar joins both standard errors.
    """
    name, label = ("mric_per_mw", "MRIC of one MW") if per_mw else ("rmri", "rMRI")
    plots._require(table, "build_out", "class", "season", name, f"{name}_se", f"{name}_weather_se", "notes")
    every = list(table["class"].unique())
    shown = list(classes) or [each for each in every if each.startswith(NEW) or each in study.USUAL_CLASSES]
    colors = dict(zip(dict.fromkeys([*shown, *every]), cycle([*qualitative.Safe, *qualitative.Dark24]), strict=False))
    seasons, by_path = sorted(table["season"].unique()), paths(table)
    titles = [season.title() for _ in by_path for season in seasons]
    figure = make_subplots(len(by_path), len(seasons), shared_yaxes=True, subplot_titles=titles)
    for row, (path, rows) in enumerate(by_path.items(), start=1):
        for (kind, season), line in rows.groupby(["class", "season"]):
            errors = line[[f"{name}_se", f"{name}_weather_se"]].astype(float)
            figure.add_scatter(
                x=plots._numbers(line["added_mw"]),
                y=plots._numbers(line[name]),
                error_y={"array": plots._numbers(np.sqrt((errors**2).sum(axis=1, min_count=1))), "thickness": 1},
                name=plots._plain(kind),
                legendgroup=plots._plain(kind),
                legendrank=list(colors).index(kind),
                showlegend=row == 1 and season == seasons[0],
                visible=kind in shown or "legendonly",
                mode="lines+markers",
                line_color=colors[kind],
                row=row,
                col=seasons.index(season) + 1,
            )
        figure.update_xaxes(title=f"MW of {plots._plain(path)} added", row=row)
    is_estimate = table["notes"].str.contains(BUILT_IN_SYSTEM.name).any()
    figure.update_yaxes(title=label, rangemode="tozero", col=1)
    plots._styled(figure, f"{label} as the fleet changes", ESTIMATE_SENTENCE if is_estimate else None)
    return figure.update_layout(height=160 + 340 * len(by_path))
