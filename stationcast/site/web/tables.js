// A station's tables: the chances of every event, weeks 3 and 4, and what earlier runs said.

const EARLIER_DAYS = isPhone() ? 2 : 7;

function chanceTable(data, kind, variable) {
  const periods = data[kind].labels.period;
  const entriesOf = (event) =>
    periods.map((period) => periodOf(data, kind, event, undefined, period));
  const own = runs[kind].events.filter((event) => event.variable === variable.name);
  const value = (name, level, period) =>
    amount(data[kind].at(name, { variable: variable.name, level, period }), variable, {
      short: kind === "daily",
    });
  const range = (name) =>
    periods.map((period) => `${value(name, 0.1, period)} to ${value(name, 0.9, period)}`);
  const limit = (entry) =>
    entry.event.percentile !== null && amount(data[kind].at("threshold", entry.where), variable);
  const rows = [
    ["Middle forecast", ...periods.map((period) => value("quantiles", 0.5, period))],
    ...(kind === "weekly"
      ? [
          ["8 in 10 chance", ...range("quantiles")],
          ["Usual range", ...range("usual")],
        ]
      : []),
    ...own.map((event) => [
      upperFirst(event.limit),
      ...entriesOf(event).map((entry) => chanceCell(entry, limit(entry))),
    ]),
  ];
  const hasLimits = own.some((event) => event.percentile !== null);
  const head = periods.map((period) =>
    dateHeading({ isWeek: kind === "weekly", period, date: data[kind].at("date", { period }) }),
  );
  return [
    table(`Chances of ${lowerFirst(variable.label)}`, "grid.events", ["", ...head], rows),
    marksLegend(own.flatMap(entriesOf)),
    hint(
      hasLimits && "The small number under a chance is this station's own limit. ",
      own.some((event) => event.days > 1) && spellMeaning(),
    ),
  ];
}

function weeksCard(data) {
  if (!runs.weekly)
    return card("weeks", "Weeks 3 and 4", hint("No outlook for these weeks has been published."));
  if (!data.weekly.labels.period)
    return card("weeks", "Weeks 3 and 4", hint("This station has no outlook for these weeks."));
  const spans = data.weekly.labels.period.map(
    (period) => `Week ${period} is ${weekEnding(data.weekly.at("date", { period }))}. `,
  );
  return card(
    "weeks",
    "Weeks 3 and 4",
    hint(weeklySource(), spans, "So far ahead, only the week's extreme is forecast."),
    h(
      "div.pair",
      runs.weekly.variables.map((variable) =>
        h("div", h("h3", variable.label), chanceTable(data, "weekly", variable)),
      ),
    ),
  );
}

function earlierRuns(data, event) {
  const { run: runDates, period: periods } = data.earlier.labels;
  const said = new Map();
  for (const run of runDates) {
    for (const period of periods) {
      const where = { run, period, event: event.name };
      said.set(`${period} ${data.earlier.at("date", where)}`, {
        run,
        probability: data.earlier.at("probability", where),
      });
    }
  }
  const coming = data.daily.along("period", "date", {});
  const before = Array.from(
    { length: EARLIER_DAYS },
    (_, place) => coming[0] - EARLIER_DAYS + place,
  );
  const dates = [
    ...before.filter((date) => periods.some((period) => said.has(`${period} ${date}`))),
    ...coming,
  ];
  const cell = (period, date) => {
    const found = said.get(`${period} ${date}`);
    return found
      ? chanceCell({ ...found, event, caveats: [], words: `Run of ${fullDate(found.run)}` })
      : "";
  };
  const variable = variableNamed(event.variable);
  const seen = dates.map((date) => data.observed.at("value", { variable: variable.name, date }));
  const rows = periods
    .toReversed()
    .map((period) => [
      `${counted(period, "day")} ahead`,
      ...dates.map((date) => cell(period, date)),
    ]);
  if (seen.some(known))
    rows.push([
      "Observed",
      ...seen.map((value) => (known(value) ? amount(value, variable).replace(" °C", "°") : "")),
    ]);
  return [
    h("h3", event.label),
    chanceLegend(event),
    table(
      "Chance by date and lead",
      "grid.earlier",
      ["Forecast made", ...dates.map((date) => dateHeading({ date }))],
      rows,
    ),
  ];
}

const earlierCard = (data) =>
  card(
    "earlier",
    "How the chance has changed",
    hint(
      "Read down a column to follow one date as it comes closer: a chance that keeps rising is a firming signal. Blank cells have no run in the last two weeks.",
    ),
    controls(eventMenu("Event")),
    view(["event"], () => earlierRuns(data, chosenEvent())),
  );
