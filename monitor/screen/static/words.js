// The chosen language, and how times, numbers and evidence are written in it.

let all, formats;
export let language;

export function useWords(fetched) {
  all = fetched;
  setLanguage(localStorage.language ?? (navigator.language.startsWith("uk") ? "uk" : "en"));
}

export function setLanguage(wanted) {
  language = localStorage.language = document.documentElement.lang = wanted in all ? wanted : "en";
  const locale = language === "uk" ? "uk-UA" : "en-GB";
  formats = {
    time: new Intl.DateTimeFormat(locale, { timeStyle: "medium" }),
    date: new Intl.DateTimeFormat(locale, { dateStyle: "short", timeStyle: "medium" }),
    instant: new Intl.DateTimeFormat(locale, { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 2 }),
    number: new Intl.NumberFormat(locale, { maximumSignificantDigits: 4, maximumFractionDigits: 3, roundingPriority: "lessPrecision", signDisplay: "negative" }),
  };
}

const lookUp = (table, key) => (Object.hasOwn(table, key) ? table[key] : undefined);

export const t = (key, values = {}) => (lookUp(all[language].ui, key) ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name]);

// For words that a station sends: one that is not known here is shown as it came.
export const term = (family, word) => lookUp(all[language].ui, `${family}_${word}`) ?? String(word);

export const codeText = (code) => lookUp(all[language].codes, code)?.[0] ?? code;

const translated = (event) => (language === "en" ? undefined : lookUp(all[language].codes, event.code));

export const message = (event) => translated(event)?.[0] ?? event.message;

export function advice(event) {
  const cause = (event.raised ?? event).evidence.cause;
  return translated(event) ? `${lookUp(all[language].ui, `advice_${cause}`) ?? ""} ${translated(event)[1]}`.trim() : event.action;
}

export function clock(time, withDate = false) {
  const date = new Date(time);
  if (isNaN(date)) return "?";
  return (withDate || date.toDateString() !== new Date().toDateString() ? formats.date : formats.time).format(date);
}

export const instant = (time) => formats.instant.format(new Date(time));

export function age(seconds) {
  const [unit, size] = [["days", 86400], ["hours", 3600], ["minutes", 60]].find(([, s]) => seconds >= 2 * s) ?? ["seconds", 1];
  return t(unit, { n: Math.max(0, Math.floor(seconds / size)) });
}

export const number = (value) => (typeof value === "number" ? formats.number.format(value) : "–");

export const unitOf = (key) => {
  const suffix = /_(ohm_km|hz|[vascw])$/.exec(key)?.[1];
  return suffix ? t(`unit_${suffix}`) : "";
};

export const measure = (key, value) => (typeof value === "number" ? `${number(value)} ${unitOf(key)}`.trim() : "–");

// A unit that the user typed is translated if it is a common one.
export const unitText = (unit) => (unit ? term("symbol", unit) : "");

export const amount = (value, unit) => (typeof value === "number" ? `${number(value)} ${unitText(unit)}`.trim() : "–");

// Evidence as pairs of words. Curves are drawn, not listed.
export function facts(evidence) {
  const plain = Object.entries(evidence).filter(([key, value]) => key !== "unit" && (value === null || typeof value !== "object"));
  return plain.map(([key, value]) => {
    if (typeof value === "number" && evidence.unit && key !== "count") return [term("key", key), amount(value, evidence.unit)];
    if (typeof value === "string" && /^\d{4}-\d\d-\d\dT/.test(value)) return [term("key", key), clock(value)];
    const typed = key === "by" || key === "reason";
    return [term("key", key), typeof value === "number" ? measure(key, value) : typed ? term("said", value) : term("word", value ?? "–")];
  });
}
