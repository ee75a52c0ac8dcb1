// Moves through a station's past: jumps, steps and plays. It draws nothing.
//
// `load(time)` gives a promise of the record around that time, whose shape is described in timeline.js. It may give the
// same record for every time. `onChange()` is called whenever there is something new to draw.

import { samplesOf, stateAt, stepsOf, unseenSpans } from "./timeline.js";

export const SPEEDS = [1, 5, 20, 60];
export const FILTERS = ["all", "alarms", "asset"];

const FRAME_MS = 200;
const LONGEST_FRAME_S = 1; // A tab that has slept goes on from where it was.
const LEAD_S = 180; // The next record is fetched when the playing is so near the end of this one.
const EDGE_S = 60; // A record's first steps lack what came before them, so a jump to there fetches another.

export class Player {
  time = null;
  record = null; // It is null until the record for `time` has come, so that no other moment is ever shown for it.
  failed = false;
  speed = SPEEDS[0];
  filter = FILTERS[0];
  chosen = null; // Its readings are shown. With none, they are those of the last step's asset.
  unseen = [];

  #load;
  #onChange;
  #steps = [];
  #samples = new Map();
  #timer = null;
  #asked = 0;
  #isFetchingAhead = false;

  constructor({ load, onChange, time, asset = null }) {
    this.#load = load;
    this.#onChange = onChange;
    this.chosen = asset;
    this.jump(time);
  }

  get playing() {
    return this.#timer !== null;
  }

  get state() {
    return this.record && stateAt(this.record, this.time);
  }

  get steps() {
    if (this.filter === "alarms") return this.#steps.filter((step) => step.type === "event" || step.type === "sight");
    if (this.filter === "asset" && this.chosen) return this.#steps.filter((step) => step.asset === this.chosen || step.type === "sight");
    return this.#steps;
  }

  get asset() {
    return this.chosen ?? this.steps.findLast((step) => step.t <= this.time && step.asset)?.asset ?? null;
  }

  samples(asset) {
    if (!this.#samples.has(asset)) this.#samples.set(asset, samplesOf(this.record, asset));
    return this.#samples.get(asset);
  }

  set(choices) {
    Object.assign(this, choices);
    if (this.filter === "asset") this.chosen ??= this.asset;
    this.#onChange();
  }

  async jump(time) {
    if (this.record && time >= this.record.from_s + EDGE_S && time <= this.record.to_s) this.moveTo(time);
    else await this.reload(time);
  }

  async reload(time) {
    Object.assign(this, { time, record: null, failed: false });
    this.pause();
    if (await this.#fetch(time)) this.moveTo(time);
  }

  // Stays within the record that is there.
  moveTo(time) {
    this.pause();
    this.#asked += 1;
    this.time = Math.min(Math.max(time, this.record.from_s), this.record.to_s);
    this.#onChange();
  }

  async stepForward() {
    const from = this.time;
    const next = () => this.steps.find((step) => step.t > from)?.t;
    await this.#step(next, this.record?.later_s);
  }

  async stepBack() {
    const from = this.time;
    const previous = () => this.steps.findLast((step) => step.t < from)?.t;
    await this.#step(previous, this.record?.earlier_s);
  }

  play() {
    if (this.playing || !this.record) return;
    let lastMs = performance.now();
    this.#timer = setInterval(() => {
      const elapsedS = Math.min((performance.now() - lastMs) / 1000, LONGEST_FRAME_S);
      lastMs = performance.now();
      this.#advance(elapsedS * this.speed);
    }, FRAME_MS);
    this.#onChange();
  }

  pause() {
    clearInterval(this.#timer);
    this.#timer = null;
    this.#onChange();
  }

  // With no step outside the record, it is fetched again all the same, as the present may have brought one.
  async #step(find, outside) {
    this.pause();
    if (!this.record) return;
    if (find() === undefined && !(await this.#fetch(outside ?? this.time))) return;
    this.moveTo(find() ?? outside ?? this.time);
  }

  // Playing stops where the record reached the present, so that it never turns into a live picture.
  #advance(seconds) {
    const { to_s: end, now_s: last = end } = this.record;
    this.time = Math.min(this.time + seconds, end);
    if (end >= last && this.time >= end) this.pause();
    else if (end < last && end - this.time < LEAD_S) this.#fetchAhead();
    this.#onChange();
  }

  async #fetchAhead() {
    if (this.#isFetchingAhead) return;
    this.#isFetchingAhead = true;
    await this.#fetch(this.time);
    this.#isFetchingAhead = false;
  }

  // Returns whether the record has come, and is still the one that is wanted.
  async #fetch(time) {
    const asked = (this.#asked += 1);
    const record = await this.#load(time).catch(() => null);
    if (asked !== this.#asked) return false;
    this.failed = record === null;
    if (record === null) {
      this.pause();
      return false;
    }
    Object.assign(this, { record, unseen: unseenSpans(record) });
    this.#steps = stepsOf(record);
    this.#samples.clear();
    return true;
  }
}
