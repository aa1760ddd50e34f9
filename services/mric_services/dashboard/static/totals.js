// Sums over result rows. A sum of nothing that is defined is itself undefined.

export function sum(rows, column) {
  const known = rows.map((row) => row[column]).filter((value) => value != null);
  return known.length ? known.reduce((total, value) => total + value, 0) : null;
}

export const ratio = (part, whole) => (part == null || !whole ? null : part / whole);

export const difference = (after, before) => (after == null || before == null ? null : after - before);

export const distinct = (rows, column) => [...new Set(rows.map((row) => row[column]))];

export function groups(rows, keyOf) {
  const found = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!found.has(key)) found.set(key, []);
    found.get(key).push(row);
  }
  return [...found];
}

/** Rows of `accreditation` together. They share their draws, so the error given is the largest it can be. */
export function accredited(rows) {
  const known = rows.filter((row) => row.mric_mw != null);
  return {
    resources: rows.length,
    without_mric: rows.length - known.length,
    mcap_mw: sum(rows, "mcap_mw"),
    qc_mw: sum(rows, "qc_mw"),
    mric_mw: sum(known, "mric_mw"),
    mric_se_mw: sum(known, "mric_se_mw"),
    // Resources share their weather and their dispatch days, so the ends of their ranges are simply added.
    ...(known.every((row) => row.mric_low_mw != null || !row.mric_mw) && { mric_low_mw: sum(known, "mric_low_mw"), mric_high_mw: sum(known, "mric_high_mw") }),
    share: ratio(sum(known, "mric_mw"), sum(known, "mcap_mw")),
    preview: rows.some((row) => row.preview),
    notes: rows.map((row) => row.notes?.match(/\bprovisional: [^;]*/)?.[0]).find(Boolean) ?? null,
  };
}
