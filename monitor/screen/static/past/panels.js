// Draws a Player's moment: the diagram or the tiles, the alarms, the sequence of events, and the readings.
// Like player.js and controls.js, it knows nothing of the live page, and offers no way to act on a station.
//
// words: { language, t, term, message, measure, amount, number, age }, as words.js has them.
// links: { asset(name), event(id)? }, which give addresses. A click on an asset only chooses it, and goes nowhere.

import { diagram } from "../diagram/render.js";
import { h } from "../dom.js";
import { detailTexts, severityMark, shownKeys, unknownMark, written } from "./marks.js";
import { readingsPanel } from "./readings.js";
import { stepsPanel } from "./steps.js";
import { isSeen } from "./timeline.js";

const MOST_ALARMS = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

export function momentPanels(player, words, links) {
  const { t } = words;
  const state = player.state;
  const failure = player.failed && h("p.banner", {}, t("past_failed"), " ", h("button", { onclick: () => player.reload(player.time) }, t("past_try_again")));
  if (!state) return h("div.past-moment", { "data-key": "waiting" }, failure || h("p.quiet", {}, t("past_loading")));
  return h("div.past-moment", { "data-key": "moment", "data-sight": state.why },
    h("div", {}, failure, notes(player, state, words)),
    stationPicture(player, state, words, links),
    h("div.past-panels", {},
      h("section.past-alarms", {}, alarmsPanel(state, words, links)),
      h("section", {}, stepsPanel(player, words, links)),
      h("section.past-readings", {}, readingsPanel(player, state, words)),
    ),
  );
}

function notes(player, state, words) {
  const { t, term, age } = words;
  const oldest = player.record.oldest_s;
  const isTooEarly = typeof oldest === "number" && player.time < oldest;
  const why = isTooEarly ? t("past_begins", { time: written(oldest, "whole", words) }) : term("past_sight", state.why);
  const clockIs = state.behindS > 0 ? "past_clock_behind" : "past_clock_ahead";
  return [
    state.why !== "online" && h("p.banner", {}, t("past_not_known", { why })),
    state.doubts.map((doubt) => h("p", {}, unknownMark(term("doubt", doubt)))),
    state.why === "online" && state.behindS !== 0 && h("p.note", {}, t(clockIs, { by: age(Math.abs(state.behindS)) })),
  ];
}

function stationPicture(player, state, words, links) {
  const drawing = player.record.drawings[state.layout];
  const drawn = drawing && diagram(drawing, state.assets, { t: words.t, term: words.term, linkTo: links.asset });
  const placed = new Set(drawing?.names);
  const others = [...state.assets].filter(([name]) => !placed.has(name)).sort(([a], [b]) => collator.compare(a, b));
  const choose = (event) => {
    const name = event.target.closest("[data-asset]")?.dataset.asset;
    if (name === undefined) return;
    event.preventDefault();
    player.set({ chosen: name });
  };
  return h("div.past-station", { onclick: choose },
    h("div", {}, drawn),
    h("ul.tiles.small", {}, others.map(([name, asset]) => tile(name, asset, links.asset(name), words))),
  );
}

function tile(name, asset, href, words) {
  const { t, term } = words;
  const seen = isSeen(asset);
  const details = seen ? detailTexts(asset, shownKeys(asset), words) : [];
  return h("li", { "data-key": name },
    h(`a.tile.${seen ? "" : "unseen"}`, { href, "data-asset": name },
      h("h3", {}, name),
      !seen && unknownMark(t(asset.thinned ? "past_thinned" : "state_unknown")),
      seen && !asset.alarm && h(`span.mark.${asset.state === "fault" ? "faulty" : "plain"}`, {}, t(`state_${asset.state}`)),
      asset.alarm && severityMark(asset.alarm.severity, true, words),
      h("p.quiet", {}, [term("kind", asset.kind), ...details].join(" · ")),
    ),
  );
}

function alarmsPanel(state, words, links) {
  const { t } = words;
  const heading = h("h2", {}, t("past_alarms"));
  if (state.why !== "online") return [heading, h("p", {}, unknownMark(t("past_alarms_unknown")))];
  if (state.alarms.length === 0) return [heading, h("p.quiet", {}, t("past_no_alarms"))];
  const row = (alarm) => {
    const text = `${alarm.code} · ${words.message(alarm)}`;
    return h("li", {},
      h("p", {}, severityMark(alarm.severity, alarm.standing, words), " ", h("b", {}, alarm.asset), " ", links.event && alarm.id ? h("a", { href: links.event(alarm.id) }, text) : text),
      h("p.quiet", {}, handlingOf(alarm, words), alarm.thinned && ` · ${t("intermittent")}`),
    );
  };
  const more = state.alarms.length - MOST_ALARMS;
  return [heading, h("ul", {}, state.alarms.slice(0, MOST_ALARMS).map(row)), more > 0 && h("p.quiet", {}, t("more_of", { n: more }))];
}

function handlingOf(alarm, words) {
  const { t } = words;
  const until = (time) => ({ time: written(Date.parse(time) / 1000, "whole", words) });
  if (alarm.shelved_until) return t("shelved_until", until(alarm.shelved_until));
  if (alarm.maintenance_until) return t("maintenance_until", until(alarm.maintenance_until));
  if (alarm.acknowledged) return [`✓ ${t("acknowledged")}`, alarm.acknowledged_by].filter(Boolean).join(": ");
  return t(alarm.standing ? "not_acknowledged" : "cleared_unseen");
}
