// What surrounds every page: the navigation, the season, and the page that the address names.

import { fill, h } from "./dom.js";
import { SEASONS, words } from "./format.js";
import { link, place, remember } from "./routes.js";
import { View } from "./view.js";
import { button, segments } from "./widgets/controls.js";
import { estimateLabel } from "./widgets/marks.js";

const NOWHERE = {
  title: "No such page",
  build: () => h("p.empty", "Nothing is at this address. ", h("a", { href: link("market") }, "Go to the market.")),
};

export const brand = () => h("span.brand", h("span.logo", { "aria-hidden": "true" }, h("i"), h("i"), h("i")), "mric");

export class Frame {
  view = null;
  banner = h("div.banner");
  #kept = new Map();
  #lastSeen = new Map();
  #links = h("ul");
  #head = h("header.page-head");
  #estimate = h("div.estimate-label");
  #page = h("div.page");
  #listening = new AbortController();

  /** A page has a `title`, `about`, `build(view)`, and may be `seasonal`, or `under` another in the navigation. */
  constructor(source, pages, { aside, onVisit = (view) => view.refresh() }) {
    Object.assign(this, { source, pages, onVisit });
    const legend = "± is one standard error of sampling, and for a total an upper bound on it. A dash is a value that is not defined, and is not zero. ";
    const caveat = "The rules for demand resources are ISO New England's proposal, not yet its tariff.";
    fill(
      document.body,
      button("Skip to the page", () => this.#focus(), { class: "skip" }),
      h("header.side", brand(), h("nav", { "aria-label": "Pages" }, this.#links), h("div.aside", aside)),
      h("main", this.#head, this.banner, this.#estimate, this.#page, h("footer", legend, caveat)),
    );
    const { signal } = this.#listening;
    const move = ({ oldURL }) => {
      const { page, parameters } = place(new URL(oldURL));
      this.#lastSeen.set(page, { ...parameters, season: undefined });
      this.visit({ focus: true });
    };
    addEventListener("hashchange", move, { signal });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.view.refresh({ anyway: true }), { signal });
  }

  visit({ focus = false } = {}) {
    const { page: name, parameters } = place();
    const page = Object.hasOwn(this.pages, name) ? this.pages[name] : NOWHERE;
    const season = SEASONS.includes(parameters.season) ? parameters.season : SEASONS[0];
    this.view?.leave();
    this.source.abandon();
    this.view = new View(this.source, parameters, season, this.#kept);

    const title = page.titleOf?.(parameters) ?? page.title;
    document.title = `${title} · mric`;
    this.view.about = h("p.about", page.about);
    const seasons = SEASONS.map((each) => [each, words(each)]);
    const switcher = page.seasonal && segments("Season", seasons, season, (chosen) => this.#choose(chosen));
    fill(this.#head, h("div", h("h1", { tabindex: -1 }, title), this.view.about), switcher);
    this.#drawLinks();
    fill(this.#page, page.build(this.view));
    if (page.seasonal) this.view.add(estimateLabel(this.source, this.#estimate));
    else fill(this.#estimate);
    if (focus) this.#focus();
    this.onVisit(this.view);
  }

  close() {
    this.#listening.abort();
    this.view?.leave();
  }

  /** A link leads to its page as that was left. The open page's own link clears its choices. */
  #drawLinks() {
    const { page: open } = place();
    const current = this.pages[open]?.under ?? open;
    const hrefOf = (name) => link(name, name === open ? {} : this.#lastSeen.get(name));
    const item = ([name, { title }]) => h("li", h("a", { href: hrefOf(name), "aria-current": name === current && "page" }, title));
    fill(this.#links, Object.entries(this.pages).filter(([, page]) => !page.under).map(item));
  }

  #choose(season) {
    this.view.season = season;
    remember({ season });
    this.#drawLinks();
    this.view.refresh({ anyway: true });
  }

  #focus() {
    this.#head.querySelector("h1").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}
