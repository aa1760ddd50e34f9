// The kinds of column that a table can have. `fields` are what a download of it holds.

import { h } from "../dom.js";
import { dollars, errorShown, likelyRange, localTime, percent, signed, words } from "../format.js";
import { resourceLink } from "../routes.js";
import { figure, meter, noteBadges, previewBadge, undefinedMark } from "./marks.js";

export function text(key, label, show = (value) => value) {
  return { key, label, fields: [key], cell: (row) => (row[key] == null ? undefinedMark(row.notes) : show(row[key], row)) };
}

export const named = (key, label) => text(key, label, words);

export const time = (key, label) => ({ ...text(key, label, (value) => h("span.figure", localTime(value))), unit: "Eastern" });

export const resource = (key = "resource_id") => text(key, "Resource", (id, row) => h("a", { href: resourceLink(id, row.season), "data-focus": id }, id));

export function amount(key, label, unit, decimals = 2, error = null) {
  const cell = (row) => figure(row[key], row[error], decimals, row.notes);
  return { key, label, unit, isNumber: true, fields: error ? [key, error] : [key], cell };
}

export const whole = (key, label) => amount(key, label, null, 0);

export const money = (key, label) => ({ ...text(key, label, (value) => h("span.figure", dollars(value))), isNumber: true });

export function change(key, label, unit = "MW", decimals = 3) {
  const show = (value) => {
    const digits = signed(value, decimals);
    return h(`span.figure.${{ "+": "gain", "−": "loss" }[digits[0]] ?? "level"}`, digits);
  };
  return { ...text(key, label, show), unit, isNumber: true };
}

export const share = (key, label, tone = () => "accent") => ({
  ...text(key, label, (value) => h("span.figure", percent(value), meter(value, tone(value)))),
  isNumber: true,
});

export const mric = (label = "MRIC", decimals = 2) => ({
  ...amount("mric_mw", label, "MW", decimals, "mric_se_mw"),
  cell: (row) => figure(row.mric_mw, errorShown(row), decimals, row.notes),
  isMain: true,
});

export const range = (decimals = 2) => ({
  ...unlessUndefined(text("mric_low_mw", "Likely range", (_, row) => h("span.figure", likelyRange(row, decimals)))),
  ...{ unit: "MW", isNumber: true, fields: ["mric_low_mw", "mric_high_mw"] },
});

export const rmri = () => amount("rmri", "rMRI", null, 3, "rmri_se");

/** Left out of the page while no row has a value in it. */
export const unlessUndefined = (column) => ({ ...column, isWanted: (row) => row[column.key] != null });

/** Left out on a phone, to make room for the figures. */
export const prose = (...given) => ({ ...text(...given), isProse: true });

export const minor = (column) => ({ ...column, isMinor: true });

export const weatherError = (key, unit, decimals) => unlessUndefined(amount(key, "Weather error", unit, decimals));

export const remarks = (fields = ["notes"]) => ({
  key: fields[0],
  label: "Notes",
  fields,
  hasBadges: true,
  isWanted: (row) => fields.some((field) => row[field]),
  cell: (row) => h("span.badges", row.preview && previewBadge(), noteBadges(row.notes)),
});

export const marks = () => remarks(["notes", "preview"]);
