// The line, and one station on it.

import { h } from "../dom.js";
import { contactOf, live, trusted } from "../live.js";
import { blindMark, contactText, doubts, link, pastLink, replayMark, severityMark, stateMark } from "../parts.js";
import { amount, message, t, term } from "../words.js";
import { alarmList, clearedList, listed, muteList } from "./alarms.js";
import { assetsOf, drawingOf, liveDiagram, worstAlarms } from "./mimic.js";

const FIRST_ALARMS = 5;
const MANY = 24;
const collator = new Intl.Collator(undefined, { numeric: true });
const byName = (a, b) => collator.compare(a.name, b.name);

export function lineView() {
  const stations = [...live.stations.values()].sort(byName);
  const items = listed().filter((item) => !item.muted);
  // A line of one station has room for its diagram. A replay beside it does not take that away.
  const real = stations.filter((station) => !station.replay);
  const only = real.length === 1 && real[0];
  const drawing = only && drawingOf(only);
  return [
    h("h1", {}, t("line")),
    stations.length ? h(`ul.tiles.${stations.length > MANY ? "dense" : drawing ? "strip" : ""}`, {}, stations.map(stationTile)) : h("p", {}, trusted() && blindMark(t("no_stations"))),
    h("div", {}, drawing && liveDiagram(only, drawing, assetsOf(only))),
    h("h2", {}, t("most_urgent")),
    alarmList(items, stations, { most: FIRST_ALARMS }),
    h("p", {}, items.length > FIRST_ALARMS && h("a", { href: link("alarms") }, t("more_of", { n: items.length - FIRST_ALARMS }))),
  ];
}

function stationTile(station) {
  const items = listed([station]).filter((item) => !item.muted);
  const worst = items.find((item) => item.standing);
  const online = contactOf(station) === "online";
  const unsure = online ? doubts(station) : [contactText(station)];
  const aside = station.mutes.filter((mute) => mute.begun).length;
  const unseen = station.replay ? 0 : items.filter((item) => !item.acknowledged).length;
  const past = !worst && items[0]; // a brief loss of shunt is only ever seen so
  const calm = !worst && !past && !unsure.length;
  return h("li", { "data-key": station.name },
    h(`a.tile.station.${online ? "" : "unseen"}.${station.replay ? "replay" : (worst?.severity ?? "")}`, { href: link("station", { station: station.name }), "data-contact": contactOf(station) },
      h("h3", {}, station.name),
      replayMark(station),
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
function shownOf({ occupancy, position, moving, code, contact, value, unit }) {
  const lie = moving ? t("diagram_moving") : position && term("diagram", position);
  return [occupancy && term("occupancy", occupancy), lie, code && term("word", code), contact && term("word", contact), value != null && amount(value, unit)].filter(Boolean);
}

export function stationView({ station: name = "" }) {
  const station = live.stations.get(name);
  if (!station) return [h("h1", {}, name), h("p", {}, blindMark(contactText(station)))];
  const assets = assetsOf(station);
  const drawing = drawingOf(station);
  const drawn = new Set(drawing?.names);
  const tiled = assets.filter((asset) => !drawn.has(asset.name));
  const online = contactOf(station) === "online";
  const items = listed([station]);
  const alarms = worstAlarms(station);
  const tile = (asset) => {
    const { state } = asset;
    const worst = alarms.get(asset.name);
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
    h("div.title", {},
      h("h1", {}, name),
      h("p", {}, replayMark(station) || (online ? t("contact_online") : blindMark(contactText(station)))),
      h("div.buttons", {}, pastLink({ station: name }), h("a", { href: link("history", { station: name }) }, t("history"))),
    ),
    h("div", {}, drawing && liveDiagram(station, drawing, assets)),
    h("div", {}, ["missing_events", "lost_events"].map((key) => station[key] > 0 && h("p.note", {}, t(key, { n: station[key] })))),
    alarmList(items.filter((item) => !item.muted && item.standing), [station], { quietIfEmpty: true }),
    h("section", {}, (!drawing || tiled.length > 0) && [h("h2", {}, t(drawing ? "other_assets" : "assets")), h("ul.tiles.small", {}, tiled.toSorted(byName).map(tile))]),
    clearedList(items),
    muteList([station]),
    h("h2", {}, t("units")),
    h("ul.inline", {}, Object.entries(station.units).map(unit)),
  ];
}
