// A table that sorts, pages and downloads. It keeps its place when its rows change, and the address holds that place.

import { csvFile } from "../data/csv.js";
import { save } from "../data/save.js";
import { xlsxFile } from "../data/xlsx.js";
import { fill, h } from "../dom.js";
import { count, number } from "../format.js";
import { recalled, remember } from "../routes.js";
import { button, disclosure } from "./controls.js";
import { noteList } from "./marks.js";

const collator = new Intl.Collator("en", { numeric: true });

const INSTANT = /^\d{4}-\d\d-\d\dT[\d:]+-0[45]:00$/;

function compare(first, second) {
  if (typeof first === "number") return first - second;
  // An hour of the clock comes twice in autumn.
  return INSTANT.test(first) && INSTANT.test(second) ? Date.parse(first) - Date.parse(second) : collator.compare(first, second);
}

/** What is undefined comes last either way. */
function ordered(rows, { key, descending }) {
  return rows.toSorted(({ [key]: first }, { [key]: second }) => {
    if (first == null || second == null) return (first == null) - (second == null);
    const order = compare(first, second);
    return descending ? -order : order;
  });
}

/** Sums in the browser leave noise beyond the results' six decimals. */
const tidy = (value) => (typeof value === "number" ? Number(value.toFixed(6)) : value);

const slug = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}_]+/gu, "-");

export class Table {
  #rows = [];
  #chosen = {};
  #body = h("table");
  #foot = h("div.table-foot");
  #notes = h("div");
  #legend = disclosure("What these notes mean", this.#notes);

  /**
   * `options`: `sort` ({key, descending}), `pageRows`, `empty` (a sentence), `downloads` (false for none), and `address`:
   * its name in the address, or null for a table that no link can bring back, such as a form's answer.
   * Where its rows are only the first of many, `onsort()` must fetch the first in `chosenOrder`, and `set` them.
   * `subjects`, such as a month, follow its name in that of a download.
   */
  constructor(name, columns, options = {}) {
    Object.assign(this, { name, columns, sort: null, pageRows: 12, empty: "No rows.", downloads: true, subjects: [], address: slug(name) }, options);
    if (this.address) this.#chosen = { sort: recalled(`${this.address}.sort`), page: recalled(`${this.address}.page`) };
    this.#body.ariaLabel = name;
    const scroller = h("div.scroller", { tabindex: 0, role: "group", "aria-label": name }, this.#body);
    this.element = h("div.table", { "data-address": this.address }, scroller, this.#foot, this.#legend);
  }

  set(rows, { fromStart = false } = {}) {
    this.#rows = rows;
    if (fromStart) this.rewind();
    this.#draw();
    return this;
  }

  /** The next rows that are set show from their first page. */
  rewind() {
    this.#choose({ page: null });
  }

  /** The reader's order, if any, as the address and the gateway write it: `mric_mw` or `-mric_mw`. */
  get chosenOrder() {
    const { sort } = this.#chosen;
    return this.columns.some(({ key }) => [key, `-${key}`].includes(sort)) ? sort : null;
  }

  get #order() {
    const chosen = this.chosenOrder;
    return chosen ? { key: chosen.replace(/^-/, ""), descending: chosen.startsWith("-") } : this.sort;
  }

  get #sorted() {
    return this.#order ? ordered(this.#rows, this.#order) : this.#rows;
  }

  #choose(choices) {
    Object.assign(this.#chosen, choices);
    if (this.address) remember({ [`${this.address}.sort`]: this.#chosen.sort, [`${this.address}.page`]: this.#chosen.page });
  }

  #draw() {
    const columns = this.columns.filter(({ isWanted }) => !isWanted || this.#rows.some(isWanted));
    const pages = Math.max(Math.ceil(this.#rows.length / this.pageRows), 1);
    const page = Math.min(Math.max(Number.parseInt(this.#chosen.page) || 1, 1), pages);
    const first = (page - 1) * this.pageRows;
    const shown = this.#sorted.slice(first, first + this.pageRows);
    const line = (row) => h("tr", columns.map((column) => h(`td${classesOf(column)}`, column.cell(row))));
    const lines = shown.length ? shown.map(line) : h("tr", h("td.empty", { colspan: columns.length }, this.empty));
    fill(this.#body, h("thead", h("tr", columns.map((column) => this.#heading(column)))), h("tbody", lines));

    const range = `${number(first + 1, 0)}–${number(first + shown.length, 0)} of ${count(this.#rows.length, "row")}`;
    const pager = pages > 1 && [this.#turn("Previous", page - 1, page === 1), this.#turn("Next", page + 1, page === pages), range];
    const downloads = this.downloads && shown.length > 0 && ["Download", this.#saver("CSV", csvFile), this.#saver("xlsx", xlsxFile)];
    fill(this.#foot, h("span", pager), h("span", downloads));

    // A badge's tooltip reaches neither a keyboard nor a finger.
    const notes = columns.some((column) => column.hasBadges) ? shown.map((row) => row.notes).filter(Boolean) : [];
    this.#legend.hidden = notes.length === 0;
    fill(this.#notes, noteList(notes.join("; ")));
  }

  #heading(column) {
    const { key, label, unit, isNumber, meaning } = column;
    const isSorted = this.#order?.key === key;
    const sortBy = () => {
      this.#choose({ sort: (isSorted ? !this.#order.descending : isNumber) ? `-${key}` : key, page: null });
      if (this.onsort) this.onsort();
      else this.#draw();
    };
    return h(
      `th${classesOf(column)}`,
      { scope: "col", "aria-sort": isSorted && (this.#order.descending ? "descending" : "ascending") },
      button([label, unit && h("span.unit", ` ${unit}`)], sortBy, { "data-focus": `sort ${key}`, title: meaning }),
    );
  }

  #turn(text, page, isAtEnd) {
    const turn = () => {
      if (isAtEnd) return;
      this.#choose({ page: page > 1 && page });
      this.#draw();
    };
    return button(text, turn, { class: "quiet", "data-focus": text, "aria-disabled": isAtEnd && "true" });
  }

  #saver(format, fileOf) {
    const download = () => {
      // The page says once which season or month it shows, and a file has to say it in each row.
      const period = ["season", "month"].filter((field) => field in this.#rows[0]);
      const fields = [...new Set([...this.columns.flatMap((column) => column.fields), ...period])];
      const lines = this.#sorted.map((row) => fields.map((field) => tidy(row[field])));
      save(`${slug([this.name, ...this.subjects].join(" "))}.${format.toLowerCase()}`, fileOf([fields, ...lines]));
    };
    return button(format, download, { class: "quiet", "data-focus": format, "aria-label": `Download ${this.name} as ${format}` });
  }
}

const classesOf = ({ isNumber, isMain, isMinor, isProse }) =>
  (isNumber ? ".number" : "") + (isMain ? ".main" : "") + (isMinor ? ".minor" : "") + (isProse ? ".prose" : "");
