// The market by season, class and participant.

import { fill, h } from "../dom.js";
import { className, count, errorShown, kindName, likelyRange, number, percent } from "../format.js";
import { link } from "../routes.js";
import { accredited, groups } from "../totals.js";
import { capacityBars, rmriDots } from "../widgets/bars.js";
import { Chart } from "../widgets/chart.js";
import { Switch } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { cautions, figure, tile } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const ABOUT = "MRIC is accredited capacity: what a resource is worth in the hours when the system is at risk.";
const MOST_BARS = 10;
const FAMILIES = [["dg", "Distributed generation"], ["ee", "Efficiency"], ["unit", "Units"]];
const TOTALS = [
  column.whole("resources", "Resources"),
  column.amount("mcap_mw", "MCap", "MW", 1),
  column.mric("MRIC", 1),
  column.range(1),
  { ...column.whole("without_mric", "Without MRIC"), isWanted: (row) => row.without_mric },
  column.marks(),
];

export const isDemand = ({ source }, row) => source.catalog.inputs.resources.columns.find(({ name }) => name === "kind").options.includes(row.kind);

export const nothingYet = (view) =>
  view.source.isLive
    ? ["Nothing is accredited yet. Send a case with ", h("code", "mric send CASE"), ", or ", h("a", { href: link("upload") }, "upload files"), "."]
    : "The case has no resources.";

const totalsBy = (rows, key) =>
  groups(rows, (row) => row[key])
    .map(([name, members]) => ({ [key]: name, season: members[0].season, ...accredited(members) }))
    .sort((first, second) => (second.mric_mw ?? -Infinity) - (first.mric_mw ?? -Infinity));

function totalTile(label, rows) {
  const total = accredited(rows);
  const kept = total.share == null ? `${number(total.mcap_mw, 1)} MW of MCap` : `${percent(total.share)} of MCap`;
  const lacking = total.without_mric > 0 && `, ${total.without_mric} without MRIC`;
  const likely = total.mric_low_mw != null && `Likely ${likelyRange(total, 1)} · `;
  return tile(label, figure(total.mric_mw, errorShown(total), 1), "MW", likely, `${kept} · ${count(rows.length, "resource")}`, lacking);
}

const studyOf = (view) => view.source.get("study").catch((failure) => (failure.status === 404 ? null : Promise.reject(failure)));

function headline(view) {
  const [tiles, warnings] = [h("dl.tiles"), h("div.stack")];
  const draw = ([rows, [base = {}], study]) => {
    const demand = rows.filter((row) => isDemand(view, row));
    const remark = (text) => (base.lole_days == null ? "This season has no simulation" : text);
    fill(view.about, ABOUT, study && ` As of ${study.as_of}.`);
    fill(warnings, cautions(rows));
    fill(
      tiles,
      totalTile(view.source.participant ? "Your accredited capacity" : "Accredited capacity", rows),
      demand.length > 0 && demand.length < rows.length && totalTile("Demand resources", demand),
      tile("Loss of load expectation", figure(base.lole_days, base.lole_se, 4), "days", remark("a year")),
      tile("Expected unserved energy", figure(base.eue_mwh, base.eue_se, 1), "MWh", remark("a year")),
    );
  };
  const load = () => Promise.all([view.seasonRows("accreditation"), view.seasonRows("adequacy"), studyOf(view)]);
  const empty = ([rows]) => rows.length === 0 && nothingYet(view);
  return new Panel(view, { tables: ["accreditation", "adequacy"], load, draw, empty }, warnings, tiles).element;
}

function breakdown(view, { title, about, key, label, nameOf, filter }) {
  const chart = new Chart(view, `MCap and MRIC ${title.toLowerCase()}`);
  const named = column.text(key, label, (name) => h("a", { href: link("resources", { [filter]: name }), "data-focus": name }, nameOf(name)));
  const table = new Table(title, [named, ...TOTALS], { pageRows: MOST_BARS });
  const draw = (rows) => {
    table.set(rows);
    return chart.set(capacityBars(rows.slice(0, MOST_BARS), (row) => (row[key] == null ? "No participant" : nameOf(row[key]))));
  };
  const load = async () => totalsBy(await view.seasonRows("accreditation"), key);
  const options = { title, about, half: true, tables: ["accreditation"], load, draw, empty: (rows) => rows.length === 0 };
  return new Panel(view, options, chart.element, table.element).element;
}

function classes(view) {
  const chart = new Chart(view, "The rMRI of each class");
  const sizes = [column.amount("mcap_mw", "MCap", "MW"), column.amount("dcap_mw", "DCap", "MW")].map(column.unlessUndefined);
  const table = new Table("Classes", [column.text("class", "Class", className), ...sizes, column.rmri(), column.weatherError("rmri_weather_se", null, 3), column.remarks()]);
  const family = new Switch("classes", "Classes of", () => panel.redraw());
  const draw = (rows) => {
    family.offer(FAMILIES.filter(([name]) => rows.some((row) => row.class.startsWith(`${name}/`))));
    const shown = rows.filter((row) => row.class.startsWith(`${family.value}/`)).sort((first, second) => (second.rmri ?? -1) - (first.rmri ?? -1));
    table.set(shown);
    return chart.set(rmriDots(shown, (row) => className(row.class).replace(/^.*? · /, "")));
  };
  const about = "rMRI: what a MW of the class does for reliability, where a MW of perfect capacity does 1.";
  const options = { title: "By class", about, controls: family.element, tables: ["classes"], load: () => view.seasonRows("classes"), draw };
  const panel = new Panel(view, { ...options, empty: (rows) => rows.length === 0 }, chart.element, disclosure("The numbers", table.element));
  return panel.element;
}

function seasons(view) {
  const table = new Table("By season", [column.named("season", "Season"), ...TOTALS.toSpliced(2, 0, column.share("share", "MRIC of MCap"))]);
  const load = async () => groups(await view.source.rows("accreditation"), (row) => row.season).map(([season, rows]) => ({ season, ...accredited(rows) }));
  const options = { title: "By season", tables: ["accreditation"], load, draw: (rows) => table.set(rows) };
  return new Panel(view, { ...options, empty: (rows) => rows.length === 0 }, table.element).element;
}

export const market = {
  title: "Market",
  about: ABOUT,
  seasonal: true,
  build: (view) => [
    headline(view),
    breakdown(view, { title: "By kind", about: "Maximum capability (MCap), and what is accredited.", key: "kind", label: "Kind", nameOf: kindName, filter: "kind" }),
    breakdown(view, { title: "By participant", about: "The largest first.", key: "participant_id", label: "Participant", nameOf: String, filter: "participant" }),
    classes(view),
    seasons(view),
  ],
};
