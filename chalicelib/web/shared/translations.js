// Translations, and formatting of numbers, dates and lists, in the language that the server chose for the page.

export const language = document.documentElement.lang;
const translations = JSON.parse(document.body.dataset.texts);
const plurals = new Intl.PluralRules(language);
// Prefer the browser's regional variant: en-GB, for example, formats dates differently from en.
const locale = navigator.languages.find((tag) => tag.startsWith(`${language}-`)) ?? language;

// On a right-to-left page, wraps a value in Unicode isolate marks. Without them, parts of an email address or a
// name would be reordered with the surrounding words.
export const bidiIsolate = (text) => (document.dir === "rtl" ? `\u2068${text}\u2069` : text);

export const hasTranslation = (key) => Object.hasOwn(translations, key);

export function t(key, values = {}) {
  const entry = translations[key];
  const text = typeof entry === "string" ? entry : (entry[plurals.select(values.count)] ?? entry.other);
  const params = { app_name: document.body.dataset.appName, ...values };
  return text.replace(/\{(\w+)\}/g, (_, name) =>
    typeof params[name] === "number" ? params[name].toLocaleString(locale) : bidiIsolate(params[name]),
  );
}

export const formatDate = (iso) => new Date(iso).toLocaleDateString(locale, { dateStyle: "medium" });
export const formatTime = (iso) => new Date(iso).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
export const formatList = (items) => new Intl.ListFormat(locale).format(items.map(bidiIsolate));
export const formatDuration = (amount, unit) =>
  amount.toLocaleString(locale, { style: "unit", unit, unitDisplay: "long" });

const UNITS = [
  [3600, "hour"],
  [60, "minute"],
  [1, "second"],
];

// For example, "in 2 minutes". Rounds up, so that a user who waits that long is not rate limited again.
export function formatWait(waitSeconds) {
  const [unitSeconds, unit] = UNITS.find(([seconds]) => waitSeconds >= 1.5 * seconds) ?? UNITS.at(-1);
  return new Intl.RelativeTimeFormat(locale).format(Math.ceil(waitSeconds / unitSeconds), unit);
}

export function nativeLanguageName(tag) {
  const name = new Intl.DisplayNames(tag, { type: "language" }).of(tag);
  return name.replace(/^./u, (first) => first.toLocaleUpperCase(tag));
}
