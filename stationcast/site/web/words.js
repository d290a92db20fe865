// Numbers, dates and events in words. A date is a count of days since 1970, in the station's calendar.

const MISSING = t("words.missing");
const DAY_MS = 86400000;

const points = (probability) => Math.round(probability * 10000);
const wholePercent = (probability) => Math.floor((points(probability) + 50) / 100);

/** No forecast is certain, so the ends are "<1%" and ">99%". */
function percent(probability) {
  if (!known(probability)) return MISSING;
  if (points(probability) < 100) return "<1%";
  return points(probability) > 9900 ? ">99%" : `${wholePercent(probability)}%`;
}

const numberFormats = [];

function number(value, decimals = 0) {
  if (!known(value)) return MISSING;
  numberFormats[decimals] ??= new Intl.NumberFormat("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
  const digits = numberFormats[decimals].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

/** A measured share, which can be exactly 0 or 1, or negative. */
function share(value) {
  if (!known(value)) return MISSING;
  if (value > 0.99 && value < 1) return ">99%";
  return `${number(100 * value, Math.abs(value) >= 0.0005 && Math.abs(value) < 0.01 ? 1 : 0)}%`;
}

const signedShare = (value) => (value >= 0.0005 ? "+" : "") + share(value);
const pValue = (p) =>
  !known(p)
    ? t("words.untested")
    : p < 0.001
      ? "p\u00a0<\u00a00.001"
      : `p\u00a0=\u00a0${number(p, 3)}`;
const isRain = (variable) => variable.symbol === "mm";
const inInches = (variable) => unitOf(variable).symbol === "in";
const withUnit = (digits, variable) => `${digits}\u00a0${symbolOf(variable)}`;

function amount(value, variable, { short = false, whole = false } = {}) {
  if (!known(value)) return MISSING;
  const shown = toShown(value, variable);
  if (inInches(variable)) return withUnit(number(shown, shown >= 0.005 ? 2 : 0), variable);
  if (isRain(variable))
    return withUnit(number(shown, shown >= 0.05 && shown < 10 ? 1 : 0), variable);
  return short ? `${number(shown)}°` : withUnit(number(shown, whole ? 0 : 1), variable);
}

function amountRange(low, high, variable, options) {
  const [from, to] = [low, high].map((value) => amount(value, variable, options));
  const bare = from.replace(`\u00a0${symbolOf(variable)}`, "");
  return from === to ? from : t("words.range", { from: bare, to });
}

/** An error or an anomaly without its unit. Inches need two more decimals to say as much. */
const errorNumber = (value, variable, decimals) =>
  number(toShownDifference(value, variable), decimals + (inInches(variable) ? 2 : 0));
const difference = (value, variable, decimals = 1) =>
  known(value) ? withUnit(errorNumber(value, variable, decimals), variable) : MISSING;

const METRES = { symbol: "m" };
const height = (metres) => withUnit(number(toShown(metres, METRES)), METRES);

function degrees(value, direction, decimals = 2) {
  const side = { latitude: ["north", "south"], longitude: ["east", "west"] }[direction];
  return t(`words.${side[value < 0 ? 1 : 0]}`, {
    degrees: String(Math.abs(Number(value.toFixed(decimals)))),
  });
}

function dateIn(form, day) {
  const date = new Date(day * DAY_MS);
  return t(`date.${form}`, {
    year: String(date.getUTCFullYear()),
    month: t("date.months").split(",")[date.getUTCMonth()],
    number: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    weekday: t("date.weekdays").split(",")[date.getUTCDay()],
  });
}

const dayOf = (text) => Math.floor(Date.parse(text) / DAY_MS);
const isoDate = (day) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const weekday = (day) => dateIn("weekday", day);
const dayMonth = (day) => dateIn("day_month", day);
const shortDate = (day) => dateIn("short", day);
const fullDate = (text) => dateIn("full", dayOf(text));
const weekEnding = (day) => t("date.span", { from: dayMonth(day - 6), to: dayMonth(day) });

/** Sorted dates, with neighbours joined into spans. */
function dateSpans(days) {
  const firsts = days.filter((day) => !days.includes(day - 1));
  const lasts = days.filter((day) => !days.includes(day + 1));
  const span = (first, last) =>
    first === last
      ? shortDate(first)
      : t("date.span", { from: shortDate(first), to: shortDate(last) });
  return listed(firsts.map((first, place) => span(first, lasts[place])));
}

const lowerFirst = (text) => text[0].toLowerCase() + text.slice(1);
const upperFirst = (text) => text[0].toUpperCase() + text.slice(1);
const variableLabel = (variable) => t(`variables.${variable.name}`);

/** In words that need no knowledge of percentiles. `warnings.py` words them alike. */
function eventLimit(event) {
  const limit =
    event.percentile === null
      ? t(`event.${event.wording}`, {
          amount: withUnit(String(event.limits[units]).replace("-", "−"), event),
        })
      : t(`event.${event.wording}`, {
          share: String(event.share),
          season: t(`seasons.${event.season ?? "time_of_year"}`),
        });
  return event.days > 1 ? t("event.spell", { limit, days: event.days }) : limit;
}

const eventLabel = (event) =>
  t("event.label", { variable: t(`variables.${event.variable}`), limit: eventLimit(event) });

/** Short enough that a phone's menu does not cut off the limit. */
const shortLabel = (event) =>
  t("event.label", { variable: t(`short_variables.${event.variable}`), limit: eventLimit(event) });

function age(hours) {
  if (hours < 1) return t("age.new");
  return hours < 48
    ? t("age.hours", { count: Math.floor(hours) })
    : t("age.days", { count: Math.floor(hours / 24) });
}

/** The name in the local script comes first in a language that is written in it. */
const ownName = ({ name, local_name }) => (language !== "en" && local_name) || name;
