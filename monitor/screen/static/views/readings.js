// An asset's readings, each against its limits.

import { h } from "../dom.js";
import { blindMark, table } from "../parts.js";
import { measure, number, t, term, unitOf } from "../words.js";

const CRITERIA = { generator_v: "k1", filter_v: "k2", receiver_v: "k3", relay_v: "k4", ripple_v: "k5", code_v: "k6", mains_v: "k7", ballast_ohm_km: "k8", occupancy_v: "k9" };
const IN_ORDER = new Set([1, "k33", "k36", "k42", "k44"]);
const PULLED_DOWN = new Set(["k34", "k35"]);
const NOT_DUE = new Set(["not_coded", "not_estimated", "no_code"]);

// The ranges in which a reading is right.
export function bandsOf(reading) {
  const limit = (prefix) => Object.entries(reading).find(([key, value]) => key.startsWith(prefix) && typeof value === "number")?.[1];
  const bands = [];
  if (limit("shunt_max")) bands.push({ from: limit("shunt_min"), to: limit("shunt_max"), label: t("band_shunted") });
  if (limit("dropped_max")) bands.push({ from: 0, to: limit("dropped_max"), label: t("band_dropped") });
  if (limit("picked_above")) bands.push({ from: limit("picked_above"), label: t("band_picked") });
  if (limit("picked_below") !== undefined) bands.push({ from: 0, to: limit("picked_below"), label: t("band_picked") });
  const label = limit("shunt_max") ? t("band_clear") : limit("dropped_max") ? t("band_picked") : undefined;
  if (limit("min_") ?? limit("max_")) bands.push({ from: limit("min_"), to: limit("max_"), label });
  return bands;
}

export function readingsTable(body, current) {
  const judged = body.kind === "track_circuit";
  const keys = [...new Set([...(judged ? Object.keys(CRITERIA) : []), ...Object.keys(body.readings)])];
  const row = (key) => {
    const reading = body.readings[key];
    const name = h("th", { scope: "row" }, judged && Object.hasOwn(CRITERIA, key) && h("span.quiet", {}, `${CRITERIA[key]} `), term("reading", key));
    if (!reading) return h("tr.unwired", {}, name, h("td.quiet", { colspan: 4 }, t("not_wired")));
    const good = reading.quality === "good";
    if ("picked_at" in reading) return contactRow(name, reading, current);
    const spread = typeof reading.low === "number" && ` (${number(reading.low)} – ${number(reading.high)})`;
    return h("tr", {}, name,
      h("td.value", {}, good ? [measure(key, reading.value), h("span.quiet", {}, spread)] : typeof reading.low === "number" ? `> ${measure(key, reading.low)}` : "–"),
      h("td", {}, gauge(reading, good && current)),
      h("td.quiet", {}, bandsOf(reading).map((band) => h("div", {}, bandText(band, key)))),
      h("td", {}, verdict(reading, CRITERIA[key], body.criteria?.[CRITERIA[key]], current, Array.isArray(body.excused_by))),
    );
  };
  return h("div.readings", {}, table([t("reading"), t("value"), "", t("limits"), t("state")], keys.map(row)));
}

// A relay that is read through a contact has no voltage to show.
function contactRow(name, { value, quality, picked_at }, current) {
  const isClosed = value >= 0.5;
  const unseen = current ? quality !== "good" && term("quality", quality) : t("state_stale");
  return h("tr", {}, name,
    h("td.value", {}, quality === "good" ? t(isClosed ? "word_closed" : "word_open") : "–"),
    h("td"),
    h("td.quiet", {}, `${t("band_picked")}: ${t(picked_at ? "word_closed" : "word_open")}`),
    h("td", {}, unseen ? blindMark(unseen) : t(isClosed === (picked_at === 1) ? "band_picked" : "band_dropped")),
  );
}

function bandText({ from, to, label }, key) {
  const span = to === undefined ? `≥ ${number(from)}` : from ? `${number(from)} – ${number(to)}` : `≤ ${number(to)}`;
  return `${label ? `${label}: ` : ""}${span} ${unitOf(key)}`;
}

function verdict(reading, criterion, zone, current, trainNear) {
  if (!current) return blindMark(t("state_stale"));
  if (NOT_DUE.has(reading.quality)) return h("span.quiet", {}, term("quality", reading.quality));
  if (reading.quality !== "good") return blindMark(term("quality", reading.quality));
  const within = ({ from = -Infinity, to = Infinity }) => from <= reading.value && reading.value <= to;
  if (!criterion && bandsOf(reading).length) zone = +bandsOf(reading).some(within);
  if (zone == null) return "";
  if (criterion === "k9") return t(zone ? "band_picked" : "band_dropped");
  if (trainNear && PULLED_DOWN.has(zone)) return t("excused");
  return IN_ORDER.has(zone) ? term("zone", zone) : h("span.mark.faulty", {}, "✕ ", term("zone", zone));
}

function gauge(reading, withValue) {
  const bands = bandsOf(reading);
  if (!bands.length) return "";
  const edges = bands.flatMap((band) => [band.from, band.to]).filter((edge) => edge !== undefined);
  const most = Math.max(...edges) * (bands.at(-1).to === undefined ? 3 : 1.25);
  const x = (value) => Math.min(98, Math.max(2, (100 * value) / most || 0));
  const at = `${x(reading.value)}%`;
  return h("svg.gauge", { "aria-hidden": "true" },
    h("rect.scale", { x: "2%", width: "96%", y: 5, height: 10 }),
    bands.map(({ from = 0, to = most }) => h("rect.band", { x: `${x(from)}%`, width: `${Math.max(0, x(to) - x(from))}%`, y: 5, height: 10 })),
    withValue && h("line", { x1: at, x2: at, y1: 0, y2: 20 }),
  );
}
