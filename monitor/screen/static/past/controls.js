// The bar that says which moment is shown, and moves it.

import { h } from "../dom.js";
import { knownSeverity } from "./timeline.js";
import { written, zoneAt } from "./marks.js";
import { SPEEDS } from "./player.js";

const SKIP_S = 600;

// `extra` is whatever the page adds beside the time, such as its way back to the present.
export function controlBar(player, words, extra = null) {
  const { t } = words;
  const button = (key, sign, onclick) => h("button", { type: "button", "aria-label": t(key), title: t(key), onclick }, sign);
  const speed = (factor) => h("option", { value: factor, selected: factor === player.speed }, `× ${factor}`);
  return h("div.past-bar", { role: "region", "aria-label": t("past_not_live") },
    h("div.past-when", {},
      h("b.past-flag", {}, t("past_not_live")),
      h("time", { datetime: new Date(Math.round(player.time * 1000)).toISOString() },
        h("span", {}, written(player.time, "date", words)), " ",
        h("b", {}, written(player.time, "time", words)), " ",
        h("small", {}, zoneAt(player.time, words)),
      ),
    ),
    h("div.past-buttons", {},
      button("past_skip_back", t("past_skip_back_sign"), () => player.jump(player.time - SKIP_S)),
      button("past_step_back", "|◀", () => player.stepBack()),
      player.playing ? button("past_pause", "❚❚", () => player.pause()) : button("past_play", "▶", () => player.play()),
      button("past_step_forward", "▶|", () => player.stepForward()),
      button("past_skip_forward", t("past_skip_forward_sign"), () => player.jump(player.time + SKIP_S)),
      h("select", { "aria-label": t("past_speed"), onchange: ({ target }) => player.set({ speed: Number(target.value) }) }, SPEEDS.map(speed)),
    ),
    h("div.past-extra", {}, extra),
    h("div.past-scale", {}, player.record && scale(player, words)),
  );
}

// It shows where the station was not seen, and where alarms were raised. The slider lies over it unseen, and takes the
// pointer and the keys.
function scale(player, words) {
  const { from_s: start, to_s: end } = player.record;
  const share = (time) => (100 * (Math.min(Math.max(time, start), end) - start)) / (end - start || 1);
  const span = ({ from, to }) => h("rect.unseen-span", { x: `${share(from)}%`, width: `${share(to) - share(from)}%`, y: 0, height: "100%" });
  const tick = (look, time) => h(`line.${look}`, { x1: `${share(time)}%`, x2: `${share(time)}%`, y1: 0, y2: "100%" });
  const raisings = player.steps.filter((step) => step.type === "event" && step.state === "raised");
  const standStill = ({ target }) => (target.value = player.time - start);
  const slider = h("input", {
    type: "range",
    min: 0,
    max: Math.ceil(end - start),
    "aria-label": words.t("time"),
    "aria-valuetext": written(player.time, "whole", words),
    onkeydown: standStill,
    onpointerdown: standStill,
    oninput: ({ target }) => player.moveTo(start + Number(target.value)),
  });
  return [
    h("span", {}, written(start, "minute", words)),
    h("div.past-track", {},
      h("svg", { "aria-hidden": "true" }, hatching(), player.unseen.map(span), raisings.map((step) => tick(knownSeverity(step.severity), step.t)), tick("cursor", player.time)),
      slider,
    ),
    h("span", {}, written(end, "minute", words)),
  ];
}

function hatching() {
  const pattern = document.createElementNS("http://www.w3.org/2000/svg", "pattern");
  const attributes = { id: "past-hatch", width: 8, height: 8, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  for (const [name, value] of Object.entries(attributes)) pattern.setAttribute(name, value);
  pattern.append(h("rect.ground", { width: 8, height: 8 }), h("rect.stripe", { width: 3, height: 8 }));
  return pattern;
}
