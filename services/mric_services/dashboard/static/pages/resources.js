// The searchable list of resources.

import { fill, h } from "../dom.js";
import { kindName } from "../format.js";
import { recalled } from "../routes.js";
import { distinct } from "../totals.js";
import { Picker, typed } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { field } from "../widgets/controls.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";
import { isDemand, nothingYet } from "./market.js";

const COLUMNS = [
  { ...column.resource(), fields: ["resource_id", "name"], cell: (row) => [column.resource().cell(row), row.name && h("small", { title: row.name }, row.name)] },
  { key: "found", label: "Holds", fields: [], isWanted: (row) => row.found, cell: (row) => row.found },
  column.minor(column.text("kind", "Kind", kindName)),
  column.minor(column.text("participant_id", "Participant")),
  column.amount("mcap_mw", "MCap", "MW"),
  column.minor(column.rmri()),
  column.mric(),
  column.range(),
  column.amount("qc_mw", "QC today", "MW"),
  column.marks(),
];

const MOST_NAMED = 5;

/** The row, if each term is in its own words or in a member's id. It then names those members. */
function matching(row, terms) {
  const text = [row.resource_id, row.name, row.participant_id, row.kind, kindName(row.kind)].join(" ").toLowerCase();
  const others = terms.filter((term) => !text.includes(term));
  const members = others.map((term) => row.member_ids.filter((id) => id.toLowerCase().includes(term)));
  if (members.some((ids) => ids.length === 0)) return [];
  const named = [...new Set(members.flat())];
  const more = named.length > MOST_NAMED ? `, and ${named.length - MOST_NAMED} more` : "";
  return [{ ...row, found: named.slice(0, MOST_NAMED).join(", ") + more }];
}

function build(view) {
  let all = [];
  const table = new Table("Resources", COLUMNS, { pageRows: 25, empty: "No resource matches." });
  const found = h("p.about", { role: "status" });
  const show = (options) => {
    const terms = search.value.toLowerCase().split(/\s+/);
    const isChosen = (row) => [row.kind, ""].includes(kinds.value) && [row.participant_id, ""].includes(participants.value);
    const rows = all.filter(isChosen).flatMap((row) => matching(row, terms));
    table.set(rows, options);
    fill(found, `${rows.length} of ${all.length} resources`);
  };
  const narrow = () => show({ fromStart: true });
  const search = typed("q", { type: "search", placeholder: "Resource, DRR, asset, participant or kind" }, narrow);
  const [kinds, participants] = [new Picker("kind", "Kind", narrow), new Picker("participant", "Participant", narrow)];
  // A link's choice is offered even if no row has it, or the list would pass for that participant's.
  const offer = (picker, key, chosen, nameOf) => {
    const names = [...new Set([...distinct(all, key), chosen])].filter(Boolean).sort();
    picker.offer([["", "All"], ...names.map((name) => [name, nameOf(name)])]);
  };

  const load = async () => {
    const [rows, { rows: registry }] = await Promise.all([view.seasonRows("accreditation"), view.source.get("resources", { ids: true })]);
    const listed = new Map(registry.map((row) => [row.resource_id, row]));
    const named = rows.map((row) => ({ ...row, name: listed.get(row.resource_id)?.name ?? null, member_ids: listed.get(row.resource_id)?.member_ids ?? [] }));
    return named.sort((first, second) => isDemand(view, second) - isDemand(view, first));
  };
  const draw = (rows) => {
    all = rows;
    offer(kinds, "kind", recalled("kind"), kindName);
    offer(participants, "participant_id", recalled("participant"), String);
    show();
  };
  const controls = h("div.controls", field("Search", search), kinds.element, participants.element);
  const options = { tables: ["accreditation", "inputs"], load, draw, empty: (rows) => rows.length === 0 && nothingYet(view) };
  return h("div.card", new Panel(view, options, controls, found, table.element).element);
}

export const resources = { title: "Resources", about: "Open one to see why it has its number, and what would change it.", seasonal: true, build };
