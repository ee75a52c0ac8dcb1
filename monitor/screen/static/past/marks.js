// Small pieces of the player's panels. `words` is described in panels.js.

import { h } from "../dom.js";
import { knownSeverity } from "./timeline.js";

const SHAPES = { info: "●", warning: "▼", major: "▲", critical: "■" };
const formats = new Map();

export function severityMark(severity, standing, { term }) {
  const known = knownSeverity(severity);
  return h(`span.mark.${known}.${standing ? "" : "over"}`, {}, h("span", { "aria-hidden": "true" }, SHAPES[known]), " ", term("severity", severity));
}

export const unknownMark = (text) => h("span.mark.blind", {}, h("span", { "aria-hidden": "true" }, "?"), " ", text);

const STYLES = {
  date: { weekday: "short", day: "numeric", month: "long", year: "numeric" },
  time: { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 1 },
  minute: { hour: "2-digit", minute: "2-digit" },
  whole: { dateStyle: "short", timeStyle: "medium" },
  zone: { timeZoneName: "short" },
};

function formatOf(style, language) {
  const key = `${style} ${language}`;
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(language === "uk" ? "uk-UA" : "en-GB", STYLES[style]));
  return formats.get(key);
}

// `style` is "date", "time", "minute" or "whole". Times are in the browser's zone.
export const written = (seconds, style, { language }) => formatOf(style, language).format(Math.round(seconds * 1000));

export const zoneAt = (seconds, { language }) => formatOf("zone", language).formatToParts(seconds * 1000).find((part) => part.type === "timeZoneName").value;

// Returns what an asset shows under these keys, in words.
export function detailTexts(asset, keys, { t, term }) {
  const textOf = (key) => {
    const value = asset[key] ?? null;
    if (key === "state") return t(asset.state === "stale" || asset.state === "unknown" ? `state_${asset.state}` : "past_seen_again");
    if (key === "moving") return t(value ? "past_moving" : "past_at_rest");
    if (value === null) return t(`past_no_${key}`);
    if (key === "code") return t("past_code", { code: term("word", value) });
    return term(key === "occupancy" ? "occupancy" : "change", value);
  };
  return keys.map(textOf);
}

// Returns the keys that say something of the asset as it stands.
export const shownKeys = (asset) => ["occupancy", "position", "moving", "code", "contact"].filter((key) => asset[key]);
