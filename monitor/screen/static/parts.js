// Small pieces that every view uses. Colour never stands alone: each mark has a shape and a word.

import { h } from "./dom.js";
import { contactOf, live } from "./live.js";
import { clock, facts, t, term } from "./words.js";

export const SEVERITIES = ["info", "warning", "major", "critical"];
const SHAPES = { info: "●", warning: "▼", major: "▲", critical: "■" };

export const rank = (severity) => SEVERITIES.indexOf(severity);

export const link = (view, query) => `#/${view}${query ? `?${new URLSearchParams(query)}` : ""}`;

export function severityMark(severity, standing = true) {
  const known = SEVERITIES.includes(severity) ? severity : "major";
  return h(`span.mark.${known}.${standing ? "" : "over"}`, {}, h("span", { "aria-hidden": "true" }, SHAPES[known]), " ", term("severity", severity));
}

export const blindMark = (text) => h("span.mark.blind", {}, h("span", { "aria-hidden": "true" }, "?"), " ", text);

export const replayMark = (station) => station?.replay && h("span.mark.replay", {}, h("span", { "aria-hidden": "true" }, "↺"), " ", t("live_replay"));

// A replay's past is not kept.
export const pastLink = (query) => !live.stations.get(query.station)?.replay && h("a", { href: link("past", query) }, t("live_go_back"));

export function stateMark(state) {
  if (state === "stale" || state === "unknown") return blindMark(t(`state_${state}`));
  return h(`span.mark.${state === "fault" ? "faulty" : "plain"}`, {}, state === "fault" && "✕ ", t(`state_${state}`));
}

export function contactText(station) {
  const since = station?.last_heard ? ` · ${t("last_heard", { time: clock(station.last_heard) })}` : "";
  return t(`contact_${contactOf(station)}`) + since;
}

// What keeps a station that is heard from being called healthy, apart from its alarms.
export function doubts(station) {
  const units = Object.values(station.units).filter((state) => state !== "ok").length;
  return [
    station.blind > 0 && t("doubt_blind", { n: station.blind, of: station.assets }),
    !station.assets && t("doubt_no_assets"),
    units > 0 && t("doubt_units", { n: units }),
    station.denied > 0 && t("doubt_denied"),
    station.garbled && t("doubt_garbled"),
    station.name_clash && t("doubt_name_clash"),
    station.out_of_step && t("doubt_out_of_step"),
  ].filter(Boolean);
}

// None is left out, since any of them may be the one that decided the alarm.
export const factsLine = (evidence) => facts(evidence).map((pair) => pair.join(" ")).join(" · ");

export function table(headings, rows) {
  const label = (row) => [...row.children].forEach((cell, at) => (cell.dataset.label = headings[at]));
  rows.forEach(label); // on a phone each cell carries its own heading
  return h("table", {}, h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))), h("tbody", {}, rows));
}

export const field = (label, control) => h("label", {}, h("span", {}, label), control);

export function choice(name, options, chosen, onchange) {
  return h("select", { name, onchange }, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));
}

export function trail(station, ...rest) {
  return h("nav.trail", { "aria-label": t("trail") }, h("a", { href: link("line") }, t("line")), " › ", h("a", { href: link("station", { station }) }, station), live.stations.get(station)?.replay && [" ", replayMark({ replay: true })], rest);
}
