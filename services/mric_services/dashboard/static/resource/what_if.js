// The what-if form. Nothing that it sends is stored. The form and its answer outlive a change of page.

import { post } from "../data/http.js";
import { save } from "../data/save.js";
import { fill, h } from "../dom.js";
import { number, signed, words } from "../format.js";
import * as column from "../widgets/columns.js";
import { button, disclosure, field, select } from "../widgets/controls.js";
import { formRefusal, refusal, unmarkFields } from "../widgets/faults.js";
import { figure, notice, tile } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";
import { advised, changesFor } from "./changes.js";
import { answer, inputTable, resourcePanel } from "./explained.js";

const NOT_TRIED = "It could not be tried.";

const MOVED = [
  ...[column.text("resource_id", "Resource"), column.named("season", "Season")],
  ...[column.amount("mcap_before_mw", "MCap without", "MW", 3), column.amount("mcap_after_mw", "MCap with", "MW", 3)],
  ...[column.amount("mric_before_mw", "MRIC without", "MW", 3), column.amount("mric_after_mw", "MRIC with", "MW", 3), column.change("gain_mw", "Gain")],
];

function control({ name, type, options, value, isOptional, min, max }) {
  const isNumber = type === "number" || type === "integer";
  const attributes = { type: isNumber ? "number" : type === "date" ? "date" : "text", step: type === "number" && "any", min, max };
  const made = options ? select(options, null, value) : h("input", { ...attributes, value, placeholder: type === "date-time" && "2025-07-15T17:00" });
  return Object.assign(made, { name, required: !isOptional });
}

const checkbox = (checked = false) => h("input", { type: "checkbox", checked });

/** One change in the form: its kind, the fields that the kind has, and whether it is part of the question. */
class Change {
  #about = h("p.about");
  #typed = new Map(); // each kind's fields, so that a look at another kind loses nothing
  included = checkbox(true);
  fields = h("fieldset.fields", { oninput: () => (this.included.checked = true) });

