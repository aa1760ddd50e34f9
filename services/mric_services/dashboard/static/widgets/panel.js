// A card that loads its data, follows the tables behind it, and says when it is empty or has failed.

import { fill, h, newId } from "../dom.js";
import { button } from "./controls.js";
import { notice } from "./marks.js";

export const COSTLY_REST_MS = 10_000;

export function card({ title, about, controls, half = false }, ...children) {
  const id = newId();
  const head = title && h("header", h("div", h("h2", { id }, title), about && h("p.about", about)), controls && h("div.controls", controls));
  return h(`section.${title ? "card" : "bare"}${half ? ".half" : ""}`, { "aria-labelledby": title && id }, head, children);
}

export class Panel {
  #state = h("div.state", h("p.loading", "Loading…"));
  #content = h("div.content", { hidden: true });
  #drawn = null;
  #turn = 0;
  #retry = null;
  #loadedAt = -Infinity;

  /**
   * `load()` gives the data, and is called again when one of `tables` changes. `draw(data)` shows it.
   * `empty(data)` gives a sentence if there is nothing to show, or true if the card should go.
   * `restMs` is the least time between the loads that changes cause, for an answer that is costly.
   */
  constructor(view, { tables = [], load, draw, empty = () => null, restMs = 0, ...looks }, ...children) {
    Object.assign(this, { view, tables, load, draw, empty, restMs });
    this.element = card(looks, this.#state, fill(this.#content, children));
    this.element.ariaBusy = "true";
    view.add(this);
    view.onLeave(() => {
      this.#turn++;
      clearTimeout(this.#retry);
    });
  }

  /** `anyway` draws even the same data, as after a choice of what to show. */
  async refresh({ anyway = false } = {}) {
    const turn = ++this.#turn;
    clearTimeout(this.#retry);
    this.#loadedAt = performance.now();
    if (anyway) [this.#drawn, this.element.ariaBusy] = [null, "true"];
    try {
      const data = await this.load();
      if (turn === this.#turn) await this.#show(data);
    } catch (failure) {
      if (turn === this.#turn) this.#fail(failure);
    }
    if (turn === this.#turn) this.element.ariaBusy = "false";
  }

  follow() {
    const waitMs = this.#loadedAt + this.restMs - performance.now();
    if (waitMs <= 0) return this.refresh();
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => this.refresh(), waitMs);
    return null;
  }

  redraw = () => this.refresh({ anyway: true });

  async #show(data) {
    const [drawn, absence] = [JSON.stringify(data), this.empty(data)];
    if (drawn === this.#drawn) return;
    this.element.hidden = absence === true;
    this.element.classList.toggle("is-empty", Boolean(absence));
    this.#content.hidden = Boolean(absence);
    fill(this.#state, absence && absence !== true && h("p.empty", absence));
    this.#drawn = drawn;
    if (!absence) await this.draw(data);
  }

  #fail(failure) {
    if (failure.status === undefined) console.error(failure);
    // What was shown stays through an outage, marked as such. It goes if the gateway has refused it.
    if (!failure.willPass) this.#content.hidden = true;
    [this.#drawn, this.element.hidden] = [null, false];
    const again = () => {
      this.view.source.forget();
      this.refresh();
    };
    const stale = !this.#content.hidden && " What is shown may be out of date.";
    const message = [failure.message.replace(/[^.?]$/, "$&."), stale, " ", button("Try again", again, { class: "quiet", "data-focus": "again" })];
    if (failure.status === 403) fill(this.#state, h("p.empty", failure.message));
    else fill(this.#state, notice(failure.willPass ? "caution" : "bad", message));
    if (failure.willPass) this.#retry = setTimeout(() => this.refresh(), failure.retryAfterS * 1000);
  }
}

/** A card of one result table, in the chosen season if it has seasons. */
export function tablePanel(view, { result, table, filters = {}, ...options }) {
  const load = () => view.seasonRows(result, filters);
  const empty = (rows) => rows.length === 0 && (options.none ?? true);
  return new Panel(view, { tables: [result], load, empty, draw: (rows) => table.set(rows), ...options }, table.element).element;
}
