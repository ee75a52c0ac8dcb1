// The whole piece in small, for a screen so narrow that the diagram must be scrolled. No alarm is then out of sight.

import { h } from "../dom.js";
import { pathOf } from "./symbols.js";

const MARKS_ACROSS = 22; // An alarm's shape is as large as one of so many that would fill the width.

// The piece itself is the overview's next sibling.
function scrollThere({ currentTarget, clientX }) {
  const { left, width } = currentTarget.getBoundingClientRect();
  const piece = currentTarget.nextElementSibling;
  piece.scrollTo({ left: (piece.scrollWidth * (clientX - left)) / width - piece.clientWidth / 2, behavior: "smooth" });
}

export function overview(piece, looks) {
  const blades = (name) =>
    piece.turnouts.filter(({ track }) => track === name).flatMap(({ toe, at, straight, branch }) => [[toe, at, straight], [at, branch]]);
  const track = ({ name, lines }) => h("path", { d: pathOf([...lines, ...blades(name)]), "data-look": looks.get(name).shows });
  const mark = ({ name, role, at: [x, y] }) => {
    const { mark, severity } = looks.get(name);
    const isShownByItsTrack = role === "track" && mark === "?";
    return mark && !isShownByItsTrack && h("text", { x, y, "data-alarm": severity }, mark);
  };
  return h("svg.overview", { viewBox: `0 0 ${piece.width} ${piece.height}`, "aria-hidden": "true", onclick: scrollThere },
    piece.tracks.map(track),
    h("g", { "font-size": piece.width / MARKS_ACROSS }, piece.labels.map(mark)),
  );
}
