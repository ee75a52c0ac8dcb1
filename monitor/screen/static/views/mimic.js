// A station's track diagram as it is now.

import { diagram } from "../diagram/render.js";
import { contactOf, watch } from "../live.js";
import { link, rank } from "../parts.js";
import { t, term } from "../words.js";

const ASK_AGAIN_MS = 15000; // A changed layout is fetched at once. This only mends a request that failed.

// Returns the station's assets. Unless both the station and the server are heard, every one is stale.
export function assetsOf(station) {
  const { value: assets = [], fresh } = watch("station", { station: station.name });
  const isCurrent = fresh && contactOf(station) === "online";
  return isCurrent ? assets : assets.map((asset) => ({ ...asset, state: "stale" }));
}

export function drawingOf(station) {
  if (!station.layout) return null;
  return watch("diagram", { station: station.name }, ASK_AGAIN_MS, station.layout).value?.drawing ?? null;
}

// Returns each asset's worst standing alarm. Among equals, that is one which nobody has acknowledged.
export function worstAlarms(station) {
  const urgency = (alarm) => 2 * knownRank(alarm.severity) + (alarm.acknowledged ? 0 : 1);
  const standing = station.items.flatMap((item) => item.alarms).filter((alarm) => alarm.state !== "cleared");
  return new Map(standing.sort((a, b) => urgency(a) - urgency(b)).map((alarm) => [alarm.asset, alarm]));
}

const knownRank = (severity) => (rank(severity) < 0 ? rank("major") : rank(severity));

export function liveDiagram(station, drawing, assets) {
  const byName = new Map(assets.map((asset) => [asset.name, asset]));
  const alarms = worstAlarms(station);
  const shown = (name) => ({ state: "unknown", ...byName.get(name), alarm: alarms.get(name) ?? null });
  const linkTo = (asset) => link("asset", { station: station.name, asset });
  return diagram(drawing, new Map(drawing.names.map((name) => [name, shown(name)])), { t, term, linkTo });
}
