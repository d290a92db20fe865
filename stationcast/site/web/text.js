// The reader's language and units. Both are kept in the address, and remembered by the browser.

function preference(key, allowed, fallback) {
  let remembered;
  try {
    remembered = localStorage.getItem(`stationcast.${key}`);
  } catch {} // A browser may refuse storage. The address still carries the choice.
  return choices.among(key, allowed, allowed.includes(remembered) ? remembered : fallback);
}

function prefer(key, value) {
  try {
    localStorage.setItem(`stationcast.${key}`, value);
  } catch {}
  choices.set(key, value);
  location.reload();
}

const language = preference("lang", Object.keys(CATALOGUES), about.language);
const units = preference("units", Object.keys(UNIT_SYSTEMS), about.units);
const catalogue = CATALOGUES[language];
document.documentElement.lang = language;

addEventListener("hashchange", () => {
  const asked = (key, all, now) => choices.among(key, Object.keys(all), now) !== now;
  if (asked("lang", CATALOGUES, language) || asked("units", UNIT_SYSTEMS, units)) location.reload();
});

/** A template's parts, with values that may be elements. `key_one` is for a `count` of 1. */
function rich(key, values = {}) {
  const template = (values.count === 1 && catalogue[`${key}_one`]) || catalogue[key];
  if (template === undefined) console.error(`The catalogue lacks ${key}`);
  const valueOf = (name) =>
    typeof values[name] === "number" ? number(values[name]) : values[name];
  return (template ?? key)
    .split(/\{(\w+)(?::\w+)?\}/)
    .map((part, place) => (place % 2 ? valueOf(part) : part));
}

const t = (key, values) => rich(key, values).join("");

/** A sentence from Python's `translations`. */
const said = (sentence) => sentence[language] ?? sentence.en;

const joined = (parts, key) =>
  parts
    .filter((part) => part && part.length !== 0)
    .flatMap((part, place) => (place ? [t(key), part] : [part]));
const sentences = (...parts) => joined(parts, "words.between_sentences");
const listed = (texts) => joined(texts, "words.between_items").join("");

// Data are in the stored units, and are converted only where they are drawn or worded.
const unitOf = ({ symbol }) => UNIT_SYSTEMS[units][symbol] ?? { symbol, scale: 1, offset: 0 };
const symbolOf = (variable) =>
  catalogue[`units.${unitOf(variable).symbol}`] ?? unitOf(variable).symbol;
const toShown = (value, variable) => value * unitOf(variable).scale + unitOf(variable).offset;
/** An error, a width or an anomaly takes no offset. */
const toShownDifference = (value, variable) => value * unitOf(variable).scale;
