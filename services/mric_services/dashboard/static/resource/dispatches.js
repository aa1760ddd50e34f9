// Baseline against meter, for each dispatch.

import { fill, h } from "../dom.js";
import { count, localTime, number, percent } from "../format.js";
import { recalled, remember } from "../routes.js";
import { ratio, sum } from "../totals.js";
import { Chart, colour, hover } from "../widgets/chart.js";
import { Picker } from "../widgets/choices.js";
import * as column from "../widgets/columns.js";
import { button, disclosure } from "../widgets/controls.js";
import { Table } from "../widgets/table.js";
import { BEHIND_A_RESOURCE, answer, explanation, resourcePanel } from "./explained.js";

const AT_A_TIME = 50;
const SERIES = { baseline_mw: "Baseline", meter_mw: "Meter", dispatch_mw: "Asked for", performance_mw: "Delivered" };
const INTERVALS = [column.time("interval_start", "Interval"), ...Object.entries(SERIES).map(([key, label]) => column.amount(key, label, "MW", 3))];
const ASSETS = [
  column.text("asset_id", "Asset"),
  ...[column.amount("baseline_mw", "Baseline", "MW", 3), column.amount("meter_mw", "Meter", "MW", 3)],
  { ...column.amount("performance_mw", "Delivered", "MW", 3), isMain: true },
  ...[column.amount("best_mw", "Best hour", "MW", 3), column.share("share_of_best", "Of its best")],
  { ...column.whole("missing_intervals", "Intervals without data"), isWanted: (row) => row.missing_intervals > 0 },
];

const keyOf = (dispatch) => `${dispatch.start} ${dispatch.drr_id}`;
const delivered = (dispatch) => percent(ratio(dispatch.credited_mwh, dispatch.dispatch_mwh));
const titleOf = (dispatch) => `${localTime(dispatch.start)} · ${dispatch.drr_id} · ${delivered(dispatch)}`;

const intervalsOf = (dispatch) =>
  dispatch.interval_start.map((start, index) => ({
    interval_start: start,
    ...Object.fromEntries(Object.keys(SERIES).map((key) => [key, dispatch[key][index]])),
  }));

/** The axis counts intervals, since an hour of the clock can come twice. */
const figureOf = (intervals, styles, title) => ({ isNarrow }) => {
  const every = 6 * Math.ceil(intervals.length / (isNarrow ? 30 : 48));
  const ticks = intervals.map((_, index) => index).filter((index) => index % every === 0);
  const asked = intervals.flatMap((interval, index) => (interval.dispatch_mw ? [index] : []));
  // Each interval has a point at either end, so one without a value is a gap.
  const edges = intervals.flatMap((each, index) => [[index, each], [index + 1, each]]);
  const labels = hover(edges.map(([, each]) => [localTime(each.interval_start), ...Object.entries(SERIES).map(([key, name]) => `${name} ${number(each[key], 3)} MW`)]));
  const trace = ([key, { tone, dash }]) => ({
    ...{ type: "scatter", mode: "lines", name: SERIES[key], line: { color: colour(tone), dash, width: 2 }, ...labels },
    ...{ x: edges.map(([x]) => x), y: edges.map(([, each]) => each[key]) },
  });
  const band = { type: "rect", layer: "below", x0: asked[0], x1: asked.at(-1) + 1, yref: "paper", y0: 0, y1: 1, fillcolor: colour("accent-soft"), line: { width: 0 } };
  const times = { tickvals: ticks, ticktext: ticks.map((index) => intervals[index].interval_start.slice(11, 16)) };
  const xaxis = { title: "Eastern time", ...times, range: [0, intervals.length], showgrid: false, zeroline: false };
  return { traces: Object.entries(styles).map(trace), layout: { height: 260, showlegend: true, shapes: [band], xaxis, yaxis: { title, rangemode: "tozero" } } };
};

function sentence(dispatch) {
  const { kind, minutes, dispatch_mwh: asked, credited_mwh: credited, assets, metered_assets: metered, missing_intervals: missing } = dispatch;
  return [
    `${kind === "audit" ? "An audit" : "A dispatch"} of ${minutes} minutes asked for ${number(asked, 3)} MWh, and ${number(credited, 3)} MWh was credited: ${delivered(dispatch)}.`,
    metered < assets && ` Assets with a baseline and meter reads: ${metered} of ${assets}.`,
    missing > 0 && ` ${count(missing, "interval")} of an asset had no data, and counted as zero.`,
  ];
}

export function dispatches(view) {
  let pages = Math.max(Number.parseInt(recalled("dispatch.pages")) || 1, 1);
  const [meters, delivery] = [new Chart(view, "Baseline against meter"), new Chart(view, "Asked for against delivered")];
  const [table, story, coverage] = [new Table("Dispatch", INTERVALS), h("p"), h("p.about")];
  const assets = new Table("Assets in the dispatch", ASSETS);
  const picker = new Picker("dispatch", "Dispatch", () => panel.redraw());
  const earlier = () => {
    remember({ "dispatch.pages": ++pages });
    panel.refresh();
  };
  const load = async () => {
    if ((await explanation(view)).kind !== "adcr") return null;
    const pageOf = (index) => answer(view, "dispatches", { season: view.season, limit: AT_A_TIME, skip: index * AT_A_TIME });
    const { total } = await pageOf(0);
    const length = view.source.isLive ? Math.min(pages, Math.ceil(total / AT_A_TIME)) : 1;
    const found = await Promise.all(Array.from({ length }, (_, index) => pageOf(index)));
    return { total, listed: found.flatMap((page) => page.dispatches) };
  };
  const draw = ({ total, listed }) => {
    picker.offer(listed.map((dispatch) => [keyOf(dispatch), titleOf(dispatch)]));
    const dispatch = listed.find((each) => keyOf(each) === picker.value);
    const intervals = intervalsOf(dispatch);
    const more = view.source.isLive && button("List earlier ones", earlier, { class: "quiet", "data-focus": "earlier" });
    fill(story, sentence(dispatch));
    fill(coverage, listed.length < total && [`The latest ${listed.length} of ${total} are listed. `, more]);
    table.set(intervals);
    assets.set(dispatch.by_asset);
    meters.element.hidden = sum(intervals, "meter_mw") == null && sum(intervals, "baseline_mw") == null;
    return Promise.all([
      meters.set(figureOf(intervals, { baseline_mw: { tone: "muted", dash: "dot" }, meter_mw: { tone: "accent" } }, "Load, MW")),
      delivery.set(figureOf(intervals, { dispatch_mw: { tone: "muted", dash: "dot" }, performance_mw: { tone: "series-1" } }, "Reduction, MW")),
    ]);
  };
  const options = {
    title: "Dispatches",
    about: "Delivery is the baseline less the meter, and sets the performance factor.",
    controls: picker.element,
    tables: [...BEHIND_A_RESOURCE, "asset_performance"],
    empty: ({ listed }) => listed.length === 0 && "None of its DRRs was dispatched in this season of the look-back.",
  };
  const charts = h("div.pair", meters.element, delivery.element);
  const byAsset = h("p.about", "Each asset's mean over the dispatch. The one that gave the least of its own best hour comes first.");
  const panel = resourcePanel(view, { ...options, load, draw }, story, charts, byAsset, assets.element, coverage, disclosure("The numbers", table.element));
  return panel.element;
}
