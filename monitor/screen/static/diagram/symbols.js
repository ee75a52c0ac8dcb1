// The diagram's symbols, in the units of monitor/diagram/sizes.py.

import { h } from "../dom.js";

const MARK_WIDTH = 16;
const PLATE_PADDING = 5;
const PLATE_HEIGHT = 20;
// These are distances from the track to the middle of a plate or a note.
const PLATE_OFFSET = 24;
const NOTE_OFFSET = 22;
const NOTE_BEYOND_PLATE = 42;
const TURNOUT_RING = 10;

// Each is drawn for a right end, and is mirrored for a left one.
const END_PATHS = {
  buffer: "M7 -11H0V11H7",
  open: "M-1 -8L9 0L-1 8",
  continued: "M-1 -8L7 0L-1 8M6 -8L14 0L6 8",
  spur: "M4 0H7M11 0H14",
};

export const pathOf = (lines) => lines.map((line) => `M${line.map((place) => place.join(" ")).join("L")}`).join("");

// The bed carries an alarm's colour. Otherwise it has the panel's, and parts this track from one that it crosses.
export const rails = (d) => [h("path.bed", { d }), h("path.rail", { d }), h("path.fill", { d })];

export function joint({ at: [x, y], angle, insulated }) {
  return insulated && h("path.joint", { d: "M0 -9V9", transform: `translate(${x} ${y}) rotate(${angle})` });
}

export function end({ at: [x, y], side, shape, text }) {
  const way = side === "left" ? -1 : 1;
  return h("g.end", {},
    h("path", { d: END_PATHS[shape], transform: `translate(${x} ${y}) scale(${way} 1)` }),
    text && h("text", { x: x + 20 * way, y, "text-anchor": side === "left" ? "end" : "start" }, text),
  );
}

export const ring = ([cx, cy]) => h("circle.ring", { cx, cy, r: TURNOUT_RING });

export function plate(label, look) {
  const [x, y] = label.at;
  const way = label.below ? 1 : -1;
  const marks = [look.mark, look.sign].filter(Boolean);
  const width = label.text_width + MARK_WIDTH * marks.length + 2 * PLATE_PADDING;
  const plateY = y + way * PLATE_OFFSET;
  const noteY = label.role === "switch" ? y + way * NOTE_BEYOND_PLATE : y + NOTE_OFFSET;
  return [
    h("rect.reach", { x: x - label.width / 2, y: plateY - PLATE_HEIGHT, width: label.width, height: 2 * PLATE_HEIGHT }),
    h("rect.plate", { x: x - width / 2, y: plateY - PLATE_HEIGHT / 2, width, height: PLATE_HEIGHT }),
    h("text.name", { x, y: plateY }, [look.mark, label.text, look.sign].filter(Boolean).join(" ")),
    h("text.remark", { x, y: noteY }, look.note),
  ];
}

// The stripes are steep, so that they run along no slope of the track.
export function hatching() {
  const stripes = (id, size, stripe) =>
    h("pattern", { id, width: size, height: size, patternUnits: "userSpaceOnUse", patternTransform: "rotate(18)" },
      h("rect.ground", { width: size, height: size }),
      h("rect.stripe", { width: stripe, height: size }),
    );
  return h("svg.patterns", { "aria-hidden": "true" },
    h("defs", {}, stripes("diagram-hatch", 7, 3), stripes("diagram-pale-hatch", 8, 3)),
  );
}
