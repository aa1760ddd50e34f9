// From MCap to MRIC, step by step.

import { number, signed, withError } from "../format.js";
import { positions, rowsLayout } from "../widgets/bars.js";
import { Chart, colour, errorBars, hover } from "../widgets/chart.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { Table } from "../widgets/table.js";
import { explainedPanel } from "./explained.js";

const COLUMNS = [
  column.text("label", "Step"),
  { ...column.change("mw", "Amount"), cell: (bar) => (bar.is_total ? column.amount("mw", "", "", 3) : column.change("mw")).cell(bar) },
  column.amount("running_mw", "Level", "MW", 3),
  column.prose("text", "Why"),
];

/** Each change as the difference between rounded levels, so that what is printed adds up. */
function rounded(bars, decimals) {
  const levels = bars.map((bar) => Number(bar.running_mw.toFixed(decimals)));
  return bars.map((bar, at) => ({ ...bar, running_mw: levels[at], mw: levels[at] - (bar.is_total ? 0 : levels[at - 1]) }));
}

const figureOf = ({ waterfall: bars, mric_se_mw: error }) => ({ isNarrow }) => {
  const decimals = Math.abs(bars[0].mw) >= 100 ? 1 : Math.abs(bars[0].mw) >= 1 ? 2 : 3;
  const start = (bar) => (bar.is_total ? 0 : bar.running_mw - bar.mw);
  const errorOf = (bar) => (bar === bars.at(-1) ? error : null);
  const amount = (bar) => (bar.is_total ? number(bar.mw, decimals) : signed(bar.mw, decimals));
  const tone = (bar) => (bar === bars[0] ? "pale" : bar.is_total ? "accent" : bar.mw < 0 ? "loss" : "gain");
  const end = (bar) => Math.max(start(bar), bar.running_mw) + (errorOf(bar) ?? 0);
  const trace = {
    ...{ type: "bar", orientation: "h", y: positions(bars), x: bars.map((bar) => bar.mw), base: bars.map(start), width: 0.66 },
    marker: { color: bars.map((bar) => colour(tone(bar))) },
    error_x: errorBars(bars.map((bar) => errorOf(bar) ?? undefined)),
    ...hover(bars.map((bar) => [bar.label, `${bar.is_total ? withError(bar.mw, errorOf(bar), 3) : signed(bar.mw, 3)} MW`])),
  };
  const annotations = rounded(bars, decimals).map((bar, y) => ({
    ...{ x: end(bars[y]), y, text: amount(bar), xanchor: "left", xshift: 3, showarrow: false },
    font: { color: colour("ink"), weight: bar.is_total ? 700 : 400 },
  }));
  const line = { color: colour("muted"), width: 1, dash: "dot" };
  const shapes = bars.slice(0, -1).map(({ running_mw: x }, y) => ({ type: "line", x0: x, x1: x, y0: y + 0.33, y1: y + 0.67, line }));
  const range = [Math.min(0, ...bars.map((bar) => bar.running_mw)), Math.max(...bars.map(end)) * (isNarrow ? 1.3 : 1.16) || 1];
  const layout = rowsLayout(bars.map((bar) => bar.label), isNarrow, 8);
  return { traces: [trace], layout: { ...layout, annotations, shapes, xaxis: { title: "MW", range } } };
};

export function waterfall(view) {
  const [chart, table] = [new Chart(view, "A waterfall from MCap to MRIC"), new Table("Waterfall", COLUMNS, { pageRows: 20 })];
  const draw = (season) => {
    table.set(rounded(season.waterfall, 3));
    return chart.set(figureOf(season));
  };
  const empty = (season) => season.waterfall.length === 0 && "MRIC is not defined in this season, so there is no waterfall.";
  const options = { title: "From MCap to MRIC", about: "What each thing costs or adds in the hours at risk.", half: true, draw, empty };
  return explainedPanel(view, options, chart.element, disclosure("The numbers, and why", table.element)).element;
}
