// An asset's latest changes, as this screen has heard them.

import { h } from "../dom.js";
import { blindMark, table } from "../parts.js";
import { instant, t, term } from "../words.js";

export function changeList(changes = []) {
  const row = ({ time, state, was, skipped, reason }) => {
    const remarks = [was === "unknown" && t("came_into_sight"), reason && term("reason", reason), skipped > 0 && t("changes_skipped", { n: skipped })];
    return h("tr", {},
      h("td.nowrap", {}, instant(time)),
      h("td", {}, state === "unknown" ? blindMark(t("state_unknown")) : term("change", state)),
      h("td.quiet", {}, remarks.filter(Boolean).join(" · ")),
    );
  };
  return h("div.changes", {}, changes.length > 0 && [h("h2", {}, t("latest_changes")), table([t("time"), t("state"), ""], changes.toReversed().map(row))]);
}
