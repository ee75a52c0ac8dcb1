// The bands that are drawn behind any one reading.

import { bandsOf } from "../views/readings.js";
import { receiverBands } from "../views/track.js";
import { valueBands } from "../views/value.js";

// `reading` is as in the asset's latest message, so the limits are those of today.
export function bandsFor(key, reading = {}) {
  if (key === "value") return valueBands(reading);
  if (key === "receiver_v") return receiverBands(reading);
  return bandsOf(reading).filter((band) => band.to).map((band) => ({ from: 0, ...band }));
}
