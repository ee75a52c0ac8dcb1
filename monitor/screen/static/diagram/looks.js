// Decides how each asset looks, and what is said of it. Nothing is shown as clear or as set unless that is known.

const SHAPES = { info: "●", warning: "▼", major: "▲", critical: "■" };
const SIGNS = { plus: "+", minus: "−" };
const SET_ASIDE = "⊘";
const SEEN_STATES = new Set(["healthy", "pending", "fault"]);
const NOT_KNOWN = { state: "unknown", alarm: null };

// Returns what the diagram needs of one asset:
//   shows     one word for its condition, such as "occupied", "plus", "neither" or "unknown"
//   severity  that of its alarm, or null
//   mark      the shape before its name, and `sign` the one after it
//   note      the few words beside its name
//   summary   all of that in a sentence, for a tooltip and a screen reader
export function lookOf(label, known, words) {
  const asset = known ?? NOT_KNOWN;
  const { shows, text, isWorthANote } = conditionOf(label, asset, words);
  const alarm = alarmOf(asset, words);
  const isUnknown = shows === "unknown";
  const conditionComesFirst = !SEEN_STATES.has(asset.state) || shows === "neither";
  const conditionNote = isWorthANote ? [alarm?.handling, text].filter(Boolean).join(" ") : "";
  return {
    shows,
    severity: alarm?.severity ?? null,
    acknowledged: Boolean(asset.alarm?.acknowledged),
    mark: alarm?.mark ?? (isUnknown ? "?" : ""),
    sign: SIGNS[shows] ?? "",
    note: alarm && !conditionComesFirst ? alarm.note : conditionNote,
    summary: [label.name, words.term("kind", label.kind), text, alarm?.text].filter(Boolean).join(" · "),
  };
}

function conditionOf(label, asset, { t, term }) {
  const noted = (shows, text) => ({ shows, text, isWorthANote: true });
  const quiet = (shows, text) => ({ shows, text, isWorthANote: false });
  const unknown = noted("unknown", t(asset.state === "stale" ? "diagram_stale" : "diagram_unknown"));
  if (!SEEN_STATES.has(asset.state)) return unknown;

  if (label.role === "track") {
    if (asset.occupancy === "clear") return quiet("clear", t("diagram_clear"));
    return asset.occupancy === "occupied" ? noted("occupied", t("diagram_occupied")) : unknown;
  }
  if (label.role === "switch") {
    if (asset.moving) return noted("moving", t("diagram_moving"));
    if (asset.position === "neither") return noted("neither", t("diagram_neither"));
    if (Object.hasOwn(SIGNS, asset.position)) return quiet(asset.position, t(`diagram_${asset.position}`));
    return noted("unread", t("diagram_unread"));
  }
  const reading = asset.code ?? asset.contact;
  if (reading) return noted("reading", term("word", reading));
  return label.kind === "cab_signals" ? noted("reading", t("diagram_no_code")) : quiet("reading", "");
}

function alarmOf({ state, alarm }, { t, term }) {
  if (!alarm) {
    return state === "fault" ? { severity: null, mark: "✕", note: t("state_fault"), text: t("state_fault") } : null;
  }
  const severity = Object.hasOwn(SHAPES, alarm.severity) ? alarm.severity : "major";
  const word = term("severity", alarm.severity);
  const [handling, handlingText] = handlingOf(alarm, t);
  return {
    severity,
    handling,
    mark: SHAPES[severity],
    note: [handling, word].filter(Boolean).join(" "),
    text: `${word}: ${alarm.code} · ${handlingText}`,
  };
}

// Returns a sign and its words.
function handlingOf(alarm, t) {
  if (alarm.shelved_until) return [SET_ASIDE, t("event_shelved")];
  if (alarm.maintenance_until) return [SET_ASIDE, t("maintenance")];
  return alarm.acknowledged ? ["✓", t("acknowledged")] : ["", t("not_acknowledged")];
}
