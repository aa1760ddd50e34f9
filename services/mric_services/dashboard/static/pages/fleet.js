// The active demand memo's analyses of the fleet, on the user's own data.

import { fill, h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { distinct, groups } from "../totals.js";
import { positions, rowsLayout } from "../widgets/bars.js";
import { Chart, colour, hover, seriesColour } from "../widgets/chart.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { badge } from "../widgets/marks.js";
import { COSTLY_REST_MS, Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const DAY_TYPES = { weekday: "Weekdays", weekend: "Weekends and holidays" };
const FOLLOWED = { tables: ["performance_factors", "drr_profiles", "assets"], restMs: COSTLY_REST_MS };
const DAY_TYPE = column.text("day_type", "Days", (name) => DAY_TYPES[name]);
const YEAR = column.text("year", "Year");
const BOXES = [
  column.text("group", "Group"),
  YEAR,
  ...Object.entries({ weighted_mean: "Mean by MCap", low: "Low", lower_quartile: "25%", median: "Median", upper_quartile: "75%", high: "High" }).map(
    ([key, label]) => column.amount(key, label, null, 3),
  ),
];

const dotColumns = (name, group) => [
  ...[name, ...(group ? [column.text("group", group)] : []), YEAR],
  ...[column.amount("performance_factor", "Share delivered", null, 3), column.amount("mcap_mw", "MCap", "MW")],
];
const DRR = column.text("id", "DRR");

const boxes = (rows) => ({ isNarrow }) => {
  const each = (key) => rows.map((row) => row[key]);
  const points = rows.flatMap((row, index) => row.points.map((point) => ({ ...point, index })));
  const box = {
    ...{ type: "box", orientation: "h", y: positions(rows), width: Math.min(0.55, rows.length / 4), hoverinfo: "skip" },
    ...{ lowerfence: each("low"), q1: each("lower_quartile"), median: each("median"), q3: each("upper_quartile"), upperfence: each("high") },
    ...{ fillcolor: colour("accent-soft"), line: { color: colour("accent"), width: 1.5 } },
  };
  const dots = {
    ...{ type: "scatter", mode: "markers", x: points.map((point) => point.performance_factor), y: points.map((point) => point.index) },
    marker: { color: colour("series-1"), size: 7, opacity: 0.8 },
    ...hover(points.map((point) => [point.id, `Delivered ${percent(point.performance_factor, 1)}`, `MCap ${number(point.mcap_mw)} MW`])),
  };
  const names = rows.map((row) => (row.group === "all" ? String(row.year) : distinct(rows, "year").length > 1 ? `${row.year} · ${row.group}` : row.group));
  const least = Math.min(0.5, ...points.map((point) => point.performance_factor));
  const xaxis = { title: "Share of dispatch delivered", range: [least - 0.02, 1.02], tickformat: ".0%", zeroline: false };
  return { traces: [box, dots], layout: { ...rowsLayout(names, isNarrow, 5), showlegend: false, xaxis } };
};

const lines = (rows, nameOf, x, y, layout) => () => ({
  traces: groups(rows, nameOf).map(([name, points], index) => ({
    ...{ type: "scatter", mode: "lines+markers", name, line: { color: seriesColour(index), width: 2 } },
    ...{ x: points.map((point) => point[x]), y: points.map((point) => point[y]) },
    marker: { size: points.map((point) => (point.is_chosen ? 12 : 3)), opacity: 1, line: { width: 0 } },
    ...hover(points.map((point) => [name, `${layout.xaxis.title}: ${point[x]}`, `${layout.yaxis.title}: ${number(point[y])}`])),
  })),
  layout: { showlegend: true, ...layout },
});

const offers = (rows) =>
  lines(rows, (row) => DAY_TYPES[row.day_type], "hour_ending", "offered_mw", {
    xaxis: { title: "Hour ending", dtick: 3, range: [0.5, 24.5] },
    yaxis: { title: "MW offered", rangemode: "tozero" },
  });

const samples = (key, title) => (rows) =>
  lines(rows, (row) => `${row.day_type === "weekday" ? "Weekdays" : "Weekends"}, ${count(row.look_back_years, "year")}`, "days", key, {
    xaxis: { title: "Sample days" },
    yaxis: { title },
  });

const days = (rows) => () => ({
  traces: groups(rows, (row) => row.year).map(([year, bars], index) => ({
    ...{ type: "bar", name: String(year), marker: { color: seriesColour(index) }, x: bars.map((bar) => bar.days), y: bars.map((bar) => bar.drrs) },
    ...hover(bars.map((bar) => [`${year}: ${count(bar.drrs, "DRR")} on ${count(bar.days, "day")}`])),
  })),
  layout: { showlegend: true, xaxis: countAxis("Days dispatched", rows, "days", -0.6), yaxis: countAxis("DRRs", rows, "drrs", 0) },
});

function countAxis(title, rows, key, from) {
  const most = Math.max(5, ...rows.map((row) => row[key]));
  return { title, dtick: Math.ceil(most / 8), range: [from, most + 0.6], zeroline: false, showgrid: from === 0 };
}

const SAMPLES = [
  ...[DAY_TYPE, column.whole("look_back_years", "Years"), column.whole("days", "Sample days")],
  ...[column.amount("mean_mw", "Mean", "MW"), column.amount("variance_mw2", "Variance", "MW²", 3)],
  column.text("is_chosen", "In use", (isChosen) => isChosen && badge("In use", "good")),
];
const CHOICE = { part: "sample_sizes", about: "The large dots are the study's settings. Appendix A2.", columns: SAMPLES };

const ANALYSES = [
  { part: "by_resource", title: "Performance by resource", about: "Each dot is a resource. Figure 1 of the memo.", figureOf: boxes, columns: BOXES, dots: dotColumns(column.resource("id")) },
  { part: "by_size_class", title: "Performance by size class", about: "Each dot is a DRR. Figure 4.", figureOf: boxes, columns: BOXES, dots: dotColumns(DRR, "Size class") },
  { part: "by_participant", title: "Performance by participant", about: "Each dot is a DRR. Figure 3.", half: false, figureOf: boxes, columns: BOXES, dots: dotColumns(DRR, "Participant") },
  {
    ...{ part: "offers_by_hour", title: "Offers by hour", about: "The mean total offer of the DRRs that were there all through the look-back. A day without one counts as zero. Figure 2.", figureOf: offers },
    columns: [DAY_TYPE, column.whole("hour_ending", "Hour ending"), column.amount("offered_mw", "Offered", "MW"), column.whole("drrs", "DRRs")],
  },
  {
    ...{ part: "days_dispatched", title: "Days dispatched", about: "How much evidence a performance factor rests on. Figure A1.", figureOf: days },
    columns: [YEAR, column.whole("days", "Days"), column.whole("drrs", "DRRs")],
  },
  { ...CHOICE, title: "Offers by number of sample days", figureOf: samples("mean_mw", "Mean MW offered") },
  { ...CHOICE, title: "Their variance between the days", figureOf: samples("variance_mw2", "Variance, MW²") },
];

function analysis(view, { part, title, about, figureOf, columns, dots, half = true }) {
  const [chart, table] = [new Chart(view, title), new Table(title, columns)];
  const named = dots && new Table(`${title}: each dot`, dots, { sort: { key: "performance_factor", descending: false } });
  const load = async () => (await view.source.get("fleet"))[part].filter((row) => row.season === view.season);
  const draw = (rows) => {
    table.set(rows);
    named?.set(rows.flatMap(({ points, season, year, group }) => points.map((point) => ({ ...point, season, year, group }))));
    return chart.set(figureOf(rows));
  };
  const empty = (rows) => rows.length === 0 && "No active demand resource has the data for this in this season.";
  return new Panel(view, { title, about, half, ...FOLLOWED, load, draw, empty }, chart.element, disclosure("The numbers", table.element, named?.element)).element;
}

function remarks(view) {
  const list = h("ul.notes");
  const load = async () => {
    const { notes, audit_share: audits } = await view.source.get("fleet");
    return audits == null ? notes : [`Audits are ${percent(audits)} of the days on which a DRR was dispatched.`, ...notes];
  };
  const draw = (notes) => fill(list, notes.map((note) => h("li", note)));
  return new Panel(view, { ...FOLLOWED, load, draw, empty: (notes) => notes.length === 0 }, list).element;
}

export const fleet = {
  title: "Demand response",
  about: "The analyses of ISO New England's memo on active demand resources, on your data.",
  seasonal: true,
  build: (view) => [ANALYSES.map((each) => analysis(view, each)), remarks(view)],
};
