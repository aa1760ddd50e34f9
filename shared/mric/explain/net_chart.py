"""This module draws net dollars against the size of an obligation, as SVG, which needs no script to print."""

import math
from collections.abc import Sequence
from html import escape

from mric.explain.model import mw
from mric.explain.obligation import whole_dollars
from mric.tables.schema import ResultRow

WIDTH, HEIGHT = 360, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 348, 26, 160
LINES = {"expected_net": ("Expected", "#0072b2"), "tail_net": ("A bad season", "#d55e00")}
_GREY = "#6b7280"


def _ticks(low: float, high: float) -> list[float]:
    """Returns a few round numbers that span a range."""
    rough = (high - low or 1) / 4
    step = next(size for each in (1, 2, 5, 10) if (size := each * 10 ** math.floor(math.log10(rough))) >= rough)
    first = math.floor(low / step)
    return [at * step for at in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _text(x: float, y: float, text: str, anchor: str = "middle", color: str = _GREY) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{color}">{escape(text)}</text>'


def _line(points: Sequence[tuple[float, float]], color: str, more: str = "") -> str:
    return f'<polyline points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in points)}" fill="none" stroke="{color}" {more}/>'


def net_chart(advice: ResultRow, curve: Sequence[ResultRow]) -> str:
    """Returns one season's chart, with the recommendation marked, or nothing if the resource has nothing to sell."""
    if len(curve) < 2:
        return ""
    most_mw, amounts = curve[-1]["cso_mw"], [row[name] for row in curve for name in LINES]
    levels = _ticks(min(0, *amounts), max(4, *amounts))

    def x(size_mw: float) -> float:
        return float(_LEFT + (_RIGHT - _LEFT) * size_mw / most_mw)

    def y(dollars: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (dollars - levels[0]) / (levels[-1] - levels[0])

    parts = [_text((_LEFT + _RIGHT) / 2, HEIGHT - 3, f"{advice['season'].title()} obligation, MW")]
    for level in levels:
        parts.append(_line([(_LEFT, y(level)), (_RIGHT, y(level))], "#e5e7eb" if level else _GREY))
        parts.append(_text(_LEFT - 4, y(level) + 3, whole_dollars(level), "end"))
    parts += [_text(x(size), _BOTTOM + 13, f"{size:,g}") for size in _ticks(0, most_mw) if size <= most_mw]
    if (limit := -advice["loss_limit"]) and limit >= levels[0]:
        parts.append(_line([(_LEFT, y(limit)), (_RIGHT, y(limit))], _GREY, 'stroke-dasharray="4 3"'))
        parts.append(_text(_LEFT + 3, y(limit) + 11, "Limit on loss", "start"))
    for at, (name, (label, color)) in enumerate(LINES.items()):
        parts.append(_line([(x(row["cso_mw"]), y(row[name])) for row in curve], color, 'stroke-width="2"'))
        parts.append(f'<circle cx="{x(advice["cso_mw"]):.1f}" cy="{y(advice[name]):.1f}" r="4" fill="{color}"/>')
        parts.append(_text(_LEFT + 72 * at, 12, f"— {label}", "start", color))
    parts.append(_text(_RIGHT, 12, "● Recommended", "end"))
    about = f"Net dollars against MW in {advice['season']}. {mw(advice['cso_mw'])} is recommended."
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{about}" font-size="10">{"".join(parts)}</svg>'
