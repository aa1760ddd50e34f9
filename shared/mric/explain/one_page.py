"""This module writes one page for a finance chief: MW and its range, dollars, obligation, sites and actions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from mric.accreditation.steps import accreditation
from mric.common.calendar import SEASONS
from mric.common.faults import counted
from mric.explain.advice import advise
from mric.explain.markup import document, paragraph, table
from mric.explain.model import Advice, AdviceItem
from mric.explain.obligation import Obligations, Question, obligations, resources_to_advise, whole_dollars
from mric.explain.obligation_pages import NET_COLUMNS, STYLE, charts, season_name, terms_sentence
from mric.explain.values import ASSET, Site, sites_of
from mric.graph.step import StepContext
from mric.registry.built_in_steps import estimate_notes
from mric.registry.membership_steps import Viewer
from mric.shares.prices import season_dollars, total_dollars
from mric.tables.registry import Resource
from mric.tables.schema import ResultRow

ONE_PAGE_FILE = "one_page.html"
MOST_RESOURCES, MOST_SITES, MOST_WEAK_SITES, ACTIONS = 5, 6, 3, 3
MOST_ADVISED = 12  # of the largest resources, since advice takes a while
WEAK_SHARE = 0.5  # of what the other sites earn for their capability
LONGEST_NAME, LONGEST_ACTION = 28, 80  # so that the page never runs over
GROWTH = "add_measure"  # its gain is bought, and is as large as one cares to make it

_TERMS = (
    "An obligation earns a base payment. When the grid is short, it is charged for what it fails to deliver, and paid "
    "for any more. Net is the two together. A bad season is the mean of the worst 1 in 100. The stop-loss caps the "
    "charges, whatever happens."
)
_FOOTER = (
    "The risk is from New England's past scarcity, simulated shortages and each resource's own record. A likely range "
    "is two standard errors either way, from few events, few weather years and sampling. Actions are tried alone, and "
    "their costs are not counted. These are estimates, under rules that ISO New England has proposed, and not its "
    "accreditation or its bill."
)


def _short(text: str, most: int = LONGEST_NAME) -> str:
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def _total(figures: Iterable[float | None]) -> float | None:
    every = list(figures)
    return None if None in every else sum(filter(None, every), 0.0)


def _number(size_mw: float | None, like_mw: float | None = None) -> str:
    """Returns MW in a few digits, since the range supports no more."""
    like_mw = abs(like_mw or size_mw or 1.0)
    decimals = 1 if like_mw >= 100 else 2 if like_mw >= 1 else 3
    return "n/a" if size_mw is None else f"{round(size_mw, decimals) + 0.0:,.{decimals}f}"


def _by_season(sizes_mw: Mapping[str, float | None]) -> str:
    return " and ".join(f"{_number(size_mw)} MW in {season}" for season, size_mw in sizes_mw.items())


class _Portfolio(NamedTuple):
    rows: list[ResultRow]  # of `accreditation`
    found: Obligations
    prices: dict[str, float]  # of the seasons that have a recommendation, which are those that the dollars cover

    @property
    def span(self) -> str:
        return f"in {next(iter(self.prices))}" if len(self.prices) == 1 else "a year"

    def dollars(self, sizes_mw: Mapping[str, float | None]) -> str:
        priced = [season_dollars(sizes_mw[season], price) for season, price in self.prices.items()]
        return whole_dollars(total_dollars(*priced) if priced else None)

    def accredited(self, name: str) -> dict[str, float | None]:
        """Sums a column by season. Resources share their weather and dispatch days, so ranges too are simply added."""
        rows = [row for row in self.rows if row["mric_mw"] != 0]
        return {season: _total(row[name] for row in rows if row["season"] == season) for season in SEASONS}

    def advised(self, name: str, seasons: Collection[str] = ()) -> float | None:
        figures = [row[name] for row in self.found.advice if row["season"] in (seasons or self.prices)]
        return _total(figures) if figures else None


def _decision(portfolio: _Portfolio) -> str:
    sizes_mw = {season: portfolio.advised("cso_mw", [season]) for season in portfolio.prices}
    if not sizes_mw or None in sizes_mw.values():
        lacking = next(row for row in portfolio.found.advice if row["cso_mw"] is None)
        return f"{_short(lacking['resource_id'])}, {lacking['season']}: {lacking['reason']}"
    expected, tail = (whole_dollars(portfolio.advised(name)) for name in ("expected_net", "tail_net"))
    sale = f"Sell {_by_season(sizes_mw)}" if any(sizes_mw.values()) else "Take no obligation"
    return f"{sale}. Expect a net {expected} {portfolio.span}, and {tail} if it goes badly."


def _tiles(portfolio: _Portfolio) -> str:
    mric_mw, low_mw, high_mw = map(portfolio.accredited, ("mric_mw", "mric_low_mw", "mric_high_mw"))
    tiles = []
    for season, size_mw in mric_mw.items():
        likely = f"likely {_number(low_mw[season], size_mw)} to {_number(high_mw[season], size_mw)} MW"
        remark = "" if not size_mw else "too little data for a range" if low_mw[season] is None else likely
        tiles.append((f"Accredited in {season}", "n/a" if size_mw is None else f"{_number(size_mw)} MW", remark))
    likely = f"likely {portfolio.dollars(low_mw)} to {portfolio.dollars(high_mw)}"
    tiles.append(
        (f"Worth {portfolio.span}, if all is sold", portfolio.dollars(mric_mw), likely * ("n/a" not in likely))
    )
    boxes = ("<div>{}<b>{}</b><small>{}</small></div>".format(*map(escape, tile)) for tile in tiles)
    return f'<div class="row">{"".join(boxes)}</div>'


def _obligation(found: Obligations, ranked: Sequence[str]) -> Iterator[str]:
    loses = f"at most {whole_dollars(limit)}" if (limit := found.advice[0]["loss_limit"]) else "nothing"
    yield "<h2>The obligation to take</h2>"
    yield paragraph(f"{_TERMS} Each size below expects the most, of those that lose {loses} in a bad season.")

    def figures(rows: Sequence[ResultRow]) -> list[str]:
        sizes = (_number(_total(row[name] for row in rows)) for name in ("sellable_mw", "cso_mw"))
        return [*sizes, *(whole_dollars(_total(row[name] for row in rows)) for name in NET_COLUMNS)]

    listed = ranked if len(ranked) <= MOST_RESOURCES else ranked[: MOST_RESOURCES - 1]
    groups, others = [(name, {name}) for name in listed], set(ranked) - set(listed)
    lines = []
    for label, names in [*groups, (f"{len(others):,} others", others)] if others else groups:
        for season in SEASONS:
            rows = [row for row in found.advice if row["season"] == season and row["resource_id"] in names]
            lines.append([f"{season.title()}, {label}", *figures(rows)])
    yield table(["", "May sell, MW", "Sell, MW", *NET_COLUMNS.values()], lines)
    if len(ranked) == 1:
        yield from (paragraph(f"{season_name(row)}: {row['reason']}") for row in found.advice)
        yield charts(found, found.advice)


def _sites(portfolio: _Portfolio, sites: Sequence[Site], idle: Mapping[str, list[str]]) -> Iterator[str]:
    """Lists the sites that earn most, and then those that deliver nothing, or earn least of what they are able to."""

    def total_mw(site: Site, name: str = "mric_mw") -> float:
        return sum(getattr(each, name) or 0.0 for each in site.seasons)

    mric_mw, mcap_mw = (sum(total_mw(site, name) for site in sites) for name in ("mric_mw", "mcap_mw"))

    def remark(site: Site) -> str:
        if site.kind != ASSET:
            return ""
        earns = bool(mric_mw) and total_mw(site) > WEAK_SHARE * total_mw(site, "mcap_mw") * mric_mw / mcap_mw
        if seasons := idle.get(site.id):
            return "now " * earns + "delivers nothing" + f" in {seasons[0]}" * (len(seasons) < len(SEASONS))
        return "" if earns or not mric_mw else "earns little for its size" if total_mw(site) else "earns nothing"

    def weakness(site: Site) -> tuple[bool, float]:
        return site.id not in idle and total_mw(site) > 0, total_mw(site) - total_mw(site, "mcap_mw")

    weak = sorted(filter(remark, sites), key=weakness)[:MOST_WEAK_SITES]
    largest = [site for site in sorted(sites, key=lambda site: -total_mw(site)) if site not in weak]
    lines = []
    for site in (*largest[: MOST_SITES - len(weak)], *weak):
        sizes_mw = {season: each.mric_mw for season, each in zip(SEASONS, site.seasons, strict=True)}
        share = f"{total_mw(site) / mric_mw:.0%}" if mric_mw else "n/a"
        lines.append([site.id, remark(site), *map(_number, sizes_mw.values()), portfolio.dollars(sizes_mw), share])
    if lines:
        yield f"<h2>The sites that matter{f', of {len(sites):,}' if len(sites) > len(lines) else ''}</h2>"
        yield table(["Site or measure", "", "Summer, MW", "Winter, MW", f"Worth {portfolio.span}", "Share"], lines)
    if unlisted := len(idle.keys() - {line[0] for line in lines}):
        yield paragraph(
            f"{counted(unlisted, 'more site delivers', 'more sites deliver')} nothing, in a season or in both."
        )


def _actions(portfolio: _Portfolio, advice: Sequence[Advice], is_of_all: bool) -> Iterator[str]:
    """Lists the items that gain most, with growth last. The same thing in both seasons is one action."""
    alike = defaultdict(list)
    for each in advice:
        for item in each.items:
            alike[each.resource_id, item.title].append(item)

    def gain(item: AdviceItem) -> str:
        price = portfolio.prices.get(item.season)
        worth = "" if price is None else f" ({whole_dollars(season_dollars(item.gain_mw, price))})"
        return f"+{_number(item.gain_mw)} MW in {item.season}{worth}"

    def line(resource_id: str, title: str, items: list[AdviceItem]) -> str:
        title = f"{_short(resource_id)}: " * (len(advice) > 1) + _short(title, LONGEST_ACTION)
        gains = " and ".join(gain(item) for item in items if item.gain_mw > 0) or "Its record cannot tell the gain"
        return f"<li><b>{escape(title)}.</b> {gains}.</li>"

    ranked = sorted(alike, key=lambda key: (alike[key][0].name == GROWTH, -sum(item.gain_mw for item in alike[key])))
    lines = [line(*key, alike[key]) for key in ranked[:ACTIONS]]
    yield "<h2>What to do next, and what it adds next year</h2>"
    totals_mw = {season: _total(each.unchanged_mw[season] for each in advice) for season in SEASONS}
    if is_of_all and (known_mw := {season: mw for season, mw in totals_mw.items() if mw is not None}):
        yield paragraph(f"If nothing is changed, expect to be accredited next year for {_by_season(known_mw)}.")
    yield f"<ol>{''.join(lines)}</ol>" if lines else paragraph("Nothing that was tried would raise its accreditation.")


def one_page(
    context: StepContext, resource_ids: Sequence[str], question: Question, participant_id: str | None = None
) -> str:
    """Returns a page that prints on one sheet, of some resources or else of all the participant's demand resources."""
    viewer, resource_ids = Viewer(context, participant_id), resources_to_advise(context, resource_ids, participant_id)
    found, subjects = obligations(context, resource_ids, question, participant_id), [*map(viewer.subject, resource_ids)]
    rows = {name: context.value(accreditation, name).rows for name in resource_ids}
    priced = {row["season"]: row for row in found.advice if row["scarce_hours"] is not None}
    prices = {season: priced[season]["clearing_price"] for season in SEASONS if season in priced}
    portfolio = _Portfolio([row for own in rows.values() for row in own], found, prices)
    ranked = sorted(rows, key=lambda name: -sum(row["mric_mw"] or 0 for row in rows[name]))
    sites = [site for each in subjects if isinstance(each, Resource) for site in sites_of(context, each)]
    advice = [advise(context, name, participant_id) for name in ranked[:MOST_ADVISED]]
    owners = {each.participant_id for each in subjects} - {None}
    whose = resource_ids[0] if len(resource_ids) == 1 else owners.pop() if len(owners) == 1 else "the portfolio"
    basis = "Estimated on the built-in New England, which is synthetic. " if estimate_notes(context) else ""
    parts = [
        paragraph(f"{basis}As of {context.study().as_of}, for {counted(len(resource_ids), 'resource')}."),
        f'<p class="lead"><b>{escape(_decision(portfolio))}</b></p>',
        _tiles(portfolio),
        *_obligation(found, ranked),
        *_sites(portfolio, sites, {name: when for each in advice for name, when in each.idle_sites.items()}),
        *_actions(portfolio, advice, len(advice) == len(ranked)),
        f"<footer>{paragraph(' '.join([*map(terms_sentence, priced.values()), _FOOTER]))}</footer>",
    ]
    return document(f"Capacity outlook for {_short(str(whose))}", parts, STYLE)
