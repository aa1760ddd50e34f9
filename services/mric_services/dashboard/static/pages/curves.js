// Demand curves, and the auction that clears against them.

import { fill, h } from "../dom.js";
import { dollars, number, withError } from "../format.js";
import { distinct } from "../totals.js";
import { Chart, colour, hover } from "../widgets/chart.js";
import { Picker, Switch } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { figure, noteList, tile } from "../widgets/marks.js";
import { Panel, tablePanel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const PRICE = "$/MW-month";
const SYSTEM = "system";
const BASES = {
  mric: { label: "In MRIC", unit: "MW of MRIC", mw: "mric_mw", price: "mric_price", hours: "mric_mri_hours", requirement: "requirement_mric_mw" },
  native: { label: "In native MW", unit: "Native MW", mw: "native_mw", price: "price", hours: "mri_hours", requirement: "requirement_mw" },
};
const POINTS = [
  column.text("zone", "Zone"),
  column.amount("native_mw", "Native", "MW", 1),
  column.amount("price", "Native price", PRICE, 0),
  column.amount("mric_mw", "MRIC", "MW", 1),
  column.amount("mric_price", "MRIC price", PRICE, 0),
  column.amount("mri_hours", "MRI", "hours a year", 4, "mri_se"),
  column.amount("lole_days", "LOLE", "days a year", 4),
  column.remarks(),
];

function marker(name, x, y, symbol, tone) {
  const style = { color: colour(tone), size: 12, symbol, line: { color: colour("card"), width: 2 } };
  return { type: "scatter", mode: "markers", name, x: [x], y: [y], marker: style, ...hover([[name, `${number(x, 1)} MW`]]) };
}

/** An auction against a reference unit, or in the transition, is in other MW than its curve. */
const isInMric = (cleared, base) => cleared?.reference === "perfect" && cleared.awarded_mric_mw != null && (base.sellable_per_mric ?? 1) === 1;

/** Without prices the curve is drawn in MRI hours, which need none. */
const curve = (points, requirement, cleared, basis) => () => {
  const isPriced = points.some((point) => point[basis.price] != null);
  const height = isPriced ? basis.price : basis.hours;
  const lines = (point) => [
    `${number(point[basis.mw], 1)} MW`,
    `${dollars(point[basis.price], 0)} a MW-month`,
    `MRI of a native MW: ${withError(point.mri_hours, point.mri_se, 4)} hours`,
  ];
  const traces = [
    {
      ...{ type: "scatter", mode: "lines+markers", name: "Demand", line: { color: colour("accent"), width: 2.5 }, marker: { size: 5 } },
      ...{ x: points.map((point) => point[basis.mw]), y: points.map((point) => point[height]), ...hover(points.map(lines)) },
    },
  ];
  if (isPriced && requirement[basis.price] != null) {
    traces.push(marker("Requirement", requirement[basis.requirement], requirement[basis.price], "circle", "series-1"));
  }
  // A zone's price includes its parent's.
  if (isPriced && basis === BASES.mric && isInMric(cleared, requirement) && cleared.zone === SYSTEM) {
    traces.push(marker("Auction", cleared.awarded_mric_mw, cleared.mric_price, "diamond", "series-2"));
  }
  const added = points[0].fuel ? ", added to the zone's" : points[0].zone === SYSTEM ? "" : ", added to its parent's";
  const title = `${isPriced ? PRICE : "MRI hours a year"}${added}`;
  return { traces, layout: { height: 380, showlegend: true, xaxis: { title: basis.unit, zeroline: false }, yaxis: { title, rangemode: "tozero" } } };
};

function demand(view) {
  const chart = new Chart(view, "The demand curve");
  const [table, tiles, notes] = [new Table("Demand curve", POINTS, { pageRows: 20 }), h("dl.tiles"), h("div")];
  const zones = new Picker("zone", "Zone", () => panel.redraw());
  const bases = new Switch("basis", "Basis", () => panel.redraw()).offer(Object.entries(BASES).map(([name, { label }]) => [name, label]));
  const draw = ([allPoints, requirements, prices]) => {
    const basis = BASES[bases.value];
    zones.offer(distinct(allPoints, "zone").map((zone) => [zone, zone]), SYSTEM);
    zones.element.hidden = zones.control.length < 2;
    const inZone = (row) => row.zone === zones.value;
    const [points, requirement] = [allPoints.filter(inZone), requirements.find(inZone) ?? {}];
    const reliefMw = requirement.tie_benefits_mw + requirement.op4_relief_mw;
    fill(
      tiles,
      tile("Requirement", figure(requirement[basis.requirement], null, 0), "MW", "in the base case"),
      tile("Price at the requirement", dollars(requirement[basis.price], 0), null, "a MW-month"),
      tile("Value of lost load", dollars(requirement.voll, 0), null, "a MWh"),
      tile("rMRI of the mix", figure(requirement.rmri, null, 3), null, "MRIC for each native MW"),
      reliefMw > 0 && tile("Tie benefits and OP-4 relief", figure(reliefMw, null, 0), "MW", "taken off the requirement"),
    );
    fill(notes, noteList(requirement.notes));
    table.set(points);
    chart.element.hidden = points.every((point) => point[basis.mw] == null); // withheld, as its notes say
    if (chart.element.hidden) return;
    return chart.set(curve(points, requirement, prices.find(inZone), basis));
  };
  const tables = ["demand_curves", "requirements", "auction_prices"];
  const options = {
    title: "Demand curve",
    about: "What one more MW is worth, at each quantity of capacity.",
    controls: [zones.element, bases.element],
    load: () => Promise.all(tables.map((name) => view.seasonRows(name))),
    empty: ([points]) => points.length === 0 && "No curve is drawn for this season. Set curves = true in the study's [market]. It needs supply and an MRI hour.",
  };
  const panel = new Panel(view, { ...options, tables, draw }, tiles, chart.element, notes, disclosure("The numbers", table.element));
  return panel.element;
}

function fuels(view) {
  const chart = new Chart(view, "The non-firm demand curve");
  const columns = [column.text("fuel", "Fuel"), ...POINTS.filter(({ key }) => key !== "zone" && key !== "lole_days")];
  const [table, notes] = [new Table("Non-firm demand curve", columns, { pageRows: 20 }), h("div")];
  const names = new Picker("fuel", "Fuel", () => panel.redraw());
  const draw = (rows) => {
    names.offer(distinct(rows, "fuel").map((fuel) => [fuel, fuel]));
    names.element.hidden = names.control.length < 2;
    const points = rows.filter((row) => row.fuel === names.value);
    fill(notes, noteList(points[0].notes));
    table.set(points);
    chart.element.hidden = points[0].mric_mw == null; // withheld, as its notes say
    if (!chart.element.hidden) return chart.set(curve(points, {}, null, BASES.mric));
  };
  const options = {
    title: "Non-firm fuel",
    about: "What a limit on a fuel takes off the price of its non-firm MW, at each quantity of them.",
    controls: names.element,
    tables: ["fuel_curves"],
    load: () => view.seasonRows("fuel_curves"),
    empty: (rows) => rows.length === 0,
  };
  const panel = new Panel(view, { ...options, draw }, chart.element, notes, disclosure("The numbers", table.element));
  return panel.element;
}

function auction(view) {
  const sold = [
    column.amount("offered_mw", "Offered", "native MW", 1),
    column.amount("awarded_mw", "Awarded", "native MW", 1),
    column.amount("awarded_mric_mw", "Awarded", "MW of MRIC", 1),
    column.amount("mric_price", "Price of MRIC", PRICE, 0),
  ];
  const paid = [column.money("monthly_payment", "Monthly payment"), column.remarks()];
  const parts = [
    column.amount("firm_mric_mw", "Firm", "MW of MRIC", 1),
    column.amount("non_firm_mric_mw", "Non-firm", "MW of MRIC", 1),
    column.amount("non_firm_mric_price", "Non-firm price", PRICE, 0),
  ].map(column.unlessUndefined);
  const discount = column.amount("discount", "Discount", PRICE, 0);
  const nonFirm = new Table("Non-firm prices", [column.text("fuel", "Fuel"), column.text("zone", "Zone"), ...sold, discount, column.remarks()]);
  const prices = new Table("Auction prices", [column.text("zone", "Zone"), column.text("reference", "Reference"), ...sold, ...paid]);
  const awards = new Table("Auction awards", [column.resource(), column.text("participant_id", "Participant"), ...sold, ...parts, ...paid]);
  const none = "No auction has been cleared. That needs capacity_offers, or auction = true in the study's [market].";
  return [
    tablePanel(view, { result: "auction_prices", title: "Auction", table: prices, none }),
    tablePanel(view, { result: "fuel_prices", title: "Non-firm prices", table: nonFirm }),
    tablePanel(view, { result: "auction_awards", title: "Awards", table: awards }),
  ];
}

export const curves = {
  title: "Demand curves",
  about: "What capacity is worth to the system, and what the auction pays for it.",
  seasonal: true,
  build: (view) => [demand(view), fuels(view), auction(view)],
};
