// Frozen accreditations, and how today's differs from one.

import { json, post } from "../data/http.js";
import { fill, h } from "../dom.js";
import { number, signed, words } from "../format.js";
import { Picker } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { field, whileBusy } from "../widgets/controls.js";
import { formRefusal, unmarkFields } from "../widgets/faults.js";
import { notice, tile } from "../widgets/marks.js";
import { Panel, card } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const TODAY = "today";
const LIST_EVERY_MS = 5000;
const LISTED = [
  column.text("name", "Name"),
  { ...column.text("created_at", "Frozen", (at) => at.slice(0, 19).replace("T", " ")), unit: "UTC" },
  column.text("as_of", "As of"),
  { ...column.text("note", "Note"), isProse: true, isWanted: (row) => row.note },
];
const COMPARED = [
  ...[column.resource(), column.named("season", "Season")],
  ...[column.text("participant_id", "Participant"), column.named("status", "Status")].map(column.minor),
  ...[column.amount("before_mric_mw", "MRIC before", "MW", 3), column.amount("after_mric_mw", "MRIC after", "MW", 3), { ...column.change("change_mw", "Change"), isMain: true }],
];

const setting = (value) => (value == null ? "its default" : JSON.stringify(value));
const listed = async (view) => (await view.source.get("snapshots")).rows;

/** No event says that someone else has taken or deleted a snapshot. */
function watchList(view) {
  const look = async () => {
    const [shown, { rows }] = await Promise.all([listed(view), json("snapshots")]);
    if (JSON.stringify(shown) !== JSON.stringify(rows)) view.changed(["snapshots"]);
  };
  // The frame says when the gateway does not answer.
  const timer = setInterval(() => document.hidden || look().catch(() => {}), LIST_EVERY_MS);
  view.onLeave(() => clearInterval(timer));
}

function freezer(view) {
  const { fields, outcome, submit } = view.kept("freezer", () => ({
    fields: [field("Name", h("input", { name: "name", required: true })), field("Note", h("input", { name: "note" }))],
    outcome: h("div.stack"),
    submit: h("button.primary", "Freeze"),
  }));
  const onsubmit = (event) => {
    event.preventDefault();
    const { name, note } = Object.fromEntries(new FormData(submit.form));
    whileBusy(submit, async () => {
      unmarkFields(submit.form);
      fill(outcome, notice("plain", "Freezing…"));
      try {
        const frozen = await post("snapshots", { name: name.trim(), ...(note && { note }) });
        fill(outcome, notice("good", `Frozen as ${frozen.name}.`));
        view.changed(["snapshots"]);
      } catch (failure) {
        fill(outcome, formRefusal(submit.form, failure, "Nothing was frozen."));
      }
    });
  };
  const form = h("form.controls", { onsubmit }, fields, submit);
  return card({ title: "Freeze today's accreditation", about: "A snapshot cannot be changed." }, h("div.stack", form, outcome));
}

function list(view) {
  const table = new Table("Snapshots", LISTED);
  const draw = (rows) => table.set(rows.map((row) => ({ ...row, as_of: row.study.as_of })));
  const empty = (rows) => rows.length === 0 && "No accreditation has been frozen yet.";
  return new Panel(view, { title: "Kept", tables: ["snapshots"], load: () => listed(view), draw, empty }, table.element).element;
}

function comparison(view) {
  const [before, after] = [new Picker("from", "From", () => panel.redraw()), new Picker("to", "To", () => panel.redraw())];
  const warning = h("div");
  const [tiles, remarks, table] = [h("dl.tiles"), h("ul.notes"), new Table("Comparison", COMPARED, { empty: "No resource differs." })];
  const load = async () => {
    const names = (await listed(view)).map(({ name }) => [name, name]);
    if (!names.length) return null;
    before.offer(names);
    after.offer([[TODAY, "Today"], ...names]);
    return view.source.get(`snapshots/${encodeURIComponent(before.value)}/compare`, { with: after.value });
  };
  const draw = ({ totals, settings, rows, code_differs: codeDiffers, after: { caught_up: caughtUp } }) => {
    fill(warning, !caughtUp && notice("caution", "Today's results do not yet take in all that was sent. The comparison follows them."));
    const span = (total) => `from ${number(total.before_mric_mw, 3)} to ${number(total.after_mric_mw, 3)} MW`;
    fill(tiles, totals.map((total) => tile(`${words(total.season)} MRIC`, signed(total.change_mw, 3), "MW", span(total))));
    const changed = settings.map((each) => `${each.setting} went from ${setting(each.before)} to ${setting(each.after)}.`);
    fill(remarks, [...changed, ...(codeDiffers ? ["They were worked out by different code."] : [])].map((text) => h("li", text)));
    table.set(rows);
  };
  const options = { title: "Compare", controls: [before.element, after.element], tables: ["snapshots", "accreditation", "inputs"], load, draw };
  const panel = new Panel(view, { ...options, empty: (compared) => compared === null }, warning, tiles, remarks, table.element);
  return panel.element;
}

export const snapshots = {
  title: "Snapshots",
  about: "An accreditation as it stood, and what has moved since.",
  build(view) {
    watchList(view);
    return [!view.source.participant && view.source.me.scope === "write" && freezer(view), list(view), comparison(view)];
  },
};
