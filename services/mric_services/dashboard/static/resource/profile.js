// What a resource delivers in each hour, against the hours that count.

import { number, percent } from "../format.js";
import { sum } from "../totals.js";
import { Chart, colour, hover } from "../widgets/chart.js";
import { Switch } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { disclosure } from "../widgets/controls.js";
import { Table } from "../widgets/table.js";
import { explainedPanel } from "./explained.js";

const COLUMNS = [
  column.named("day_type", "Days"),
  column.whole("hour_ending", "Hour ending"),
  column.unlessUndefined(column.amount("offered_mw", "Offered", "MW", 3)),
  column.amount("mw", "Expected", "MW", 3),
  { ...column.text("mri_share", "Of the MRI hours", (share) => percent(share, 1)), isNumber: true },
];

const figureOf = (hours) => () => {
  const each = (key) => hours.map((hour) => hour[key]);
  const lines = (hour) => [
    `Hour ending ${hour.hour_ending}`,
    `Expected ${number(hour.mw, 3)} MW`,
    ...(hour.offered_mw == null ? [] : [`Offered ${number(hour.offered_mw, 3)} MW`]),
    `${percent(hour.mri_share, 1)} of the MRI hours`,
  ];
  const shared = { x: each("hour_ending"), ...hover(hours.map(lines)) };
  const line = (name, key, style) => ({ ...shared, type: "scatter", mode: "lines", name, y: each(key), yaxis: "y2", line: { shape: "hvh", ...style } });
  const traces = [
    line("Expected", "mw", { color: colour("accent"), width: 2.5 }),
    sum(hours, "offered_mw") != null && line("Offered", "offered_mw", { color: colour("muted"), width: 1.5, dash: "dot" }),
    { ...shared, type: "bar", name: "MRI hours", y: each("mri_share"), marker: { color: colour("heat-1"), opacity: 0.55 } },
  ];
  // The bars take the first axis, since the second is drawn over it.
  const yaxis = { title: "Share of the season's MRI hours", side: "right", tickformat: ".0%", rangemode: "tozero", showgrid: false };
  const yaxis2 = { title: "MW, before losses", side: "left", rangemode: "tozero", tickmode: "auto" };
  return { traces: traces.filter(Boolean), layout: { showlegend: true, xaxis: { title: "Hour ending", dtick: 3, range: [0.5, 24.5] }, yaxis, yaxis2 } };
};

export function profile(view) {
  const [chart, table] = [new Chart(view, "The profile against the MRI hours"), new Table("Profile", COLUMNS)];
  const days = new Switch("days", "Days", () => panel.redraw()).offer([["weekday", "Weekday"], ["weekend", "Weekend"]]);
  const options = {
    title: "Profile against MRI hours",
    about: "Output earns MRIC where the bars are.",
    half: true,
    controls: days.element,
    empty: (season) => sum(season.profile, "mw") == null && "It has no hourly profile in this season.",
    draw: ({ profile: hours }) => table.set(hours) && chart.set(figureOf(hours.filter((hour) => hour.day_type === days.value))),
  };
  const panel = explainedPanel(view, options, chart.element, disclosure("The numbers", table.element));
  return panel.element;
}
