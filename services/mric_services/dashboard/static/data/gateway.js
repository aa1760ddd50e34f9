// The running system as a source of data. Panels that ask for the same thing share one request.

import { json, query } from "./http.js";

const PAGE_ROWS = 50_000;

export class Gateway {
  isLive = true;
  #asked = new Map();
  #wanted = new AbortController();

  constructor(me, catalog) {
    Object.assign(this, { me, catalog, participant: me.participant_id });
  }

  /** A whole result table, or the rows with these keys. */
  rows(table, filters = {}) {
    const { signal } = this.#wanted;
    return this.#once(`results/${table}${query(filters)}`, table, async () => {
      let [rows, cursor] = [[], null];
      do {
        const page = await json(`results/${table}${query({ ...filters, limit: PAGE_ROWS, cursor })}`, { signal });
        [rows, cursor] = [rows.concat(page.rows), page.next];
      } while (cursor);
      return rows;
    });
  }

  get(path, parameters = {}) {
    const address = path + query(parameters);
    return this.#once(address, null, () => json(address, { signal: this.#wanted.signal }));
  }

  /** Drops these tables, or all, and every other answer, since any may rest on them. */
  forget(tables) {
    for (const [address, { table }] of this.#asked) {
      if (!tables || !table || tables.has(table)) this.#asked.delete(address);
    }
  }

  /** Ends what a page that has been left still waits for, so that the gateway drops the work and the next need not queue. */
  abandon() {
    this.#wanted.abort();
    this.#wanted = new AbortController();
    this.forget();
  }

  #once(address, table, ask) {
    if (!this.#asked.has(address)) {
      const entry = { table, answer: ask() };
      this.#asked.set(address, entry);
      entry.answer.catch(() => this.#asked.get(address) === entry && this.#asked.delete(address));
    }
    return this.#asked.get(address).answer;
  }
}
