// Keeps the alarm under a pointer where it is, so that a click never lands on another than was meant.
//
// While a row is pointed at, it and the rows above it keep their order, and one that goes leaves a gap. All the other
// rows follow in their true order, so a new alarm comes just beneath. If anything above changes its height, the page
// is shifted to make up for that. The hold ends when the pointer leaves the row, or has been still for a minute.
//
// Two cases are left, and there the click is refused: the hold ran out under a still pointer, or a finger came down
// on a place that another row had a moment before.

import { changed } from "./live.js";

const LONGEST_HOLD_MS = 60000;
const HOLD_AFTER_TOUCH_MS = 1500;
const REACTION_MS = 800; // A finger that lands sooner than this after a change was aimed at what was there before.
const ROW = "ul[data-list] > li";

// hold: {list, key, rows: [{key, height}], known, top, until}. Its rows are the one that is pointed at and those above
// it. `known` has the keys that the list showed when the hold began.
let hold = null;
let pointer = null; // {x, y, key} is where the mouse last moved to, and the row that was there.
let touchWasMisled = false;
let recentPlaces = []; // Each is {until, rows: [{key, top, bottom}]}, in the page's own coordinates.
let scrolledTo = 0;
const padding = { top: 0, bottom: 0 };

// Returns the rows to show as {key, gapHeight}, and the keys that the hold keeps from their higher place.
export function steadied(list, keys, most = Infinity) {
  const first = keys.slice(0, most);
  if (hold?.list !== list) return { rows: first.map((key) => ({ key })), keptDown: [] };
  const held = new Set(hold.rows.map(({ key }) => key));
  const listed = new Set(keys);
  const others = first.filter((key) => !held.has(key));
  const lastHeld = keys.findLastIndex((key) => held.has(key));
  const isKeptDown = (key) => keys.indexOf(key) < lastHeld || !hold.known.has(key);
  return {
    rows: [
      ...hold.rows.map(({ key, height }) => (listed.has(key) ? { key } : { key, gapHeight: height })),
      ...others.map((key) => ({ key })),
    ],
    keptDown: others.filter(isKeptDown),
  };
}

export const isHeld = (list) => hold?.list === list;
export const isHeldLow = () => hold !== null && hold.top > innerHeight / 2;

// Calls `update`, which changes the page, and then puts the held row back where it was.
export function keepingSteady(update) {
  if (hold && performance.now() > hold.until) release();
  if (scrollY !== scrolledTo && pointer) pointAt(pointer.x, pointer.y);
  rememberPlaces();
  update();
  const row = hold && [...document.querySelectorAll(ROW)].find((one) => isTheHeldRow(one));
  if (row) shiftPage(row.getBoundingClientRect().top - hold.top);
  scrolledTo = scrollY;
}

const isTheHeldRow = (row) => row.dataset.key === hold?.key && row.parentNode.dataset.list === hold.list;

// `onRefused` is called in place of a button whose row is not the one that the person aimed at.
export function watchPointers(onRefused) {
  addEventListener("pointermove", (event) => {
    const hasMoved = event.clientX !== pointer?.x || event.clientY !== pointer?.y;
    if (event.pointerType !== "touch" && hasMoved) pointAt(event.clientX, event.clientY);
  });
  addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "touch") return;
    const row = event.target.closest(ROW);
    pointer = null;
    touchWasMisled = row !== null && wasAnotherRow(event.pageY, row.dataset.key);
    holdRow(row, LONGEST_HOLD_MS);
  });
  addEventListener("pointerup", (event) => {
    if (event.pointerType === "touch" && hold) hold.until = performance.now() + HOLD_AFTER_TOUCH_MS;
  });
  addEventListener("pointercancel", release); // The finger has begun to scroll.
  document.documentElement.addEventListener("pointerleave", (event) => event.pointerType !== "touch" && forget());
  addEventListener("hashchange", forget);
  addEventListener("resize", forget);
  addEventListener("click", (event) => {
    const row = event.target.closest("button")?.closest(ROW);
    const isByKeyboard = event.detail === 0;
    if (!row || isByKeyboard || !wasMisled(row)) return;
    event.stopPropagation();
    if (pointer) pointAt(pointer.x, pointer.y);
    onRefused();
  }, { capture: true });
}

function wasMisled(row) {
  if (pointer === null) return touchWasMisled;
  const hasScrolled = scrollY !== scrolledTo;
  return !hasScrolled && pointer.key !== row.dataset.key;
}

function pointAt(x, y) {
  const row = document.elementFromPoint(x, y)?.closest(ROW);
  pointer = { x, y, key: row?.dataset.key };
  scrolledTo = scrollY;
  holdRow(row, LONGEST_HOLD_MS);
}

function forget() {
  pointer = null;
  touchWasMisled = false;
  release();
}

function holdRow(row, forMs) {
  if (!row) return release();
  const list = row.parentNode.dataset.list;
  const siblings = [...row.parentNode.children];
  const rows = siblings.slice(0, siblings.indexOf(row) + 1).map((one) => ({ key: one.dataset.key, height: one.offsetHeight }));
  const known = isHeld(list) ? hold.known : new Set(siblings.map((one) => one.dataset.key));
  hold = { list, key: row.dataset.key, rows, known, top: row.getBoundingClientRect().top, until: performance.now() + forMs };
  document.documentElement.classList.add("holding");
}

function release() {
  if (!hold) return;
  hold = null;
  pad({ top: 0, bottom: 0 });
  scrolledTo = scrollY;
  document.documentElement.classList.remove("holding");
  changed();
}

// Moves the page's content up by so many pixels. Where it cannot scroll that far, it is padded.
function shiftPage(pixels) {
  if (Math.abs(pixels) < 1) return;
  const fromPadding = Math.min(Math.max(pixels, 0), padding.top);
  const wanted = scrollY + pixels - fromPadding;
  pad({ top: padding.top - fromPadding + Math.max(0, -wanted), bottom: wanted > 0 ? innerHeight : padding.bottom });
  scrollTo(scrollX, Math.max(0, wanted));
}

function pad(wanted) {
  Object.assign(padding, wanted);
  for (const [side, pixels] of Object.entries(padding)) document.documentElement.style.setProperty(`--hold-${side}`, `${pixels}px`);
}

// Only a touch screen needs this, since a finger is not seen until it lands.
function rememberPlaces() {
  if (navigator.maxTouchPoints === 0) return;
  const now = performance.now();
  const rows = [...document.querySelectorAll(ROW)].map((row) => {
    const { top, bottom } = row.getBoundingClientRect();
    return { key: row.dataset.key, top: top + scrollY, bottom: bottom + scrollY };
  });
  recentPlaces = [...recentPlaces.filter(({ until }) => until > now), { until: now + REACTION_MS, rows }];
}

function wasAnotherRow(pageY, key) {
  const places = recentPlaces.filter(({ until }) => until > performance.now()).flatMap(({ rows }) => rows);
  return places.some((row) => row.key !== key && row.top <= pageY && pageY < row.bottom);
}
