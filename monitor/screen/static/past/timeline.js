// Works out a station's past from plain data. It imports nothing, and has no clock.
//
// A record is what is known of one station from `from_s` to `to_s`. All times are seconds since 1970.
//
//   { from_s, to_s,
//     entries,             // sorted by `t`; those before `from_s` only give the state at its start
//     drawings,            // by a layout's name, what diagram/render.js draws
//     earlier_s, later_s,  // optional: the time of the nearest step outside the record
//     oldest_s, now_s }    // optional: the first and the last time for which any record could be had
//
// An entry has a time `t`, a `type`, and these keys:
//
//   sight     why, doubts?   The station is seen while `why` is "online". With any other, as before the first entry,
//                            nothing is known: every asset becomes stale, and the alarms are forgotten.
//   layout    layout         The name of a drawing, or null for tiles.
//   clock     behind_s       How far the station's clock is behind the one that `t` is on.
//   asset     asset, kind, state, occupancy?, position?, moving?, code?, contact?, unit?
//                            All that is shown of an asset. The state "removed" takes it away.
//   change    asset, state, was?, time?, skipped?, late?
//                            As on `changes/…`. It sets the occupancy, position or contact of an asset that an `asset`
//                            entry has named. One that is `late` is only listed. `time` is on the station's clock.
//   alarm     asset, code, alarm
//                            `alarm` is null, or { standing, severity, message, acknowledged?, acknowledged_by?,
//                            shelved_until?, maintenance_until?, id? }.
//   event     id, seq, time, asset, code, state, severity, message, evidence
//                            As on `events`. It is only listed.
//   readings  asset, values  By name, a number or else the reading's quality.
//
// An asset, change or alarm that is `thinned` stands in for many of its kind that are no longer kept.

const READINGS_HOLD_S = 75; // Readings are recorded once a minute at least, so older ones are not believed.
const READINGS_FOLLOW_S = 2;
const BRIEF_S = 2; // While a screen starts, one reason for not seeing follows another within this.

const SEVERITIES = ["info", "warning", "major", "critical"];
const DETAILS = ["occupancy", "position", "moving", "code", "contact"];
const DETAIL_OF_CHANGES = { track_circuit: "occupancy", points: "position", contact: "contact" };

export const knownSeverity = (severity) => (SEVERITIES.includes(severity) ? severity : "major");
export const isSeen = (asset) => Boolean(asset) && asset.state !== "stale" && asset.state !== "unknown";

const rank = (alarm) => SEVERITIES.indexOf(knownSeverity(alarm.severity));

function byUrgency(a, b) {
  if (a.standing !== b.standing) return a.standing ? -1 : 1;
  return rank(b) - rank(a);
}

// Returns { why, doubts, layout, behindS, alarms, assets }. `assets` is the Map that the diagram takes.
export function stateAt(record, time) {
  const state = blankState();
  for (const entry of record.entries) {
    if (entry.t > time) break;
    apply(state, entry);
  }
  const alarms = [...state.alarms.values()].sort(byUrgency);
  const assets = new Map([...state.assets].map(([name, asset]) => [name, { ...asset, alarm: null }]));
  for (const { asset, standing, severity, code, acknowledged = false } of alarms) {
    if (standing && assets.has(asset)) assets.get(asset).alarm ??= { severity, code, acknowledged };
  }
  return { ...state, alarms, assets };
}

// Returns the sequence of events: the entries that are worth a step. Those of assets gain `news`, the keys that changed.
export function stepsOf(record) {
  const state = blankState();
  const steps = [];
  for (const entry of record.entries) {
    const step = stepFor(state, entry);
    if (step && entry.t >= record.from_s) steps.push(step);
    apply(state, entry);
  }
  return withoutRepeatedLosses(withoutBriefReasons(steps));
}

// Returns the spans { from, to } in which the station was not seen, or else the one asset that is named.
export function unseenSpans(record, name) {
  const state = blankState();
  const spans = [];
  let from = record.from_s;
  for (const entry of record.entries) {
    if (entry.type !== "sight" && (entry.type !== "asset" || entry.asset !== name)) continue;
    apply(state, entry);
    const isHeard = state.why === "online" && (name === undefined || (state.assets.get(name)?.state ?? "stale") !== "stale");
    if (isHeard && from !== null) {
      if (entry.t > from) spans.push({ from, to: entry.t });
      from = null;
    } else if (!isHeard) {
      from ??= Math.max(entry.t, record.from_s);
    }
  }
  return from === null ? spans : [...spans, { from, to: Infinity }];
}

