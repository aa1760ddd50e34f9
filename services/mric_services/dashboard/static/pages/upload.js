// Sends files, and shows each fault beside its row.

import { json, query } from "../data/http.js";
import { fill, h } from "../dom.js";
import { count, number } from "../format.js";
import * as column from "../widgets/columns.js";
import { button, disclosure, field, select, whileBusy } from "../widgets/controls.js";
import { faultTable, refusal } from "../widgets/faults.js";
import { notice } from "../widgets/marks.js";
import { card } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const LARGEST_BYTES = 32 * 2 ** 20;
const EXPECTED = [
  column.text("name", "Column"),
  column.text("required", "Needed", (isRequired) => (isRequired ? "Yes" : "No")),
  { ...column.text("meaning", "Meaning", (text, { options }) => [text.replaceAll("`", ""), options && ` One of ${options.join(", ")}.`]), isProse: true },
];

const MOVED = [
  column.resource(),
  column.named("season", "Season"),
  column.amount("mric_before_mw", "MRIC before", "MW", 3),
  column.amount("mric_after_mw", "MRIC after", "MW", 3),
  column.change("gain_mw", "Change"),
];
const MOVED_STATEMENTS = [column.text("participant_id", "Participant"), column.text("month", "Month"), column.money("before", "Total before"), column.money("after", "Total after")];

/** `meter_reads-july.csv` is of `meter_reads`. The longest name wins. */
function guessTable(fileName, names) {
  const stem = `_${fileName.toLowerCase().replace(/[^a-z]+/g, "_")}_`;
  return names.filter((name) => stem.includes(`_${name}_`)).sort((first, second) => second.length - first.length)[0] ?? "";
}

function standing({ rows, counted, outranked, waiting, left_out: leftOut }, check) {
  if (counted == null) return h("p.about", "It is not known yet which rows count.");
  const parts = [`${number(outranked, 0)} outranked by a stored revision`, `${number(waiting, 0)} waiting for an id`, ...(leftOut ? [`${number(leftOut, 0)} left out as unsound`] : [])];
  return counted < rows && notice("caution", `Rows that ${check ? "would " : ""}count: ${number(counted, 0)}; ${parts.join("; ")}.`);
}

function effects({ moved, moved_statements: statements, set_aside: setAside }) {
  if (!moved) return h("p.about", "The results have not caught up yet, and will follow by themselves.");
  return [
    setAside.map((reason) => notice("caution", `Set aside: ${reason}`)),
    moved.length + statements.length === 0 && h("p.about", "No MRIC and no statement moved."),
    moved.length > 0 && new Table("MRIC that moved", MOVED, { pageRows: 10 }).set(moved).element,
    statements.length > 0 && new Table("Statements that moved", MOVED_STATEMENTS, { pageRows: 10 }).set(statements).element,
  ];
}

async function outcomeOf(file, table, check) {
  if (!table) return notice("bad", "Choose the table that this file holds.");
  if (file.size > LARGEST_BYTES) return notice("bad", "A file may have 32 MiB. Split it, compress it with gzip, or use mric send.");
  // Read first, so that a file which has changed on disk is not taken for an outage.
  const body = await file.arrayBuffer().catch(() => null);
  if (!body) return notice("bad", "The file has changed or gone since it was chosen. Choose it again.");
  try {
    const receipt = await json(`uploads/${table}${query({ filename: file.name, check })}`, { method: "POST", body });
    const { rows, warnings } = receipt;
    if (rows === 0) return notice("bad", "The file has no rows. Nothing was sent.");
    const done = check ? `No error in ${count(rows, "row")}. Nothing has been sent.` : `Sent ${count(rows, "row")} of ${table}.`;
    const doubts = warnings.length > 0 && [notice("caution", `${count(warnings.length, "warning")}.`), faultTable("Warnings", warnings)];
    return [notice("good", done), standing(receipt, check), doubts, !check && effects(receipt)];
  } catch (failure) {
    return [refusal(failure, "Nothing was sent."), failure.willPass && !check && h("p.about", "Either all of the rows count or none does. It is safe to send the file again.")];
  }
}

function entry(file, names, catalog) {
  const [outcome, expected] = [h("div.stack"), new Table("Columns", EXPECTED, { pageRows: 30, downloads: false, empty: "Choose a table." })];
  const describe = () => expected.set(catalog.inputs[table.value]?.columns ?? []);
  const table = select([["", "Choose…"], ...names.toSorted().map((name) => [name, name])], describe, guessTable(file.name, names));
  const act = (check) => (event) =>
    whileBusy(event.currentTarget, async () => {
      fill(outcome, notice("plain", check ? "Checking…" : "Sending…"));
      fill(outcome, await outcomeOf(file, table.value, check));
    });
  describe();
  const controls = h("div.controls", field("Table", table), button("Check", act(true)), button("Send", act(false), { class: "primary" }));
  return card({ title: file.name }, h("div.stack", controls, outcome, disclosure("The table's columns", expected.element)));
}

const isStudy = (file) => file.name.toLowerCase().endsWith(".toml");

function studyEntry(file) {
  const outcome = h("div.stack");
  const send = (event) =>
    whileBusy(event.currentTarget, async () => {
      try {
        const study = await json("study", { method: "PUT", headers: { "Content-Type": "application/toml" }, body: file });
        fill(outcome, notice("good", `Sent the study, as of ${study.as_of}.`));
      } catch (failure) {
        fill(outcome, refusal(failure, "Nothing was sent."));
      }
    });
  const about = "The study's settings. They replace the present ones whole, and only an operator may send them.";
  return card({ title: file.name, about }, h("div.stack", h("div.controls", button("Send", send, { class: "primary" })), outcome));
}

function build({ source }) {
  const names = source.me.input_tables;
  if (!names.length) return h("div.card", h("p.empty", "This token may only read. Ask your operator for one that may write."));
  const entries = h("div.stack");
  const take = (files) => fill(entries, [...files].map((file) => (isStudy(file) ? studyEntry(file) : entry(file, names, source.catalog))));
  const onchange = () => {
    take(input.files);
    input.value = ""; // so that the same file, once mended, can be chosen again
  };
  // A file picker looks only at a name's last suffix.
  const accept = [...source.catalog.suffixes.map((suffix) => suffix.slice(suffix.lastIndexOf("."))), ".toml"].join(",");
  const input = h("input", { type: "file", multiple: true, accept, onchange });
  const drag = (isOver, then) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
    then?.(event.dataTransfer.files);
  };
  const zone = h("div.drop", { ondragover: drag(true), ondragleave: drag(false), ondrop: drag(false, take) }, field("Choose files, or drop them here", input));
  const about = "The files of a case: study.toml, and a table in each CSV, TSV, workbook or Parquet file. The header is row 1. A file with any error is refused whole.";
  return [card({ title: "Files", about }, zone), entries];
}

export const upload = { title: "Upload", about: "A row replaces the one with the same key, and the results follow by themselves.", build };
