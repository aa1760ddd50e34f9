// How far the resource's MRIC may be off, and for want of what.

import { fill, h } from "../dom.js";
import { likelyRange, words } from "../format.js";
import * as column from "../widgets/columns.js";
import { tile } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";
import { explainedPanel } from "./explained.js";

const stepOf = (season) => season.steps.find(({ name }) => name === "range");

export const rangeTile = (row) =>
  row.mric_low_mw != null && tile("Likely range", likelyRange(row, row.mric_mw < 0.1 ? 4 : row.mric_mw < 100 ? 2 : 1), "MW", "two standard errors either way");

export function range(view) {
  const columns = [column.text("cause", "Cause", words), column.amount("standard_error_mw", "Standard error", "MW", 3)];
  const [text, table] = [h("p"), new Table("Errors", columns)];
  const draw = (season) => {
    fill(text, stepOf(season).text);
    table.set(stepOf(season).tables[0].rows);
  };
  return explainedPanel(view, { title: "How sure it is", draw, empty: (season) => !stepOf(season) }, text, table.element).element;
}
