// One visit to a page: its panels, and what must stop when it is left.

const LEAST_GAP_MS = 400;
const LONGEST_GAP_MS = 5000;

export class View {
  #kept;
  #panels = [];
  #endings = [];
  #changed = new Set();
  #isRefreshing = false;
  /** Whether a change to the row with this key may show on the page. */
  concerns = () => true;

  constructor(source, parameters, season, kept) {
    Object.assign(this, { source, parameters, season });
    this.#kept = kept;
    this.onLeave(() => (this.#panels = []));
  }

  /** What `make()` gave when `name` was first asked for. A form's controls and its answer so outlive a change of page. */
  kept(name, make) {
    if (!this.#kept.has(name)) this.#kept.set(name, make());
    return this.#kept.get(name);
  }

  add(panel) {
    this.#panels.push(panel);
  }

  onLeave(ending) {
    this.#endings.push(ending);
  }

  leave() {
    for (const ending of this.#endings) ending();
  }

  get tables() {
    return [...new Set(this.#panels.flatMap((panel) => panel.tables))];
  }

  /** Both seasons are asked for, so that a change of season needs no request. */
  async seasonRows(table, filters) {
    const rows = await this.source.rows(table, filters);
    return rows.filter((row) => (row.season ?? this.season) === this.season);
  }

  refresh({ only, anyway } = {}) {
    const panels = this.#panels.filter((panel) => !only || panel.tables.includes(only));
    return Promise.all(panels.map((panel) => panel.refresh({ anyway })));
  }

  /** One reading at a time, and fewer as changes go on, so a steady feed neither floods the gateway nor starves the page. */
  async changed(tables) {
    for (const table of tables) this.#changed.add(table);
    if (this.#isRefreshing) return;
    this.#isRefreshing = true;
    for (let gapMs = LEAST_GAP_MS; this.#changed.size; gapMs = Math.min(gapMs * 1.5, LONGEST_GAP_MS)) {
      const changed = this.#changed;
      this.#changed = new Set();
      const touched = this.#panels.filter((panel) => panel.tables.some((table) => changed.has(table)));
      this.source.forget(changed);
      await Promise.all(touched.map((panel) => panel.follow()));
      await new Promise((resolve) => setTimeout(resolve, gapMs));
    }
    this.#isRefreshing = false;
  }
}
