// The frame around every view: the menu, the warnings about the screen itself, and the login.

import { dismiss, refusal, refuseClick } from "./actions.js";
import { h, patch } from "./dom.js";
import { api, changed, connect, contactOf, live, now, start, trusted } from "./live.js";
import { field, link, rank } from "./parts.js";
import { sound, soundState, toggleSound } from "./sound.js";
import { keepingSteady, watchPointers } from "./steady.js";
import { alarmsView, listed } from "./views/alarms.js";
import { lineView, stationView } from "./views/line.js";
import { clock, language, setLanguage, t, term, useWords } from "./words.js";

// A view that is null is in views/details.js, which has not come yet.
const VIEWS = new Map(Object.entries({ line: lineView, alarms: alarmsView, station: stationView, history: null, asset: null, event: null, past: null }));
const FETCH_DETAILS_AFTER_MS = 1500;
let details = null;
let detailsFailed = false;
const app = document.getElementById("app");
let wrongLogin = false;
let hasWords = false;

function render() {
  if (!hasWords) return;
  if (live.me && !live.me.person) return patch(app, [h("header", { "data-key": "head" }, h("b", {}, "Trackside"), languageButton()), loginForm()]);
  const [path, search] = location.hash.slice(2).split("?");
  const name = VIEWS.has(path) ? path : "line";
  const real = [...live.stations.values()].filter((station) => !station.replay);
  const waiting = listed(real).filter((item) => !item.muted && !item.acknowledged).sort((a, b) => rank(b.severity) - rank(a.severity));
  const lost = real.filter((station) => contactOf(station) !== "online").length + !trusted();
  sound(waiting[0]?.severity, lost);
  document.title = `${trusted() ? "" : `${t("no_data")} · `}${waiting.length ? `(${waiting.length}) ` : ""}${t(name)} · Trackside`;
  const replayed = ["station", "asset"].includes(name) && live.stations.get(new URLSearchParams(search).get("station"))?.replay;
  keepingSteady(() => patch(app, [
    h("div.top", { "data-key": "top" }, header(name, waiting), h("div", { role: "alert" }, banners(replayed))),
    h(`main.${trusted() ? "" : "untrusted"}`, { "data-key": location.hash || "#", tabindex: -1 }, live.me && content(name, search)),
  ]));
}

function fetchDetails() {
  details ??= import("./views/details.js")
    .then(({ detailViews }) => Object.entries(detailViews).forEach(([name, view]) => VIEWS.set(name, view)))
    .catch(() => (detailsFailed = true))
    .then(render);
}

function content(name, search) {
  if (!VIEWS.get(name)) {
    fetchDetails();
    return detailsFailed ? h("p.banner", {}, t("view_not_fetched")) : h("p", {}, t("connecting"));
  }
  try {
    return VIEWS.get(name)(Object.fromEntries(new URLSearchParams(search)));
  } catch (error) {
    console.error(error);
    return h("p.banner", {}, t("view_failed")); // and never the last picture, which would look live
  }
}

function header(current, waiting) {
  const tab = (name, ...more) => h("a", { href: link(name), "aria-current": name === current && "page" }, t(name), more);
  const count = waiting.length > 0 && [" ", h(`span.mark.${waiting[0].severity}`, { role: "status" }, t("new_count", { n: waiting.length }))];
  const logOut = () => api("logout", null, {}).then(() => location.reload());
  const person = live.me?.login && live.me.person;
  return h("header", {},
    h("nav", { "aria-label": t("menu") }, tab("line"), tab("alarms", count), tab("history")),
    h("div.tools", {},
      h("time", {}, clock(now())),
      h(`button.${soundState() === "blocked" ? "main" : ""}`, { onclick: () => (toggleSound(), changed()) }, t(`sound_${soundState()}`)),
      languageButton(),
      person && h("button", { onclick: logOut }, t(person.may_act ? "log_out" : "log_out_viewer", { name: person.name })),
    ),
  );
}

function languageButton() {
  const [other, name] = language === "en" ? ["uk", "Українська"] : ["en", "English"];
  return h("button", { lang: other, onclick: () => (setLanguage(other), changed()) }, name);
}

function banners(replayed) {
  const lost = !live.lostAt ? "connecting" : live.server ? "no_broker" : "no_server";
  return [
    !trusted() && h("p.banner", {}, t(lost, { time: clock(live.lostAt) })),
    !live.stored && h("p.banner", {}, t("not_stored")),
    replayed && h("p.banner.replay", {}, "↺ ", t("live_replay_explained")),
    refusal && h("p.banner.refusal", {},
      refusal.moved ? t("click_refused", { why: t("list_moved") }) : t("not_done", { station: refusal.station, why: refusal.errors.map((error) => term("said", error)).join("; ") }), " ",
      h("button", { onclick: dismiss }, t("close"))),
  ];
}

function loginForm() {
  const onsubmit = async (event) => {
    event.preventDefault();
    const answer = await api("login", null, Object.fromEntries(new FormData(event.target))).catch(() => null);
    wrongLogin = answer ? !answer.ok && t("wrong_login") : term("said", "the server did not answer");
    if (answer?.ok) await connect();
    changed();
  };
  return h("main", { "data-key": "login" },
    h("form.login", { onsubmit },
      h("h1", {}, t("log_in")),
      field(t("name"), h("input", { name: "name", required: true, autocomplete: "username", autofocus: true })),
      field(t("password"), h("input", { name: "password", type: "password", required: true, autocomplete: "current-password" })),
      h("button.main", {}, t("log_in")),
      h("p", { role: "alert" }, wrongLogin),
    ),
  );
}

async function fetchWords() {
  try {
    useWords(await api("words"));
  } catch {
    return setTimeout(fetchWords, 1000);
  }
  hasWords = true;
  render();
}

function begin() {
  fetchWords();
  watchPointers(refuseClick);
  start(render);
  setTimeout(fetchDetails, FETCH_DETAILS_AFTER_MS);
  addEventListener("resize", changed);
  addEventListener("hashchange", () => {
    render();
    scrollTo(0, 0);
    app.querySelector("main")?.focus({ preventScroll: true });
  });
}

begin();
