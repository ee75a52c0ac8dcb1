// uPlot charts. Bands are drawn behind the lines, each with its name.

import { h } from "./dom.js";
import { clock, language, number, t } from "./words.js";

export const INK = "#1d2227";
export const FAINT = "#8d949b";
export const MARKED = "#b3261e";

// spec: x, series [{label, values, stroke, width, dash, points}], unit, timed, bands [{from, to, label, good}], spans [{from, to, label}]
// A series with `dots` marks each value that has no neighbour. `across` fixes the ends of x, and `onPick` is given the x of a click.
export function plot(key, title, spec) {
  const shape = JSON.stringify([key, language, spec.series.map((series) => series.label)]);
  specs.set(shape, spec);
  const box = h("div.plot", { "data-key": shape, role: "img", "aria-label": title });
  box.mount = draw;
  return h("figure", {}, h("figcaption", {}, spec.unit ? `${title}, ${spec.unit}` : title), spec.x.length ? box : h("p.quiet", {}, t("no_readings")));
}

const specs = new Map(); // the latest for each plot that is about to be drawn

function draw(box) {
  const spec = (box.spec = specs.get(box.dataset.key) ?? box.spec);
  specs.delete(box.dataset.key);
  const data = [spec.x, ...spec.series.map((series) => series.values)];
  const size = { width: box.clientWidth, height: 240 };
  const drawn = JSON.stringify([spec, size]);
  if (box.drawn === drawn) return;
  box.drawn = drawn;
  if (!box.chart) {
    box.chart = new uPlot({ ...size, ...options(box) }, data, box);
    box.chart.over.onclick = ({ offsetX }) => box.spec.onPick?.(Math.round(box.chart.posToVal(offsetX, "x")));
    return;
  }
  box.chart.setSize(size);
  box.chart.setData(data);
}

function options(box) {
  const { timed, series } = box.spec;
  const axis = { stroke: "#40474e", grid: { stroke: "#00000012", width: 1 } };
  const seconds = (value) => `${number(value)} ${t("unit_s")}`;
  const short = (chart, value) => {
    const days = chart.scales.x.max - chart.scales.x.min > 2 * 86400;
    if (chart.scales.x.max - chart.scales.x.min > 90 * 86400) return clock(value * 1000, true).split(",")[0].slice(3);
    return days ? clock(value * 1000, true).slice(0, 5) : clock(value * 1000).slice(-8);
  };
  return {
    cursor: { drag: { x: false } },
    padding: [12, 28, 0, 0],
    scales: { x: { time: timed, range: ({ data: [x] }) => box.spec.across ?? (x.length > 1 ? [x[0], x.at(-1)] : [x[0] - 60, x[0] + 60]) }, y: { range: (_, low, high) => range(box.spec, low, high) } },
    axes: [
      { ...axis, space: 90, size: 32, values: (chart, ticks) => ticks.map((value) => (timed ? short(chart, value) : seconds(value))) },
      { ...axis, values: (_, ticks) => ticks.map(number) },
    ],
    series: [
      { label: t("time"), value: (_, value) => (timed ? clock(value * 1000) : seconds(value)) },
      ...series.map(({ label, stroke = INK, width = 2, dash, points, dots }) => ({ label, stroke, width, dash, value: (_, value) => number(value), points: points ? { show: true, size: 8, fill: stroke } : dots ? { show: false, size: 6, fill: stroke, filter: loneValues } : { space: 40 } })),
    ],
    hooks: { drawClear: [(chart) => shade(chart, box.spec)] },
  };
}

// No line can be drawn through these.
function loneValues(chart, series) {
  const values = chart.data[series];
  const isMissing = (index) => (values[index] ?? null) === null;
  return [...values.keys()].filter((index) => !isMissing(index) && isMissing(index - 1) && isMissing(index + 1));
}

function range(spec, low, high) {
  const edges = (spec.bands ?? []).flatMap((band) => [band.from, band.to]);
  const all = [0, low, high, ...edges].filter(Number.isFinite);
  return [Math.min(...all) * 1.12, Math.max(...all) * 1.12 || 1];
}

function shade(chart, { bands = [], spans = [] }) {
  const { ctx, bbox } = chart;
  const scale = devicePixelRatio;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  Object.assign(ctx, { font: `${12 * scale}px sans-serif`, textAlign: "left", textBaseline: "top" });
  const block = (x, y, width, height, fill, label, ink, line = 0) => {
    ctx.fillStyle = fill;
    ctx.fillRect(x, y, width, height);
    ctx.fillStyle = ink;
    const left = Math.min(x + 4 * scale, bbox.left + bbox.width - ctx.measureText(label).width);
    ctx.fillText(label, left, y + (3 + 14 * line) * scale);
  };
  for (const { from, to, label = "", good } of bands) {
    const [top, bottom] = [to ?? chart.scales.y.max, from ?? chart.scales.y.min].map((value) => chart.valToPos(value, "y", true));
    block(bbox.left, top, bbox.width, bottom - top, good ? "#d3d8dc" : "#e7eaec", label, "#40474e");
  }
  spans.forEach(({ from, to, label }, line) => {
    const [left, right] = [from, to].map((value) => chart.valToPos(value, "x", true));
    block(left, bbox.top, Math.max(right - left, 2 * scale), bbox.height, from === to ? MARKED : "#b3261e22", label, MARKED, line);
  });
  ctx.restore();
}
