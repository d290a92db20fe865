// A station's forecast in three sentences: the coming days, what is unusual, and the chief risk.

const NEXT_DAYS = 3;
// A risk is named when its chance stands this far above the usual one.
const NOTABLE_RISK = 0.2;
// The least that a reader would call rain, in mm.
const RAIN = 1;

/** The coming days on which the variable has a forecast. */
function daysOf(data, variable) {
  const days = (data.daily.labels.period ?? []).map((period) => {
    const where = { variable: variable.name, period };
    return {
      variable,
      date: data.daily.at("date", where),
      middle: data.daily.at("quantiles", { ...where, level: 0.5 }),
      high: data.daily.at("quantiles", { ...where, level: 0.75 }),
      usual: data.daily.at("usual", { ...where, level: 0.5 }),
      departure: data.daily.at("departure", where),
    };
  });
  return coming(days).filter(({ middle }) => known(middle));
}

function rainWords(days) {
  const wet = (level) => days.filter((day) => day[level] >= RAIN).map(({ date }) => date);
  if (wet("middle").length) return t("answer.rain_likely", { dates: dateSpans(wet("middle")) });
  return wet("high").length
    ? t("answer.rain_possible", { dates: dateSpans(wet("high")) })
    : t("answer.rain_unlikely");
}

function nextDays(byVariable) {
  const first = Math.min(...byVariable.flat().map(({ date }) => date));
  const next = byVariable
    .map((days) => days.filter(({ date }) => date < first + NEXT_DAYS))
    .filter((days) => days.length);
  const words = (days) => {
    const [{ variable }, middles] = [days[0], days.map(({ middle }) => middle)];
    if (isRain(variable)) return rainWords(days);
    const range = amountRange(Math.min(...middles), Math.max(...middles), variable, {
      whole: true,
    });
    return rich(`answer.${variable.name}`, { range: h("strong", range) });
  };
  const dates = distinct(next.flat().map(({ date }) => date)).sort((a, b) => a - b);
  return rich("answer.next", {
    dates: dateSpans(dates),
    weather: joined(next.map(words), "words.between_clauses"),
  });
}

/** The day that is furthest from normal, if any is outside the usual range. */
const oddestDay = (days) =>
  greatest(
    days.filter(({ departure }) => Math.abs(departure) >= 1),
    ({ departure }) => Math.abs(departure),
  );

function unusualDays(days) {
  const top = oddestDay(days);
  if (!days.some(({ departure }) => known(departure))) return t("unusual.unknown");
  if (!top)
    return t("answer.nothing_unusual", {
      date: shortDate(Math.max(...days.map(({ date }) => date))),
    });
  const alike = days.filter(
    ({ variable, departure }) =>
      variable === top.variable && departure * Math.sign(top.departure) >= 1,
  );
  return rich("answer.unusual", {
    count: alike.length,
    what: h("strong", departureName(top.variable, top.departure > 0)),
    dates: dateSpans(alike.map(({ date }) => date)),
    date: shortDate(top.date),
    size: departureSize(top.variable, top.middle, top.usual),
  });
}

/** Among the events with a fixed limit, other than ordinary rain. */
function chiefRisk(data) {
  const isRisk = (event) => event.value !== null && !(isRain(event) && event.value <= RAIN);
  const entries = events.filter(isRisk).flatMap((event) => coming(periodsOf(data, event)));
  const top = greatest(
    entries.filter((entry) => !entry.isWeek && entry.probability - entry.usual >= NOTABLE_RISK),
    (entry) => entry.probability - entry.usual,
  );
  return (
    top &&
    rich("answer.risk", {
      event: lowerFirst(eventLabel(top.event)),
      chance: h("strong", percent(top.probability)),
      when: periodWords(top),
      usual: percent(top.usual),
    })
  );
}

/** The sentences, and the variable that they make the most of. */
function answer(data) {
  const byVariable = (runs.daily?.variables ?? []).map((variable) => daysOf(data, variable));
  const days = byVariable.flat();
  const items = days.length
    ? [nextDays(byVariable), unusualDays(days), chiefRisk(data)]
    : [t("answer.none")];
  return {
    content: h(
      "ul.answer",
      items.map((item) => item && h("li", item)),
    ),
    variable: oddestDay(days)?.variable,
  };
}
