// A track circuit: k1 to k9, and the receiver's voltage over its bands.

import { h } from "../dom.js";
import { plot } from "../plot.js";
import { t } from "../words.js";
import { bandsOf, readingsTable } from "./readings.js";

export function receiverBands(reading = {}) {
  const normal = typeof reading.near_min_v === "number" ? [{ from: reading.near_min_v, to: reading.near_max_v, label: t("band_clear"), good: true }] : [];
  return [...bandsOf(reading).map((band, at) => (at ? { ...band, label: "" } : { ...band, good: true })), ...normal];
}

export function trackDetail({ body, recent }, current) {
  const common = { timed: true, unit: t("unit_v"), bands: receiverBands(body.readings.receiver_v) };
  return [
    h("div", {}, current && Array.isArray(body.excused_by) && h("p", {}, t("excused_by", { circuits: body.excused_by.join(", ") }))),
    readingsTable(body, current),
    h("div.plots", {},
      plot("recent", t("receiver_recent"), { ...common, x: recent.time_s, series: [{ label: t("reading_receiver_v"), values: recent.values.receiver_v ?? [] }] }),
    ),
  ];
}
