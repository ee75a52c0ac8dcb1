// What the server says of the line, and whether that can still be believed.

const SILENCE_MS = 4000; // the server speaks every second

export const live = { me: null, stations: new Map(), server: false, broker: false, stored: true, lostAt: null, skewMs: 0 };

export const now = () => Date.now() + live.skewMs;
export const trusted = () => live.server && live.broker;
export const contactOf = (station) => (trusted() ? (station?.contact ?? "never_heard") : "unknown");

let onChange, socket, heardAt;
let scheduled = false;

export function changed() {
  if (scheduled) return;
  scheduled = true;
  setTimeout(() => {
    scheduled = false;
    onChange();
  });
}

export async function api(path, query, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const signal = AbortSignal.timeout(body ? 15000 : SILENCE_MS);
  const response = await fetch(`api/${path}?${new URLSearchParams(query ?? {})}`, { ...options, signal });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export function start(render) {
  onChange = render;
  connect();
  setInterval(() => {
    if (socket && performance.now() - heardAt > SILENCE_MS) drop();
    changed();
  }, 1000);
}

export async function connect() {
  try {
    live.me = await api("me");
  } catch {
    return drop();
  }
  changed();
  if (!live.me.person || socket) return;
  socket = new WebSocket(new URL("api/live", location.href.replace(/^http/, "ws").split("#")[0]));
  heardAt = performance.now();
  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    const news = JSON.parse(data);
    if (!live.server) live.stations.clear();
    for (const [name, station] of Object.entries(news.stations)) {
      if (station) live.stations.set(name, station);
      else live.stations.delete(name);
    }
    heardAt = performance.now();
    const lostAt = news.broker ? null : (live.lostAt ?? now());
    Object.assign(live, { server: true, broker: news.broker, stored: news.stored, lostAt, skewMs: news.time_s * 1000 - Date.now() });
    changed();
  };
}

function drop() {
  if (socket) {
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  socket = null;
  Object.assign(live, { server: false, lostAt: live.lostAt ?? now() });
  changed();
  setTimeout(connect, 1000);
}

// For a view: the latest answer to a question, which is asked again for as long as the view keeps wanting it.
const answers = new Map();

export function watch(path, query, everyMs = 1000, version = 0) {
  const key = JSON.stringify(query);
  if (answers.get(path)?.key !== key) answers.set(path, { key, askedAt: -Infinity });
  const entry = answers.get(path);
  const at = performance.now();
  if (live.server && !entry.waiting && (at - entry.askedAt >= everyMs - 50 || entry.version !== version)) {
    Object.assign(entry, { waiting: true, askedAt: at, version });
    api(path, query)
      .then((value) => Object.assign(entry, { value, answeredAt: at }))
      .catch(() => {})
      .finally(() => {
        entry.waiting = false;
        changed();
      });
  }
  return { value: entry.value, fresh: trusted() && at - entry.answeredAt < everyMs + SILENCE_MS };
}
