// One resource: its number, why it is that, and what would change it.

import { fill, h } from "../dom.js";
import { errorShown, kindName, percent, signed } from "../format.js";
import { advice } from "../resource/advice.js";
import { dispatches } from "../resource/dispatches.js";
import { BEHIND_A_RESOURCE, explanation } from "../resource/explained.js";
import { history } from "../resource/history.js";
import { obligation } from "../resource/obligation.js";
import { profile } from "../resource/profile.js";
import { range, rangeTile } from "../resource/range.js";
import { steps } from "../resource/steps.js";
import { waterfall } from "../resource/waterfall.js";
import { weather } from "../resource/weather.js";
import { whatIf } from "../resource/what_if.js";
import { link } from "../routes.js";
import { difference, ratio } from "../totals.js";
import * as column from "../widgets/columns.js";
import { cautions, figure, noteList, tile } from "../widgets/marks.js";
import { Panel, tablePanel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

function headline(view) {
  const [warnings, tiles, words] = [h("div.stack"), h("dl.tiles"), h("div.card.stack")];
  const load = async () => {
    try {
      const [explained, [row]] = await Promise.all([explanation(view), view.seasonRows("accreditation", { resource_id: view.parameters.id })]);
      return { ...explained, rmri_se: row?.rmri_se, sellable_mw: row?.sellable_mw ?? null };
    } catch (failure) {
      if (failure.status === 404) return null;
      throw failure;
    }
  };
  const draw = (row) => {
    const [kept, beyondQc] = [ratio(row.mric_mw, row.mcap_mw), difference(row.mric_mw, row.qc_mw)];
    fill(view.about, [row.name, kindName(row.kind), row.participant_id, `as of ${row.as_of}`].filter(Boolean).join(" · "));
    fill(warnings, cautions([row]));
    fill(
      tiles,
      tile("Accredited capacity (MRIC)", figure(row.mric_mw, errorShown(row), 3), "MW", kept != null && `${percent(kept)} of its MCap`),
      rangeTile(row),
      tile("Maximum capability (MCap)", figure(row.mcap_mw, null, 3), "MW", row.loss_factor !== 1 && `before adding ${percent(row.loss_factor - 1, 1)} for avoided losses`),
      tile("Reliability impact (rMRI)", figure(row.rmri, row.rmri_se, 3), null, "perfect capacity is 1"),
      tile("Qualified capacity today", figure(row.qc_mw, null, 3), "MW", beyondQc != null && `MRIC differs by ${signed(beyondQc, 3)} MW`),
      row.sellable_mw !== null && row.sellable_mw !== row.mric_mw && tile("May sell", figure(row.sellable_mw, null, 3), "MW", "in this year of the transition"),
    );
    fill(words, h("p", row.summary), noteList(row.notes));
  };
  const empty = (row) => row === null && ["There is no such resource here. ", h("a", { href: link("resources") }, "See the list.")];
  return new Panel(view, { tables: BEHIND_A_RESOURCE, load, draw, empty }, warnings, tiles, words).element;
}

function components(view) {
  const sizes = [column.amount("mcap_mw", "MCap", "MW", 3), column.amount("dcap_mw", "DCap", "MW", 3), column.rmri()];
  const columns = [column.text("component", "Part"), ...sizes.map(column.unlessUndefined), { ...column.amount("mric_mw", "MRIC", "MW", 3), isMain: true }, column.marks()];
  const filters = { resource_id: view.parameters.id };
  return tablePanel(view, { result: "components", filters, title: "Its parts", about: "Their MRIC adds up to the resource's.", table: new Table("Components", columns) });
}

function build(view) {
  if (!view.parameters.id) return h("p.empty", "Choose a resource from ", h("a", { href: link("resources") }, "the list"), ".");
  view.concerns = (key) => (key.resource_id ?? view.parameters.id) === view.parameters.id;
  const { isLive } = view.source;
  const form = isLive ? whatIf(view) : null;
  return [
    ...[headline(view), waterfall(view), profile(view), range(view), weather(view), advice(view, form?.tryOut), form?.element, obligation(view)],
    ...[dispatches(view), components(view), isLive && history(view), steps(view)],
  ];
}

export const resource = { title: "Resource", titleOf: ({ id }) => id, under: "resources", seasonal: true, build };
