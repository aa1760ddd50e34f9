// When the system is at risk, and how badly.

import { fill, h } from "../dom.js";
import { MONTHS, percent, withError } from "../format.js";
import { ratio, sum } from "../totals.js";
import { Chart, colour, hover, namesAxis } from "../widgets/chart.js";
import { Switch } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { figure, noteList, tile } from "../widgets/marks.js";
import { Panel, tablePanel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const HOURS = Array.from({ length: 24 }, (_, index) => index + 1);
const MEASURES = {
  mri_hours: { label: "MRI hours", unit: "hours a year", error: "mri_se", decimals: 5 },
  lolh_hours: { label: "Short hours", unit: "hours a year", error: "lolh_se", decimals: 5 },
  eue_mwh: { label: "Unserved energy", unit: "MWh a year", error: "eue_se", decimals: 3 },
};
const HOUR_TYPES = [
  ["shortfall_weight", "Shortfall", "load is shed"],
  ["depletion_weight", "Depletion", "stores spend what they later lack"],
  ["charging_weight", "Charging", "storage cannot charge enough"],
];
const TAILS = {
  event_depth_mw: "An event's depth, MW",
  event_hours: "An event's length, hours",
  event_mwh: "An event's energy, MWh",
  year_hours: "A year's short hours",
  year_mwh: "A year's energy, MWh",
};

function adequacy(view) {
  const [tiles, notes] = [h("dl.tiles"), h("div")];
  const draw = ([[base], [events = {}]]) => {
    fill(
      tiles,
      tile("Loss of load expectation", figure(base.lole_days, base.lole_se, 4), "days", "a year"),
      tile("Expected unserved energy", figure(base.eue_mwh, base.eue_se, 1), "MWh", "a year"),
      tile("Mean shortfall", figure(events.duration_hours, events.duration_se, 1), "hours", `${withError(events.depth_mw, events.depth_se, 0)} MW at its deepest`),
      (base.load_scale ?? 1) === 1
        ? tile("Perfect capacity added", figure(base.perfect_capacity_mw, base.perfect_capacity_se_mw, 1), "MW", "to meet the criterion")
        : tile("Load multiplied by", figure(base.load_scale, base.load_scale_se, 4), null, "to meet the criterion"),
    );
    fill(notes, noteList(base.notes));
  };
  const tables = ["adequacy", "shortfall_events"];
  const load = () => Promise.all(tables.map((name) => view.seasonRows(name)));
  const empty = ([rows]) => rows.length === 0 && "This season has not been simulated. That needs a study, units and study_load.";
  return new Panel(view, { tables, load, draw, empty }, tiles, notes).element;
}

const heatMap = (rows, key, months) => ({ isNarrow }) => {
  const { label, unit, error, decimals } = MEASURES[key];
  const total = sum(rows, key);
  const cells = months.map((month) => HOURS.map((hour) => rows.find((row) => row.month === month && row.hour_ending === hour)));
  const lines = (row, month, hour) => [
    `${MONTHS[month - 1]}, hour ending ${hour}`,
    ...(row ? [`${label}: ${withError(row[key], row[error], decimals)} ${unit}`, `${percent(ratio(row[key], total), 1)} of the season's`] : ["No MRI hour in any sample"]),
  ];
  const grid = { type: "heatmap", x: HOURS, y: months.map((_, index) => index), xgap: 2, ygap: 2, hoverinfo: "skip" };
  const blank = { ...grid, z: cells.map(() => HOURS.map(() => 0)), showscale: false, colorscale: [0, 1].map((at) => [at, colour("page")]) };
  const risk = {
    ...grid,
    z: cells.map((line) => line.map((row) => row?.[key] ?? null)),
    zmin: 0,
    zmax: Math.max(...rows.map((row) => row[key] ?? 0)) || 1,
    colorscale: [0, 0.45, 1].map((at, index) => [at, colour(`heat-${index}`)]),
    colorbar: { title: { text: unit, side: isNarrow ? "top" : "right" }, thickness: 10, outlinewidth: 0, exponentformat: "none", ...(isNarrow && { orientation: "h", nticks: 4 }) },
    hoverinfo: "text",
    hovertext: cells.map((line, at) => hover(line.map((row, hour) => lines(row, months[at], hour + 1))).hovertext),
  };
  const xaxis = { title: "Hour ending, Eastern time", dtick: isNarrow ? 3 : 1, showgrid: false, zeroline: false };
  return { traces: [blank, risk], layout: { height: 330, xaxis, yaxis: { ...namesAxis(months.map((month) => MONTHS[month - 1])), autorange: "reversed" } } };
};

function riskMap(view) {
  const chart = new Chart(view, "Risk by month and hour of the day");
  const measures = Object.entries(MEASURES);
  const figures = measures.map(([key, { label, unit, error, decimals }]) => column.amount(key, label, unit, decimals, error));
  const when = [column.text("month", "Month", (month) => MONTHS[month - 1]), column.whole("hour_ending", "Hour ending")];
  const table = new Table("Risk by hour", [...when, ...figures], { sort: { key: "mri_hours", descending: true } });
  const measure = new Switch("measure", "Measure", () => panel.redraw()).offer(measures.map(([key, { label }]) => [key, label]));
  const options = {
    title: "Risk by month and hour",
    about: "An MRI hour is one in which more supply would lower unserved energy. Grey cells had none in any sample.",
    controls: measure.element,
    tables: ["risk_by_hour"],
    load: () => view.seasonRows("risk_by_hour"),
    empty: (rows) => rows.length === 0 && "No hour of this season has been found at risk.",
    draw: (rows) => table.set(rows) && chart.set(heatMap(rows, measure.value, view.source.catalog.seasons[rows[0].season].months)),
  };
  const panel = new Panel(view, options, chart.element, disclosure("The numbers", table.element));
  return panel.element;
}

function hourTypes(view) {
  const tiles = h("dl.tiles");
  const share = (rows, key) => percent(ratio(sum(rows, key), sum(rows, "weight")), 1);
  const options = {
    title: "The three types of MRI hour",
    about: "No store can help in a charging hour, which is what the storage adjustment makes up for.",
    tables: ["mri_hours"],
    load: () => view.seasonRows("mri_hours"),
    empty: (rows) => rows.length === 0 && "No hour of this season has been found at risk.",
    draw: (rows) => fill(tiles, HOUR_TYPES.map(([key, label, meaning]) => tile(label, share(rows, key), null, meaning))),
  };
  return new Panel(view, options, tiles).element;
}

function others(view) {
  const hours = [column.time("interval_start", "Hour beginning"), column.amount("weight", "Weight", "hours a year", 5, "weight_se"), ...HOUR_TYPES.map(([key, label]) => column.amount(key, label, null, 5))];
  const tails = [
    column.text("measure", "Measure", (name) => TAILS[name] ?? name),
    { ...column.text("probability", "Not exceeded", (chance) => percent(chance, 1)), isNumber: true },
    column.amount("value", "Value", null, 1, "value_se"),
    column.amount("tail_mean", "Mean beyond", null, 1),
  ];
  const zones = [
    column.text("zone", "Zone"),
    column.amount("peak_load_mw", "Peak load", "MW", 0),
    column.amount("lole_days", "LOLE", "days a year", 4, "lole_se"),
    column.amount("eue_mwh", "EUE", "MWh a year", 1, "eue_se"),
    column.remarks(),
  ];
  const years = [
    column.text("year", "Year", String),
    column.share("mri_share", "Share of the MRI hours"),
    { ...column.amount("perfect_capacity_without_mw", "Perfect capacity without it", "MW", 1), isWanted: (row) => row.perfect_capacity_without_mw },
    { ...column.amount("load_scale_without", "Load multiplier without it", null, 4), isWanted: (row) => (row.load_scale_without ?? 1) !== 1 },
  ];
  const heaviest = new Table("MRI hours", hours, { pageRows: 10, sort: { key: "weight", descending: true } });
  return [
    tablePanel(view, { result: "risk_by_year", title: "By weather year", about: "Where a few years hold most of the risk, every figure has a large error from the weather.", table: new Table("Risk by year", years, { pageRows: 10 }) }),
    tablePanel(view, { result: "mri_hours", title: "The heaviest MRI hours", about: "In the weather years that were simulated. An hour's three types add up to its weight.", table: heaviest }),
    tablePanel(view, { result: "risk_quantiles", title: "The tails", about: "How bad a rare event, or a rare year, is.", table: new Table("Risk quantiles", tails, { pageRows: 10 }) }),
    tablePanel(view, { result: "zonal_adequacy", title: "By zone", about: "Under the limits between zones.", table: new Table("Zonal adequacy", zones) }),
  ];
}

export const risk = {
  title: "Risk",
  about: "The hours that decide what every resource is worth.",
  seasonal: true,
  build: (view) => [adequacy(view), riskMap(view), hourTypes(view), others(view)],
};