// Returns an asset's samples { from, to, measured, values }. Each holds until the next, but never into a time that was
// not seen. The readings of a change come just after it, and count from the change, so that a step to it shows them.
export function samplesOf(record, name) {
  const unseen = unseenSpans(record, name);
  const starts = [];
  let changedAt = -Infinity;
  let isConfirmed = false; // Readings that come before the asset's own word of the change are still those of before.
  for (const { t, type, asset, late, values } of record.entries) {
    if (asset !== name) continue;
    if (type === "change" && !late) [changedAt, isConfirmed] = [t, false];
    if (type === "asset") isConfirmed = true;
    if (type !== "readings") continue;
    const from = isConfirmed && t - changedAt <= READINGS_FOLLOW_S ? changedAt : t;
    while (starts.at(-1)?.from >= from) starts.pop();
    starts.push({ from, measured: t, values });
    if (isConfirmed) changedAt = -Infinity;
  }
  const samples = starts.map((start, index) => {
    const lostAt = unseen.find((span) => span.to > start.from)?.from ?? Infinity;
    return { ...start, to: Math.min(starts[index + 1]?.from ?? Infinity, start.measured + READINGS_HOLD_S, lostAt) };
  });
  return samples.filter(({ from, to }) => to > from);
}

// An asset's own state and its sequence of events both tell that it went out of sight.
function withoutRepeatedLosses(steps) {
  const lost = new Set();
  return steps.filter((step) => {
    if (step.type !== "asset" && step.type !== "change") return true;
    if (step.state !== "unknown" || step.thinned) {
      lost.delete(step.asset);
      return true;
    }
    return !lost.has(step.asset) && lost.add(step.asset);
  });
}

// Where a station stays out of sight, a reason that held only for a moment is not worth a step.
function withoutBriefReasons(steps) {
  const sights = steps.filter((step) => step.type === "sight");
  const isUnseen = (sight) => sight !== undefined && sight.why !== "online";
  const isBrief = (sight, index) => isUnseen(sight) && isUnseen(sights[index - 1]) && sights[index + 1]?.t - sight.t < BRIEF_S;
  const brief = new Set(sights.filter(isBrief));
  return steps.filter((step) => !brief.has(step));
}

function blankState() {
  return { why: "not_recorded", doubts: [], layout: null, behindS: 0, assets: new Map(), alarms: new Map() };
}

function apply(state, entry) {
  if (entry.type === "sight") applySight(state, entry);
  else if (entry.type === "layout") state.layout = entry.layout;
  else if (entry.type === "clock") state.behindS = entry.behind_s;
  else if (entry.type === "asset") applyAsset(state, entry);
  else if (entry.type === "change") applyChange(state, entry);
  else if (entry.type === "alarm") applyAlarm(state, entry);
}

function applySight(state, { why, doubts = [] }) {
  Object.assign(state, { why, doubts });
  if (why === "online") return;
  state.alarms.clear();
  for (const [name, { kind }] of state.assets) state.assets.set(name, { kind, state: "stale" });
}

function applyAsset(state, entry) {
  if (entry.state === "removed") state.assets.delete(entry.asset);
  else state.assets.set(entry.asset, state.why === "online" ? entry : { kind: entry.kind, state: "stale" });
}

function applyChange(state, change) {
  const asset = state.assets.get(change.asset);
  const detail = detailSetBy(change, asset);
  if (detail) state.assets.set(change.asset, { ...asset, [detail]: change.state === "unknown" ? null : change.state });
}

function detailSetBy(change, asset) {
  const applies = asset && asset.state !== "stale" && !change.late && Object.hasOwn(DETAIL_OF_CHANGES, asset.kind);
  return applies ? DETAIL_OF_CHANGES[asset.kind] : null;
}

function applyAlarm(state, { asset, code, alarm, thinned }) {
  const key = JSON.stringify([asset, code]);
  if (alarm && state.why === "online") state.alarms.set(key, { ...alarm, asset, code, thinned });
  else state.alarms.delete(key);
}

function stepFor(state, entry) {
  const before = state.assets.get(entry.asset);
  if (entry.type === "event") return entry;
  if (entry.type === "sight") return entry.why === state.why ? null : entry;
  if (entry.type === "change") {
    const detail = detailSetBy(entry, before);
    return detail && before[detail] === entry.state ? null : entry; // The asset's own message may have told it first.
  }
  // When a station comes into sight, all its assets do, and that is one step.
  if (entry.type !== "asset" || !before || before.state === "stale" || entry.state === "removed") return null;
  if (!isSeen(entry)) return entry.state === before.state ? null : { ...entry, news: ["state"] };
  const news = DETAILS.filter((key) => (entry[key] ?? null) !== (before[key] ?? null));
  if (!isSeen(before)) return { ...entry, news: ["state", ...news] };
  return news.length > 0 ? { ...entry, news } : null;
}
