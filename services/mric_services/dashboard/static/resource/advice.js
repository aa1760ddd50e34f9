// What can be done from today, the largest gain in next year's MRIC first.

import { fill, h } from "../dom.js";
import { signed } from "../format.js";
import { button, disclosure } from "../widgets/controls.js";
import { COSTLY_REST_MS } from "../widgets/panel.js";
import { answer, inputTable, resourcePanel } from "./explained.js";

const FIRST_SHOWN = 3;

/** `tryOut(item)` adds an item's changes to the what-if form, where there is one. */
export function advice(view, tryOut) {
  const [list, others] = [h("ol.advice"), h("ol.advice", { start: FIRST_SHOWN + 1 })];
  const more = disclosure("Smaller gains", others);
  const assumed = h("ul.notes");
  const toSend = ([name, rows]) => disclosure(`The rows of ${name} to send`, inputTable(name, rows));
  const line = (item) =>
    h(
      "li",
      h("span.figure.gain", signed(item.gain_mw, 3), h("span.unit", " MW")),
      h("div", h("h3", item.title), h("p", item.text), h("p.about", item.source), Object.entries(item.to_send).map(toSend)),
      tryOut && button("Try it", () => tryOut(item), { "aria-label": `Try it: ${item.title}`, "data-focus": item.title }),
    );
  const load = async () => {
    const { items, notes } = await answer(view, "advice");
    return { items: items.filter((item) => item.season === view.season), notes };
  };
  const options = {
    title: "What would raise it",
    restMs: COSTLY_REST_MS,
    about: "What can be done from today. Each gain is in next year's MRIC, against next year's if nothing is changed.",
    empty: ({ items, notes }) => items.length === 0 && ["No change that was tried would raise it in this season.", ...notes].join(" "),
  };
  const draw = ({ items, notes }) => {
    fill(assumed, notes.map((note) => h("li", note)));
    fill(list, items.slice(0, FIRST_SHOWN).map(line));
    fill(others, items.slice(FIRST_SHOWN).map(line));
    more.hidden = items.length <= FIRST_SHOWN;
  };
  return resourcePanel(view, { ...options, load, draw }, list, more, disclosure("What the gains assume", assumed)).element;
}
