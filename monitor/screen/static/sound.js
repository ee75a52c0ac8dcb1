// The optional sound: it repeats while a major or critical item is unacknowledged, and comes once when sight is lost.

const REPEAT_MS = 5000;
let audio;
let soundedAt = -Infinity;
let lostBefore = 0;

// A browser allows sound only after a click or a key, so after a reload it is "blocked" until then.
export const soundState = () => (localStorage.sound !== "on" ? "off" : audio ? "on" : "blocked");

export function toggleSound() {
  localStorage.sound = soundState() === "on" ? "off" : "on";
  audio ??= new AudioContext();
  if (soundState() === "on") beep([660]);
}

export function sound(severity, lost) {
  const due = (severity === "critical" || severity === "major") && performance.now() - soundedAt > REPEAT_MS;
  if (soundState() === "on" && (due || lost > lostBefore)) beep(severity === "critical" ? [880, 660, 880] : [660, 520]);
  lostBefore = lost;
}

function beep(pitches) {
  soundedAt = performance.now();
  pitches.forEach((frequency, at) => {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.22 * at);
    tone.stop(audio.currentTime + 0.22 * at + 0.16);
  });
}
