"""These functions draw result tables with Plotly. They take DataFrames, filtered or from a running system too."""

from calendar import month_abbr
from html import escape
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from mric.api.obligation import Obligation
from mric.api.results import Explanation
from mric.common.calendar import SEASONS
from mric.common.decimals import mw_decimals
from mric.common.faults import quote
from mric.explain.net_chart import LINES
from mric.tables.settlement import ITEMS

MOST_BARS = 30
_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#6b7280"  # told apart without colour vision
_SEASON_COLORS = dict(zip(SEASONS, (_ORANGE, _BLUE), strict=True))


def plot_mric(accreditation: pd.DataFrame, *, most: int = MOST_BARS) -> go.Figure:
    """Draws the MRIC of the `most` largest resources, by season, with its likely range or else its sampling error."""
    _require(accreditation, "accreditation", "resource_id", "season", "mric_mw", "mric_se_mw")
    sizes = accreditation.groupby("resource_id")["mric_mw"].max()
    has_range = "mric_low_mw" in accreditation and accreditation["mric_low_mw"].notna().any()
    title = f"MRIC, with its {'likely range' if has_range else 'standard error'}"
    figure, shown = _room_for_bars(title, sizes, most, accreditation["mric_mw"])
    for season, rows in accreditation[accreditation["resource_id"].isin(shown)].groupby("season"):
        above = rows["mric_high_mw"] - rows["mric_mw"] if has_range else rows["mric_se_mw"]
        below = rows["mric_mw"] - rows["mric_low_mw"] if has_range else above
        figure.add_bar(
            name=_plain(season),
            y=[*map(_plain, rows["resource_id"])],
            x=_numbers(rows["mric_mw"]),
            error_x={
                "array": _numbers(above),
                "arrayminus": _numbers(below),
                "color": "black",
                "thickness": 1,
                "width": 2,
            },
            orientation="h",
            marker_color=_SEASON_COLORS.get(str(season)),
        )
    figure.update_yaxes(type="category", categoryarray=[*map(_plain, shown)], autorange="reversed")
    return figure.update_xaxes(title="MW")


def plot_mri_hours(risk_by_hour: pd.DataFrame) -> go.Figure:
    """Draws the MRI hours by month and hour ending, from `risk_by_hour`. A cell without any is blank."""
    _require(risk_by_hour, "risk_by_hour", "month", "hour_ending", "mri_hours")
    months, hours = list(range(1, 13)), list(range(1, 25))
    grid = risk_by_hour.pivot(index="month", columns="hour_ending", values="mri_hours").reindex(months, columns=hours)
    cells = go.Heatmap(
        x=hours,
        y=[month_abbr[month] for month in months],
        z=[_numbers(row) for _, row in grid.iterrows()],
        zmin=0,
        colorscale=[[0, "#fdeee3"], [0.5, _ORANGE], [1, "#4d1c00"]],
        colorbar_title="Hours a year",
        xgap=1,
        ygap=1,
        hoverongaps=False,
        hovertemplate="%{y}, hour ending %{x}: %{z} hours a year<extra></extra>",
    )
    figure = _styled(go.Figure(cells), "MRI hours: when more supply would lower unserved energy")
    figure.update_xaxes(title="Hour ending, Eastern time", dtick=1, showgrid=False)
    return figure.update_yaxes(autorange="reversed", showgrid=False)


def _labels(bars: pd.DataFrame) -> list[str]:
    """Returns each change as the difference between rounded levels, so that the labels add up."""
    levels = bars["running_mw"].round(decimals := mw_decimals(*bars["running_mw"]))
    labelled = zip(bars["is_total"], levels, levels.diff().round(decimals) + 0.0, strict=True)
    return [f"{level:,.{decimals}f}" if is_total else f"{mw:+,.{decimals}f}" for is_total, level, mw in labelled]


