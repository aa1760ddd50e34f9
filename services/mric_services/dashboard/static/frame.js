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
  #season = SEASONS[0];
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
    addEventListener("hashchange", () => this.visit({ focus: true }), { signal });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.view.refresh({ anyway: true }), { signal });
  }

  visit({ focus = false } = {}) {
    const { page: name, parameters } = place();
    const page = Object.hasOwn(this.pages, name) ? this.pages[name] : NOWHERE;
    if (SEASONS.includes(parameters.season)) this.#season = parameters.season;
    this.view?.leave();
    this.source.forget();
    this.view = new View(this.source, parameters, this.#season);

    const title = page.titleOf?.(parameters) ?? page.title;
    document.title = `${title} · mric`;
    this.view.about = h("p.about", page.about);
    const seasons = SEASONS.map((season) => [season, words(season)]);
    const switcher = page.seasonal && segments("Season", seasons, this.#season, (season) => this.#choose(season));
    fill(this.#head, h("div", h("h1", { tabindex: -1 }, title), this.view.about), switcher);
    if (page.seasonal && this.#season !== SEASONS[0]) remember({ season: this.#season });
    this.#drawLinks(page.under ?? name);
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

  #drawLinks(current) {
    const item = ([name, { title }]) => h("li", h("a", { href: link(name), "aria-current": name === current && "page" }, title));
    fill(this.#links, Object.entries(this.pages).filter(([, page]) => !page.under).map(item));
  }

  #choose(season) {
    this.#season = this.view.season = season;
    remember({ season });
    this.view.refresh({ anyway: true });
  }

  #focus() {
    this.#head.querySelector("h1").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}
