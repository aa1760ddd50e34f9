// How each class's value changes as solar and offshore wind are added to the built-in New England.

import { h } from "../dom.js";
import { number, withError } from "../format.js";
import { distinct } from "../totals.js";
import { Chart, errorBars, hover, plain, seriesColour } from "../widgets/chart.js";
import { Picker, Switch } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { notice } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const AXES = { solar: "Solar", offshore_wind: "Offshore wind" };
const SIZES_MW = [0, 1000, 2000, 4000, 8000];
const STORES = ["storage_2h", "storage_4h", "storage_8h"];
const GROUPS = {
  usual: ["Storage and efficiency", /^(new\/storage_4h|ee\/commercial\/lighting|ee\/residential\/hvac)$/],
  storage: ["New storage", /^new\/storage/],
  commercial: ["Commercial efficiency", /^ee\/commercial/],
  residential: ["Residential efficiency", /^ee\/residential/],
  renewables: ["New solar and wind", /^new\/(?!storage)/],
  fleet: ["The present fleet", /^unit\//],
};
const MEASURES = { rmri: "rMRI", mric_per_mw: "MRIC for each MW" };

const added = (axis) => `added_${axis}_mw`;
const addedMw = (row) => Object.keys(AXES).reduce((sum, axis) => sum + (row[added(axis)] ?? 0), 0);
const joinedError = (row, measure) => Math.hypot(row[`${measure}_se`] ?? 0, row[`${measure}_weather_se`] ?? 0);

const COLUMNS = [
  column.text("class", "Class"),
  ...Object.entries(AXES).map(([axis, label]) => column.unlessUndefined(column.amount(added(axis), label, "MW", 0))),
  column.rmri(),
  column.weatherError("rmri_weather_se", null, 3),
  column.change("rmri_change", "Change", null),
  column.amount("mric_per_mw", "MRIC for each MW", null, 3, "mric_per_mw_se"),
];

/** The rows in which every axis has come equally far. */
function together({ axes, rows }) {
  const steps = (row) => Object.entries(axes).map(([name, sizesMw]) => sizesMw.indexOf(row[name]));
  return rows.filter((row) => new Set(steps(row)).size === 1);
}

const lines = (rows, measure, title) => () => {
  const trace = (name, index) => {
    const own = rows.filter((row) => row.class === name);
    const line = { color: seriesColour(index), width: 2.5, dash: ["solid", "dash", "dot"][Math.floor(index / 6) % 3] };
    return {
      ...{ type: "scatter", mode: "lines+markers", name: plain(name), line, x: own.map(addedMw), y: own.map((row) => row[measure]) },
      error_y: { ...errorBars(own.map((row) => joinedError(row, measure))), color: line.color },
      ...hover(own.map((row) => [name, `${number(addedMw(row), 0)} MW added`, withError(row[measure], joinedError(row, measure), 3)])),
    };
  };
  const layout = { height: 420, showlegend: true, xaxis: { title, zeroline: false }, yaxis: { title: MEASURES[measure], rangemode: "tozero" } };
  return { traces: distinct(rows, "class").map(trace), layout };
};

function study(view) {
  const redraw = () => panel.redraw();
  const [chart, table] = [new Chart(view, "Each class's value against the MW added"), new Table("Build-out", COLUMNS, { pageRows: 20 })];
  const offered = SIZES_MW.map((mw) => [String(mw), mw ? `${number(mw, 0)} MW` : "None"]);
  const sizes = Object.entries(AXES).map(([axis, label]) => [axis, new Picker(axis, label, redraw).offer(offered, "2000")]);
  const groups = new Picker("classes", "Classes", redraw).offer(Object.entries(GROUPS).map(([name, [label]]) => [name, label]));
  const measures = new Switch("measure", "Measure", redraw).offer(Object.entries(MEASURES));
  const working = notice("caution", "Simulating each mix. This can take a minute.");
  const chosen = () => sizes.filter(([, size]) => size.value !== "0");
  let waiting = 0;

  // A chart must not stand under another question while the new one is simulated.
  const load = async () => {
    const add = chosen().map(([axis, size]) => `${axis}=${size.value}`);
    if (add.length === 0) return null;
    [working.hidden, shown.hidden] = [false, true];
    waiting++;
    try {
      return await view.source.get("build-out", { add, value: STORES });
    } finally {
      if (--waiting === 0) [working.hidden, shown.hidden] = [true, false];
    }
  };
  const draw = (answer) => {
    const isShown = (row) => row.season === view.season && GROUPS[groups.value][1].test(row.class);
    table.set(answer.rows.filter(isShown));
    const names = chosen().map(([axis]) => AXES[axis].toLowerCase());
    return chart.set(lines(together(answer).filter(isShown), measures.value, `MW of ${names.join(" and ")} added`));
  };
  const options = {
    title: "Value as the fleet grows",
    about: "A bar joins the standard errors of sampling and of weather. For efficiency, a MW is one saved in On-Peak Hours.",
    controls: [...sizes.map(([, size]) => size.element), groups.element, measures.element],
    empty: (answer) => !answer && "Choose some solar or offshore wind to add.",
  };
  const shown = h("div", chart.element, disclosure("The numbers", table.element));
  const panel = new Panel(view, { ...options, load, draw }, shown);
  working.hidden = true;
  panel.element.append(working);
  return panel.element;
}

export const buildOut = {
  title: "Build-out",
  about: "An estimate on the built-in New England, which is synthetic. It uses none of this market's data.",
  seasonal: true,
  build: study,
};
