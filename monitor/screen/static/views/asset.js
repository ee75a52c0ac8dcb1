// One asset: its state and alarms, and then what its kind has to show.

import { maintenance } from "../actions.js";
import { h } from "../dom.js";
import { contactOf, live, watch } from "../live.js";
import { link, pastLink, stateMark, trail } from "../parts.js";
import { trendSection } from "../past/trend.js";
import { clock, t, term } from "../words.js";
import { alarmList, clearedList, listed, muteList } from "./alarms.js";
import { changeList } from "./changes.js";
import { codeDetail } from "./code.js";
import { contactDetail } from "./contact.js";
import { pointsDetail } from "./points.js";
import { readingsTable } from "./readings.js";
import { trackDetail } from "./track.js";
import { valueDetail } from "./value.js";

const DETAILS = new Map(Object.entries({ track_circuit: trackDetail, points: pointsDetail, cab_signals: codeDetail, value: valueDetail, contact: contactDetail }));

export function assetView({ station: name = "", asset = "" }) {
  const station = live.stations.get(name);
  const { value, fresh } = watch("asset", { station: name, asset });
  const state = fresh && contactOf(station) === "online" ? value.state : "stale";
  const body = value?.body;
  const stations = station ? [station] : [];
  const items = listed(stations).filter((item) => !item.muted && item.alarms.some((alarm) => alarm.asset === asset || alarm.blinds.includes(asset)));
  const current = state !== "stale";
  const detail = DETAILS.get(body?.kind) ?? (() => readingsTable(body, current));
  return [
    trail(name),
    h("div.title", {},
      h("h1", {}, asset),
      h("span.quiet", {}, body && term("kind", body.kind)),
      h("span.state", {}, stateMark(state), " ", current && body.occupancy && h(`span.mark.plain.${body.occupancy === "occupied" ? "occupied" : ""}`, {}, term("occupancy", body.occupancy))),
      h("div.buttons", {}, pastLink({ station: name, asset }), h("a", { href: link("history", { station: name, asset }) }, t("history")), maintenance(name, asset)),
    ),
    h("div", {}, !current && body && h("p.banner", {}, t("stale_since", { time: clock(body.time) }))),
    alarmList(items.filter((item) => item.standing), [], { quietIfEmpty: true }),
    muteList(stations, asset),
    h(`div.${current ? "" : "outdated"}`, {}, body && detail(value, current, { station: name, asset })),
    trendSection(name, asset),
    changeList(value?.changes),
    clearedList(items),
  ];
}
