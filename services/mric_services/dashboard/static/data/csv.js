// Rows as a CSV file that Excel leaves as it is, and that `mric` reads back. The gateway's `excel.py` does the same.

// Excel would make a number, a date, a time or a truth value of these.
const CONVERTED = /^(?:true|false|(?=.*\d)(?:[-+\d .,:/$%()]|(?<=\d)e|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)+(?:[ap]m)?)$/i;
const SHOWN_AS_WRITTEN = /^(?:0|[1-9]\d{0,10})$/;
const DAY_OR_MONTH = /^\d{4}-\d\d(?:-\d\d)?$/;

function kept(text, column) {
  // A spreadsheet would run text that begins with one of these as a formula.
  if (/^[=+\-@\t\r]/.test(text)) return `'${text}`;
  const isDate = DAY_OR_MONTH.test(text) && !/(_id|name)$/.test(column);
  // Excel takes a cell that ends in a tab for text, and does not show the tab.
  return CONVERTED.test(text) && !SHOWN_AS_WRITTEN.test(text) && !isDate ? `${text}\t` : text;
}

function cell(value, column) {
  const text = typeof value === "string" ? kept(value, column) : String(value ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The first line names the columns. The byte order mark tells Excel that it is UTF-8. */
export const csvFile = (lines) =>
  new Blob(["\ufeff", ...lines.map((line) => `${line.map((value, at) => cell(value, lines[0][at])).join(",")}\n`)], { type: "text/csv" });
