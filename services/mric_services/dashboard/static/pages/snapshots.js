// Frozen accreditations, and how today's differs from one.

import { post } from "../data/http.js";
import { fill, h } from "../dom.js";
import { number, signed, words } from "../format.js";
import * as column from "../widgets/columns.js";
import { field, select, setOptions, whileBusy } from "../widgets/controls.js";
import { refusal } from "../widgets/faults.js";
import { notice, tile } from "../widgets/marks.js";
import { Panel, card } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const TODAY = "today";
const LISTED = [
  column.text("name", "Name"),
  { ...column.text("created_at", "Frozen", (at) => at.slice(0, 19).replace("T", " ")), unit: "UTC" },
  column.text("as_of", "As of"),
  { ...column.text("note", "Note"), isProse: true, isWanted: (row) => row.note },
];
const COMPARED = [
  ...[column.resource(), column.named("season", "Season"), column.text("participant_id", "Participant"), column.named("status", "Status")],
  ...[column.amount("before_mric_mw", "MRIC before", "MW", 3), column.amount("after_mric_mw", "MRIC after", "MW", 3), column.change("change_mw", "Change")],
];

const setting = (value) => (value == null ? "its default" : JSON.stringify(value));
const listed = async (view) => (await view.source.get("snapshots")).rows;

function freezer(view) {
  const [name, note, outcome, submit] = [h("input", { required: true }), h("input"), h("div.stack"), h("button.primary", "Freeze")];
  const onsubmit = (event) => {
    event.preventDefault();
    whileBusy(submit, async () => {
      try {
        const frozen = await post("snapshots", { name: name.value.trim(), ...(note.value && { note: note.value }) });
        fill(outcome, notice("good", `Frozen as ${frozen.name}.`));
        view.changed(["snapshots"]);
      } catch (failure) {
        fill(outcome, refusal(failure, "Nothing was frozen."));
      }
    });
  };
  const form = h("form.controls", { onsubmit }, field("Name", name), field("Note", note), submit);
  return card({ title: "Freeze today's accreditation", about: "A snapshot cannot be changed." }, h("div.stack", form, outcome));
}

function list(view) {
  const table = new Table("Snapshots", LISTED);
  const draw = (rows) => table.set(rows.map((row) => ({ ...row, as_of: row.study.as_of })));
  const empty = (rows) => rows.length === 0 && "No accreditation has been frozen yet.";
  return new Panel(view, { title: "Kept", tables: ["snapshots"], load: () => listed(view), draw, empty }, table.element).element;
}

function comparison(view) {
  let chosen; // until the reader picks one, the newest is compared
  const pick = () => {
    chosen = before.value;
    panel.refresh();
  };
  const [before, after] = [select([], pick), select([], () => panel.refresh())];
  const [tiles, remarks, table] = [h("dl.tiles"), h("ul.notes"), new Table("Comparison", COMPARED, { empty: "No resource differs." })];
  const load = async () => {
    const names = (await listed(view)).map(({ name }) => [name, name]);
    if (!names.length) return null;
    setOptions(before, names, chosen ?? names[0][0]);
    setOptions(after, [[TODAY, "Today"], ...names]);
    return view.source.get(`snapshots/${encodeURIComponent(before.value)}/compare`, { with: after.value });
  };
  const draw = ({ totals, settings, rows, code_differs: codeDiffers }) => {
    const span = (total) => `from ${number(total.before_mric_mw, 3)} to ${number(total.after_mric_mw, 3)} MW`;
    fill(tiles, totals.map((total) => tile(`${words(total.season)} MRIC`, signed(total.change_mw, 3), "MW", span(total))));
    const changed = settings.map((each) => `${each.setting} went from ${setting(each.before)} to ${setting(each.after)}.`);
    fill(remarks, [...changed, ...(codeDiffers ? ["They were worked out by different code."] : [])].map((text) => h("li", text)));
    table.set(rows);
  };
  const options = { title: "Compare", controls: [field("From", before), field("To", after)], tables: ["snapshots", "accreditation"], load, draw };
  const panel = new Panel(view, { ...options, empty: (compared) => compared === null }, tiles, remarks, table.element);
  return panel.element;
}

export const snapshots = {
  title: "Snapshots",
  about: "An accreditation as it stood, and what has moved since.",
  build: (view) => [!view.source.participant && view.source.me.scope === "write" && freezer(view), list(view), comparison(view)],
};
