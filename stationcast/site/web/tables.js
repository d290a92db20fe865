// A station's tables: the chances of every event, weeks 3 and 4, and what earlier runs given.

const EARLIER_DAYS = isPhone() ? 2 : 7;

function chanceTable(data, kind, variable) {
  const periods = data[kind].labels.period;
  const entriesOf = (event) =>
    periods.map((period) => periodOf(data, kind, event, undefined, period));
  const own = runs[kind].events.filter((event) => event.variable === variable.name);
  const level = (name, level, period) =>
    data[kind].at(name, { variable: variable.name, level, period });
  const middle = (period) =>
    amount(level("quantiles", 0.5, period), variable, { short: kind === "daily" });
  const range = (name) =>
    periods.map((period) =>
      amountRange(level(name, 0.1, period), level(name, 0.9, period), variable),
    );
  const limit = (entry) =>
    entry.event.percentile !== null && amount(data[kind].at("threshold", entry.where), variable);
  const rows = [
    [t("fan.middle"), ...periods.map(middle)],
    ...(kind === "weekly"
      ? [
          [t("fan.80"), ...range("quantiles")],
          [t("fan.usual_range"), ...range("usual")],
        ]
      : []),
    ...own.map((event) => [
      upperFirst(eventLimit(event)),
      ...entriesOf(event).map((entry) => chanceCell(entry, limit(entry))),
    ]),
  ];
  const hasLimits = own.some((event) => event.percentile !== null);
  const head = periods.map((period) =>
    dateHeading({ isWeek: kind === "weekly", period, date: data[kind].at("date", { period }) }),
  );
  return [
    h("h3", variableLabel(variable)),
    table(variableLabel(variable), "grid.events", ["", ...head], rows),
    marksLegend(own.flatMap(entriesOf)),
    hint(
      sentences(
        hasLimits && t("station.limits"),
        hasLimits && kind === "weekly" && t("weeks.own_limit"),
        own.some((event) => event.days > 1) && t("forecast.spell"),
      ),
    ),
  ];
}

const dailyTables = (data) =>
  runs.daily.variables.map((variable) => chanceTable(data, "daily", variable));

function weeklyTables(data) {
  const why = about.no_weeks.map(noteContent);
  if (!runs.weekly) return hint(sentences(t("weeks.none"), ...why));
  if (!data.weekly.labels.period) return hint(t("weeks.none_here"));
  const spans = data.weekly.labels.period.map((week) =>
    t("weeks.span", { week, dates: weekEnding(data.weekly.at("date", { period: week })) }),
  );
  return [
    hint(sentences(weeklySource(), ...why, ...spans, t("weeks.extremes"))),
    h(
      "div.pair",
      runs.weekly.variables.map((variable) => h("div", chanceTable(data, "weekly", variable))),
    ),
  ];
}

function earlierTable(data, event) {
  const { run: runDates, period: periods } = data.earlier.labels;
  const given = new Map();
  for (const run of runDates) {
    for (const period of periods) {
      const where = { run, period, event: event.name };
      given.set(`${period} ${data.earlier.at("date", where)}`, {
        run,
        probability: data.earlier.at("probability", where),
      });
    }
  }
  const ahead = data.daily.along("period", "date", {});
  const before = Array.from(
    { length: EARLIER_DAYS },
    (_, place) => ahead[0] - EARLIER_DAYS + place,
  );
  const dates = [
    ...before.filter((date) => periods.some((period) => given.has(`${period} ${date}`))),
    ...ahead,
  ];
  const cell = (period, date) => {
    const found = given.get(`${period} ${date}`);
    return found
      ? chanceCell({
          ...found,
          event,
          caveats: [],
          words: t("earlier.run", { date: fullDate(found.run) }),
        })
      : "";
  };
  const variable = variableNamed(event.variable);
  const seen = dates.map((date) => data.observed.at("value", { variable: variable.name, date }));
  const rows = periods
    .toReversed()
    .map((period) => [
      t("earlier.ahead", { count: period }),
      ...dates.map((date) => cell(period, date)),
    ]);
  if (seen.some(known))
    rows.push([
      t("fan.observed"),
      ...seen.map((value) => (known(value) ? amount(value, variable).replace(/\s°[CF]/, "°") : "")),
    ]);
  return [
    h("h3", eventLabel(event)),
    chanceLegend(event),
    table(
      t("earlier.title"),
      "grid.earlier",
      [t("earlier.made"), ...dates.map((date) => dateHeading({ date }))],
      rows,
    ),
  ];
}

const earlierRuns = (data) => [
  hint(t("earlier.meaning")),
  controls(eventMenu(t("words.event"))),
  view(["event"], () => earlierTable(data, chosenEvent())),
];
