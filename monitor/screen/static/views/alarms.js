// The alarm list: one line for each cause, by severity and then age. What stands comes before what has cleared,
// and a replay's alarms come after all the real ones.

import { acknowledge, endMute, outcomeButton, shelve } from "../actions.js";
import { h } from "../dom.js";
import { changed, contactOf, live, now, trusted } from "../live.js";
import { blindMark, choice, contactText, doubts, factsLine, field, link, rank, replayMark, SEVERITIES, severityMark, table } from "../parts.js";
import { isHeld, isHeldLow, steadied } from "../steady.js";
import { advice, age, clock, message, t, term } from "../words.js";

const PAGE = 50;
const NAMED_KEPT_DOWN = 3;
const filter = { text: "", station: "", severity: "info", show: "all", most: PAGE };
const unfolded = new Set();
const byUrgency = (a, b) => !b.station.replay - !a.station.replay || b.standing - a.standing || rank(b.severity) - rank(a.severity) || a.ms - b.ms;

export function listed(stations = live.stations.values()) {
  return [...stations].flatMap((station) => station.items.map((item) => ({ ...item, station, ms: Date.parse(item.time) }))).sort(byUrgency);
}

export function alarmsView() {
  const stations = [...live.stations.values()].filter(({ name }) => !filter.station || name === filter.station);
  const all = listed().filter((item) => !item.muted);
  const items = all.filter(passes);
  const set = ({ target }) => (Object.assign(filter, { [target.name]: target.value, most: PAGE }), changed());
  const names = [...live.stations.keys()].sort().map((name) => [name, name]);
  return [
    h("h1", {}, t("alarms")),
    h("div.filters", { role: "search" },
      field(t("search"), h("input", { type: "search", name: "text", value: filter.text, oninput: set })),
      field(t("station"), choice("station", [["", t("all")], ...names], filter.station, set)),
      field(t("at_least"), choice("severity", SEVERITIES.map((name) => [name, term("severity", name)]), filter.severity, set)),
      field(t("show"), choice("show", ["all", "unacknowledged", "standing"].map((name) => [name, t(name)]), filter.show, set)),
    ),
    h("div", {}, items.length < all.length && h("p.note", {}, t("filtered_out", { n: all.length - items.length }))),
    alarmList(items, stations, { quietIfEmpty: all.length > 0, most: filter.most }),
    h("div", {}, items.length > filter.most && h("button", { onclick: () => ((filter.most += PAGE), changed()) }, t("more_of", { n: items.length - filter.most }))),
    muteList(stations),
  ];
}

function passes(item) {
  if (filter.station && item.station.name !== filter.station) return false;
  if ((filter.show === "unacknowledged" && item.acknowledged) || (filter.show === "standing" && !item.standing)) return false;
  const words = filter.text.toLowerCase().split(/\s+/).filter(Boolean);
  const holds = (alarm) => words.every((word) => `${item.station.name} ${alarm.asset} ${alarm.code} ${message(alarm)}`.toLowerCase().includes(word));
  return rank(item.severity) >= rank(filter.severity) && item.alarms.some(holds);
}

// An empty list must not read as "all is well" while a station is out of sight, so those head it.
export function alarmList(items, stations, { quietIfEmpty = false, most, list = "alarms" } = {}) {
  const inDoubt = (station) => contactOf(station) !== "online" || (doubts(station).length && !station.items.some(isOfUnits));
  const unseen = trusted() ? stations.filter((station) => !station.replay && inDoubt(station)) : [];
  const heads = unseen.length > 3 ? [manyUnseen(unseen)] : unseen.map(unseenRow);
  const byKey = new Map([...heads.map((head) => [head.dataset.key, { head }]), ...items.map((item) => [keyOf(item), { item }])]);
  const { rows, keptDown } = steadied(list, [...byKey.keys()], most && most + heads.length);
  const row = ({ key, gapHeight }) => (gapHeight ? gapRow(key, gapHeight) : (byKey.get(key).head ?? itemRow(byKey.get(key).item)));
  const empty = !trusted() || !live.stations.size ? "alarms_unknown" : "no_alarms";
  return h("div", {},
    rows.length ? h("ul.items", { "data-list": list }, rows.map(row)) : !quietIfEmpty && h("p.quiet", {}, t(empty)),
    keptDown.length > 0 && keptDownNote(keptDown.map((key) => byKey.get(key))),
  );
}

