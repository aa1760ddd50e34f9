// A report's own copy of the results, which answers as the gateway does.

import { Refusal } from "./http.js";

export class Embedded {
  isLive = false;

  constructor({ tables, resources, fleet, headroom, explained, catalog, as_of, participant }) {
    const answers = { resources: { rows: resources }, headroom: { rows: headroom }, fleet, study: { as_of } };
    Object.assign(this, { tables, catalog, participant, answers, explained: new Map(explained) });
  }

  async rows(table, filters = {}) {
    return (this.tables[table] ?? []).filter((row) => Object.entries(filters).every(([name, value]) => row[name] === value));
  }

  async get(path, { season } = {}) {
    const [first, id, name] = path.split("/");
    const found = id ? this.explained.get(decodeURIComponent(id))?.[name] : this.answers[first];
    if (!found) throw new Refusal("It is not in this report.", 404);
    return name === "dispatches" ? found[season] : found;
  }

  forget() {}

  abandon() {}
}
