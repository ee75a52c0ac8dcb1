// A measured value against its limits, now and over time.

import { h } from "../dom.js";
import { blindMark, table } from "../parts.js";
import { plot } from "../plot.js";
import { amount, number, t, term, unitText } from "../words.js";

export const valueBands = ({ min, max } = {}) => ([min, max].some(Number.isFinite) ? [{ from: min, to: max, label: t("value_within"), good: true }] : []);

export function valueDetail({ body, recent }, current) {
  const reading = body.readings.value ?? {};
  const { min, max } = reading;
  const bands = valueBands(reading);
  const common = { timed: true, unit: unitText(body.unit), bands };
  const row = h("tr", {},
    h("td.value", {}, amount(reading.value, body.unit)),
    h("td.quiet", {}, limitsText(min, max, body.unit)),
    h("td", {}, verdict(reading, current, bands.length > 0)),
  );
  return [
    h("div.readings", {}, table([t("value"), t("limits"), t("state")], [row])),
    h("div.plots", {},
      plot("recent", t("value_recent"), { ...common, x: recent.time_s, series: [{ label: t("value"), values: recent.values.value ?? [] }] }),
    ),
  ];
}

function limitsText(min, max, unit) {
  if (min == null) return max == null ? "–" : `≤ ${amount(max, unit)}`;
  return max == null ? `≥ ${amount(min, unit)}` : `${number(min)} … ${amount(max, unit)}`;
}

function verdict({ value, quality, min, max }, current, hasLimits) {
  if (!current) return blindMark(t("state_stale"));
  if (quality === "implausible") return blindMark(t("value_loop_broken"));
  if (quality !== "good") return blindMark(term("quality", quality));
  if (value < min || value > max) return h("span.mark.faulty", {}, "✕ ", t(value < min ? "value_low" : "value_high"));
  return hasLimits && t("value_within");
}
