// The screen's page for going back: #/past?station=…&time=<ISO or seconds>&asset=…

import { h } from "../dom.js";
import { api, changed, live, now } from "../live.js";
import { choice, field, link, rank, trail } from "../parts.js";
import { listed } from "../views/alarms.js";
import { age, amount, language, measure, message, number, t, term } from "../words.js";
import { controlBar } from "./controls.js";
import { written } from "./marks.js";
import { momentPanels } from "./panels.js";
import { Player } from "./player.js";

const FIRST_LOOK_S = 60; // With no time given, the page opens so far back.
const LATEST_S = 1e11; // A later time is a slip, such as milliseconds given for seconds.

let open = null; // It is the player of the address that is open.

addEventListener("hashchange", () => {
  if (open?.address === location.hash) return;
  open?.player.pause();
  open = null;
});

export function pastView({ station = "", time = "", asset = null }) {
  const asked = secondsOf(time);
  if (open?.address !== location.hash) {
    open?.player.pause();
    const load = (moment) => api("past", { station, time_s: moment });
    open = { address: location.hash, player: new Player({ load, onChange: changed, time: asked ?? now() / 1000 - FIRST_LOOK_S, asset }) };
  }
  const { player } = open;
  const words = { language, t, term, message, measure, amount, number, age };
  const here = (name) => link("past", { station, time: player.time.toFixed(3), ...(name && { asset: name }) });
  const links = { asset: here, event: (id) => link("event", { station, id }) };
  document.title = `${t("past_title", { time: written(player.time, "whole", words) })} · ${document.title}`;
  return h("div.past", {},
    trail(station),
    h("div.title", {},
      h("h1", {}, t("past_heading", { station })),
      h("span.quiet", {}, t("past_ago", { age: age(now() / 1000 - player.time) })),
      h("a", { href: here(player.chosen) }, t("past_link")),
      jumpForm(station, asked ?? player.time),
    ),
    h("div", {}, time && asked === null && h("p.note", {}, t("past_bad_time", { time }))),
    momentPanels(player, words, links),
    controlBar(player, words, wayBack(station)),
  );
}

function secondsOf(time) {
  const iso = time.replace(/(T[\d:.]+) /, "$1+"); // A plus in an address that was typed by hand arrives as a space.
  const seconds = /^\d+(\.\d*)?$/.test(time) ? Number(time) : Date.parse(iso) / 1000;
  return seconds >= 0 && seconds < LATEST_S ? seconds : null;
}

function jumpForm(station, seconds) {
  const onsubmit = (event) => {
    event.preventDefault();
    const given = Object.fromEntries(new FormData(event.target));
    const moment = new Date(given.time);
    const address = link("past", { station: given.station, time: moment.toISOString() });
    if (address === location.hash) open.player.jump(moment.getTime() / 1000);
    else location.hash = address;
  };
  const real = [...live.stations.values()].filter((one) => !one.replay).map((one) => one.name);
  const names = [...new Set([station, ...real])].sort().map((name) => [name, name]);
  open.firstTyped ??= localTime(seconds); // The field must not move while someone types in it.
  return h("form.filters", { onsubmit },
    field(t("station"), choice("station", names, station)),
    field(t("past_moment"), h("input", { type: "datetime-local", name: "time", step: 1, required: true, value: open.firstTyped })),
    h("button", {}, t("past_go")),
  );
}

function localTime(seconds) {
  const moment = new Date(seconds * 1000);
  return new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

// The page's own head can scroll out of sight, so the alarms that wait now are counted here too.
function wayBack(station) {
  const waiting = listed().filter((item) => !item.muted && !item.acknowledged && !item.station.replay);
  const worst = waiting.toSorted((a, b) => rank(b.severity) - rank(a.severity))[0];
  return [
    h("span", {}, worst && h(`a.mark.${worst.severity}`, { href: link("alarms") }, t("past_live_alarms", { n: waiting.length }))),
    h("a.past-leave", { href: live.stations.has(station) ? link("station", { station }) : link("line") }, t("past_back_to_live")),
  ];
}
