// The whole of an incident as lists: its alarms with their evidence, and its sequence of events.

import { h } from "../../screen/static/dom.js";
import { severityMark, written } from "../../screen/static/past/marks.js";
import { remarks, stepText } from "../../screen/static/past/steps.js";
import { stepsOf } from "../../screen/static/past/timeline.js";
import { plot } from "../../screen/static/plot.js";
import { advice, facts, unitOf } from "../../screen/static/words.js";

// `goTo(time, asset)` moves the player.
export function faultList(faults, words, goTo) {
  const items = faults.map((fault) => faultItem(fault, words, goTo));
  return h("section.faults", {}, h("h2", {}, words.t("incident_alarms")), items.length > 0 ? h("ul", {}, items) : h("p.quiet", {}, words.t("incident_no_alarms")));
}

function faultItem({ raised, raised_s: raisedS, cleared_s: clearedS, outcome }, words, goTo) {
  const { t, term } = words;
  const moment = (time) => h("button.fold", { onclick: () => goTo(time, raised.asset) }, written(time, "whole", words));
  return h("li", {},
    h("h3", {}, severityMark(raised.severity, true, words), ` ${raised.asset} · ${raised.code} · ${words.message(raised)}`),
    h("p", {}, `${t("event_raised")}: `, moment(raisedS), " · ", clearedS === null ? t("incident_still_standing") : [`${t("event_cleared")}: `, moment(clearedS)]),
    h("ul.inline", {}, facts(raised.evidence).map(([name, text]) => h("li", {}, h("span.quiet", {}, name), " ", text))),
    h("p.advice", {}, `→ ${advice(raised)}`),
    outcome && h("p", {}, `${t("history_outcomes")}: `, [term("found", outcome.outcome), outcome.remark, outcome.by].filter(Boolean).join(" · ")),
    evidenceCurves(raised, words),
  );
}

// A curve in the evidence has a start and a rate, and a list of values for each reading.
function evidenceCurves({ id, evidence: { curve } }, { t, term }) {
  if (!curve?.rate_hz) return null;
  const readings = Object.entries(curve).filter(([, values]) => Array.isArray(values));
  return readings.map(([key, values]) => {
    const x = values.map((_, index) => curve.from_s + index / curve.rate_hz);
    return plot(`${id} ${key}`, term("reading", key), { x, series: [{ label: t("value"), values }], unit: unitOf(key), timed: false });
  });
}

export function sequenceTable(record, words, goTo) {
  const row = (step) => h("li", {},
    h("button.fold", { onclick: () => goTo(step.t, step.asset) }, written(step.t, "time", words)),
    h("span", {}, step.asset && [h("b", {}, step.asset), " "], stepText(step, words, {}), remarks(step, words)),
  );
  return h("section.sequence", {}, h("h2", {}, words.t("incident_sequence")), h("ol.past-steps", {}, stepsOf(record).map(row)));
}
