// A refusal, with each fault beside its row and column, or under its field of a form.

import { Refusal } from "../data/http.js";
import { h, newId } from "../dom.js";
import { count } from "../format.js";
import * as column from "./columns.js";
import { notice } from "./marks.js";
import { Table } from "./table.js";

export function faultTable(name, faults) {
  const places = [column.text("table", "Table"), column.text("sheet", "Sheet"), column.text("row", "Row"), column.text("column", "Column")].map(column.unlessUndefined);
  return new Table(name, [...places, column.prose("message", "Fault")], { pageRows: 20, address: null }).set(faults).element;
}

export function refusal(failure, outcome) {
  if (!failure.faults?.length) return notice("bad", failure.message);
  return h("div.stack", notice("bad", `${count(failure.faults.length, "fault")}. ${outcome}`), faultTable("Faults", failure.faults));
}

function unmark(control) {
  document.getElementById(control.getAttribute("aria-describedby"))?.remove();
  for (const name of ["aria-invalid", "aria-describedby"]) control.removeAttribute(name);
}

export const unmarkFields = (form) => form.querySelectorAll("[aria-invalid]").forEach(unmark);

/** Says under a control what is wrong with it, until it is edited. */
export function markField(control, message) {
  const id = newId();
  unmark(control);
  control.after(h("p.fault", { id }, message));
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-describedby", id);
  control.addEventListener("input", () => unmark(control), { once: true });
}

/** Marks each control whose `name` is a fault's column. If that places every fault, the refusal then names their labels. */
export function inFormsWords(form, failure, outcome) {
  const controls = (failure.faults ?? []).map((fault) => form.elements.namedItem(fault.column));
  if (!controls.length || !controls.every((control) => control?.labels)) return failure;
  const labelOf = (control) => control.labels[0].textContent;
  controls.forEach((control, index) => markField(control, `${labelOf(control)}: ${failure.faults[index].message}`));
  return new Refusal(`Correct ${[...new Set(controls)].map(labelOf).join(" and ")}. ${outcome}`, failure.status);
}

export const formRefusal = (form, failure, outcome) => refusal(inFormsWords(form, failure, outcome), outcome);
