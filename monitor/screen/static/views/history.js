// Past events, and one of them with the readings around it.

import { h } from "../dom.js";
import { changed, live, watch } from "../live.js";
import { choice, factsLine, field, link, severityMark, table, trail } from "../parts.js";
import { MARKED, plot } from "../plot.js";
import { advice, clock, facts, message, t, term, unitOf, unitText } from "../words.js";
import { bandsOf } from "./readings.js";
import { receiverBands } from "./track.js";
import { valueBands } from "./value.js";

const PAGE = 100;

// The search is in the address, so that it can be bookmarked and "back" returns to it.
export function historyView(query) {
  const { text = "", station = "", asset = "", from = "", to = "" } = query;
  const skip = Math.max(0, parseInt(query.skip) || 0);
  const span = Object.entries({ from_s: from, to_s: to }).map(([key, time]) => [key, Date.parse(time) / 1000]).filter(([, time]) => !isNaN(time));
  const { value } = watch("history", { text, station, asset, skip, ...Object.fromEntries(span) }, 3000);
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = link("history", [...new FormData(event.target)].filter(([, given]) => given));
    changed();
  };
  const names = [...new Set([station, ...live.stations.keys()])].filter(Boolean).sort().map((name) => [name, name]);
  const page = (label, to) => h("a", { href: link("history", { ...query, skip: to }) }, label);
  return [
    h("h1", {}, t("history")),
    h("form.filters", { role: "search", onsubmit },
      field(t("search"), h("input", { type: "search", name: "text", value: text })),
      field(t("station"), choice("station", [["", t("all")], ...names], station)),
      field(t("asset"), h("input", { name: "asset", value: asset, size: 8 })),
      field(t("key_from"), h("input", { type: "datetime-local", name: "from", value: from })),
      field(t("key_until"), h("input", { type: "datetime-local", name: "to", value: to })),
      h("button.main", {}, t("find")),
    ),
    h("div", {}, value && (value.events.length ? table([t("time"), t("where"), t("event"), t("alarm")], value.events.map(row)) : h("p.quiet", {}, t("no_events")))),
    h("p.buttons", {}, skip > 0 && page(t("newer"), Math.max(0, skip - PAGE)), value?.more && page(t("older"), skip + PAGE)),
  ];
}

const stateOf = (event) => (event.state === "raised" ? [severityMark(event.severity), " ", t("event_raised")] : term("event", event.state));

function row(event) {
  return h("tr", { "data-key": JSON.stringify([event.station, event.id]) },
    h("td.nowrap", {}, h("a", { href: link("event", { station: event.station, id: event.id }) }, clock(event.time, true))),
    h("td.where", {}, `${event.station} · ${event.asset}`),
    h("td.nowrap", {}, stateOf(event)),
    h("td", {}, `${event.code} · ${message(event)}`, h("p.quiet", {}, factsLine(event.evidence))),
  );
}

export function eventView({ station = "", id = "" }) {
  const { value } = watch("event", { station, id }, 2000);
  if (!value?.event) return h("p.quiet", {}, value && t("no_events"));
  const { event, readings } = value;
  const { readings: limits = {}, unit } = watch("asset", { station, asset: event.asset }, 60000).value?.body ?? {};
  const bands = (key) => {
    if (key === "value") return valueBands(limits[key]);
    return key === "receiver_v" ? receiverBands(limits[key]) : bandsOf(limits[key] ?? {}).filter((band) => band.to).map((band) => ({ from: 0, ...band }));
  };
  const at = Date.parse(event.time) / 1000;
  const around = ([key, values]) => {
    const spans = [{ from: at, to: at, label: `${event.code}: ${term("event", event.state)}` }];
    return plot(key, term("reading", key), { x: readings.time_s, series: [{ label: t("value"), values }], spans, bands: bands(key), unit: unitOf(key) || unitText(unit), timed: true });
  };
  const shown = Object.entries(readings?.values ?? {}).filter(([, values]) => values.some((one) => one !== null));
  shown.sort(([a], [b]) => (b in event.evidence) - (a in event.evidence));
  return [
    trail(station, " › ", h("a", { href: link("history", { station, asset: event.asset }) }, `${t("history")}: ${event.asset}`)),
    h("h1", {}, `${event.asset} · ${message(event)}`),
    h("p", {}, stateOf(event), ` · ${event.code} · ${clock(event.time, true)} · № ${event.seq}`),
    h("p.advice", {}, event.state === "raised" && `→ ${advice(event)}`),
    h("ul.inline", {}, facts(event.evidence).map(([name, text]) => h("li", {}, h("span.quiet", {}, name), " ", text))),
    h("div", {}, curvePlot(event.evidence.curve, bands("receiver_v"))),
    h("h2", {}, t("readings_around")),
    shown.length ? h("div.plots", {}, shown.map(around)) : h("p.quiet", {}, t("no_readings_around")),
  ];
}

function curvePlot(curve, bands) {
  if (!Array.isArray(curve?.receiver_v)) return null;
  const x = curve.receiver_v.map((_, at) => curve.from_s + at / curve.rate_hz);
  return plot("curve", t("reading_receiver_v"), { x, series: [{ label: t("value"), values: curve.receiver_v, stroke: MARKED }], bands, unit: t("unit_v"), timed: false });
}