export function clearedList(items) {
  const cleared = items.filter((item) => !item.muted && !item.standing);
  return h("section", {}, (cleared.length > 0 || isHeld("cleared")) && [h("h2", {}, t("cleared_unseen")), alarmList(cleared, [], { list: "cleared" })]);
}

const keyOf = (item) => JSON.stringify([item.station.name, item.id]);

const gapRow = (key, height) => h("li.gap", { "data-key": key }, h("svg", { width: 0, height: height - 2, "aria-hidden": "true" }), t("row_gone"));

// A row that the hold keeps down may be below the edge of the window, so it is named in a corner too.
function keptDownNote(entries) {
  const line = ({ head, item }) => h("p", {}, head ? head.querySelector("h3").textContent : [
    severityMark(item.severity, item.standing), " ", replayMark(item.station),
    ` ${item.station.name} · ${item.group ? groupTitle(item) : `${item.alarms[0].asset} · ${message(item.alarms[0])}`}`,
  ]);
  return h(`aside.kept-down.${isHeldLow() ? "above" : ""}`, { role: "status" },
    h("p.quiet", {}, t("held_down")),
    entries.slice(0, NAMED_KEPT_DOWN).map(line),
    entries.length > NAMED_KEPT_DOWN && h("p", {}, `+ ${entries.length - NAMED_KEPT_DOWN}`),
  );
}

const isOfUnits = (item) => item.standing && !item.muted && /^(UNIT|CHANNEL)_/.test(item.alarms[0].code);
const stationLink = ({ name }) => h("a", { href: link("station", { station: name }) }, name);

function unseenRow(station) {
  const online = station.contact === "online";
  return h("li.item.unseen", { "data-key": `unseen ${station.name}` },
    h("div.kind", {}, blindMark(t(online ? "partly_seen" : "out_of_sight"))),
    h("div.what", {}, h("h3", {}, stationLink(station), " · ", online ? doubts(station).join(" · ") : contactText(station)), h("p", {}, t(online ? "advice_doubt" : "advice_contact"))),
  );
}

function manyUnseen(stations) {
  return h("li.item.unseen", { "data-key": "many unseen" },
    h("div.kind", {}, blindMark(t("out_of_sight"))),
    h("div.what", {}, h("h3", {}, t("stations_unseen", { n: stations.length })), h("p", {}, stations.map((station) => [stationLink(station), " "]))),
  );
}

function itemRow(item) {
  const [first] = item.alarms;
  const station = item.station.name;
  const key = keyOf(item);
  const blinds = [...new Set(item.alarms.flatMap((alarm) => (alarm.state === "cleared" ? [] : alarm.blinds)))];
  const title = item.group ? groupTitle(item) : message(first);
  const look = [item.severity, item.standing ? "standing" : "cleared", item.acknowledged || item.station.replay ? "acknowledged" : "new"];
  return h(`li.item.${look.join(".")}`, { "data-key": key },
    h("div.kind", {}, severityMark(item.group ? item.severity : first.severity, item.standing), h("span.quiet", { title: clock(item.time, true) }, `${clock(item.time)} · ${age((now() - item.ms) / 1000)}`)),
    h("div.what", {},
      h("h3", {}, stationLink(item.station), " · ", !item.group && [assetLink(station, first), " · "], title, !item.group && countMark(first)),
      h("p.advice", {}, "→ ", item.group && item.severity !== "critical" ? term("advice", item.group.cause) : advice(first)),
      h("p.quiet", {}, !item.group && `${first.code} · ${factsLine((first.raised ?? first).evidence)}`),
      h("p", {}, blinds.length > 0 && blindMark(t("blinds", { assets: blinds.join(", ") }))),
      item.group && members(item, key),
    ),
    h("div.handling", {},
      h("span.status", {}, replayMark(item.station) || statusText(item)),
      contactOf(item.station) !== "online" && blindMark(t("last_known")),
      h("div.buttons", { "data-key": "buttons" }, acknowledge(station, item.id, item.alarms), !item.muted && shelve(station, item.id, item.alarms, item.group ? title : `${first.asset} · ${title}`)),
      !item.group && outcomeOf(station, first),
    ),
  );
}

