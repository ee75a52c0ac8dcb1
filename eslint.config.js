import js from "@eslint/js";
import globals from "globals";

// These scripts are older than the linter. Every other script under monitor/ is checked.
const UNCHECKED = [
  "monitor/screen/static/actions.js",
  "monitor/screen/static/dom.js",
  "monitor/screen/static/live.js",
  "monitor/screen/static/main.js",
  "monitor/screen/static/parts.js",
  "monitor/screen/static/plot.js",
  "monitor/screen/static/sound.js",
  "monitor/screen/static/views/alarms.js",
  "monitor/screen/static/views/asset.js",
  "monitor/screen/static/views/changes.js",
  "monitor/screen/static/views/code.js",
  "monitor/screen/static/views/contact.js",
  "monitor/screen/static/views/history.js",
  "monitor/screen/static/views/line.js",
  "monitor/screen/static/views/points.js",
  "monitor/screen/static/views/readings.js",
  "monitor/screen/static/views/track.js",
  "monitor/screen/static/views/value.js",
  "monitor/screen/static/words.js",
];

export default [
  { ignores: UNCHECKED },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } } },
];
