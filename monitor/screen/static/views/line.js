// The line, and one station on it.

import { h } from "../dom.js";
import { contactOf, live, trusted, watch } from "../live.js";
import { blindMark, contactText, doubts, link, rank, severityMark, stateMark } from "../parts.js";
import { amount, message, t, term } from "../words.js";
import { alarmList, clearedList, listed, muteList } from "./alarms.js";

const FIRST_ALARMS = 5;
const MANY = 24;
const collator = new Intl.Collator(undefined, { numeric: true });
const byName = (a, b) => collator.compare(a.name, b.name);

export function lineView() {
  const stations = [...live.stations.values()].sort(byName);
  const items = listed().filter((item) => !item.muted);
  return [
    h("h1", {}, t("line")),
    stations.length ? h(`ul.tiles.${stations.length > MANY ? "dense" : ""}`, {}, stations.map(stationTile)) : h("p", {}, trusted() && blindMark(t("no_stations"))),
    h("h2", {}, t("most_urgent")),
    alarmList(items.slice(0, FIRST_ALARMS), stations),
    h("p", {}, items.length > FIRST_ALARMS && h("a", { href: link("alarms") }, t("more_of", { n: items.length - FIRST_ALARMS }))),
  ];
}

function stationTile(station) {
  const items = listed([station]).filter((item) => !item.muted);
  const worst = items.find((item) => item.standing);
  const online = contactOf(station) === "online";
  const unsure = online ? doubts(station) : [contactText(station)];
  const aside = station.mutes.filter((mute) => mute.begun).length;
  const unseen = items.filter((item) => !item.acknowledged).length;
  const past = !worst && items[0]; // a brief loss of shunt is only ever seen so
  const calm = !worst && !past && !unsure.length;
  return h("li", { "data-key": station.name },
    h(`a.tile.station.${online ? "" : "unseen"}.${worst?.severity ?? ""}`, { href: link("station", { station: station.name }), "data-contact": contactOf(station) },
      h("h3", {}, station.name),
      unsure.map(blindMark),
      worst && [severityMark(worst.severity), h("p.detail", {}, worst.group ? term("group", worst.group.cause) : `${worst.alarms[0].asset} · ${message(worst.alarms[0])}`)],
      past && [severityMark(past.severity, false), h("p", {}, t("cleared_unseen"))],
      calm && h("p", {}, t(station.faulty ? "faults_set_aside" : "normal")),
      h("p.quiet", {}, [unseen && t("new_count", { n: unseen }), aside && t("aside_count", { n: aside })].filter(Boolean).join(" · ")),
      online && h("p.quiet.detail", {}, t("heard_assets", { n: station.assets })),
    ),
  );
}

// What a tile says of its asset beside its health.
const shownOf = ({ occupancy, contact, value, unit }) => [occupancy && term("occupancy", occupancy), contact && term("word", contact), value != null && amount(value, unit)].filter(Boolean);

export function stationView({ station: name = "" }) {
  const station = live.stations.get(name);
  if (!station) return [h("h1", {}, name), h("p", {}, blindMark(contactText(station)))];
  const { value: assets = [], fresh } = watch("station", { station: name });
  const online = contactOf(station) === "online";
  const items = listed([station]);
  const standing = items.flatMap((item) => item.alarms).filter((alarm) => alarm.state !== "cleared").sort((a, b) => rank(b.severity) - rank(a.severity));
  const tile = (asset) => {
    const state = fresh && online ? asset.state : "stale";
    const worst = standing.find((alarm) => alarm.asset === asset.name);
    const seen = state !== "stale" && state !== "unknown";
    const window = station.mutes.some((mute) => mute.asset === asset.name && !mute.code && mute.begun);
    return h("li", { "data-key": asset.name },
      h(`a.tile.${seen ? "" : "unseen"}`, { href: link("asset", { station: name, asset: asset.name }) },
        h("h3", {}, asset.name),
        (!worst || !seen) && stateMark(state),
        worst && severityMark(worst.severity),
        h("p.quiet", {}, term("kind", asset.kind), seen && shownOf(asset).map((text) => ` · ${text}`), window && ` · ${t("maintenance")}`),
      ),
    );
  };
  const unit = ([unit, state]) => h("li", {}, online && state === "ok" ? `${unit}: ${term("word", state)}` : blindMark(`${unit}: ${online ? term("word", state) : t("state_stale")}`));
  return [
    h("h1", {}, name),
    h("p", {}, online ? t("contact_online") : blindMark(contactText(station)), " · ", h("a", { href: link("history", { station: name }) }, t("history"))),
    h("div", {}, ["missing_events", "lost_events"].map((key) => station[key] > 0 && h("p.note", {}, t(key, { n: station[key] })))),
    alarmList(items.filter((item) => !item.muted && item.standing), [station], true),
    h("h2", {}, t("assets")),
    h("ul.tiles.small", {}, assets.toSorted(byName).map(tile)),
    clearedList(items),
    muteList([station]),
    h("h2", {}, t("units")),
    h("ul.inline", {}, Object.entries(station.units).map(unit)),
  ];
}
