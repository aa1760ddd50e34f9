"""This module writes the charts and tables of an obligation, in words that the finance chief's page shares."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from mric.common.calendar import SUMMER
from mric.explain.markup import document, paragraph, table
from mric.explain.model import mw
from mric.explain.net_chart import net_chart
from mric.explain.obligation import Obligations, whole_dollars
from mric.files.swap import replacing_files
from mric.files.writer import write_results
from mric.settlement.documents import note_sentences
from mric.tables.schema import ResultRow

CHARTS_FILE = "obligation.html"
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

STYLE = (
    "@page{size:letter;margin:11mm}body{font:12px/1.35 system-ui,sans-serif;color:#1a1a1a;"
    "max-width:186mm;margin:2em auto;overflow-wrap:break-word}"
    "@media screen{body{padding:0 1em}}@media print{body{margin:0 auto;zoom:.92}}"
    "h1{font-size:20px;margin:0}h2{font-size:14px;margin:.9em 0 .25em}p,ol,ul{margin:.3em 0}ol,ul{padding-left:1.5em}"
    "table{border-collapse:collapse;width:100%}th,td{padding:.15em .5em;border-bottom:1px solid #ddd;text-align:right}"
    "th:first-child,td:first-child{text-align:left;width:28%;max-width:0;white-space:nowrap;overflow:hidden;"
    "text-overflow:ellipsis}th,footer,small{color:#555}th{font-size:10px}"
    ".row{display:flex;flex-wrap:wrap;gap:8px;margin:.5em 0}.row svg{flex:1 1 300px;max-width:348px}"
    ".row div{flex:1 1 120px;border:1px solid #ccc;border-radius:6px;padding:.5em .7em}"
    ".row b{display:block;font-size:19px}footer{font-size:10px;margin-top:1em}.lead{font-size:15px;margin:.5em 0}"
)


def season_name(advice: ResultRow) -> str:
    year = advice["year"]
    return f"Summer {year}" if advice["season"] == SUMMER else f"Winter {year}/{(year + 1) % 100:02}"


def terms_sentence(advice: ResultRow) -> str:
    if advice["scarce_hours"] is None:
        return ""
    return (
        f"{season_name(advice)} clears at {whole_dollars(advice['clearing_price'])} a MW-month, from a starting "
        f"price of {whole_dollars(advice['starting_price'])}, and expects {advice['scarce_hours']:.2f} scarce hours."
    )


def charts(found: Obligations, advice: Iterable[ResultRow]) -> str:
    return f'<div class="row">{"".join(net_chart(row, found.curve_of(row)) for row in advice)}</div>'


def _charts_page(found: Obligations) -> str:
    parts = [paragraph(NET_LEGEND)]
    for advice in found.advice:
        parts += [f"<h2>{escape(advice['resource_id'])}, {season_name(advice)}</h2>", paragraph(advice["reason"])]
        if curve := found.curve_of(advice):
            rows = [[mw(row["cso_mw"]), *(whole_dollars(row[name]) for name in NET_COLUMNS)] for row in curve]
            parts += [charts(found, [advice]), table(["Obligation", *NET_COLUMNS.values()], rows)]
            assumed = "".join(f"<li>{escape(text)}.</li>" for text in note_sentences(advice["notes"]))
            parts += [paragraph(terms_sentence(advice)), f"<ul>{assumed}</ul>"]
    return document("Net dollars against the size of an obligation", parts, STYLE)


def write_page(path: Path, page: str) -> None:
    with replacing_files(path.parent) as scratch:
        (scratch / path.name).write_text(page, encoding="utf-8", newline="")


def write_obligations(folder: Path, found: Obligations) -> None:
    write_results(folder, found.tables.__getitem__, found.tables)
    write_page(folder / CHARTS_FILE, _charts_page(found))
