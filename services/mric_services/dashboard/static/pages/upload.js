// Sends files, and shows each fault beside its row.

import { Refusal, json, query } from "../data/http.js";
import { fill, h } from "../dom.js";
import { count, number } from "../format.js";
import * as column from "../widgets/columns.js";
import { button, disclosure, field, select, whileBusy } from "../widgets/controls.js";
import { DOUBTS, askToWithdraw, doubtsPanel } from "../widgets/doubts.js";
import { faultTable, refusal } from "../widgets/faults.js";
import { notice } from "../widgets/marks.js";
import { effects } from "../widgets/moved.js";
import { card } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const LARGEST_BYTES = 32 * 2 ** 20;
const EXPECTED = [
  column.text("name", "Column"),
  column.text("required", "Needed", (isRequired) => (isRequired ? "Yes" : "No")),
  { ...column.text("meaning", "Meaning", (text, { options }) => [text.replaceAll("`", ""), options && ` One of ${options.join(", ")}.`]), isProse: true },
];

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

/** The bytes are read first, so that a file which has changed on disk is not taken for an outage. */
const contentOf = (file) =>
  file.arrayBuffer().catch(() => Promise.reject(new Refusal("The file has changed or gone since it was chosen. Choose it again.", 400)));

function doubtsIn({ doubts, all_checked: allChecked }) {
  return [
    doubts?.length > 0 && new Table("Doubts about the file", DOUBTS, { address: null }).set(doubts).element,
    !allChecked && notice("caution", "There was no time to check every row against the others. Doubts about rows that are sent appear below."),
  ];
}

/** The same bytes are sent again to withdraw them, whatever has become of the file. */
function withdrawal(path, parameters, body) {
  const outcome = h("div.stack");
  const withdraw = (restore) => json(`${path}/withdrawal${query({ ...parameters, restore })}`, { method: "POST", body });
  const question = "Withdraw this file's rows? The rows that they replaced count again, and corrections sent since stay.";
  return [h("div.controls", button("Withdraw this upload…", () => askToWithdraw(outcome, question, withdraw))), outcome];
}

async function outcomeOf(file, table, check, onSent) {
  if (!table) return notice("bad", "Choose the table that this file holds.");
  if (file.size > LARGEST_BYTES) return notice("bad", "A file may have 32 MiB. Split it, compress it with gzip, or use mric send.");
  try {
    const [path, filename, body] = [`uploads/${table}`, file.name, await contentOf(file)];
    const receipt = await json(path + query({ filename, check }), { method: "POST", body });
    const { rows, warnings, doubts, upload } = receipt;
    if (rows === 0) return notice("bad", "The file has no rows. Nothing was sent.");
    if (upload) onSent(path, upload, body);
    const doubted = doubts?.length > 0 && count(doubts.length, "doubt");
    const checked = `${doubted ? `${doubted} about` : "No error in"} ${count(rows, "row")}. Nothing has been sent.`;
    const sent = `Sent ${count(rows, "row")} of ${table}${doubted ? `, with ${doubted}` : ""}.`;
    return [
      notice(doubted || receipt.counted < rows ? "caution" : "good", check ? checked : sent),
      ...[standing(receipt, check), doubtsIn(receipt)],
      warnings.length > 0 && [notice("caution", `${count(warnings.length, "warning")}.`), faultTable("Warnings", warnings)],
      !check && effects(receipt),
    ];
  } catch (failure) {
    return [refusal(failure, "Nothing was sent."), failure.willPass && !check && h("p.about", "Either all of the rows count or none does. It is safe to send the file again.")];
  }
}

function entry(file, names, catalog) {
  const [outcome, expected] = [h("div.stack"), new Table("Columns", EXPECTED, { pageRows: 30, downloads: false, empty: "Choose a table." })];
  const describe = () => expected.set(catalog.inputs[table.value]?.columns ?? []);
  const table = select([["", "Choose…"], ...names.toSorted().map((name) => [name, name])], describe, guessTable(file.name, names));
  const [undoing, firstUploads] = [h("div.stack"), {}];
  // Withdrawing a file's first upload also takes back any repeat of it.
  const onSent = (path, upload, body) => fill(undoing, withdrawal(path, { filename: file.name, upload: (firstUploads[path] ??= upload) }, body));
  const act = (check) => (event) =>
    whileBusy(event.currentTarget, async () => {
      fill(outcome, notice("plain", check ? "Checking…" : "Sending…"));
      fill(outcome, await outcomeOf(file, table.value, check, onSent));
    });
  describe();
  const controls = h("div.controls", field("Table", table), button("Check", act(true)), button("Send", act(false), { class: "primary" }));
  return card({ title: file.name }, h("div.stack", controls, outcome, undoing, disclosure("The table's columns", expected.element)));
}

const isStudy = (file) => file.name.toLowerCase().endsWith(".toml");

function studyEntry(file) {
  const outcome = h("div.stack");
  const send = (event) =>
    whileBusy(event.currentTarget, async () => {
      try {
        const study = await json("study", { method: "PUT", headers: { "Content-Type": "application/toml" }, body: await contentOf(file) });
        fill(outcome, notice("good", `Sent the study, as of ${study.as_of}.`));
      } catch (failure) {
        fill(outcome, refusal(failure, "Nothing was sent."));
      }
    });
  const about = "The study's settings. They replace the present ones whole, and only an operator may send them.";
  return card({ title: file.name, about }, h("div.stack", h("div.controls", button("Send", send, { class: "primary" })), outcome));
}

function build(view, monitor) {
  const { source } = view;
  const names = source.me.input_tables;
  if (!names.length) return h("div.card", h("p.empty", "This token may only read. Ask your operator for one that may write."));
  const entries = view.kept("uploads", () => h("div.stack"));
  const cards = view.kept("files", () => new Map());
  // Earlier files stay below the new ones, with their faults and the way to withdraw them.
  const take = (files) => {
    for (const file of [...files].reverse()) {
      cards.get(file.name)?.remove();
      cards.set(file.name, isStudy(file) ? studyEntry(file) : entry(file, names, source.catalog));
      entries.prepend(cards.get(file.name));
    }
  };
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
  return [card({ title: "Files", about }, zone), entries, doubtsPanel(view, monitor.latest)];
}

export const uploadPage = (monitor) => ({
  title: "Upload",
  about: "A row replaces the one with the same key, and the results follow by themselves.",
  build: (view) => build(view, monitor),
});
