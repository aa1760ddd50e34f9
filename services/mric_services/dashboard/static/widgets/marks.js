// The small marks that qualify a number: its error, and whether it is final.

import { fill, h } from "../dom.js";
import { UNDEFINED, estimate, words } from "../format.js";

export const badge = (text, tone = "plain", title = null) => h(`span.badge.${tone}`, { title }, text);

export const previewBadge = () =>
  badge("Preview", "caution", "Changed since the last simulation, and valued against that simulation's MRI hours");

export const undefinedMark = (why) => h("span.undefined", { title: why || "Not defined", role: "img", "aria-label": "not defined" }, UNDEFINED);

export function figure(value, error, decimals, why) {
  if (value == null) return undefinedMark(why);
  const [digits, spread] = estimate(value, error, decimals);
  return h("span.figure", digits, spread && h("span.error", { title: "One standard error of sampling" }, ` ${spread}`));
}

/** A result's `notes`: each is a stable name and a sentence. */
function parseNotes(notes) {
  return [...new Set(notes ? notes.split(/; (?=[a-z][a-z0-9_]*: )/) : [])].map((note) => {
    const [, name, sentence] = note.match(/^([a-z][a-z0-9_]*): (.*)$/s) ?? [null, "note", note];
    return { name, sentence };
  });
}

export function noteBadges(notes) {
  const sentences = new Map(parseNotes(notes).map(({ name, sentence }) => [name, sentence]));
  return [...sentences].map(([name, sentence]) => badge(words(name), name === "provisional" ? "caution" : "plain", sentence));
}

export function noteList(notes) {
  const items = parseNotes(notes).map(({ name, sentence }) => h("li", h("strong", `${words(name)}: `), sentence));
  return items.length > 0 && h("ul.notes", items);
}

export function meter(share, tone = "accent") {
  const filled = h(`span.${tone}`);
  filled.style.width = `${Math.min(Math.max(share, 0), 1) * 100}%`;
  return h("span.meter", { "aria-hidden": "true" }, filled);
}

export function tile(label, value, unit, ...remarks) {
  const shown = h("dd.value", value, unit && h("span.unit", ` ${unit}`));
  // A long number gets smaller type, since it must not break. So does a range, to keep its unit beside it.
  const unbroken = shown.textContent.split(/(?<! to) (?!to )/);
  shown.style.setProperty("--letters", Math.max(...unbroken.map((word) => word.length)));
  return h("div.tile", h("dt", label), shown, h("dd.remark", remarks));
}

export const notice = (tone, ...children) => h(`div.notice.${tone}`, { role: tone === "bad" ? "alert" : "status" }, children);

const isProvisional = (row) => parseNotes(row.notes).some(({ name }) => name === "provisional");

/** What a reader must know before relying on these rows of `accreditation`. */
export function cautions(rows) {
  const [previews, provisional] = [rows.filter((row) => row.preview), rows.filter(isProvisional)];
  const subject = (some) => (rows.length === 1 ? "This result" : `${some.length} of ${rows.length} results`);
  return [
    previews.length > 0 &&
      notice("caution", h("strong", "Preview. "), `${subject(previews)} changed since the last simulation. A new one follows.`),
    provisional.length > 0 &&
      notice("caution", h("strong", "Provisional. "), `${subject(provisional)} may still move: system load does not yet cover the look-back.`),
  ];
}

const isEstimate = (row) => parseNotes(row.notes).some(({ name }) => name === "built_in_system");

/** Keeps a notice in `place` while the results rest on the built-in system. A view refreshes it like a panel. */
export function estimateLabel(source, place) {
  const text = "These results rest on the built-in New England, which is synthetic, and not the ISO's model.";
  const draw = (rows) => fill(place, rows.some(isEstimate) && notice("caution", h("strong", "Estimate. "), text));
  // The page's own panels show why a request failed.
  const refresh = () => source.rows("adequacy").then(draw, () => {});
  return { tables: ["adequacy"], refresh, follow: refresh };
}
