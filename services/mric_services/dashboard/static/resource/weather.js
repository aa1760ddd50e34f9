// The weather years that the resource's MRIC rests on.

import { fill, h } from "../dom.js";
import * as column from "../widgets/columns.js";
import { Table } from "../widgets/table.js";
import { explainedPanel } from "./explained.js";

const stepOf = (season) => season.steps.find(({ name }) => name === "weather");

export function weather(view) {
  const without = [column.amount("mric_without_mw", "MRIC without it", "MW", 3), column.change("change_mw", "Change")];
  const columns = [column.text("year", "Year"), column.share("mri_share", "Share of the MRI hours"), ...without.map(column.unlessUndefined)];
  const [text, table] = [h("p"), new Table("Weather years", columns, { pageRows: 10, sort: { key: "mri_share", descending: true } })];
  const draw = (season) => {
    fill(text, stepOf(season).text);
    table.set(stepOf(season).tables[0].rows);
  };
  return explainedPanel(view, { title: "The years that it rests on", draw, empty: (season) => !stepOf(season) }, text, table.element).element;
}
