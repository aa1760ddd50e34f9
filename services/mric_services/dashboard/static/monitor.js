// Keeps the open page current, and says in the frame whether it is.

import { json } from "./data/http.js";
import { Stream } from "./data/stream.js";
import { fill, h } from "./dom.js";
import { link } from "./routes.js";
import { badge, notice } from "./widgets/marks.js";

const STATUS_EVERY_MS = 2500;
const STREAM_PATIENCE_MS = 1000;

/** Beside result tables, a panel may follow `status`, and `inputs`: any record that the system has taken in. */
export class Monitor {
  light = h("span.light", { role: "status" });
  status = null;
  #view = null;
  #stream = null;
  #isOpen = null;
  #recordsRead = null;
  #shown = null;
  #timer = null;
  #listening = new AbortController();

  constructor(source) {
    this.source = source;
    // A browser has six connections to a host for all its tabs, so a hidden tab gives its own up.
    const toggle = () => (document.hidden ? this.#stream?.stop() : this.#stream?.start());
    document.addEventListener("visibilitychange", toggle, { signal: this.#listening.signal });
  }

  start(banner) {
    this.banner = banner;
    this.#poll();
  }

  /** The page is read once its stream is open, so that no change falls between the two. */
  follow(view) {
    const tables = view.tables.filter((table) => this.source.me.result_tables.includes(table));
    const impatience = setTimeout(() => view.refresh(), tables.length && !document.hidden ? STREAM_PATIENCE_MS : 0);
    const onGap = () => {
      clearTimeout(impatience);
      this.source.forget();
      view.refresh();
    };
    const onOpen = (isOpen) => {
      this.#isOpen = isOpen;
      this.#draw();
    };
    const onRow = (table, key) => view.concerns(key) && view.changed([table]);
    const stream = tables.length ? new Stream(tables, { onRow, onGap, onOpen }) : null;
    [this.#view, this.#stream, this.#isOpen] = [view, stream, stream ? this.#isOpen : true];
    if (!document.hidden) stream?.start();
    view.onLeave(() => {
      clearTimeout(impatience);
      stream?.stop();
    });
  }

  /** The last status that was read. */
  latest = async () => {
    const now = this.status ?? (await this.source.get("status"));
    return now.failure ? Promise.reject(now.failure) : now;
  };

  close() {
    this.#listening.abort();
    clearTimeout(this.#timer);
  }

  async #poll() {
    if (!document.hidden) {
      const status = await json("status", { signal: AbortSignal.timeout(20_000) }).catch((failure) => ({ failure }));
      if (this.#listening.signal.aborted) return;
      this.status = status;
      this.#view?.refresh({ only: "status" });
      if (status.idle && status.records !== this.#recordsRead) {
        if (this.#recordsRead !== null) this.#view?.changed(["inputs"]);
        this.#recordsRead = status.records;
      } else if (!status.idle) this.#recordsRead ??= -1;
      this.#draw();
    }
    this.#timer = setTimeout(() => this.#poll(), STATUS_EVERY_MS);
  }

  #draw() {
    if (!this.status) return;
    const [light, warnings] = [this.#state(), warningsOf(this.status)];
    const shown = JSON.stringify([light, warnings]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    fill(this.light, badge(...light));
    fill(this.banner, warnings.map((text) => notice("caution", text, " ", h("a", { href: link("system") }, "See the system"))));
  }

  #state() {
    const { failure, outages, services_down: down, idle, caught_up: caughtUp, suspect_count: suspects } = this.status;
    if (failure || this.#isOpen === false) return ["Reconnecting", "bad"];
    if (outages.length || down?.length) return ["Interrupted", "bad"];
    if (caughtUp) return suspects ? ["In doubt", "caution"] : ["Live", "good"];
    return [idle ? "Held up" : "Catching up", "caution"];
  }
}

function warningsOf({ failure, outages, rebuilding, problems, set_aside: setAside, services_down: down, records }) {
  if (failure) return [`${failure.message.replace(/\.$/, "")}. What is shown may be out of date, and will catch up by itself.`];
  if (outages.length) return outages.map((outage) => `${outage.replace(/\.$/, "")}.`);
  if (rebuilding) return ["The results are being rebuilt from Kafka, and will return by themselves."];
  const more = problems.length > 1 ? `, and ${problems.length - 1} more` : "";
  return [
    down?.length > 0 && `Results are not being updated while these services are down: ${down.join(", ")}.`,
    problems.length > 0 && records > 0 && `Some results are missing or are the last sound ones: ${problems[0]}${more}.`,
    setAside.length > 0 && `Some rows are set aside until they are corrected: ${setAside[0]}${setAside.length > 1 ? ", and more" : ""}.`,
  ].filter(Boolean);
}
