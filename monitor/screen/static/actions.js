// Acknowledging, shelving, maintenance and outcomes. A button says that it is done only when the station has said so.

import { h } from "./dom.js";
import { api, changed, contactOf, live } from "./live.js";
import { choice, field } from "./parts.js";
import { age, t, term } from "./words.js";

const BATCH = 500;
const OUTCOMES = ["true_fault", "false_alarm", "nothing_found"];
const sending = new Set();
const recorded = new Map(); // the outcomes that a station has confirmed to this page
export let refusal = null;

export function dismiss() {
  refusal = null;
  changed();
}

export function refuseClick() {
  refusal = { moved: true };
  changed();
}

// `onclick` is given the function that sends its commands.
export function actionButton(label, station, id, onclick, look = "") {
  if (!live.me.person.may_act || live.stations.get(station)?.replay) return null; // nobody answers for a replay
  const key = JSON.stringify([station, id, label]);
  const reachable = contactOf(live.stations.get(station)) === "online";
  const press = () => reachable && !sending.has(key) && onclick((commands) => send(key, station, commands));
  const state = { "aria-disabled": (!reachable || sending.has(key)) && "true", title: !reachable && term("said", "the station is out of reach") };
  return h(`button.${look}`, { type: "button", "data-key": label, onclick: press, ...state }, label, sending.has(key) && "…");
}

async function send(key, station, commands) {
  sending.add(key);
  dismiss();
  const errors = [];
  try {
    for (let at = 0; at < commands.length; at += BATCH) {
      errors.push(...(await api("commands", null, { station, commands: commands.slice(at, at + BATCH) })).errors);
    }
  } catch {
    errors.push("the server did not answer");
  }
  if (errors.length) refusal = { station, errors };
  sending.delete(key);
  changed();
  return errors.length === 0;
}

export function acknowledge(station, id, alarms) {
  const commands = alarms.filter((alarm) => !alarm.acknowledged).map(({ asset, code, seq }) => ({ action: "acknowledge", asset, code, seq }));
  return commands.length > 0 && actionButton(t("acknowledge"), station, id, (send) => send(commands), "main");
}

export function shelve(station, id, alarms, what) {
  const commands = (given) => alarms.map(({ asset, code }) => ({ action: "shelve", asset, code, ...given }));
  return actionButton(t("shelve"), station, id, (send) => ask(t("shelve"), `${station} · ${what}`, false, (given) => send(commands(given))));
}

export function maintenance(station, asset) {
  const open = (send) => ask(t("maintenance"), `${station} · ${asset}`, true, (given) => send([{ action: "maintenance", asset, ...given }]));
  return actionButton(t("maintenance"), station, asset, open);
}

export function endMute(station, { asset, code }) {
  const command = code ? { action: "unshelve", asset, code } : { action: "end_maintenance", asset };
  return actionButton(t(code ? "unshelve" : "end_maintenance"), station, [asset, code], (send) => send([command]));
}

// `seq` is that of the raising. Without it, the station takes the latest.
export function outcomeButton(station, { asset, code, seq }) {
  const key = JSON.stringify([station, asset, code, seq]);
  const title = t("ask_outcome");
  const option = (name) => h("label.option", {}, h("input", { type: "radio", name: "outcome", value: name, required: true }), term("found", name));
  const open = (send) => showForm(title, `${station} · ${asset} · ${code}`, [
    h("p.quiet", {}, t("ask_outcome_explained")),
    h("div", { role: "radiogroup", "aria-label": title }, OUTCOMES.map(option)),
    field(t("ask_outcome_remark"), h("input", { name: "remark", maxlength: 200 })),
  ], async ({ outcome, remark }) => {
    if (await send([{ action: "outcome", asset, code, seq, outcome, ...(remark.trim() && { remark }) }])) recorded.set(key, outcome);
  });
  return actionButton(recorded.has(key) ? `✓ ${term("found", recorded.get(key))}` : title, station, key, open, "outcome");
}

function ask(title, what, canWait, then) {
  const lengths = [15, 30, 60, 120, 240, 480, 1440, ...(canWait ? [4320, 10080] : [])].map((minutes) => [minutes, age(minutes * 60)]);
  const fields = [
    h("p.quiet", {}, t("mute_explained")),
    field(t("key_reason"), h("input", { name: "reason", required: true, maxlength: 200, pattern: ".*\\S.*", autofocus: true })),
    field(t("how_long"), choice("minutes", lengths, 60)),
    canWait && field(t("starting"), h("input", { name: "start", type: "datetime-local" })),
  ];
  showForm(title, what, fields, ({ minutes, reason, start }) => then({ minutes: Number(minutes), reason, ...(start && { start: new Date(start).toISOString() }) }));
}

function showForm(title, what, fields, then) {
  const dialog = document.getElementById("dialog");
  dialog.setAttribute("aria-label", title);
  dialog.replaceChildren(
    h("form", { method: "dialog", onsubmit: ({ target }) => void then(Object.fromEntries(new FormData(target))) },
      h("h2", {}, title),
      h("p", {}, what),
      fields,
      h("div.buttons", {}, h("button.main", {}, t("confirm")), h("button", { type: "button", onclick: () => dialog.close() }, t("cancel"))),
    ),
  );
  dialog.showModal();
}
