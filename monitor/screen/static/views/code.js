// A cab signal code: what it says, its pulses, and what lies in its gaps.

import { h } from "../dom.js";
import { table } from "../parts.js";
import { plot } from "../plot.js";
import { measure, t, term } from "../words.js";
import { bandsOf, readingsTable } from "./readings.js";

export function codeDetail({ body, recent }, current) {
  const group = body.last_group;
  const bands = (key, label) => bandsOf(body.readings[key] ?? {}).map((band) => ({ from: band.from ?? 0, to: band.to, label: t(label), good: true }));
  const enough = bands("code_a", "band_enough_code");
  // The two have limits of their own, one from below and one from above, so they cannot share a plot's bands.
  const lately = (key) => ({ timed: true, unit: t("unit_a"), x: recent.time_s, series: [{ label: t(`reading_${key}`), values: recent.values[key] ?? [] }] });
  const harmonic = ([hz, size]) => h("tr", {}, h("th", { scope: "row" }, measure("frequency_hz", +hz)), h("td.value", {}, measure("current_a", size)));
  return [
    h("h2", {}, t("code_now", { hz: body.carrier_hz, code: body.code ? term("word", body.code) : "–" }), group?.transmitter && h("span.quiet", {}, ` · ${group.transmitter}`)),
    readingsTable(body, current),
    h("div.plots", {},
      plot("code", t("code_recent"), { ...lately("code_a"), bands: enough }),
      plot("interference", t("interference_recent"), { ...lately("interference_a"), bands: bands("interference_a", "band_allowed_interference") }),
      plot("group", t("last_group"), { timed: false, unit: t("unit_a"), bands: enough, ...pulses(group) }),
    ),
    h("div", {}, group && [h("h2", {}, t("in_the_gaps")), table([t("key_frequency_hz"), t("value")], Object.entries(group.interference_a).map(harmonic))]),
  ];
}

function pulses(group) {
  const [x, values] = [[], []];
  let at = 0;
  for (const [n, pulse] of (group?.pulses_s ?? []).entries()) {
    for (const [length, size] of [[pulse, group.current_a], [group.gaps_s[n], 0]]) {
      x.push(at, (at += length) - 0.001);
      values.push(size, size);
    }
  }
  return { x, series: [{ label: t("reading_code_a"), values }] };
}
