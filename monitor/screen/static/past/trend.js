// An asset's trends: the lowest and highest value of each reading, over a day, a week, a month or a year.

import { h } from "../dom.js";
import { changed, live, watch } from "../live.js";
import { link } from "../parts.js";
import { FAINT, plot } from "../plot.js";
import { age, t, term, unitOf, unitText } from "../words.js";
import { bandsFor } from "./bands.js";

const SPANS = ["day", "week", "month", "year"];
const REFRESH_MS = 60_000;
const FIRST_REFRESH_MS = 2000; // This holds until there is something to draw.
const FIRST_SHOWN = 2;

const chosen = { span: "day", showsAll: false };
let isEmpty = true;

export function trendSection(station, asset) {
  if (live.stations.get(station)?.replay) return h("section.trends");
  const { value } = watch("trends", { station, asset, span: chosen.span }, isEmpty ? FIRST_REFRESH_MS : REFRESH_MS);
  const body = watch("asset", { station, asset }).value?.body;
  const trends = value?.trends ?? [];
  isEmpty = trends.length === 0;
  const choose = (choices) => () => {
    Object.assign(chosen, choices);
    changed();
  };
  const spanButton = (span) => h("button", { "aria-pressed": String(span === chosen.span), onclick: choose({ span }) }, t(`trend_${span}`));
  const shown = chosen.showsAll ? trends : trends.slice(0, FIRST_SHOWN);
  return h("section.trends", {},
    h("div.title", {}, h("h2", {}, t("trends")), h("div.buttons", {}, SPANS.map(spanButton))),
    h("p.quiet", {}, value && (isEmpty ? t("no_readings") : t("trend_explained", { step: age(value.step_s) }))),
    h("div.plots", {}, shown.map((trend) => trendPlot(station, asset, trend, value, body))),
    h("p", {}, trends.length > FIRST_SHOWN && h("button.fold", { "aria-expanded": String(chosen.showsAll), onclick: choose({ showsAll: !chosen.showsAll }) },
      chosen.showsAll ? t("trend_fewer") : t("trend_all", { n: trends.length }))),
  );
}

function trendPlot(station, asset, { key, measure, time_s: x, values }, { from_s: from, to_s: to }, body) {
  const title = measure ? t("trend_measure", { measure: term("key", key) }) : term("reading", key);
  return plot(`trend ${chosen.span} ${measure} ${key}`, title, {
    x,
    series: [
      { label: t("value_highest"), values: values.high, dots: true },
      { label: t("value_lowest"), values: values.low, dots: true, stroke: FAINT },
    ],
    unit: unitOf(key) || unitText(body?.unit),
    bands: measure ? [] : bandsFor(key, body?.readings[key]),
    timed: true,
    across: [from, to],
    onPick: (time) => (location.hash = link("past", { station, time, asset })),
  });
}
