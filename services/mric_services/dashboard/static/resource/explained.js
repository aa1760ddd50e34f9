// What the cards of a resource's page share.

import { columnsFor } from "../widgets/declared.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

export const BEHIND_A_RESOURCE = ["accreditation", "components"];

export const answer = (view, name, parameters) => view.source.get(`resources/${encodeURIComponent(view.parameters.id)}/${name}`, parameters);

export async function explanation(view) {
  const { seasons, ...resource } = await answer(view, "explanation");
  return { ...resource, ...seasons.find(({ season }) => season === view.season) };
}

/** The page's first card says when there is no such resource, or no sound result, and the others then go. */
export function resourcePanel(view, { load, empty = () => false, tables = BEHIND_A_RESOURCE, ...options }, ...children) {
  const orNothing = () => load().catch((failure) => ([404, 409].includes(failure.status) ? null : Promise.reject(failure)));
  return new Panel(view, { ...options, tables, load: orNothing, empty: (data) => data === null || empty(data) }, children);
}

export const explainedPanel = (view, options, ...children) => resourcePanel(view, { ...options, load: () => explanation(view) }, children);

/** Rows of an input table. Its download is named after the table, and reads back in. */
export function inputTable(name, rows) {
  const names = [...new Set(rows.flatMap(Object.keys))];
  return new Table(name, columnsFor(names, rows), { address: null }).set(rows).element;
}
