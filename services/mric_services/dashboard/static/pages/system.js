// The system's health, its doubts, its lag, and the records that it could not use.

import { fill, h } from "../dom.js";
import { age, count, number } from "../format.js";
import { sum } from "../totals.js";
import * as column from "../widgets/columns.js";
import { connectorPanels } from "../widgets/connectors.js";
import { doubtsPanel } from "../widgets/doubts.js";
import { notice, tile } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";
import { Table } from "../widgets/table.js";

const MOST_REJECTED = 1000;

function stateOf({ outages, rebuilding, services_down: down, idle, caught_up: caughtUp, doubt_count: doubts, suspect_count: suspects, doubts_up_to_date: isChecked }) {
  if (outages.length) return ["Interrupted", "a server does not answer"];
  if (rebuilding) return ["Rebuilding", "from what Kafka holds"];
  if (down?.length) return ["Interrupted", `down: ${down.join(", ")}`];
  if (caughtUp && suspects) return ["In doubt", "some rows below are probably wrong"];
  if (caughtUp && !isChecked) return ["Caught up", "the latest rows have yet to be checked"];
  if (caughtUp) return ["Caught up", doubts ? `with ${count(doubts, "doubt")} below` : "the results are those of the inputs"];
  return idle ? ["Held up", "by the problems below"] : ["Catching up", "results follow by themselves"];
}

const lagRows = ({ lag }) => Object.entries(lag ?? {}).map(([topic, records]) => ({ topic, records }));

function health(view, status) {
  const [tiles, troubles] = [h("dl.tiles"), h("div.stack")];
  const draw = (now) => {
    const [state, why] = stateOf(now);
    fill(
      tiles,
      tile("State", state, null, why),
      tile("Lag", number(sum(lagRows(now), "records"), 0), "records", `of ${number(now.records, 0)} received`),
      tile("To recompute", number(now.marked, 0), now.marked === 1 ? "value" : "values", `${number(now.unpublished, 0)} waiting to be published`),
      tile("Last simulation", age(now.simulation_age_s), now.simulation_age_s != null && "ago"),
      tile("Rejected", number(now.rejected, 0), now.rejected === 1 ? "record" : "records"),
    );
    const listed = [...now.outages, ...now.problems, ...now.set_aside.map((reason) => `Set aside: ${reason}`)];
    if (troubles.dataset.listed === String(listed)) return;
    troubles.dataset.listed = listed;
    fill(troubles, listed.length > 0 && notice("caution", h("ul.notes", listed.map((text) => h("li", text)))));
  };
  return new Panel(view, { tables: ["status"], load: status, draw }, tiles, troubles).element;
}

function lag(view, status) {
  const table = new Table("Lag", [column.text("topic", "Topic"), column.whole("records", "Records to apply")], { sort: { key: "records", descending: true } });
  const load = async () => {
    const now = await status();
    return now.lag && lagRows(now).filter((row) => row.records > 0);
  };
  const empty = (rows) => (rows ? rows.length === 0 && "Every record has been applied." : "The lag cannot be known just now.");
  return new Panel(view, { title: "Lag by topic", tables: ["status"], load, empty, draw: (rows) => table.set(rows) }, table.element).element;
}

function rejected(view) {
  const origin = [column.text("topic", "Topic"), column.text("partition", "Partition"), column.text("offset", "Offset")];
  const [table, coverage] = [new Table("Rejected records", [...origin, column.prose("reason", "Reason"), column.prose("value", "Record")], { onsort: () => panel.redraw() }), h("p.about")];
  const draw = ({ rows, total }) => {
    table.set(rows);
    fill(coverage, total > rows.length && `The first ${number(rows.length, 0)} of ${number(total, 0)}, in this order. The command mric rejected lists them all.`);
  };
  const options = {
    title: "Rejected records",
    about: "They came through Kafka and could not be used. The results leave them out.",
    tables: ["inputs"],
    load: () => view.source.get("rejected", { limit: MOST_REJECTED, sort: table.chosenOrder }),
    empty: ({ total }) => total === 0 && "No record has been rejected.",
  };
  const panel = new Panel(view, { ...options, draw }, coverage, table.element);
  return panel.element;
}

export const systemPage = (monitor) => ({
  title: "System",
  about: "Whether the results are those of everything that has been sent.",
  build: (view) => [
    health(view, monitor.latest),
    doubtsPanel(view, monitor.latest),
    ...connectorPanels(view, monitor.latest),
    lag(view, monitor.latest),
    rejected(view),
  ],
});
