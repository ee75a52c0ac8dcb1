// The key beneath the diagram. Its samples are drawn by the same code as the track.

import { h } from "../dom.js";
import { end, joint, rails } from "./symbols.js";

const track = (shows, d = "M2 12H38") => h("g.track", { "data-shows": shows }, rails(d));
const ending = (shape) => [track("clear", "M2 12H24"), end({ at: [24, 12], side: "right", shape })];

export function legend(drawing, t) {
  const endShapes = new Set(drawing.pieces.flatMap((piece) => piece.ends.map(({ shape }) => shape)));
  const hasJoints = drawing.pieces.some((piece) => piece.joints.some(({ insulated }) => insulated));
  const hasSwitches = drawing.pieces.some((piece) => piece.turnouts.some((turnout) => turnout.switch));
  const entry = (sample, text) => h("li", {}, h("svg", { viewBox: "0 0 40 24", "aria-hidden": "true" }, sample), text);
  const sampleJoint = () => [track("clear", "M2 12H17M23 12H38"), joint({ at: [20, 12], angle: 0, insulated: true })];
  return h("ul.legend", { "aria-label": t("diagram_legend") },
    ["clear", "occupied", "unknown"].map((shows) => entry(track(shows), t(`diagram_${shows}`))),
    hasJoints && entry(sampleJoint(), t("diagram_joint")),
    [...endShapes].sort().map((shape) => entry(ending(shape), t(`diagram_end_${shape}`))),
    hasSwitches && h("li", {}, h("b", {}, "+ −"), t("diagram_signs")),
    h("li.when-narrow", {}, t("diagram_scroll")),
  );
}
