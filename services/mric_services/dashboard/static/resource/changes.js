// The changes that the what-if form offers. Each is one of the library's actions, or a row of an input table.

import { SEASONS, words } from "../format.js";

const choice = (name, label, values, labelOf = String) => ({ name, label, options: values.map((value) => [value, labelOf(value)]) });
const power = (name, label, value) => ({ name, label, type: "number", value, min: 0 });
const hour = (name, label, value) => ({ name, label, type: "integer", value, min: 1, max: 24 });
const declared = ({ catalog }, table, name, label) => choice(name, label, catalog.inputs[table].columns.find((each) => each.name === name).options, words);
const drr = ({ resource }) => choice("drr_id", "DRR", resource.drrs.map((row) => row.drr_id));
const season = (value) => ({ ...choice("season", "Season", [...SEASONS, ""], (name) => words(name || "both")), value, isOptional: true });

/** `ofResource` adds the page's resource to the values of its fields. */
const kind = (name, label, about, fields, ofResource = false) => ({
  ...{ label, about, fields },
  changes: (values, { resource }) => ({ [name]: [ofResource ? { resource_id: resource.resource_id, ...values } : values] }),
});

const changeOffers = kind("change_offers", "Change offers", "On each sample day, or next year as a standing offer. An offer counts only up to the DRR's MCap.", (facts) => [
  ...[drr(facts), power("mw", "Offer, MW"), hour("first_hour_ending", "From hour ending", 1), hour("last_hour_ending", "To hour ending", 24)],
  season(facts.season),
]);

const passAudit = kind("pass_audit", "Pass an audit", "Its assets share it by their MCap. Without a day, it is on the look-back's last free day of the season.", (facts) => [
  ...[drr(facts), power("mw", "Delivered, MW"), season(facts.season)],
  ...[{ name: "day", label: "Day of the audit", type: "date", isOptional: true }, hour("hour_ending", "Hour ending", 18)],
]);

const addAsset = kind("add_asset", "Add an asset", "It has shown its MCap in an audit of its own, and joins on the accreditation date.", (facts) => [
  ...[drr(facts), power("mw", "Its reduction, MW"), season("")],
]);

const moveAsset = kind("move_asset", "Move an asset", "From the accreditation date. Its MCap goes with it.", ({ resource, resources }) => [
  choice("asset_id", "Asset", resource.dras.map((row) => row.asset_id), (id) => `${id} in ${resource.dras.find((row) => row.asset_id === id).drr_id}`),
  { ...choice("drr_id", "To DRR", ["", ...resources.flatMap((each) => each.drrs.map((row) => row.drr_id))], (id) => id || "None: retire it"), isOptional: true },
]);

const measureFields = (facts) => [
  ...[declared(facts, "ee_measures", "sector", "Sector"), declared(facts, "ee_measures", "end_use", "End use")],
  ...[power("summer_drv_mw", "Summer DRV, MW"), power("winter_drv_mw", "Winter DRV, MW")],
];
const addMeasure = kind("add_measure", "Add an efficiency measure", "Its demand reduction value (DRV) is its mean over the resource's peak hours.", measureFields, true);

const generatorFields = (facts) => [{ ...declared(facts, "dg_assets", "technology", "Technology"), value: "storage" }, power("mw", "Output, MW")];
const addGenerator = kind("add_generator", "Add a battery or generator", "Behind the meter. One hour at full output gives its MCap, and its technology the rest.", generatorFields, true);

const batteryFields = () => [power("capacity_mw", "Power, MW"), power("energy_mwh", "Energy, MWh"), { ...power("efficiency", "Round trip", 0.85), max: 1 }];
const addBattery = kind("add_battery", "Add a grid battery", "A new storage unit of the same participant, accredited by itself.", batteryFields, true);

const fieldsOf = ({ catalog }, table, known) =>
  catalog.inputs[table].columns.map(({ name, type, options, required, meaning }) => ({
    ...{ name, label: name, type, meaning, isOptional: !required, value: known[name] },
    options: options && [...(required ? [] : [""]), ...options].map((option) => [option, option]),
  }));

const changeUnit = kind("units", "Change this unit", null, (facts) => fieldsOf(facts, "units", facts.resource.unit));

const anyRow = (table) =>
  kind(table, `A row of ${table}`, "It replaces the row with the same key. A time without an offset is Eastern.", (facts) => [
    ...fieldsOf(facts, table, { resource_id: facts.resource.resource_id }),
    { ...choice("deleted", "deleted", ["", "true"]), isOptional: true },
  ]);

export const advised = (item) => ({ label: `${item.title}, in ${item.season}`, about: item.text, fields: () => [], changes: () => item.changes });

const ROW_TABLES = ["resources", "drrs", "dras", "dg_assets", "ee_measures", "offers", "standing_offers", "dispatches", "performance", "meter_reads", "curtailments", "units"];

export function changesFor({ kind, unit, drrs, dras }) {
  const active = [drrs.length > 0 && [changeOffers, dras.length > 0 && passAudit, addAsset], dras.length > 0 && moveAsset];
  const own = unit ? [changeUnit] : kind === "adcr" ? active : [addMeasure, addGenerator];
  return [own, addBattery, ROW_TABLES.map(anyRow)].flat(3).filter(Boolean);
}
