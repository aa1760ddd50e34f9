"""These commands recommend an obligation, and put it on one page with the rest that a finance chief needs."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mric.common.faults import BadInput
from mric_cli.console import MOST_LISTED, PROPOSAL, display, mw_with_error, new_table, print_tables, say
from mric_cli.explain import Asking
from mric_cli.options import RESULTS, OutFolder, with_groups
from mric_cli.portfolio import AnyCase, of_sound_inputs

if TYPE_CHECKING:
    from mric.explain.obligation import Obligations, Question
    from mric.graph.step import StepContext

MOST_CURVES = 2

commands = typer.Typer()

Resources = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="A resource or unit. Repeat it for several. By default every demand resource."),
]


def _term(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The terms")


@dataclass(frozen=True)
class Terms:
    clearing_price: Annotated[float | None, _term("PRICE", "In $/MW-month; by default as reported.")] = None
    starting_price: Annotated[float | None, _term("PRICE", "It sets the stop-loss; by default as reported.")] = None
    winter_price: Annotated[float | None, _term("PRICE", "Winter's clearing price, if different.")] = None
    loss_limit: Annotated[float, _term("DOLLARS", "The most that a resource may lose, net, in a bad season.")] = 0.0
    scarce_hours: Annotated[float | None, _term("HOURS", "Expected in a season; by default as past and simulated.")] = (
        None
    )
    balancing_ratio: Annotated[float | None, _term("RATIO", "In all scarcity; by default as reported, or else 1.")] = (
        None
    )

    @contextmanager
    def asked(self, **more: float | None) -> Iterator["Question"]:
        """Yields the library's question. A fault in any of its terms is named by the option."""
        from mric.explain.obligation import Question

        terms: dict[str, Any] = vars(self) | more
        try:
            yield Question(**terms)
        except BadInput as refusal:
            faults = (
                replace(fault, column=None, message=f"--{fault.column.replace('_', '-')}: {fault.message}")
                if fault.column and fault.column in terms and not (fault.file or fault.table)
                else fault
                for fault in refusal.faults
            )
            raise BadInput(*faults) from None


@commands.command()
@with_groups
def obligation(
    asking: Asking,
    terms: Terms,
    case: AnyCase = None,
    resource: Resources = None,
    cso_mw: Annotated[float | None, typer.Option(metavar="MW", help="An obligation to try beside the best.")] = None,
    out: OutFolder = RESULTS,
) -> None:
    """Recommend how much obligation to take, and draw net dollars against MW."""
    from mric.explain.obligation import obligations
    from mric.explain.obligation_pages import CHARTS_FILE, write_obligations
    from mric.files.writer import check_results_folder

    check_results_folder(out)
    with terms.asked(cso_mw=cso_mw) as question:
        answer = of_sound_inputs(lambda context: obligations(context, resource or [], question, asking.participant))
        write_obligations(out, asking.ask(case, answer, _print_obligations))
    say(f"obligation_advice.csv, obligation_curve.csv and the charts in {CHARTS_FILE} are in {out}")


@commands.command("one-page")
@with_groups
def one_page(
    asking: Asking, terms: Terms, case: AnyCase = None, resource: Resources = None, out: OutFolder = RESULTS
) -> None:
    """Write one page for a finance chief: MW and its range, dollars, sites, the obligation and three actions."""
    from mric.explain import one_page as pages
    from mric.explain.obligation_pages import write_page
    from mric.files.writer import check_results_folder

    check_results_folder(out)
    with terms.asked() as question:

        def written(context: "StepContext") -> str:
            page = pages.one_page(context, resource or [], question, asking.participant)
            write_page(path := out / pages.ONE_PAGE_FILE, page)
            return str(path)

        asking.ask(case, of_sound_inputs(written), lambda path: typer.echo(f"Wrote {path}"))


def _print_obligations(found: "Obligations") -> None:
    from mric.explain.obligation import whole_dollars
    from mric.explain.obligation_pages import NET_COLUMNS, NET_LEGEND, terms_sentence
    from mric.settlement.documents import note_sentences

    def figures(row: dict[str, Any]) -> list[str]:
        return [mw_with_error(row["cso_mw"]), *(whole_dollars(row[name]) for name in NET_COLUMNS)]

    largest = sorted(found.advice, key=lambda row: -(row["sellable_mw"] or 0))[: 2 * MOST_LISTED]
    shown, heads = [row for row in found.advice if row in largest], ["CSO MW", *NET_COLUMNS.values()]
    for advice in shown if len(shown) <= MOST_CURVES else ():
        marked = (
            [("best" if row["cso_mw"] == advice["cso_mw"] else ""), *figures(row)] for row in found.curve_of(advice)
        )
        print_tables([new_table(f"{advice['resource_id']} in {advice['season']}", [""], heads, marked)])
    title = "Recommended" if shown == found.advice else f"The largest {len(shown)} of {len(found.advice):,}"
    best = ([row["resource_id"], row["season"], mw_with_error(row["sellable_mw"]), *figures(row)] for row in shown)
    tried = ([row["resource_id"], row["season"], *figures(row)] for row in found.tried)
    labels = ["Resource", "Season"]
    print_tables([new_table("Tried", labels, heads, tried), new_table(title, labels, ["May sell MW", *heads], best)])
    display("\n".join(f"{row['resource_id']}, {row['season']}: {row['reason']}" for row in shown), style="bold")
    about = defaultdict(list)
    for row in (*found.tried, *shown):
        for sentence in note_sentences(row["notes"]):
            about[sentence].append(f"{row['resource_id']}, {row['season']}")
    notes = (f"{rows[0]}: " * (len(rows) == 1) + f"{sentence}." for sentence, rows in about.items())
    assumed = (f"- {text}" for text in dict.fromkeys([*map(terms_sentence, shown), *notes]) if text)
    display("\n".join(["", NET_LEGEND, "Assumptions and notes:", *assumed, PROPOSAL]))
