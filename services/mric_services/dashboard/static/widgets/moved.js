// What a receipt says of the results.

import { h } from "../dom.js";
import * as column from "./columns.js";
import { notice } from "./marks.js";
import { Table } from "./table.js";

const MOVED = [
  column.resource(),
  column.named("season", "Season"),
  column.amount("mric_before_mw", "MRIC before", "MW", 3),
  column.amount("mric_after_mw", "MRIC after", "MW", 3),
  column.change("gain_mw", "Change"),
];
const MOVED_STATEMENTS = [column.text("participant_id", "Participant"), column.text("month", "Month"), column.money("before", "Total before"), column.money("after", "Total after")];

export function effects({ moved, moved_statements: statements, set_aside: setAside }) {
  if (!moved) return h("p.about", "The results have not caught up yet, and will follow by themselves.");
  return [
    setAside.map((reason) => notice("caution", `Set aside: ${reason}`)),
    moved.length + statements.length === 0 && h("p.about", "No MRIC and no statement moved."),
    moved.length > 0 && new Table("MRIC that moved", MOVED, { pageRows: 10, address: null }).set(moved).element,
    statements.length > 0 && new Table("Statements that moved", MOVED_STATEMENTS, { pageRows: 10, address: null }).set(statements).element,
  ];
}
