// A set of points: its last throws over the baseline, and their trend.

import { h } from "../dom.js";
import { changed, watch } from "../live.js";
import { blindMark, table } from "../parts.js";
import { FAINT, INK, MARKED, plot } from "../plot.js";
import { clock, codeText, measure, number, t, term } from "../words.js";
import { readingsTable } from "./readings.js";

const BEHIND = 3; // earlier throws drawn behind the chosen one
const QUANTITIES = [
  { curve: "current_a", running: "running_a", unit: "unit_a", title: "throw_at", trend: "trend_current", plot: "throw" },
  { curve: "power_w", running: "running_w", unit: "unit_w", title: "power_at", trend: "trend_power", plot: "power" },
];
let chosenTime;

// The current and the power, or whichever of them is measured.
const load = (one, name) => [`${name}_a`, `${name}_w`].filter((key) => typeof one?.[key] === "number").map((key) => measure(key, one[key])).join(" · ") || "–";

export function pointsDetail({ body, throws: heard }, current, query) {
  const { value: throws = [] } = watch("throws", query, 30000, heard);
  const whole = throws.filter((one) => one.curve);
  const standing = (one) => one.findings.some((code) => body.alarms.includes(code));
  const chosen = whole.find((one) => one.time === chosenTime) ?? whole.find(standing) ?? whole[0];
  const tests = Object.entries(body.gauge_tests ?? {}).map(([direction, test]) => `${term("word", direction)}: ${clock(test?.time)}, ${load(test, "friction")}`);
  const hasSuddenFault = body.alarms.some((code) => code !== "POINT_TREND"); // a good score would seem to deny it
  const measured = QUANTITIES.filter(({ curve }) => chosen?.curve[curve]?.length);
  return [
    h("ul.inline", {},
      current && body.position && h("li", {}, `${t("position")}: ${term("word", body.position)}`),
      body.learning ? h("li", {}, t("learning")) : !hasSuddenFault && h("li", {}, t("drift_score", { n: number(body.health) })),
      h("li", {}, `${t("gauge_test")}: ${tests.join("; ") || t("none_yet")}`),
      current && body.moving && h("li", {}, t("moving")),
    ),
    chosen ? h("div.plots", {}, measured.map((quantity) => throwPlot(chosen, whole, quantity)), throwTable(whole, chosen)) : h("p.quiet", {}, t("no_throws")),
    h("div.plots", {}, chosen && [...measured.map(({ running, trend, unit }) => trendPlot(throws, running, t(trend), t(unit))), trendPlot(throws, "duration_s", t("trend_duration"), t("unit_s"))]),
    readingsTable(body, current),
  ];
}

function throwPlot(chosen, all, quantity) {
  const { rate_hz, [quantity.curve]: values } = chosen.curve;
  const others = all.filter((one) => one !== chosen && one.direction === chosen.direction && !one.findings.length).slice(0, BEHIND);
  const usual = chosen.baseline?.[quantity.curve]?.length ? chosen.baseline : null;
  const length = Math.min(20000, Math.max(values.length, Math.ceil((usual?.duration_s ?? 0) * rate_hz)));
  const x = Array.from({ length }, (_, at) => at / rate_hz);
  const stretched = (time) => usual[quantity.curve][Math.floor((time / usual.duration_s) * usual[quantity.curve].length)] ?? null;
  const padded = (curve) => x.map((_, at) => curve?.[at] ?? null);
  const series = [
    ...others.map((one) => ({ label: clock(one.time), values: padded(one.curve[quantity.curve]), stroke: "#c0c5ca", width: 1 })),
    ...(usual ? [{ label: t("baseline"), values: x.map(stretched), stroke: FAINT, width: 3, dash: [6, 4] }] : []),
    { label: t("this_throw"), values: padded(values), stroke: chosen.findings.length ? MARKED : INK },
  ];
  const spans = Object.entries(chosen.evidence).map(([code, { from_s = 0, to_s = chosen.duration_s }]) => ({ from: from_s, to: to_s, label: codeText(code) }));
  return plot(quantity.plot, t(quantity.title, { time: clock(chosen.time) }), { x, series, spans, unit: t(quantity.unit), timed: false });
}

function throwTable(throws, chosen) {
  const finding = (one) => {
    if (one.not_diagnosed) return blindMark(t("not_diagnosed"));
    return one.findings.length ? one.findings.map((code) => h("span.mark.faulty", {}, "✕ ", codeText(code))) : t("no_finding");
  };
  const row = (one) => h("tr", { "data-key": one.time },
    h("td", {}, h("button", { "aria-pressed": String(one === chosen), onclick: () => ((chosenTime = one.time), changed()) }, clock(one.time))),
    h("td", {}, `${term("word", one.direction)} · ${measure("duration_s", one.duration_s)} · ${load(one, "running")}`),
    h("td", {}, finding(one)),
  );
  return h("div.scroll", {}, table([t("time"), t("throw"), t("finding")], throws.map(row)));
}

function trendPlot(newestFirst, key, title, unit) {
  const throws = newestFirst.toReversed();
  const series = ["positive", "negative"].map((direction, at) => ({
    label: term("word", direction),
    values: throws.map((one) => (one.direction === direction ? (one[key] ?? null) : null)),
    stroke: at ? FAINT : INK,
    width: 0,
    points: true,
  }));
  return plot(key, title, { x: throws.map((one) => Date.parse(one.time) / 1000), series, unit, timed: true });
}
