// Every result table, to read or to download.

import { query, request } from "../data/http.js";
import { save } from "../data/save.js";
import { fill, h } from "../dom.js";
import { number } from "../format.js";
import { link, recalled, remember } from "../routes.js";
import * as column from "../widgets/columns.js";
import { button, field, whileBusy } from "../widgets/controls.js";
import { undefinedMark } from "../widgets/marks.js";
import { inFormsWords, refusal, unmarkFields } from "../widgets/faults.js";
import { COSTLY_REST_MS, Panel, card } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const MOST_SHOWN = 1000;

const readable = ({ isLive, me, tables }) => (isLive ? me.result_tables : Object.keys(tables));

/** From the gateway, so the file has every row, however many the page shows. */
function downloads(name, outcome, filtersOf = () => ({})) {
  const download = (format) => (event) =>
    whileBusy(event.currentTarget, async () => {
      try {
        const response = await request(`results/${name}${query({ ...filtersOf(), format, excel: true })}`);
        save(`${name}.${format}`, await response.blob());
        fill(outcome);
      } catch (failure) {
        fill(outcome, refusal(failure));
      }
    });
  return ["CSV", "xlsx"].map((format) => button(format, download(format.toLowerCase()), { class: "quiet", "aria-label": `Download ${name} as ${format}` }));
}

function list(view) {
  const outcome = h("div");
  const columns = [
    column.text("name", "Table", (name) => h("a", { href: link("table", { name }) }, name)),
    { ...column.text("meaning", "What it holds", (text) => text.replaceAll("`", "")), isProse: true },
    view.source.isLive && column.text("name", "Download", (name) => downloads(name, outcome)),
  ];
  const rows = readable(view.source).map((name) => ({ name, meaning: view.source.catalog.results[name].meaning }));
  return h("div.card.stack", outcome, new Table("Result tables", columns.filter(Boolean), { pageRows: 100, downloads: false }).set(rows).element);
}

function asDeclared({ name, type, meaning }) {
  const show = (value) => (type === "number" ? number(value, 6).replace(/(\.\d\d\d*?)0+$/, "$1") : String(value));
  const cell = (row) => (row[name] == null ? (name === "notes" ? "" : undefinedMark(row.notes)) : h("span", { title: type === "string" && row[name] }, show(row[name])));
  return { ...column.text(name, name), cell, meaning, isNumber: ["number", "integer"].includes(type) };
}

function one(view) {
  const { name } = view.parameters;
  const { source } = view;
  if (!readable(source).includes(name)) return h("p.empty", "There is no such table here. ", h("a", { href: link("tables") }, "See the list."));
  const { meaning, columns } = source.catalog.results[name];
  const [outcome, coverage] = [h("div"), h("p.about")];
  const table = new Table(name, columns.map(asDeclared), { pageRows: 25, downloads: !source.isLive, address: "rows", onsort: () => panel.redraw() });
  const keys = columns.filter(({ key }) => key).map(({ name }) => name);
  const given = (valueOf) => Object.fromEntries(keys.map((key) => [key, valueOf(key)?.trim()]).filter(([, value]) => value));
  let filters = given((key) => recalled(`where.${key}`));
  const inputs = keys.map((key) => h("input", { name: key, placeholder: "Any", value: filters[key], onchange: () => form.requestSubmit() }));
  const onsubmit = (event) => {
    event.preventDefault();
    filters = given((key) => form.elements.namedItem(key).value);
    remember(Object.fromEntries(keys.map((key) => [`where.${key}`, filters[key]])));
    unmarkFields(form);
    table.rewind();
    panel.redraw();
  };
  const load = async () => {
    const isWanted = (row) => Object.entries(filters).every(([key, value]) => String(row[key]) === value);
    if (!source.isLive) return { rows: (await source.rows(name)).filter(isWanted) };
    const asked = source.get(`results/${name}`, { ...filters, sort: table.chosenOrder, limit: MOST_SHOWN });
    return asked.catch((failure) => Promise.reject(inFormsWords(form, failure, "No row was read.")));
  };
  const draw = ({ rows, next }) => {
    table.set(rows);
    panel.restMs = next && table.chosenOrder ? COSTLY_REST_MS : 0;
    fill(coverage, next && `Of all rows, the first ${number(MOST_SHOWN, 0)} in this order are shown. A download has them all.`);
  };
  const empty = ({ rows }) => rows.length === 0 && (Object.keys(filters).length ? "No row has those keys." : "This table has no rows.");
  const panel = new Panel(view, { tables: [name], load, draw, empty }, coverage, table.element);
  const form = h("form.controls", { onsubmit }, inputs.map((input) => field(input.name, input)), h("button", "Filter"));
  const controls = source.isLive && h("span.about", "Download ", downloads(name, outcome, () => filters));
  return card({ title: "Rows", about: meaning.replaceAll("`", ""), controls }, h("div.stack", form, outcome, panel.element));
}

export const tables = { title: "Tables", about: "Every result, with the names that the files, the topics and the API use.", build: list };

export const table = { title: "Table", titleOf: ({ name }) => name, under: "tables", build: one };
