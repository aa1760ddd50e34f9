// A month's settlement, and how far each resource is from its stop-loss.

import { fill, h } from "../dom.js";
import { count, dollars, monthName, percent } from "../format.js";
import { distinct, groups, sum } from "../totals.js";
import { positions, rowsLayout } from "../widgets/bars.js";
import { Chart, colour, hover } from "../widgets/chart.js";
import { Picker } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { tile } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const MOST_BARS = 10;
const TABLES = ["statements", "performance_payments", "exposure"];
const ALL_PARTICIPANTS = "All participants";
/** The page says once whose rows it shows, and a file has to say it in each. */
const withOwner = (first) => ({ ...first, fields: ["participant_id", ...first.fields] });
const ID = withOwner(column.text("resource_id", "Resource"));
const used = (key, label) => column.share(key, label, (share) => (share >= 0.8 ? "bad" : "accent"));
// The columns named annual hold the seasonal limit in a month that has one.
const isSeasonal = (row) => /^(summer|winter) /.test(row.stop_loss_period ?? "");
const periodColumns = (name, isWanted) =>
  [column.money("annual_limit", `${name} limit`), column.money("annual_headroom", `${name} headroom`), used("annual_used", "Used")].map((each) => ({ ...each, isWanted }));
const HEADROOM = [
  ...[ID, column.money("monthly_limit", "Monthly limit"), column.money("monthly_headroom", "Monthly headroom"), used("monthly_used", "Used")],
  ...periodColumns("Annual", (row) => !isSeasonal(row)),
  { ...column.named("stop_loss_period", "Season"), isWanted: isSeasonal },
  ...periodColumns("Seasonal", isSeasonal),
  column.money("spared", "Spared"),
];
const PAYMENTS = [
  ...[ID, column.amount("cso_mw", "CSO", "MW"), column.amount("score_mwh", "Score", "MWh", 3), column.money("base_payment", "Base")],
  ...[column.money("payment", "Performance"), column.money("reallocation", "Pool share"), { ...column.money("net_credit", "Net"), isMain: true }],
  column.remarks(),
];
const ITEMS = [
  ...[withOwner(column.named("item", "Item")), column.money("initial", "Initial"), { ...column.money("resettlement", "Resettled"), isMain: true }],
  ...[column.money("difference", "Difference"), { ...column.whole("undefined_lines", "Lines without an amount"), isWanted: (row) => row.undefined_lines }],
  column.remarks(),
];
const EXPOSURE = [
  ...[withOwner(column.resource()), column.named("season", "Season"), column.text("plan", "Plan"), column.amount("cso_mw", "CSO", "MW")],
  ...[column.money("base_payment", "Base"), { ...column.money("expected_payment", "Expected"), isMain: true }, column.money("tail_payment", "A bad year")],
  ...[column.money("worst_payment", "At the stop-loss"), column.amount("break_even_hours", "Break-even", "hours", 1), column.remarks()],
];

const nearest = (row) => Math.max(row.monthly_used ?? 0, row.annual_used ?? 0);

const headroomBars = (rows) => ({ isNarrow }) => {
  const bars = (name, span, tone) => ({
    ...{ type: "bar", orientation: "h", name, marker: { color: colour(tone) }, x: rows.map((row) => row[`${span}_used`]), y: positions(rows) },
    ...hover(rows.map((row) => [row.resource_id, `${percent(row[`${span}_used`])} of the ${name.toLowerCase()} limit`, `${dollars(row[`${span}_headroom`])} of headroom`])),
  });
  const limit = { type: "line", x0: 1, x1: 1, yref: "paper", y0: 0, y1: 1, line: { color: colour("bad"), width: 1.5, dash: "dash" } };
  const xaxis = { title: "Share of the stop-loss used", tickformat: ".0%", range: [0, 1.03] };
  const traces = [bars("Monthly", "monthly", "series-1"), bars(rows.some(isSeasonal) ? "Seasonal" : "Annual", "annual", "accent")];
  return { traces, layout: { ...rowsLayout(rows.map((row) => row.resource_id), isNarrow), shapes: [limit], xaxis } };
};

const itemTotals = ({ lines, month, whose }) =>
  groups(lines, (line) => line.item).map(([item, some]) => ({
    ...{ participant_id: whose, month, item },
    ...Object.fromEntries(["initial", "resettlement", "difference"].map((key) => [key, sum(some, key)])),
    undefined_lines: some.filter((line) => line.resettlement == null).length,
    notes: distinct(some.filter((line) => line.resettlement == null), "notes").filter(Boolean).join("; ") || null,
  }));

