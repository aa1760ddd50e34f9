// Numbers, times and names as people read them. What is undefined is a dash, never 0.

export const UNDEFINED = "—";
export const SEASONS = ["summer", "winter"];
export const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const WORDS = new Map(
  ["ACP", "ADCR", "CIR", "CSO", "DG", "DRA", "DRR", "EE", "EUE", "HVAC", "LOLE", "MCap", "DCap", "MRI", "MRIC", "MW", "MWh", "NCPC", "PV", "QC", "rMRI"]
    .map((word) => [word.toLowerCase(), word]),
);
const KINDS = { adcr: "Active demand", on_peak: "Passive, on-peak", seasonal_peak: "Passive, seasonal peak" };
const formats = [];

export function number(value, decimals = 2) {
  if (value == null || Number.isNaN(value)) return UNDEFINED;
  formats[decimals] ??= new Intl.NumberFormat("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  const digits = formats[decimals].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

export function signed(value, decimals = 2) {
  const text = number(value, decimals);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/** A value and its standard error, with only the digits that the error supports, as the command prints them. */
export function estimate(value, error, decimals = 2) {
  if (value == null || !error) return [number(value, decimals), ""];
  const supported = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), decimals);
  return [number(value, supported), `± ${number(Math.max(error, 10 ** -supported), supported)}`];
}

export const withError = (value, error, decimals) => estimate(value, error, decimals).join(" ").trim();

export const likelyRange = (row, decimals) => `${number(row.mric_low_mw, decimals)} to ${number(row.mric_high_mw, decimals)}`;

/** An MRIC's sampling error is shown only for want of a range, and never an ADCR's, whose other errors are far larger. */
export const errorShown = (row) => (row.mric_low_mw == null && row.kind !== "adcr" ? row.mric_se_mw : null);

export const percent = (share, decimals = 0) => (share == null ? UNDEFINED : `${number(share * 100, decimals)}%`);

export const dollars = (value, decimals = 2) => number(value, decimals).replace(/^(−?)(?=\d)/, "$1$$");

export const count = (many, noun) => `${number(many, 0)} ${noun}${many === 1 ? "" : "s"}`;

/** One of the product's own names in words: `fuel_cell` is "Fuel cell". Not for users' ids. */
export function words(name) {
  const parts = String(name).split("_").map((word) => WORDS.get(word) ?? word);
  return parts.join(" ").replace(/^(?!rMRI)./, (first) => first.toUpperCase());
}

export const kindName = (kind) => KINDS[kind] ?? words(kind);

/** A unit's class is the user's own text, and stays as written. */
export function className(name) {
  const [family, ...rest] = name.split("/");
  return family === "unit" ? `Units · ${rest.join("/")}` : [family, ...rest].map(words).join(" · ");
}

/** Results carry Eastern prevailing time, which is shown as it is, wherever the browser is. */
export const localTime = (instant) => (instant == null ? UNDEFINED : instant.slice(0, 16).replace("T", " "));

export const monthName = (month) => `${MONTHS[Number(month.slice(5, 7)) - 1]} ${month.slice(0, 4)}`;

export function age(seconds) {
  if (seconds == null) return UNDEFINED;
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${number(seconds / size, 0)} ${unit}`;
}
