// The state of each source, sink and alert of `mric connect`, and what its sources have set aside.

import { fill, h } from "../dom.js";
import { UNDEFINED, number, words } from "../format.js";
import * as column from "./columns.js";
import { badge } from "./marks.js";
import { Panel } from "./panel.js";
import { Table } from "./table.js";

const TONES = { working: "good", failing: "caution", stalled: "bad" };
const EASTERN = new Intl.DateTimeFormat("sv-SE", { timeZone: "America/New_York", dateStyle: "short", timeStyle: "short" });

// To the minute, so that the table is not drawn anew at every success.
const eastern = (instant) => instant && EASTERN.format(new Date(instant));
const prose = (key, label) => column.prose(key, label, (value) => value ?? UNDEFINED);

const stateRow = (each) => ({
  name: each.name,
  role: each.role,
  state: each.state,
  last_success_at: eastern(each.last_success_at),
  last_data_at: eastern(each.last_data_at),
  rows: each.rows,
  set_aside_count: each.set_aside_count,
  fault: each.why ?? (each.last_fault && `${eastern(each.last_fault_at)}: ${each.last_fault}`),
});

function states(view, connectors) {
  const table = new Table("Sources, sinks and alerts", [
    prose("name", "Name"),
    column.named("role", "Role"),
    column.text("state", "State", (state) => badge(words(state), TONES[state])),
    column.time("last_success_at", "Last success"),
    column.time("last_data_at", "Last data"),
    column.whole("rows", "Rows or events"),
    column.whole("set_aside_count", "Set aside"),
    prose("fault", "Last fault"),
  ]);
  const load = async () => (await connectors()).map(stateRow);
  const options = { title: table.name, about: "They are run by the command mric connect.", tables: ["status"] };
  return new Panel(view, { ...options, load, empty: (rows) => rows.length === 0, draw: (rows) => table.set(rows) }, table.element).element;
}

function setAside(view, connectors) {
  const columns = [prose("source", "Source"), prose("item", "File or record"), column.time("at", "When"), prose("reason", "Reason")];
  const [table, coverage] = [new Table("Set aside by sources", columns, { sort: { key: "at", descending: true } }), h("p.about")];
  const load = async () => {
    const all = await connectors();
    const rows = all.flatMap(({ name, set_aside: latest }) => latest.map((each) => ({ source: name, ...each, at: eastern(each.at) })));
    return { rows, total: all.reduce((sum, each) => sum + each.set_aside_count, 0) };
  };
  const draw = ({ rows, total }) => {
    table.set(rows);
    fill(coverage, total > rows.length && `The latest ${number(rows.length, 0)} of ${number(total, 0)}.`);
  };
  const options = { title: table.name, about: "None of their rows counts. A file is tried again when it changes.", tables: ["status"] };
  return new Panel(view, { ...options, load, draw, empty: ({ total }) => total === 0 }, coverage, table.element).element;
}

/** Both cards go if nothing is connected, as they do for a participant, who is not told. */
export function connectorPanels(view, status) {
  const connectors = async () => (await status()).connectors ?? [];
  return [states(view, connectors), setAside(view, connectors)];
}
