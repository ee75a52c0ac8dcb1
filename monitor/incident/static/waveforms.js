// The waveforms of the player's asset, around its moment. A curve's shape is described in curve.py.

import { h } from "../../screen/static/dom.js";
import { FAINT, MARKED, plot } from "../../screen/static/plot.js";
import { age, t, term, unitText } from "../../screen/static/words.js";

const WIDTHS_S = [2, 10, 60, 600, Infinity];
const COLUMNS = 800; // A plot has no more, so a longer stretch is drawn as the lowest and highest of each.
const GAP = 0;

const view = { widthS: 60, showsCaptured: true };
const decoded = new Map();

export function waveformSection({ roles, curves, record }, player, onChange) {
  const assets = [...new Set(roles.map((role) => role.asset))];
  const asset = player.asset ?? assets[0];
  const own = roles.filter((role) => role.asset === asset && (curves[role.channel]?.captured || curves[role.channel]?.judged));
  const span = spanAround(player.time, record);
  const select = (label, options, chosen, choose) => h("label", {},
    h("span", {}, label),
    h("select", { "data-key": `${label} ${chosen}`, onchange: ({ target }) => choose(target.value) }, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text))),
  );
  const set = (choices) => {
    Object.assign(view, choices);
    onChange();
  };
  const widths = WIDTHS_S.map((seconds) => [seconds, seconds === Infinity ? t("incident_whole_period") : age(seconds)]);
  return [
    h("h2", {}, t("incident_waveforms")),
    h("div.filters", {},
      select(t("asset"), [...new Set([asset, ...assets])].map((name) => [name, name]), asset, (chosen) => player.set({ chosen })),
      select(t("incident_width"), widths, view.widthS, (value) => set({ widthS: Number(value) })),
      h("button", { "aria-pressed": String(view.showsCaptured), onclick: () => set({ showsCaptured: !view.showsCaptured }) }, t("incident_show_captured")),
    ),
    h("div.plots", {}, own.map((role) => waveform(role, curves[role.channel], span, player))),
    h("p.quiet", {}, t(own.length > 0 ? "incident_waveforms_explained" : "incident_no_waveforms")),
  ];
}

function spanAround(time, { from_s: start, to_s: end }) {
  const width = Math.min(view.widthS, end - start);
  const from = Math.min(Math.max(time - width / 2, start), end - width);
  return { from, to: from + width };
}

// Seconds of the clock would not tell the ticks of a short stretch apart, so its axis counts from the moment.
function waveform({ role, channel, unit, limits }, { captured, judged }, span, player) {
  const timed = span.to - span.from > WIDTHS_S[1];
  const origin = timed ? 0 : player.time;
  const lines = [
    view.showsCaptured && captured && { table: pointsOf(captured, span), label: t("incident_as_captured"), stroke: FAINT, width: 1 },
    judged && { table: pointsOf(judged, span), label: t("incident_as_judged") },
    ...Object.entries(limits).map(([key, limit]) => ({ table: [[span.from, span.to], [limit, limit]], label: term("key", key), stroke: MARKED, width: 1, dash: [4, 4] })),
  ].filter(Boolean);
  const [times = [], ...columns] = lines.length > 0 ? uPlot.join(lines.map((line) => line.table)) : [];
  return plot(`${role} ${channel} ${timed}`, `${role} (${channel})`, {
    x: times.map((time) => time - origin),
    series: lines.map(({ label, stroke, width, dash }, index) => ({ label, stroke, width, dash, dots: true, values: columns[index] })),
    across: [span.from - origin, span.to - origin],
    spans: [{ from: player.time - origin, to: player.time - origin, label: "" }],
    onPick: (x) => player.moveTo(origin + x),
    unit: unitText(unit),
    timed,
  });
}

// Returns [times, values], with null for a gap.
function pointsOf(curve, { from, to }) {
  const codes = codesOf(curve);
  const first = Math.max(0, Math.ceil((from - curve.from_s) / curve.step_s));
  const end = Math.min(codes.length, Math.floor((to - curve.from_s) / curve.step_s) + 1);
  const stride = Math.ceil((end - first) / COLUMNS);
  const [times, values] = [[], []];
  for (let start = first; start < end; start += stride) {
    for (const index of extremesOf(codes, start, Math.min(start + stride, end))) {
      times.push(curve.from_s + index * curve.step_s);
      values.push(codes[index] === GAP ? null : curve.lowest + (codes[index] - 1) * curve.per_code);
    }
  }
  return [times, values];
}

// Returns the places of the lowest and the highest code, in their order. A gap is lowest of all, so none is hidden.
function extremesOf(codes, start, end) {
  let [lowest, highest] = [start, start];
  for (let index = start + 1; index < end; index += 1) {
    if (codes[index] < codes[lowest]) lowest = index;
    if (codes[index] > codes[highest]) highest = index;
  }
  return lowest === highest ? [lowest] : [Math.min(lowest, highest), Math.max(lowest, highest)];
}

function codesOf(curve) {
  if (!decoded.has(curve)) decoded.set(curve, new Uint16Array(Uint8Array.from(atob(curve.codes), (letter) => letter.charCodeAt(0)).buffer));
  return decoded.get(curve);
}
