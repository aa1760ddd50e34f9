"""This module writes the pages of an obligation: its charts and tables, and one page for a finance chief."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from mric.accreditation.steps import accreditation
from mric.common.calendar import SEASONS, SUMMER
from mric.common.decimals import mw_decimals
from mric.common.faults import counted
from mric.explain.advice import advise
from mric.explain.markup import document, paragraph, table
from mric.explain.model import Advice, AdviceItem, mw
from mric.explain.net_chart import net_chart
from mric.explain.obligation import Obligations, Question, obligations, resources_to_advise, whole_dollars
from mric.explain.values import ASSET, Site, sites_of
from mric.files.swap import replacing_files
from mric.files.writer import write_results
from mric.graph.step import StepContext
from mric.registry.built_in_steps import estimate_notes
from mric.registry.membership_steps import Viewer
from mric.settlement.documents import note_sentences
from mric.shares.prices import season_dollars, total_dollars
from mric.tables.registry import Resource
from mric.tables.schema import ResultRow

CHARTS_FILE, ONE_PAGE_FILE = "obligation.html", "one_page.html"
MOST_RESOURCES, MOST_SITES, MOST_WEAK_SITES, ACTIONS = 5, 6, 2, 3
MOST_ADVISED = 12  # of the largest resources, since advice takes a while
WEAK_SHARE = 0.5  # of what the other sites earn for their capability
LONGEST_NAME, LONGEST_ACTION = 28, 80  # so that the page never runs over
NET_COLUMNS = {
    "base_payment": "Base payment",
    "expected_net": "Expected net",
    "tail_net": "A bad season",
    "worst_net": "At the stop-loss",
}
NET_LEGEND = (
    "Net is a season's base payment with its performance payments, before any share of the pool. A bad season is the "
    "mean of the worst 1%, from New England's past scarcity, simulated shortages and the resource's own record."
)
_FOOTER = (
    "A range is two standard errors either way, from few events, few weather years and sampling. Each action is tried "
    "alone. These are estimates, under rules that ISO New England has proposed, and not its accreditation or its bill."
)

_STYLE = (
    "@page{size:letter;margin:11mm}body{font:12px/1.35 system-ui,sans-serif;color:#1a1a1a;"
    "max-width:186mm;margin:2em auto}"
    "@media screen{body{padding:0 1em}}@media print{body{margin:0 auto}}"
    "h1{font-size:20px;margin:0}h2{font-size:14px;margin:.9em 0 .25em}p,ol,ul{margin:.3em 0}ol,ul{padding-left:1.5em}"
    "table{border-collapse:collapse;width:100%}th,td{padding:.15em .5em;border-bottom:1px solid #ddd;text-align:right}"
    "th:first-child,td:first-child{text-align:left;width:28%;max-width:0;white-space:nowrap;overflow:hidden;"
    "text-overflow:ellipsis}th,footer,small{color:#555}th{font-size:10px}"
    ".row{display:flex;flex-wrap:wrap;gap:8px;margin:.5em 0}.row svg{flex:1 1 300px;max-width:420px}"
    ".row div{flex:1 1 120px;border:1px solid #ccc;border-radius:6px;padding:.5em .7em}"
    ".row b{display:block;font-size:19px}footer{font-size:10px;margin-top:1em}"
)


def _season_name(advice: ResultRow) -> str:
    year = advice["year"]
    return f"Summer {year}" if advice["season"] == SUMMER else f"Winter {year}/{(year + 1) % 100:02}"


def terms_sentence(advice: ResultRow) -> str:
    if advice["scarce_hours"] is None:
        return ""
    return (
        f"{_season_name(advice)} clears at {whole_dollars(advice['clearing_price'])} a MW-month, from a starting "
        f"price of {whole_dollars(advice['starting_price'])}, and expects {advice['scarce_hours']:.2f} scarce hours."
    )


def _charts(found: Obligations, advice: Iterable[ResultRow]) -> str:
    return f'<div class="row">{"".join(net_chart(row, found.curve_of(row)) for row in advice)}</div>'


def _charts_page(found: Obligations) -> str:
    parts = [paragraph(NET_LEGEND)]
    for advice in found.advice:
        parts += [f"<h2>{escape(advice['resource_id'])}, {_season_name(advice)}</h2>", paragraph(advice["reason"])]
        if curve := found.curve_of(advice):
            rows = [[mw(row["cso_mw"]), *(whole_dollars(row[name]) for name in NET_COLUMNS)] for row in curve]
            parts += [_charts(found, [advice]), table(["Obligation", *NET_COLUMNS.values()], rows)]
            assumed = "".join(f"<li>{escape(text)}.</li>" for text in note_sentences(advice["notes"]))
            parts += [paragraph(terms_sentence(advice)), f"<ul>{assumed}</ul>"]
    return document("Net dollars against the size of an obligation", parts, _STYLE)


def write_page(path: Path, page: str) -> None:
    with replacing_files(path.parent) as scratch:
        (scratch / path.name).write_text(page, encoding="utf-8", newline="")


def write_obligations(folder: Path, found: Obligations) -> None:
    write_results(folder, found.tables.__getitem__, found.tables)
    write_page(folder / CHARTS_FILE, _charts_page(found))


def _short(text: str, most: int = LONGEST_NAME) -> str:
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def _total(rows: Iterable[ResultRow], name: str) -> float | None:
    figures = [row[name] for row in rows]
    return None if None in figures else sum(figures)


def _number(size_mw: float | None, like_mw: float | None = None) -> str:
    """Returns MW in a few digits, since the range supports no more."""
    like_mw = abs(like_mw or size_mw or 1.0)
    decimals = 1 if like_mw >= 100 else 2 if like_mw >= 1 else 3 if like_mw >= 0.01 else mw_decimals(like_mw)
    return "n/a" if size_mw is None else f"{size_mw:,.{decimals}f}"


def _tile(label: str, value: str, remark: str) -> str:
    return f"<div>{escape(label)}<b>{escape(value)}</b><small>{escape(remark)}</small></div>"


def _likely(rows: Iterable[ResultRow]) -> tuple[float | None, float | None]:
    """Resources share their weather and their dispatch days, so the ends of their ranges are simply added."""
    counted_rows = [row for row in rows if row["mric_mw"] != 0]
    return _total(counted_rows, "mric_low_mw"), _total(counted_rows, "mric_high_mw")


class _Portfolio(NamedTuple):
    rows: list[ResultRow]  # of `accreditation`
    found: Obligations
    prices: dict[str, float | None]  # by season

    def a_year(self, seasons_mw: Iterable[float | None]) -> float | None:
        priced = zip(seasons_mw, self.prices.values(), strict=True)
        return total_dollars(*(None if price is None else season_dollars(size_mw, price) for size_mw, price in priced))


def _headline(portfolio: _Portfolio) -> str:
    by_season, tiles = [[row for row in portfolio.rows if row["season"] == season] for season in SEASONS], []
    mrics_mw, ranges_mw = [_total(rows, "mric_mw") for rows in by_season], [*map(_likely, by_season)]
    for season, mric_mw, (low_mw, high_mw) in zip(SEASONS, mrics_mw, ranges_mw, strict=True):
        likely = f"likely {_number(low_mw, mric_mw)} to {_number(high_mw, mric_mw)} MW"
        value = "n/a" if mric_mw is None else f"{_number(mric_mw)} MW"
        tiles.append(
            _tile(f"Accredited in {season}", value, "too little data for a range" if low_mw is None else likely)
        )
    low, high = (portfolio.a_year(ends_mw) for ends_mw in zip(*ranges_mw, strict=True))
    likely = "" if low is None else f"likely {whole_dollars(low)} to {whole_dollars(high)}"
    tiles.append(_tile("Worth, a year", whole_dollars(portfolio.a_year(mrics_mw)), likely))
    expected, tail = (whole_dollars(_total(portfolio.found.advice, name)) for name in ("expected_net", "tail_net"))
    tiles.append(_tile("Expected net, a year", expected, f"{tail} in a bad year"))
    return f'<div class="row">{"".join(tiles)}</div>'


def _obligation(found: Obligations, ranked: Sequence[str]) -> Iterator[str]:
    limit = whole_dollars(found.advice[0]["loss_limit"])
    yield "<h2>The obligation to take</h2>"
    yield paragraph(f"This has the highest expected net for which a resource loses {limit} at most in a bad season.")

    def figures(rows: Sequence[ResultRow]) -> list[str]:
        sizes = (_number(_total(rows, name)) for name in ("sellable_mw", "cso_mw"))
        return [*sizes, *(whole_dollars(_total(rows, name)) for name in NET_COLUMNS)]

    listed = ranked if len(ranked) <= MOST_RESOURCES else ranked[: MOST_RESOURCES - 1]
    groups, others = [(name, {name}) for name in listed], set(ranked) - set(listed)
    lines = []
    for label, names in [*groups, (f"{len(others):,} others", others)] if others else groups:
        for season in SEASONS:
            rows = [row for row in found.advice if row["season"] == season and row["resource_id"] in names]
            lines.append([f"{season.title()}, {label}", *figures(rows)])
    yield table(["", "May sell, MW", "Sell, MW", *NET_COLUMNS.values()], lines)
    if len(ranked) == 1:
        yield from (paragraph(f"{_season_name(row)}: {row['reason']}") for row in found.advice)
        yield _charts(found, found.advice)
    elif lacking := [row for row in found.advice if row["cso_mw"] is None]:
        yield paragraph(f"{_short(lacking[0]['resource_id'])}, {lacking[0]['season']}: {lacking[0]['reason']}")


def _sites(portfolio: _Portfolio, sites: Sequence[Site]) -> Iterator[str]:
    """Lists the sites that earn most, and those that earn least of what they are able to."""

    def total_mw(site: Site, name: str) -> float:
        return sum(getattr(each, name) or 0.0 for each in site.seasons)

    if not sites:
        return
    mric_mw, mcap_mw = (sum(total_mw(site, name) for site in sites) for name in ("mric_mw", "mcap_mw"))

    def lost_mw(site: Site) -> float:
        return total_mw(site, "mcap_mw") - total_mw(site, "mric_mw")

    def is_weak(site: Site) -> bool:
        earned_mw = total_mw(site, "mric_mw")
        return (
            site.kind == ASSET
            and bool(mric_mw)
            and earned_mw <= WEAK_SHARE * total_mw(site, "mcap_mw") * mric_mw / mcap_mw
        )

    weak = sorted(filter(is_weak, sites), key=lambda site: (total_mw(site, "mric_mw") > 0, -lost_mw(site)))[
        :MOST_WEAK_SITES
    ]
    largest = [site for site in sorted(sites, key=lambda site: -total_mw(site, "mric_mw")) if site not in weak]
    lines = []
    for site in (*largest[: MOST_SITES - len(weak)], *weak):
        earned_mw, seasons_mw = total_mw(site, "mric_mw"), [each.mric_mw for each in site.seasons]
        remark = "" if site not in weak else "earns little for its size" if earned_mw else "earns nothing"
        share = f"{earned_mw / mric_mw:.0%}" if mric_mw else "n/a"
        lines.append([site.id, remark, *map(_number, seasons_mw), whole_dollars(portfolio.a_year(seasons_mw)), share])
    yield f"<h2>The sites that matter{f', of {len(sites):,}' if len(sites) > len(lines) else ''}</h2>"
    yield table(["Site or measure", "", "Summer, MW", "Winter, MW", "Worth, a year", "Share"], lines)


def _actions(portfolio: _Portfolio, advice: Sequence[Advice]) -> Iterator[str]:
    """Lists the items that gain most. The same thing in both seasons is one action."""
    alike = defaultdict(list)
    for each in advice:
        for item in each.items:
            alike[each.resource_id, item.title].append(item)

    def gain(item: AdviceItem) -> str:
        price = portfolio.prices[item.season]
        worth = "" if price is None else f" ({whole_dollars(season_dollars(item.gain_mw, price))})"
        return f"{'+' * (item.gain_mw >= 0)}{_number(item.gain_mw)} MW in {item.season}{worth}"

    ranked = sorted(alike.items(), key=lambda pair: -sum(item.gain_mw for item in pair[1]))
    lines = [
        f"<li><b>{escape(f'{_short(name)}: ' * (len(advice) > 1) + _short(title, LONGEST_ACTION))}.</b> "
        f"{' and '.join(map(gain, items))}.</li>"
        for (name, title), items in ranked[:ACTIONS]
    ]
    yield "<h2>What to do next, and what it adds next year</h2>"
    yield f"<ol>{''.join(lines)}</ol>" if lines else paragraph("Nothing that was tried would raise its accreditation.")


def one_page(
    context: StepContext, resource_ids: Sequence[str], question: Question, participant_id: str | None = None
) -> str:
    """Returns a page that prints on one sheet, of some resources or else of all the participant's demand resources."""
    viewer, resource_ids = Viewer(context, participant_id), resources_to_advise(context, resource_ids, participant_id)
    found, subjects = obligations(context, resource_ids, question, participant_id), [*map(viewer.subject, resource_ids)]
    rows = {name: context.value(accreditation, name).rows for name in resource_ids}
    priced = {row["season"]: row for row in found.advice if row["scarce_hours"] is not None}
    prices = {season: priced[season]["clearing_price"] if season in priced else None for season in SEASONS}
    portfolio = _Portfolio([row for own in rows.values() for row in own], found, prices)
    ranked = sorted(rows, key=lambda name: -sum(row["mric_mw"] or 0 for row in rows[name]))
    sites = [site for each in subjects if isinstance(each, Resource) for site in sites_of(context, each)]
    advice = [advise(context, name, participant_id) for name in ranked[:MOST_ADVISED]]
    owners = {each.participant_id for each in subjects} - {None}
    whose = resource_ids[0] if len(resource_ids) == 1 else owners.pop() if len(owners) == 1 else "the portfolio"
    basis = "Estimated on the built-in New England, which is synthetic. " if estimate_notes(context) else ""
    footer = [*map(terms_sentence, priced.values()), NET_LEGEND, _FOOTER]
    parts = [
        paragraph(f"{basis}As of {context.study().as_of}, for {counted(len(resource_ids), 'resource')}."),
        _headline(portfolio),
        *_obligation(found, ranked),
        *_sites(portfolio, sites),
        *_actions(portfolio, advice),
        f"<footer>{paragraph(' '.join(footer))}</footer>",
    ]
    return document(f"Capacity outlook for {_short(str(whose))}", parts, _STYLE)