def plot_waterfall(explanation: Explanation) -> go.Figure:
    """Draws the causes between a resource's MCap and its MRIC, in each season."""
    seasons = list(explanation.seasons["season"])
    drawn = set(explanation.waterfall["season"])
    titles = [season.title() + ("" if season in drawn else ": MRIC is undefined") for season in seasons]
    figure = make_subplots(cols=len(seasons), shared_yaxes=True, subplot_titles=titles, horizontal_spacing=0.04)
    for column, season in enumerate(seasons, start=1):
        bars = explanation.waterfall[explanation.waterfall["season"] == season]
        steps = go.Waterfall(
            name=season,
            x=[*map(_plain, bars["label"])],
            y=_numbers(bars["mw"]),
            measure=["absolute" if is_total else "relative" for is_total in bars["is_total"]],
            text=_labels(bars),
            textposition="outside",
            cliponaxis=False,
            hovertext=[*map(_plain, bars["text"])],
            hoverinfo="text",
            increasing_marker_color=_GREEN,
            decreasing_marker_color=_ORANGE,
            totals_marker_color=_BLUE,
            connector_line={"color": _GREY, "width": 1},
        )
        figure.add_trace(steps, row=1, col=column)
    figure.update_layout(showlegend=False, yaxis_title="MW")
    return _styled(figure, f"{_plain(explanation.resource_id)}: from MCap to MRIC")


def plot_obligation(obligation: Obligation) -> go.Figure:
    """Draws net dollars against the size of an obligation in each season, and marks the recommended one."""
    advice = obligation.advice.to_dict("records")
    titles = [row["season"].title() + (": undefined" if pd.isna(row["cso_mw"]) else "") for row in advice]
    figure = make_subplots(cols=len(advice), shared_yaxes=True, subplot_titles=titles, horizontal_spacing=0.04)
    for column, best in enumerate(advice, start=1):
        curve = obligation.curve[obligation.curve["season"] == best["season"]]
        sizes = [11 if size_mw == best["cso_mw"] else 0 for size_mw in curve["cso_mw"]]
        for name, (label, color) in LINES.items():
            looks = {"line_color": color, "marker_size": sizes, "legendgroup": name, "showlegend": column == 1}
            points = {"x": _numbers(curve["cso_mw"]), "y": _numbers(curve[name]), "mode": "lines+markers"}
            figure.add_scatter(name=label, **points, **looks, row=1, col=column)
    figure.update_xaxes(title="Obligation, MW").update_layout(yaxis_title="Net dollars for the season")
    return _styled(figure, f"{_plain(advice[0]['resource_id'])}: the dots mark the recommended obligation")


def plot_payments(statements: pd.DataFrame, *, most: int = MOST_BARS) -> go.Figure:
    """Draws the resettled payments and charges, by item, of the `most` participants with the largest."""
    _require(statements, "statements", "participant_id", "item", "resettlement")
    sums = statements.groupby(["item", "participant_id"])["resettlement"].sum(min_count=1).astype(float)
    sizes = sums.abs().groupby("participant_id").sum()
    figure, shown = _room_for_bars("Payments and charges", sizes, most, statements["resettlement"])
    for item, label in ITEMS.items():
        if item in sums.index:
            dollars = sums.xs(item).reindex(shown)
            figure.add_bar(
                name=label, y=[*map(_plain, shown)], x=_numbers(dollars), orientation="h", xhoverformat=",.2f"
            )
    figure.update_layout(barmode="relative", showlegend=True, colorway=[*qualitative.Safe, *qualitative.Dark2])
    figure.update_yaxes(type="category", autorange="reversed")
    return figure.update_xaxes(title="Dollars; charges are negative")


def _require(frame: pd.DataFrame, table: str, *columns: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f'This plot takes a DataFrame, such as results["{table}"]')
    if missing := [name for name in columns if name not in frame]:
        raise ValueError(f"This plot takes the table {table}, and the DataFrame has no column {quote(missing[0])}")


def _plain(text: object) -> str:
    """Plotly reads tags and links in a label, and TeX between dollar signs."""
    return escape(str(text), quote=False).replace("$", "&#36;")


def _numbers(column: Any) -> list[float | None]:
    return [None if pd.isna(cell) else float(cell) for cell in column]


def _room_for_bars(title: str, sizes: pd.Series, most: int, values: pd.Series) -> tuple[go.Figure, pd.Index]:
    """Returns an empty figure and the ids of the `most` largest `sizes`. Its titles say what is left out."""
    shown, undefined = sizes.sort_values(ascending=False, kind="stable").index[:most], int(values.isna().sum())
    title += f": the largest {len(shown):,} of {len(sizes):,}" if len(shown) < len(sizes) else ""
    subtitle = f"Undefined in {undefined:,} of {len(values):,} rows, which are left out; their notes say why"
    return _styled(go.Figure(), title, subtitle if undefined else None, bars=len(shown)), shown


def _styled(figure: go.Figure, title: str, subtitle: str | None = None, bars: int = 0) -> go.Figure:
    height = max(420, 160 + 28 * bars)
    return figure.update_layout(template="plotly_white", title_text=title, title_subtitle_text=subtitle, height=height)
