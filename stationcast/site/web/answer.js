// A station's forecast in three sentences: the coming days, what is unusual, and the chief risk.

const NEXT_DAYS = 3;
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
  if (days.length > 1 && wet("middle").length === days.length) return t("answer.rain_daily");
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

/** The risk that is most raised. A fixed limit says more to a reader than a percentile. */
function chiefRisk(data, { withPercentiles }) {
  const size = (entry) => data.daily.at("risk", entry.where);
  const raised = events
    .flatMap((event) => coming(periodsOf(data, event)))
    .filter((entry) => !entry.isWeek && size(entry) > 0);
  const fixed = raised.filter(({ event }) => event.value !== null);
  return greatest(fixed.length || !withPercentiles ? fixed : raised, size);
}

const riskWords = (entry) =>
  rich("answer.risk", {
    event: lowerFirst(eventLabel(entry.event)),
    chance: h("strong", percent(entry.probability)),
    when: periodWords(entry),
    usual: percent(entry.usual),
  });

/** The sentences, and the variable that they make the most of. */
function answer(data) {
  const byVariable = (runs.daily?.variables ?? []).map((variable) => daysOf(data, variable));
  const days = byVariable.flat();
  const odd = oddestDay(days);
  const risk = chiefRisk(data, { withPercentiles: !odd });
  const items = days.length
    ? [nextDays(byVariable), (odd || !risk) && unusualDays(days), risk && riskWords(risk)]
    : [t("answer.none")];
  return {
    content: h(
      "ul.answer",
      items.map((item) => item && h("li", item)),
    ),
    variable: odd?.variable ?? (risk && variableNamed(risk.event.variable)),
  };
}
