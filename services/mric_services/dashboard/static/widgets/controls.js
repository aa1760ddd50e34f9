// Labelled inputs. All are the browser's own, so they work by keyboard.

import { fill, h, newId } from "../dom.js";
import { recalled, remember } from "../routes.js";

export function field(label, control, hint) {
  control.id ||= newId();
  return h("div.field", h("label", { for: control.id, title: hint }, label), control);
}

/** `options` are `[value, label]`. The choice stays while it is among them. */
export function setOptions(select, options, preferred = select.value) {
  const signature = JSON.stringify(options);
  if (select.dataset.options !== signature) {
    select.dataset.options = signature;
    fill(select, options.map(([value, label]) => h("option", { value }, label)));
  }
  if (options.some(([value]) => value === preferred)) select.value = preferred;
  return select;
}

export const select = (options, onchange, preferred) => setOptions(h("select", { onchange }), options, preferred);

/** Radio buttons that look like one switch. */
export function segments(label, options, chosen, choose) {
  const name = newId();
  const option = ([value, text]) =>
    h("label", h("input", { type: "radio", name, value, checked: value === chosen, onchange: () => choose(value) }), h("span", text));
  return h("div.segments", { role: "radiogroup", "aria-label": label }, options.map(option));
}

export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);

/** Around a table, the address says whether it is open, beside the table's order and page. */
export function disclosure(summary, ...children) {
  const address = children[0]?.dataset?.address;
  const ontoggle = ({ target }) => target.isConnected && remember({ [`${address}.open`]: target.open && "1" });
  return h("details", address ? { open: Boolean(recalled(`${address}.open`)), ontoggle } : {}, h("summary", summary), children);
}

/** Ignores presses until `work` is done. A disabled button would lose the focus. */
export async function whileBusy(control, work) {
  if (control.ariaDisabled === "true") return;
  control.ariaDisabled = "true";
  try {
    await work();
  } finally {
    control.ariaDisabled = null;
  }
}
