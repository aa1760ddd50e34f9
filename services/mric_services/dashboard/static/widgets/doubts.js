// The doubts of `mric check` about the stored rows, and the withdrawal of rows.

import { json, query } from "../data/http.js";
import { fill, h } from "../dom.js";
import { count, number } from "../format.js";
import * as column from "./columns.js";
import { button, whileBusy } from "./controls.js";
import { refusal } from "./faults.js";
import { notice } from "./marks.js";
import { effects } from "./moved.js";
import { Panel } from "./panel.js";
import { Table } from "./table.js";

const MOST_DOUBTS = 1000;

export const DOUBTS = [
  column.text("table", "Table"),
  ...[column.text("sheet", "Sheet"), column.text("row", "Row")].map(column.unlessUndefined),
  ...[column.prose("message", "Doubt"), column.prose("next_step", "Next step")],
];

function withdrawn({ restored, removed, ...receipt }) {
  if (restored + removed === 0) return notice("plain", "Nothing changed: these rows replaced their like, or have been replaced since.");
  const parts = [restored > 0 && `${count(restored, "earlier value")} brought back`, removed > 0 && `${count(removed, "value")} removed`];
  return [notice("good", `Withdrawn: ${parts.filter(Boolean).join(", and ")}.`), effects(receipt)];
}

/** Asks in `place`, and then calls `withdraw(restore)`. It asks again if the earlier rows cannot be brought back. */
export function askToWithdraw(place, question, withdraw, restore = true) {
  const confirm = (event) =>
    whileBusy(event.currentTarget, async () => {
      try {
        fill(place, withdrawn(await withdraw(restore)));
      } catch (failure) {
        const instead = `${failure.message}. Send the right rows over them, or remove them and lose whatever they replaced.`;
        if (failure.status === 409 && restore) askToWithdraw(place, instead, withdraw, false);
        else fill(place, refusal(failure, "Nothing was withdrawn."));
      }
    });
  const keep = button("Keep them", () => fill(place));
  fill(place, notice("caution", question), h("div.controls", button(restore ? "Withdraw them" : "Remove them", confirm, { class: "primary" }), keep));
  keep.focus();
}

/** `status()` gives the system's health, which says when the list must be read again. */
export function doubtsPanel(view, status) {
  const [outcome, coverage] = [h("div.stack"), h("p.about")];
  const ask = ({ message, withdrawal }) => {
    const withdraw = (restore) => json(`doubts/withdrawal${query({ withdrawal, restore })}`, { method: "POST" });
    askToWithdraw(outcome, `${message}. Withdraw these rows? Any sound rows that they replaced count again.`, withdraw);
  };
  const mayWithdraw = (doubt) => doubt.withdrawal && view.source.me.input_tables.includes(doubt.table);
  const cell = (doubt) => mayWithdraw(doubt) && button("Withdraw…", () => ask(doubt), { "data-focus": doubt.withdrawal });
  const table = new Table("Doubts", [...DOUBTS, { key: "withdrawal", label: "Rows", fields: [], isWanted: mayWithdraw, cell }]);
  let [listed, listedFor] = [null, null];
  const load = async () => {
    const { doubts, doubt_count: total, doubts_up_to_date: upToDate, records } = await status();
    const state = JSON.stringify([doubts, total, upToDate && records]);
    if (state !== listedFor) [listed, listedFor] = [await json(`doubts${query({ limit: MOST_DOUBTS })}`), state];
    return listed;
  };
  const draw = ({ rows, total, up_to_date: upToDate }) => {
    table.set(rows);
    fill(coverage, total > rows.length && `The first ${number(rows.length, 0)} of ${number(total, 0)}. `, !upToDate && "The latest rows have yet to be checked.");
  };
  const empty = ({ total, up_to_date: upToDate }) => total === 0 && (upToDate ? "No stored row is in doubt." : "No doubt so far. The latest rows have yet to be checked.");
  const about = "What mric check says of all the rows that are stored. Unless a doubt says otherwise, the results use its rows as given.";
  const panel = new Panel(view, { title: "Doubts", about, tables: ["status"], load, draw, empty }, coverage, table.element);
  panel.element.append(outcome);
  return panel.element;
}
