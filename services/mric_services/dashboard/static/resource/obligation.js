// How much obligation to take, and what another would earn and risk. Asking stores nothing, so any reader may.

import { query, request } from "../data/http.js";
import { save } from "../data/save.js";
import { fill, h } from "../dom.js";
import { dollars, number } from "../format.js";
import { recalled, remember } from "../routes.js";
import { Chart, colour, hover } from "../widgets/chart.js";
import * as column from "../widgets/columns.js";
import { button, disclosure, field, whileBusy } from "../widgets/controls.js";
import { formRefusal, unmarkFields } from "../widgets/faults.js";
import { figure, noteList, tile } from "../widgets/marks.js";
import { COSTLY_REST_MS } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";
import { answer, resourcePanel } from "./explained.js";

const TERMS = {
  cso_mw: ["Obligation to try, MW", ""],
  clearing_price: ["Clearing price, $/MW-month", "As reported"],
  starting_price: ["Starting price, $/MW-month", "As reported"],
  loss_limit: ["Limit on loss, $", "0"],
};
const LINES = { expected_net: ["Expected net", "accent"], tail_net: ["A bad season", "loss"] };
const CURVE = [
  ...[column.amount("cso_mw", "Obligation", "MW", 3), column.money("base_payment", "Base payment")],
  ...[{ ...column.money("expected_net", "Expected net"), isMain: true }, column.money("tail_net", "A bad season"), column.money("worst_net", "At the stop-loss")],
];
const ABOUT =
  "Net is the season's base payment with its performance payments. A bad season is the mean of the worst 1%, from past scarcity, simulated shortages and its own record.";

/** The terms that were last sent. The address holds them, and the answer is always theirs. */
const askedTerms = () => Object.fromEntries(Object.keys(TERMS).map((name) => [name, recalled(name)]));

const figureOf = ({ advice, curve, tried }) => () => {
  const line = ([key, [name, tone]]) => ({
    ...{ type: "scatter", mode: "lines", name, line: { color: colour(tone) }, x: curve.map((row) => row.cso_mw), y: curve.map((row) => row[key]) },
    ...hover(curve.map((row) => [`${number(row.cso_mw, 3)} MW`, `${name}: ${dollars(row[key], 0)}`])),
  });
  const mark = (name, row, symbol) => ({
    ...{ type: "scatter", mode: "markers", name, cliponaxis: false, hoverinfo: "skip", marker: { color: colour("ink"), size: 10, symbol } },
    ...{ x: [row.cso_mw, row.cso_mw], y: Object.keys(LINES).map((key) => row[key]) },
  });
  const marks = [mark("Recommended", advice, "circle"), ...(tried ? [mark("Tried", tried, "diamond-open")] : [])];
  const layout = { xaxis: { title: "Obligation, MW", rangemode: "tozero" }, yaxis: { title: "Net dollars", rangemode: "tozero" } };
  return { traces: [...Object.entries(LINES).map(line), ...marks], layout };
};

const tiles = (label, row, remark) =>
  h(
    "dl.tiles",
    tile(label, figure(row.cso_mw, null, 3), "MW", remark),
    tile("Expected net", dollars(row.expected_net, 0), null, `with a base payment of ${dollars(row.base_payment, 0)}`),
    tile("A bad season", dollars(row.tail_net, 0), null, `${dollars(row.worst_net, 0)} at the stop-loss`),
  );

function verdict({ tail_net, expected_net }, advice) {
  if (tail_net < -advice.loss_limit) return "beyond the limit on loss";
  return expected_net < advice.expected_net ? `expects ${dollars(advice.expected_net - expected_net, 0)} less` : "as good as the recommended one";
}

function onePage(text, said, whose) {
  const get = async () => {
    try {
      const response = await request(`one-page${query({ ...askedTerms(), ...(await whose()) })}`);
      save("one_page.html", await response.blob());
    } catch (failure) {
      said(failure);
    }
  };
  const control = button(text, () => whileBusy(control, get), { class: "quiet" });
  return control;
}

function termsForm(view, changed) {
  const input = ([name, [label, placeholder]]) => field(label, h("input", { name, placeholder, type: "number", step: "any", value: recalled(name) }));
  // What was typed comes back with the page, unless its address now has other terms.
  const kept = view.kept(`terms of ${view.parameters.id}`, () => ({}));
  if (kept.asked !== query(askedTerms())) Object.assign(kept, { asked: query(askedTerms()), outcome: h("div"), inputs: Object.entries(TERMS).map(input) });
  const { outcome, inputs } = kept;
  const said = (failure) => fill(outcome, formRefusal(form, failure, "The figures below are for the terms before."));
  const typed = () => Object.fromEntries(Object.keys(TERMS).map((name) => [name, form.elements[name].value || undefined]));
  const onsubmit = async (event) => {
    event.preventDefault();
    const terms = typed();
    unmarkFields(form);
    try {
      await answer(view, "obligation", terms);
    } catch (failure) {
      return said(failure);
    }
    if (!form.isConnected || query(terms) !== query(typed())) return null;
    remember(terms);
    kept.asked = query(terms);
    fill(outcome);
    return changed();
  };
  const oninput = () => fill(outcome, query(typed()) !== query(askedTerms()) && h("p.about", "The figures below are for the terms before. Work it out again."));
  const owner = async () => ({ participant_id: (await answer(view, "explanation")).participant_id });
  const pages = [onePage("One page for this resource", said, () => ({ resource_id: view.parameters.id })), onePage("One page for the participant", said, owner)];
  const form = h("form.stack", { onsubmit, oninput }, h("div.controls", inputs, h("button", "Work it out")), outcome, h("div.controls", pages));
  return form;
}

export function obligation(view) {
  const [found, notes] = [h("div.stack"), h("div")];
  const [chart, table] = [new Chart(view, "Net dollars against the size of the obligation"), new Table("Obligation", CURVE)];
  const sizes = h("div", chart.element, disclosure("Show the numbers", table.element));
  const load = async () => {
    const ofSeason = (rows) => rows.filter((row) => row.season === view.season);
    try {
      const { advice, curve, tried } = await answer(view, "obligation", askedTerms());
      return { advice: ofSeason(advice)[0], curve: ofSeason(curve), tried: ofSeason(tried)[0] };
    } catch (failure) {
      // The form has to stay, so that terms from a link can be corrected.
      if (failure.status === 422) return { advice: { reason: failure.message }, curve: [] };
      throw failure;
    }
  };
  const draw = (data) => {
    const { advice, curve, tried } = data;
    const terms = () => `of ${number(advice.sellable_mw, 3)} MW, at ${dollars(advice.clearing_price, 0)} a MW-month`;
    fill(
      found,
      curve.length > 0 && tiles("Recommended obligation", advice, terms()),
      h("p", advice.reason),
      tried && [tiles("The obligation tried", tried, verdict(tried, advice)), noteList(tried.notes)],
    );
    fill(notes, noteList(advice.notes));
    table.set(curve);
    sizes.hidden = curve.length < 2;
    return chart.set(sizes.hidden ? null : figureOf(data));
  };
  const form = view.source.isLive && termsForm(view, () => panel.refresh());
  const panel = resourcePanel(view, { title: "How much obligation to take", about: ABOUT, load, draw, restMs: COSTLY_REST_MS }, form, found, sizes, notes);
  return panel.element;
}
