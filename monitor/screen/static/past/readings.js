// The readings of one asset at the player's moment, each with its course in the minutes around it.

import { h } from "../dom.js";
import { detailTexts, shownKeys, unknownMark, written } from "./marks.js";
import { isSeen } from "./timeline.js";

const [WIDTH, HEIGHT, MARGIN] = [300, 30, 3];
const REACH_S = 150; // A course reaches so far to either side of the moment.
const NOT_DUE = new Set(["not_coded", "not_estimated", "no_code"]);

export function readingsPanel(player, state, words) {
  const { t } = words;
  const name = player.asset;
  if (name === null) return [h("h2", {}, t("past_readings")), h("p.quiet", {}, t("past_choose_asset"))];
  const asset = state.assets.get(name);
  const samples = player.samples(name);
  const sample = samples.find(({ from, to }) => from <= player.time && player.time < to);
  const keys = [...new Set(samples.flatMap(({ values }) => Object.keys(values)))];
  const row = (key) => h("tr", { "data-key": key },
    h("th", { scope: "row" }, words.term("reading", key)),
    h("td.value", {}, valueOf(key, sample, asset, words)),
    h("td.course", {}, course(player, samples, key, words)),
  );
  const release = () => player.set({ chosen: null, filter: player.filter === "asset" ? "all" : player.filter });
  return [
    h("h2", {}, `${t("past_readings")}: ${name}`),
    h("p", {}, assetText(asset, words)),
    h("p.quiet", {}, sample ? t("past_measured", { time: written(sample.measured, "time", words) }) : t("past_no_readings")),
    h("table", {}, h("tbody", {}, keys.map(row))),
    h("p", {}, player.chosen !== null && h("button.fold", { onclick: release }, t("past_follow_steps"))),
  ];
}

function assetText(asset, words) {
  if (!isSeen(asset)) return unknownMark(words.t("state_unknown"));
  return [words.t(`state_${asset.state}`), ...detailTexts(asset, shownKeys(asset), words)].join(" · ");
}

function valueOf(key, sample, asset, { t, term, measure, amount }) {
  const value = sample?.values[key];
  if (typeof value === "number") return asset?.unit ? amount(value, asset.unit) : measure(key, value);
  if (!sample) return unknownMark(t("state_unknown"));
  if (typeof value !== "string") return "–";
  return NOT_DUE.has(value) ? h("span.quiet", {}, term("quality", value)) : unknownMark(term("quality", value));
}

// A value is drawn level until the next, since nothing is known of the way between them.
function course(player, samples, key, { number }) {
  const [start, end] = [player.time - REACH_S, player.time + REACH_S];
  const known = samples.filter(({ from, to, values }) => to > start && from < end && typeof values[key] === "number");
  if (known.length === 0) return null;
  const levels = known.map(({ values }) => values[key]);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const [bottom, top] = [Math.min(0, low), Math.max(0, high)];
  const x = (time) => ((WIDTH * (Math.min(Math.max(time, start), end) - start)) / (end - start)).toFixed(1);
  const y = (level) => (HEIGHT - MARGIN - ((HEIGHT - 2 * MARGIN) * (level - bottom)) / (top - bottom || 1)).toFixed(1);
  const pieces = known.map(({ from, to, values }, index) => {
    const isJoined = known[index - 1]?.to === from;
    return `${isJoined ? "L" : "M"}${x(from)} ${y(values[key])}H${x(Math.min(to, player.record.to_s))}`;
  });
  const picture = h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
    path(pieces.join("")),
    h("line", { x1: x(player.time), x2: x(player.time), y1: 0, y2: HEIGHT }),
  );
  return [picture, h("span.quiet", {}, `${number(low)} … ${number(high)}`)];
}

function path(outline) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "path");
  element.setAttribute("d", outline);
  return element;
}
