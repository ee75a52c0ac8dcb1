// The sequence of events around the player's moment.

import { h } from "../dom.js";
import { detailTexts, severityMark, unknownMark, written } from "./marks.js";
import { FILTERS } from "./player.js";
import { isSeen } from "./timeline.js";

const [SHOWN_BEFORE, SHOWN_AFTER] = [7, 6];
const CLOCKS_AGREE_S = 3;

export function stepsPanel(player, words, links) {
  const { t } = words;
  const steps = player.steps;
  const done = steps.filter((step) => step.t <= player.time);
  const toCome = steps.slice(done.length, done.length + SHOWN_AFTER);
  const latest = done.at(-1)?.t;
  const row = (step) => h(`li.${step.t > player.time ? "to-come" : ""}`, { "aria-current": step.t === latest && "step" },
    h("button.fold", { onclick: () => player.moveTo(step.t) }, written(step.t, "time", words)),
    h("span", {}, step.asset && [h("b", {}, step.asset), " "], stepText(step, words, links), remarks(step, words)),
  );
  const option = (filter) => h("option", { value: filter, selected: filter === player.filter }, t(`past_filter_${filter}`));
  return [
    h("div.title", {},
      h("h2", {}, t("past_steps")),
      h("select", { "data-key": `filter ${player.filter === "asset"}`, "aria-label": t("show"), onchange: ({ target }) => player.set({ filter: target.value }) }, FILTERS.map(option)),
    ),
    h("ol.past-steps", {}, done.slice(-SHOWN_BEFORE).map(row), toCome.map(row)),
    h("p.quiet", {}, steps.length === 0 && t("past_no_steps")),
  ];
}

export function stepText(step, words, links) {
  const { t, term } = words;
  if (step.thinned) return unknownMark(t("past_thinned"));
  if (step.type === "sight") return step.why === "online" ? t("past_sight_online") : unknownMark(term("past_sight", step.why));
  if (step.type === "event") return eventText(step, words, links);
  if (step.type === "change") return step.state === "unknown" ? unknownMark(t("state_unknown")) : term("change", step.state);
  const text = detailTexts(step, step.news, words).join(" · ");
  return isSeen(step) ? text : unknownMark(text);
}

function eventText(event, words, links) {
  const text = `${event.code} · ${words.message(event)}`;
  const { by, outcome } = event.evidence;
  return [
    event.state === "raised" && [severityMark(event.severity, true, words), " "],
    words.term("event", event.state),
    outcome && ` (${words.term("found", outcome)})`,
    ": ",
    links.event ? h("a", { href: links.event(event.id) }, text) : text,
    by && ` · ${by}`,
  ];
}

export function remarks(step, words) {
  const { t } = words;
  const stamp = Date.parse(step.time) / 1000;
  const texts = [
    step.was === "unknown" && t("came_into_sight"),
    step.skipped > 0 && t("changes_skipped", { n: step.skipped }),
    Math.abs(stamp - step.t) > CLOCKS_AGREE_S && t("past_station_time", { time: written(stamp, "whole", words) }),
  ];
  return h("span.quiet", {}, texts.filter(Boolean).map((text) => ` · ${text}`));
}
