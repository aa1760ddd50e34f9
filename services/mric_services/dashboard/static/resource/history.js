// How a resource's MRIC got to where it is.

import { fill, h } from "../dom.js";
import { signed, withError } from "../format.js";
import { Chart, colour, errorBars, hover } from "../widgets/chart.js";
import * as column from "../widgets/columns.js";
import { Table } from "../widgets/table.js";
import { answer, resourcePanel } from "./explained.js";

const ASK_AGAIN_MS = 2000;
const LATEST = 200;
const CAUSES = {
  own_data: "Its own data",
  mri_hours: "The MRI hours",
  class: "Its class or its donors",
  both: "More than one of these",
  first: "First accredited",
  defined: "Became defined",
  undefined: "Became undefined",
  withdrawn: "Withdrawn",
};

const utc = (instant) => instant.slice(0, 19).replace("T", " ");

const COLUMNS = [
  { ...column.text("at", "When", utc), unit: "UTC" },
  { ...column.text("cause", "What moved it", (cause, row) => `${CAUSES[cause] ?? cause}${row.exact === false ? " (split estimated)" : ""}`) },
  column.mric("MRIC", 3),
  column.change("change_mw", "Change"),
  column.change("own_data_mw", "Own data"),
  { ...column.change("class_mw", "Class"), isWanted: (row) => row.class_mw },
  column.change("hours_mw", "MRI hours"),
  column.remarks(["preview"]),
];

const figureOf = (rows) => () => {
  const lines = (row) => [`${utc(row.at)} UTC`, `${withError(row.mric_mw, row.mric_se_mw, 3)} MW (${signed(row.change_mw, 3)})`, CAUSES[row.cause] ?? row.cause];
  const trace = {
    ...{ type: "scatter", mode: "lines+markers", line: { color: colour("accent"), shape: "hv", width: 2 }, ...hover(rows.map(lines)) },
    ...{ x: rows.map((row) => row.at.replace("Z", "")), y: rows.map((row) => row.mric_mw), error_y: errorBars(rows.map((row) => row.mric_se_mw)) },
    marker: { size: 7, symbol: rows.map((row) => (row.preview ? "circle-open" : "circle")) },
  };
  return { traces: [trace], layout: { height: 220, xaxis: { type: "date", title: "UTC" }, yaxis: { title: "MRIC, MW" } } };
};

export function history(view) {
  let timer = null;
  const [chart, table] = [new Chart(view, "The history of its MRIC"), new Table("History", COLUMNS, { pageRows: 6, onsort: () => panel.redraw() })];
  const coverage = h("p.about");
  const load = async () => {
    const { rows, pending } = await answer(view, "history", { season: view.season, limit: table.chosenOrder ? null : LATEST });
    // An entry is written after its result, and no event announces it.
    clearTimeout(timer);
    if (pending) timer = setTimeout(() => view.changed(["history"]), ASK_AGAIN_MS);
    return rows.map((row) => ({ ...row, hours_mw: row.mri_hours_mw && row.mri_hours_mw - row.class_mw }));
  };
  const draw = (rows) => {
    table.set(rows);
    fill(coverage, rows.length === LATEST && !table.chosenOrder && `The latest ${LATEST} are listed. Sort by any column to list them all.`);
    chart.element.hidden = rows.length < 2;
    return chart.set(figureOf(rows.slice(0, LATEST).toReversed()));
  };
  view.onLeave(() => clearTimeout(timer));
  const options = { title: "History", about: "What moved it: its own data, its class, or the system's MRI hours.", tables: ["accreditation", "history"], load, draw };
  const panel = resourcePanel(view, { ...options, empty: (rows) => rows.length === 0 && "Nothing has been recorded yet." }, chart.element, coverage, table.element);
  return panel.element;
}