  constructor(kinds, factsOf, remove) {
    Object.assign(this, { kinds, factsOf });
    this.picker = select(kinds.map(({ label }, index) => [index, label]), () => this.#draw());
    const head = h("div.controls", field("Change", this.picker), h("label.check", this.included, "Include"), remove && button("Remove", () => remove(this)));
    this.element = h("div.change.stack", { role: "group", "aria-label": "A change" }, head, this.fields, this.#about);
    this.#draw();
  }

  #draw() {
    this.kind = this.kinds[this.picker.value];
    if (!this.#typed.has(this.kind)) this.#typed.set(this.kind, this.kind.fields(this.factsOf()).map((each) => field(each.label, control(each), each.meaning)));
    fill(this.fields, this.#typed.get(this.kind));
    fill(this.#about, this.kind.about);
    this.included.checked = true;
  }

  get changes() {
    const filled = [...this.fields.elements].filter(({ value }) => value !== "");
    const values = filled.map(({ name, type, value }) => [name, type === "number" ? Number(value) : value]);
    return this.kind.changes(Object.fromEntries(values), this.factsOf());
  }
}

function outcomeOf(id, { body, labels }, { rows, moved, resimulated, notes, tried }) {
  const seasonTile = (row) => {
    const move = moved.find((each) => each.resource_id === id && each.season === row.season);
    const remark = move ? `${signed(move.gain_mw, 3)} MW, from ${number(move.mric_before_mw, 3)}` : "no change";
    const label = `${words(row.season)} MRIC ${body.changes.next_year ? "next year " : ""}would be`;
    return tile(label, figure(row.mric_mw, row.mric_se_mw, 3, row.notes), "MW", remark);
  };
  const download = () => save("what-if.json", new Blob([JSON.stringify(body)], { type: "application/json" }));
  return [
    h("h3", `The answer to: ${labels.join("; ")}`),
    notice(resimulated ? "good" : "caution", h("strong", resimulated ? "Simulated afresh. " : "Preview. "), notes[0]),
    h("dl.tiles", rows.filter((row) => row.resource_id === id).map(seasonTile)),
    notes.length > 1 && h("ul.notes", notes.slice(1).map((note) => h("li", note))),
    new Table("What would move", MOVED, { empty: "Nothing would move.", pageRows: 8, address: null }).set(moved).element,
    Object.entries(tried).map(([name, own]) => disclosure(`The rows of ${name} that were tried`, inputTable(name, own))),
    h("div.controls", button("Download the question, for mric what-if", download, { class: "quiet" })),
  ];
}

/** Marks the fields that a refusal is about. `origins` has the change behind each row, by table. */
function refusalOf(failure, origins) {
  const byChange = Map.groupBy(failure.faults ?? [], ({ table, row }) => origins[table]?.[row - 1]);
  if (!byChange.size) return refusal(failure, NOT_TRIED);
  return [...byChange].map(([change, faults]) => (change ? formRefusal(change.fields, { faults }, NOT_TRIED) : refusal({ faults }, NOT_TRIED)));
}

class Form {
  #changes = [];
  #advice = null;
  #asked = null; // the question that the outcome is about, or that is under way
  #facts = null;
  #list = h("div.stack");
  #outdated = h("div");
  #outcome = h("div.stack");
  #again = checkbox();
  #nextYear = checkbox();
  #submit = h("button.primary", "Run the what-if");

  constructor(id) {
    this.id = id;
    const onsubmit = (event) => {
      event.preventDefault();
      this.#run();
    };
    const another = button("Add another change", () => this.#add(changesFor(this.#facts.resource)).picker.focus());
    const options = [h("label.check", this.#nextYear, "In next year's accreditation"), h("label.check", this.#again, "Simulate again, which is slower")];
    // A change that is left out may be unfinished, so the browser is asked only about the others.
    const events = { novalidate: true, onsubmit, oninput: () => this.#compare(), onchange: () => this.#compare() };
    this.elements = [h("form.stack", events, this.#list, h("div.controls", this.#submit, another, options)), this.#outdated, this.#outcome];
  }

  /** What has been typed stays when the data changes. Until it is first run, the form follows the page's season. */
  show(facts) {
    for (const each of this.#list.querySelectorAll("[name=season]")) if (!this.#asked && each.value === this.#facts.season) each.value = facts.season;
    this.#facts = facts;
    if (!this.#changes.length) this.#add(changesFor(facts.resource));
    this.#compare();
  }

  /** An item of advice is tried alone, in place of the last one. The other changes stay, to be included again. */
  tryOut(item) {
    if (!this.#facts) return;
    if (this.#advice) this.#remove(this.#advice);
    for (const change of this.#changes) change.included.checked = false;
    this.#advice = this.#add([advised(item)]);
    this.#submit.focus({ preventScroll: true });
    this.#run();
  }

  #add(kinds) {
    const remove = (change) => {
      this.#remove(change);
      this.#changes[0].picker.focus();
    };
    const change = new Change(kinds, () => this.#facts, this.#changes.length > 0 && remove);
    this.#changes.push(change);
    this.#list.append(change.element);
    this.#compare();
    return change;
  }

  #remove(change) {
    this.#changes = this.#changes.filter((each) => each !== change);
    change.element.remove();
    this.#compare();
  }

  get #included() {
    return this.#changes.filter((change) => change.included.checked);
  }

  get #question() {
    const [changes, origins] = [{}, {}];
    for (const change of this.#included) {
      for (const [table, rows] of Object.entries(change.changes)) {
        changes[table] = [...(changes[table] ?? []), ...rows];
        origins[table] = [...(origins[table] ?? []), ...rows.map(() => change)];
      }
    }
    if (this.#nextYear.checked) changes.next_year ??= [{ resource_id: this.id }];
    const body = { changes, resimulate: this.#again.checked };
    return { body, text: JSON.stringify(body), origins, labels: this.#included.map((change) => change.kind.label), results: this.#facts.results };
  }

  #compare() {
    const [asked, now] = [this.#asked?.isAnswered && this.#asked, this.#question];
    const what = asked && (asked.text !== now.text ? "form has" : asked.results !== now.results && "resource's results have");
    fill(this.#outdated, what && notice("caution", h("strong", "Out of date. "), `The ${what} changed since this answer. Run the what-if again.`));
    this.#outcome.classList.toggle("is-outdated", Boolean(what));
  }

  async #run() {
    const asked = this.#question;
    if (this.#asked?.isUnderWay && this.#asked.text === asked.text) return;
    if (!this.#included.every((change) => [...change.fields.elements].every((each) => each.reportValidity()))) return;
    unmarkFields(this.#list);
    this.#asked = Object.assign(asked, { isUnderWay: asked.labels.length > 0 });
    this.#submit.ariaDisabled = asked.isUnderWay ? "true" : null;
    this.#compare();
    fill(this.#outcome, notice("plain", !asked.isUnderWay ? "Include a change to try." : asked.body.resimulate ? "Simulating…" : "Working it out…"));
    if (!asked.isUnderWay) return;
    const { found, failure } = await post("what-if", asked.body).then((found) => ({ found }), (failure) => ({ failure }));
    if (this.#asked !== asked) return;
    Object.assign(asked, { isUnderWay: false, isAnswered: !failure });
    this.#submit.ariaDisabled = null;
    fill(this.#outcome, failure ? refusalOf(failure, asked.origins) : outcomeOf(this.id, asked, found));
    this.#compare();
  }
}

export function whatIf(view) {
  const { id } = view.parameters;
  const form = view.kept(`what-if ${id}`, () => new Form(id));
  const load = async () => {
    const [{ rows: resources }, { seasons }] = await Promise.all([view.source.get("resources", { members: true }), answer(view, "explanation")]);
    const resource = resources.find((row) => row.resource_id === id);
    return resource ? { resources, resource, results: JSON.stringify(seasons.map((each) => [each.mcap_mw, each.mric_mw])) } : null;
  };
  const draw = (facts) => form.show({ ...facts, season: view.season, catalog: view.source.catalog });
  const { element } = resourcePanel(view, { title: "What if", about: "Try a change. Nothing is stored.", load, draw }, form.elements);
  const tryOut = (item) => {
    form.tryOut(item);
    element.scrollIntoView();
  };
  return { element, tryOut };
}
