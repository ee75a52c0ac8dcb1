// A contact: whether it is open or closed, and which of the two is an alarm.

import { h } from "../dom.js";
import { blindMark } from "../parts.js";
import { t, term } from "../words.js";

export function contactDetail({ body }, current) {
  const unseen = current ? !body.contact && term("quality", body.readings.closed?.quality) : t("state_stale");
  return [
    h("h2", {}, `${t("reading_closed")}: `, unseen ? blindMark(unseen) : term("word", body.contact)),
    h("p.quiet", {}, body.alarm_when ? t("contact_alarm_when", { state: term("word", body.alarm_when) }) : t("contact_only_recorded")),
  ];
}
