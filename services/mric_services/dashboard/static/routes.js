// The address bar, which holds the whole view. A place is `#/page?name=value`, so any id can be in a link.

import { SEASONS } from "./format.js";

export function place(address = location) {
  const [, page, query] = address.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  return { page: page || "market", parameters: Object.fromEntries(new URLSearchParams(query)) };
}

export const recalled = (name) => place().parameters[name];

/** It leads to the season that is chosen now, unless it names one. An address without a season is of the first. */
export function link(page, { season = recalled("season"), ...parameters } = {}) {
  const given = Object.entries({ ...parameters, season: season !== SEASONS[0] && season });
  const query = new URLSearchParams(given.filter(([, value]) => value)).toString();
  return `#/${page}${query && `?${query}`}`;
}

export const resourceLink = (id, season) => link("resource", { id, season });

/** Keeps choices in the address, without a step in the history. An empty one is left out. */
export function remember(choices) {
  const { page, parameters } = place();
  history.replaceState(null, "", link(page, { ...parameters, ...choices }));
}