// An alarm that has been acknowledged goes from the list as it clears, so its outcome is offered from then on.
function outcomeOf(station, alarm) {
  return (alarm.acknowledged || alarm.state === "cleared") && outcomeButton(station, { asset: alarm.asset, code: alarm.code, seq: alarm.raised?.seq });
}

function groupTitle({ group, severity, alarms }) {
  const cause = `${term("group", group.cause)} ${group.name}`.trim();
  return severity === "critical" ? t("critical_of", { cause, message: message(alarms[0]) }) : cause;
}

function statusText({ standing, acknowledged, muted, alarms: [first] }) {
  if (muted) return t(first.shelved_until ? "shelved_until" : "maintenance_until", { time: clock(first.shelved_until ?? first.maintenance_until) });
  if (acknowledged) return `✓ ${t("acknowledged")}${first.acknowledged_by ? `: ${first.acknowledged_by}` : ""}`;
  return t(standing ? "not_acknowledged" : "cleared_unseen");
}

const countMark = (alarm) => [
  alarm.count > 1 && [" ", h("span.mark.plain", { title: t("raised_times", { n: alarm.count }) }, `× ${alarm.count}`)],
  (alarm.raised ?? alarm).evidence.intermittent === true && [" ", h("span.mark.plain", {}, t("intermittent"))],
];

// An alarm of a unit, a channel or the station has no page of its own.
function assetLink(station, { asset, code }) {
  return h("a", { href: /^(UNIT|CHANNEL|MONITOR|SUPPLY)_/.test(code) ? link("history", { station, asset }) : link("asset", { station, asset }) }, asset);
}

function members({ station, alarms }, key) {
  const open = unfolded.has(key);
  const toggle = () => (open ? unfolded.delete(key) : unfolded.add(key), changed());
  const row = (alarm) => h("tr", {},
    h("td", {}, severityMark(alarm.severity, alarm.state !== "cleared")),
    h("td", {}, assetLink(station.name, alarm)),
    h("td", {}, `${alarm.code} · ${message(alarm)}`, countMark(alarm), h("p.quiet", {}, advice(alarm))),
    h("td", {}, term("event", alarm.state), " ", outcomeOf(station.name, alarm)),
  );
  return h("div", {},
    h("button.fold", { "aria-expanded": String(open), onclick: toggle }, open ? "▾ " : "▸ ", t("members", { n: alarms.length, assets: new Set(alarms.map((alarm) => alarm.asset)).size })),
    open && table([t("severity"), t("asset"), t("alarm"), t("state")], alarms.map(row)),
  );
}

export function muteList(stations, asset) {
  const mine = (of) => asset === undefined || of.asset === asset;
  const mutes = stations.flatMap((station) => station.mutes.filter(mine).map((mute) => ({ ...mute, station: station.name })));
  const row = (mute) => h("tr", { "data-key": JSON.stringify([mute.station, mute.asset, mute.code]) },
    h("td", {}, `${mute.station} · ${mute.asset}`),
    h("td", {}, mute.code ? `${t("event_shelved")}: ${mute.code}` : t(mute.begun ? "maintenance" : "maintenance_planned")),
    h("td", {}, `${clock(mute.from)} – ${clock(mute.until)}`),
    h("td", {}, mute.reason),
    h("td", {}, mute.by),
    h("td", {}, endMute(mute.station, mute)),
  );
  const hidden = listed(stations).filter((item) => item.muted && item.alarms.some(mine));
  return h("section.muted", {}, (mutes.length > 0 || isHeld("muted")) && [
    h("h2", {}, t("set_aside")),
    table([t("where"), t("what"), t("time"), t("key_reason"), t("key_by"), ""], mutes.map(row)),
    alarmList(hidden, [], { quietIfEmpty: true, most: PAGE, list: "muted" }),
  ]);
}
