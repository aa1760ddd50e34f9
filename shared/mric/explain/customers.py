"""This module words a statement for each of an aggregator's customers, as a page to print or to send.

A page is made from that customer's own sites alone. It has no figure of a DRR or a resource, nor any percentage of one,
since in a group of two either would show the other site.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from pathlib import Path
from typing import NamedTuple

from mric.common.calendar import SEASONS
from mric.common.faults import Fault, quote, suggest_id
from mric.common.notes.simulation import BUILT_IN_SYSTEM
from mric.explain.markup import document, paragraph, table
from mric.explain.values import ASSET, MEASURE, Site, demand_resources, site_rows, sites_of
from mric.files.swap import replacing_files
from mric.files.writer import check_results_folder
from mric.graph.step import StepContext
from mric.registry.membership_steps import NotFound
from mric.settlement.documents import note_sentences
from mric.settlement.reports import in_file_name
from mric.shares.baseline_quality import TRIAL_END_HOUR, TRIAL_START_HOUR, BaselineQuality
from mric.shares.prices import Prices, total_dollars
from mric.shares.steps import dra_summary
from mric.tables.registry import ADCR
from mric.tables.schema import ResultRow

CUSTOMER = "customer"
FOLDER = "customers"

_FILE_NAME = re.compile(rf"(.+)_(?:{CUSTOMER}|{ASSET}|{MEASURE})_.+\.html")
_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;max-width:52em;margin:2em auto;padding:0 1em;color:#1a1a1a}"
    "table{border-collapse:collapse;width:100%}th,td{padding:.3em .6em;border-bottom:1px solid #ccc;text-align:right}"
    "th:first-child,td:first-child{text-align:left;overflow-wrap:anywhere}tfoot{font-weight:600}footer{color:#555}"
)
_INTRODUCTION = (
    "Accredited capacity is what a site can be counted on to deliver in the hours when New England's grid is most "
    "likely to run short, with the line losses that it avoids. Capability is the most that it has shown, in any hour."
)
_RULES = {
    "dra": "Sites that are dispatched together earn one accreditation. Each site's part follows what it has delivered, "
    "on average, when dispatched at the times of day that are at risk. Delivering more at those times raises it.",
    "dg": "Generators of one technology earn one accreditation. Each one's part follows its usual output in the hours "
    "of highest load. It earns nothing for a time of day at which it has never run.",
    "ee": "A measure's savings are taken to follow the hourly pattern of its end use, such as lighting or cooling. It "
    "earns what that pattern gives in the hours at risk.",
}
_DOLLARS = {
    "today_dollars": "Today's rules",
    "year_1_dollars": "Transition, year 1",
    "year_2_dollars": "Transition, year 2",
    "mric_dollars": "New rules",
}
_FOOTER = (
    "These figures are estimates, under rules that ISO New England has proposed. They are not its accreditation, and "
    "not an offer of payment. A figure that cannot be worked out is shown as n/a."
)


class Line(NamedTuple):
    """A line is all that a statement knows of one site."""

    site: Site
    rule: str
    value: ResultRow | None  # its row of `site_values`, if there is a price
    baselines: list[BaselineQuality]  # a DRA's, by season


@dataclass(frozen=True)
class Statement:
    """A site with no `customer_id` has a statement of its own, and `kind` keeps it apart from a customer of its id."""

    participant_id: str
    kind: str
    id: str
    as_of: date
    prices: Prices | None
    lines: list[Line]

    @property
    def file_name(self) -> str:
        return f"{in_file_name(self.participant_id)}_{self.kind}_{in_file_name(self.id)}.html"

    def page(self) -> str:
        parts = [
            paragraph(f"From {self.participant_id}, as of {self.as_of}."),
            *("<h2>Accredited capacity</h2>", paragraph(_INTRODUCTION), _capacity(self.lines)),
            *(_dollars(self.lines, self.prices) if self.prices else ()),
            "<h2>How it is worked out</h2>",
            *(paragraph(_RULES[rule]) for rule in dict.fromkeys(line.rule for line in self.lines)),
            *_baselines(self.lines),
            *_notes(self.lines),
        ]
        return document(f"Capacity statement for {self.id}", [*parts, f"<footer>{paragraph(_FOOTER)}</footer>"], _STYLE)


def _kw(mw: float | None) -> str:
    """Returns kW to a tenth, or to the watt for something as small as one measure."""
    return "n/a" if mw is None else f"{mw * 1000:,.{3 if 0 < abs(mw) < 0.001 else 1}f}"


def _usd(dollars: float | None) -> str:
    return "n/a" if dollars is None else f"${dollars:,.2f}"


def _capacity(lines: Sequence[Line]) -> str:
    heads = [f"{season.title()} {what}, kW" for season in SEASONS for what in ("capability", "accredited")]
    figures = [[mw for each in line.site.seasons for mw in (each.mcap_mw, each.mric_mw)] for line in lines]
    totals_mw = [None if None in column else sum(column) for column in zip(*figures, strict=True)]
    rows = [[line.site.id, *map(_kw, own)] for line, own in zip(lines, figures, strict=True)]
    return table(["Site or measure", *heads], rows, [*map(_kw, totals_mw)])


def _dollars(lines: Sequence[Line], prices: Prices) -> list[str]:
    summer, winter = (f"${prices.of(season) / 1000:,.3f}" for season in SEASONS)
    text = f"At {summer} a kW-month in summer and {winter} in winter. Today's rules pay for qualified capacity"
    text += "." if prices.today_price is None else f", here at ${prices.today_price / 1000:,.3f}."
    text += " The transition moves a third of the way to accredited capacity in each year."
    figures = [[(line.value or {})[name] for name in _DOLLARS] for line in lines]
    rows = [[line.site.id, *map(_usd, own)] for line, own in zip(lines, figures, strict=True)]
    totals = [_usd(total_dollars(*column)) for column in zip(*figures, strict=True)]
    return ["<h2>Value a year</h2>", paragraph(text), table(["Site or measure", *_DOLLARS.values()], rows, totals)]


def _baselines(lines: Sequence[Line]) -> list[str]:
    rows = [
        [line.site.id, season.title(), f"{each.days:,}", *map(_kw, (each.load_mw, each.bias_mw, each.rmse_mw))]
        for line in lines
        for season, each in zip(SEASONS, line.baselines, strict=False)
        if each.days
    ]
    text = (
        "A reduction is measured against a baseline: an estimate of what the site would have used. This is how that "
        f"estimate compares with the meter from {TRIAL_START_HOUR}:00 to {TRIAL_END_HOUR}:00, on days with no dispatch."
    )
    heads = ["Site", "Season", "Days", "Mean load, kW", "Baseline less meter, kW", "Typical error, kW"]
    return ["<h2>Baseline</h2>", paragraph(text), table(heads, rows)] if rows else []


def _notes(lines: Sequence[Line]) -> list[str]:
    texts = dict.fromkeys(
        f"Each figure is {sentence}." if sentence == BUILT_IN_SYSTEM.text else f"{line.site.id}, {season}: {sentence}."
        for line in lines
        for season, each in zip(SEASONS, line.site.seasons, strict=True)
        for sentence in note_sentences(each.notes)
    )
    return ["<h2>Notes</h2>", "<ul>", *(f"<li>{escape(text)}</li>" for text in texts), "</ul>"] if texts else []


def statements(
    context: StepContext, prices: Prices | None, participant_id: str | None = None, only: str | None = None
) -> list[Statement]:
    """Returns the statement of each of a participant's customers, or of everyone's. `only` is the id of one."""
    lines = defaultdict[tuple[str, str, str], list[Line]](list)
    for resource in demand_resources(context, participant_id):
        sites, is_active = list(sites_of(context, resource)), resource.kind == ADCR
        rows: Iterable[ResultRow | None] = (
            site_rows(context, resource, sites, prices) if prices else [None] * len(sites)
        )
        for site, row in zip(sites, rows, strict=True):
            whose = (site.kind, site.id) if site.customer_id is None else (CUSTOMER, site.customer_id)
            baselines = [each.quality for each in context.value(dra_summary, site.id).values()] if is_active else []
            rule = "dra" if is_active else "dg" if site.kind == ASSET else "ee"
            lines[resource.participant_id, *whose].append(Line(site, rule, row, baselines))
    found = [
        Statement(*key, context.study().as_of, prices, lines[key]) for key in sorted(lines) if only in (None, key[2])
    ]
    if only is not None and not found:
        hint = suggest_id(only, [name for _, _, name in lines])
        raise NotFound(
            Fault(f"There is no customer {quote(only)}, and no asset or measure of its own with that id{hint}")
        )
    return found


def write_statements(out: Path, found: Sequence[Statement], *, is_all: bool) -> list[Path]:
    """Writes statements in the folder `customers` of `out`. If they are all their participants', earlier ones go."""
    check_results_folder(folder := out / FOLDER)
    senders = {in_file_name(each.participant_id) for each in found if is_all}

    def outdated() -> Iterator[Path]:
        return (path for path in folder.iterdir() if (name := _FILE_NAME.fullmatch(path.name)) and name[1] in senders)

    with replacing_files(folder, outdated) as scratch:
        for statement in found:
            (scratch / statement.file_name).write_text(statement.page(), encoding="utf-8", newline="")
    return [folder / statement.file_name for statement in found]
