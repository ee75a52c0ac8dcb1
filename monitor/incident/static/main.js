// An incident's page: the screen's player on one fixed record, with the waveforms and the whole lists beneath it.

import { h, patch } from "../../screen/static/dom.js";
import { controlBar } from "../../screen/static/past/controls.js";
import { written, zoneAt } from "../../screen/static/past/marks.js";
import { momentPanels } from "../../screen/static/past/panels.js";
import { Player } from "../../screen/static/past/player.js";
import { age, amount, language, measure, message, number, setLanguage, t, term, useWords } from "../../screen/static/words.js";
import { faultList, sequenceTable } from "./lists.js";
import { waveformSection } from "./waveforms.js";

const LINKS = { asset: () => "#" };

const incident = JSON.parse(document.getElementById("incident").textContent);
const { record } = incident;
useWords(incident.words);

const currentWords = () => ({ language, t, term, message, measure, amount, number, age });
let isDrawingDue = false;

// The page opens on the first alarm that was raised in its period.
const first = incident.faults.find((fault) => fault.raised_s >= record.from_s);
const player = new Player({ load: async () => record, onChange: drawSoon, time: first?.raised_s ?? record.from_s });

function drawSoon() {
  if (isDrawingDue) return;
  isDrawingDue = true;
  setTimeout(() => {
    isDrawingDue = false;
    drawMoment();
  });
}

function drawMoment() {
  const words = currentWords();
  document.title = t("incident_title", { station: incident.station, time: written(record.from_s, "whole", words) });
  patch(document.getElementById("moment"), [
    heading(words),
    h("div", {}, incident.cautions.map((caution) => h("p.note", {}, t(`incident_${caution}`)))),
    momentPanels(player, words, LINKS),
    h("section.waveforms", {}, player.record && waveformSection(incident, player, drawSoon)),
    controlBar(player, words),
  ]);
}

// These are long and do not move with the player, so they are drawn only once for each language.
function drawLists() {
  const words = currentWords();
  const goTo = (time, asset) => {
    player.moveTo(time);
    player.set({ chosen: asset ?? null });
    scrollTo(0, 0);
  };
  const made = t("incident_made", { time: written(incident.made_s, "whole", words), version: incident.version });
  patch(document.getElementById("lists"), [faultList(incident.faults, words, goTo), sequenceTable(record, words, goTo), h("p.quiet", {}, made)]);
}

function heading(words) {
  const [other, name] = language === "en" ? ["uk", "Українська"] : ["en", "English"];
  const changeLanguage = () => {
    setLanguage(other);
    drawMoment();
    drawLists();
  };
  const [from, to] = [record.from_s, record.to_s].map((time) => written(time, "whole", words));
  return h("div.title", {},
    h("h1", {}, t("past_heading", { station: incident.station })),
    h("span", {}, `${from} – ${to} ${zoneAt(record.from_s, words)}`),
    h("div.buttons", {}, h("button", { lang: other, onclick: changeLanguage }, name)),
  );
}

addEventListener("resize", drawSoon);
drawLists();
