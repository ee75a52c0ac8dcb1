// Past events, and one of them with the readings around it.

import { outcomeButton } from "../actions.js";
import { h } from "../dom.js";
import { changed, live, watch } from "../live.js";
import { choice, factsLine, field, link, severityMark, table, trail } from "../parts.js";
import { bandsFor } from "../past/bands.js";
import { MARKED, plot } from "../plot.js";
import { advice, clock, facts, message, t, term, unitOf, unitText } from "../words.js";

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
    h("div", {}, value && (value.events.length ? table([t("time"), t("where"), t("event"), t("alarm"), ""], value.events.map(row)) : h("p.quiet", {}, t("no_events")))),
    h("p.buttons", {}, skip > 0 && page(t("newer"), Math.max(0, skip - PAGE)), value?.more && page(t("older"), skip + PAGE)),
  ];
}

const stateOf = (event) => (event.state === "raised" ? [severityMark(event.severity), " ", t("event_raised")] : term("event", event.state));

const replayMark = (event) => event.replay && [h("span.mark.replay", {}, h("span", { "aria-hidden": "true" }, "↺"), " ", t("history_replay")), " "];

const outcomeText = ({ evidence: { outcome, remark, by } }) => [h("b", {}, term("found", outcome)), [remark, by].filter(Boolean).map((text) => ` · ${text}`)];

// The station's own time may be wrong, so the way back is by the screen's, which the server gives as `at_s`.
const pastLink = (event, label) => !event.replay && h("a", { href: link("past", { station: event.station, time: event.at_s, asset: event.asset }) }, label);

function row(event) {
  return h("tr", { "data-key": JSON.stringify([event.station, event.id]) },
    h("td.nowrap", {}, h("a", { href: link("event", { station: event.station, id: event.id }) }, clock(event.time, true))),
    h("td.where", {}, replayMark(event), `${event.station} · ${event.asset}`),
    h("td.nowrap", {}, stateOf(event)),
    h("td", {}, `${event.code} · ${message(event)}`, event.state === "outcome" ? h("p", {}, outcomeText(event)) : h("p.quiet", {}, factsLine(event.evidence))),
    h("td.nowrap", {}, pastLink(event, t("history_go_back_short"))),
  );
}

export function eventView({ station = "", id = "" }) {
  const { value } = watch("event", { station, id }, 2000);
  if (!value?.event) return h("p.quiet", {}, value && t("no_events"));
  const { event, readings } = value;
  const { readings: limits = {}, unit } = watch("asset", { station, asset: event.asset }, 60000).value?.body ?? {};
  const bands = (key) => bandsFor(key, limits[key]);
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
    h("div", {}, event.replay && h("p.note", {}, replayMark(event), t("history_replay_explained"))),
    h("p", {}, stateOf(event), ` · ${event.code} · ${clock(event.time, true)} · № ${event.seq}`),
    h("p", {}, pastLink(event, t("history_go_back"))),
    h("p.advice", {}, event.state === "raised" && `→ ${advice(event)}`),
    h("ul.inline", {}, event.state === "outcome" ? h("li", {}, outcomeText(event)) : facts(event.evidence).map(([name, text]) => h("li", {}, h("span.quiet", {}, name), " ", text))),
    outcomeSection(value),
    h("div", {}, curvePlot(event.evidence.curve, bands("receiver_v"))),
    h("h2", {}, t("readings_around")),
    shown.length ? h("div.plots", {}, shown.map(around)) : h("p.quiet", {}, t("no_readings_around")),
  ];
}

// The latest outcome of a raising is the one that counts.
function outcomeSection({ event, outcomes, raised_seq: seq }) {
  const item = (outcome, index) => h(`li.${index > 0 ? "quiet" : ""}`, {}, `${clock(outcome.time, true)} · `, outcomeText(outcome), index > 0 && ` (${t("history_replaced")})`);
  return h("section.outcomes", {}, (seq !== null || outcomes.length > 0) && [
    h("h2", {}, t("history_outcomes")),
    outcomes.length > 0 ? h("ul", {}, outcomes.map(item)) : h("p.quiet", {}, t("history_no_outcome")),
    h("div.buttons", {}, seq !== null && outcomeButton(event.station, { asset: event.asset, code: event.code, seq })),
  ]);
}

function curvePlot(curve, bands) {
  if (!Array.isArray(curve?.receiver_v)) return null;
  const x = curve.receiver_v.map((_, at) => curve.from_s + at / curve.rate_hz);
  return plot("curve", t("reading_receiver_v"), { x, series: [{ label: t("value"), values: curve.receiver_v, stroke: MARKED }], bands, unit: t("unit_v"), timed: false });
}