const capacityTiles = (payments) => [
  tile("Base payments", dollars(sum(payments, "base_payment"), 0), null, "for obligations"),
  tile("Performance payments", dollars(sum(payments, "payment"), 0), null, "after the stop-loss"),
  tile("Shares of the pool", dollars(sum(payments, "reallocation"), 0), null, "which balance the performance payments"),
  tile("Spared by the stop-loss", dollars(sum(payments, "spared"), 0), null, `${count(payments.filter((row) => row.spared).length, "resource")} at a limit`),
];

function build(view) {
  const [months, participants] = [new Picker("month", "Month", () => view.refresh()), new Picker("participant", "Participant", () => view.refresh())];

  async function load() {
    const [lines, payments, plans] = await Promise.all(TABLES.map((name) => view.source.rows(name)));
    const [allMonths, owners] = [distinct([...lines, ...payments], "month").sort().reverse(), distinct([...lines, ...payments, ...plans], "participant_id").filter(Boolean).sort()];
    // Most of the page is about obligations, so it opens on the latest month that has any.
    const month = months.offer(allMonths.map((each) => [each, monthName(each)]), distinct(payments, "month").sort().at(-1)).value;
    const participant = participants.offer([["", "All"], ...owners.map((owner) => [owner, owner])]).value;
    const isTheirs = (row) => [row.participant_id, ""].includes(participant);
    const isShown = (row) => row.month === month && isTheirs(row);
    const whose = participant || (owners.length === 1 ? owners[0] : ALL_PARTICIPANTS);
    return { owners, month, whose, isShown, lines: lines.filter(isShown), payments: payments.filter(isShown), plans: plans.filter(isTheirs) };
  }

  const tiles = h("dl.tiles");
  const drawHeadline = ({ owners, month, lines, payments }) => {
    [months.element.hidden, participants.element.hidden] = [!month, owners.length < 2];
    const lacking = lines.filter((line) => line.resettlement == null).length;
    fill(
      tiles,
      month && tile("Net of all items", dollars(sum(lines, "resettlement"), 0), null, "as resettled", lacking > 0 && `, without ${count(lacking, "undefined line")}`),
      payments.length > 0 && capacityTiles(payments),
    );
  };
  const nothing = ({ month, owners }) => !month && owners.length < 2 && "Nothing has been settled. That needs obligations and scarcity, or awards and prices.";
  const headline = new Panel(view, { tables: TABLES, load, draw: drawHeadline, empty: nothing }, h("div.controls", months.element, participants.element), tiles);

  const listing = (title, about, columns, rowsOf, chart) => {
    const table = new Table(title, columns, { pageRows: 20 });
    const loadRows = async () => {
      const shown = await load();
      return { rows: await rowsOf(shown), subjects: columns === EXPOSURE ? [shown.whose] : [shown.month, shown.whose] };
    };
    const draw = ({ rows, subjects }) => {
      Object.assign(table, { subjects }).set(rows);
      if (!chart) return null;
      const charged = rows.filter(nearest).slice(0, MOST_BARS);
      chart.element.hidden = charged.length === 0;
      return chart.set(headroomBars(charged));
    };
    return new Panel(view, { title, about, tables: TABLES, load: loadRows, draw, empty: ({ rows }) => rows.length === 0 }, chart?.element, table.element).element;
  };
  const limited = async ({ isShown }) => (await view.source.get("headroom")).rows.filter(isShown).sort((first, second) => nearest(second) - nearest(first));
  const headroomAbout = "How much more each resource can be charged before its limit, the nearest first. A year runs from June, and a season from May or November.";
  const plansAbout = "What each may pay or cost in its season, from the simulation. A resource's own page recommends an obligation, and tries any other.";
  return [
    headline.element,
    listing("Stop-loss headroom", headroomAbout, HEADROOM, limited, new Chart(view, "The share of each stop-loss that is used")),
    listing("Capacity payments", "A share of the pool is undefined until every obligation is known.", PAYMENTS, ({ payments }) => payments),
    listing("Statement", "Every item, in the initial settlement and in the resettlement.", ITEMS, itemTotals),
    listing("Planned obligations", plansAbout, EXPOSURE, ({ plans }) => plans),
  ];
}

export const settlement = { title: "Settlement", about: "What is paid and charged. Charges are negative.", build };
