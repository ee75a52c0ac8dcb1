// Draws the track diagram. It knows nothing of where its data comes from, so it serves the present and the past alike.
//
// `drawing` is what monitor/diagram/drawing.py makes. `assets` is a Map by name of
// {kind, state, occupancy, position, moving, code, contact, alarm}, and an asset that it lacks is shown as not known.
// `linkTo(name)` gives the address that a click on an asset leads to. Without one, the asset is no link.
//
// Each piece is a row of slices that abut, and that wrap where the page is too narrow. So nothing is out of sight.
// On a phone they are scrolled instead, beneath an overview.

import { h } from "../dom.js";
import { legend } from "./legend.js";
import { lookOf } from "./looks.js";
import { overview } from "./overview.js";
import { end, hatching, joint, pathOf, plate, rails, ring } from "./symbols.js";

const UNITS_PER_EM = 14;
const OVERHANG = 16; // No stroke or symbol reaches further than this from its place.
const END_TEXT_REACH = 170;

export function diagram(drawing, assets, { t, term, linkTo }) {
  const labels = drawing.pieces.flatMap((piece) => piece.labels);
  const looks = new Map(labels.map((label) => [label.name, lookOf(label, assets.get(label.name), { t, term })]));
  const context = { looks, linkTo };

  // The page's policy forbids a style attribute, so the size is set by script, and another size is another element.
  const height = drawing.pieces.reduce((sum, one) => sum + one.height, 0);
  const pieces = drawing.pieces.map((one) => [overview(one, looks), piece(one, context)]);
  const panel = h("div.panel", { "data-key": `${drawing.width} by ${height}` }, pieces);
  panel.style.setProperty("--height-em", height / UNITS_PER_EM);
  panel.style.setProperty("--width-em", drawing.width / UNITS_PER_EM);
  return h("section.diagram", { "aria-label": t("diagram") }, hatching(), panel, legend(drawing, t));
}

function piece(drawn, context) {
  const parts = partsOf(drawn, context);
  const slice = (from, to) => {
    const size = { width: `${(to - from) / UNITS_PER_EM}em`, height: `${drawn.height / UNITS_PER_EM}em` };
    const within = parts.filter((part) => part.from < to && part.to > from);
    return h("div.slice", {},
      h("svg", { viewBox: `${from} 0 ${to - from} ${drawn.height}`, preserveAspectRatio: "none", ...size },
        within.map((part) => part.draw(from <= part.x && part.x < to)),
      ),
    );
  };
  return h("div.piece", {}, drawn.cuts.slice(1).map((to, index) => slice(drawn.cuts[index], to)));
}

// Returns everything in the piece from the bottom layer up, each with its extent and a function that draws it.
// A part is drawn in each slice that it reaches, and the function is told whether this is the one that holds its middle.
function partsOf(drawn, context) {
  const around = ([x], reach, draw) => ({ x, from: x - reach, to: x + reach, draw });
  const turnoutsOf = new Map(drawn.tracks.map((track) => [track.name, []]));
  for (const turnout of drawn.turnouts) turnoutsOf.get(turnout.track).push(turnout);
  const worked = drawn.turnouts.filter((turnout) => turnout.switch !== null);
  return [
    ...drawn.tracks.map((track) => trackPart(track, turnoutsOf.get(track.name), context)),
    ...drawn.joints.map((one) => around(one.at, OVERHANG, () => joint(one))),
    ...drawn.ends.map((one) => around(one.at, one.text ? END_TEXT_REACH : OVERHANG, () => end(one))),
    ...worked.map((one) => around(one.at, OVERHANG, () => asset("turnout", one.switch, false, context, ring(one.at)))),
    ...drawn.labels.map((label) =>
      around(label.at, label.width / 2 + OVERHANG, (isMain) =>
        asset(`label.of-${label.role}`, label.name, isMain, context, plate(label, context.looks.get(label.name))),
      ),
    ),
  ];
}

function trackPart(track, turnouts, context) {
  const blades = turnouts.map((turnout) => bladesOf(turnout, context.looks.get(turnout.switch)?.shows));
  const lines = [...track.lines, ...blades.flatMap(({ set }) => set)];
  const unset = pathOf(blades.flatMap((blade) => blade.unset));
  const xs = lines.flat().map(([x]) => x);
  const d = pathOf(lines);
  return {
    from: Math.min(...xs) - OVERHANG,
    to: Math.max(...xs) + OVERHANG,
    draw: () => asset("track", track.name, false, context, [unset && h("path.unset", { d: unset }), rails(d)]),
  };
}

// A leg that the points are known not to lie towards is left open. Where that is not known, both legs are whole.
function bladesOf({ toe, at, straight, branch, straight_is }, shows) {
  if (shows === "neither" || shows === "moving") {
    return { set: [[toe, at]], unset: [[at, straight], [at, branch]] };
  }
  if (straight_is === null || (shows !== "plus" && shows !== "minus")) {
    return { set: [[toe, at, straight], [at, branch]], unset: [] };
  }
  const [lying, other] = shows === straight_is ? [straight, branch] : [branch, straight];
  return { set: [[toe, at, lying]], unset: [[at, other]] };
}

// Every part of an asset takes a click, but the keyboard and a screen reader meet only its main one.
function asset(classes, name, isMain, { looks, linkTo }, content) {
  const look = looks.get(name);
  const href = linkTo?.(name);
  const attributes = {
    href,
    "data-asset": name,
    "data-shows": look.shows,
    "data-severity": look.severity,
    "data-acknowledged": look.acknowledged,
    ...(isMain ? { "aria-label": look.summary, role: !href && "img" } : { "aria-hidden": "true", tabindex: href && -1 }),
  };
  return h(`${href ? "svg:a" : "g"}.${classes}`, attributes, h("svg:title", {}, look.summary), content);
}
