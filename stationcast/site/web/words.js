// Numbers and dates in words. A date is a count of days since 1970, in the station's own calendar.

const MISSING = "n/a";
const DAY_MS = 86400000;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const points = (probability) => Math.round(probability * 10000);
const wholePercent = (probability) => Math.floor((points(probability) + 50) / 100);

/** No forecast is certain, so the ends are "<1%" and ">99%". */
function percent(probability) {
  if (!known(probability)) return MISSING;
  if (points(probability) < 100) return "<1%";
  return points(probability) > 9900 ? ">99%" : `${wholePercent(probability)}%`;
}

function number(value, decimals = 0) {
  if (!known(value)) return MISSING;
  const digits = Math.abs(value).toLocaleString("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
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
    ? "too few days to test"
    : p < 0.001
      ? "p\u00a0<\u00a00.001"
      : `p\u00a0=\u00a0${number(p, 3)}`;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const isRain = (variable) => variable.symbol === "mm";

function amount(value, variable, { short = false } = {}) {
  if (!known(value)) return MISSING;
  if (isRain(variable)) return `${number(value, value >= 0.05 && value < 10 ? 1 : 0)} mm`;
  return short ? `${number(value)}°` : `${number(value, 1)} °C`;
}

const dayOf = (text) => Math.floor(Date.parse(text) / DAY_MS);
const isoDate = (day) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const weekday = (day) => WEEKDAYS[new Date(day * DAY_MS).getUTCDay()];
const dayMonth = (day) =>
  `${new Date(day * DAY_MS).getUTCDate()} ${MONTHS[new Date(day * DAY_MS).getUTCMonth()]}`;
const shortDate = (day) => `${weekday(day)} ${dayMonth(day)}`;
const fullDate = (text) => `${dayMonth(dayOf(text))} ${text.slice(0, 4)}`;
const weekEnding = (day) => `${dayMonth(day - 6)} – ${dayMonth(day)}`;
const lowerFirst = (text) => text[0].toLowerCase() + text.slice(1);
const upperFirst = (text) => text[0].toUpperCase() + text.slice(1);

/** Short enough that a phone's menu does not cut off the limit. */
const shortLabel = (event) =>
  event.label.replace(/^(Minimum|Maximum|Lowest|Highest) temperature/, "$1");

function age(hours) {
  if (hours < 1) return "under an hour old";
  return hours < 48
    ? `${counted(Math.floor(hours), "hour")} old`
    : `${counted(Math.floor(hours / 24), "day")} old`;
}
