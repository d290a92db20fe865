// Scores by station, season and period.

const SHARES = ["crps_skill", "crps_skill_raw", "coverage", "brier_skill", "brier_skill_sample"];
const COUNTS = ["cases", "occurrences"];
const BOX_STATISTICS = [
  "crps_skill",
  "crps",
  "mae",
  "bias",
  "coverage",
  "calibration",
  "informativeness",
  "reliability_index",
];

function statisticText(statistic, value) {
  if (SHARES.includes(statistic)) return known(value) ? `${number(100 * value, 1)}%` : MISSING;
  return number(value, COUNTS.includes(statistic) ? 0 : 3);
}

function boxPlots(v) {
  const statistic = choices.among("statistic", BOX_STATISTICS);
  const box = (method, lead, x, colour) => {
    const values = v.scores.along("station", "score_by_station", { statistic, method, lead });
    return {
      type: "box",
      y: gaps(values),
      x: values.map(() => x),
      name: method,
      offsetgroup: method,
      hoveron: "points",
      hoverinfo: "text",
      text: values.map((value, place) =>
        plotText(`${v.station_names[place]}: ${statisticText(statistic, value)}`),
      ),
      marker: { color: colour, size: 4 },
      line: { width: 1.5 },
      boxpoints: "outliers",
    };
  };
  const yaxis = () => axis("", { tickformat: SHARES.includes(statistic) ? ".0%" : undefined });
  const styles = compared(v);
  const colourOf = (method) => styles.find((style) => style.method === method)?.colour ?? GREY;
  const dots = v.station_names.length <= 60 ? { boxpoints: "all", pointpos: 0, jitter: 0.6 } : {};
  const byMethod = v.methods.map((method) => ({
    ...box(method, chosenLead(v), method, colourOf(method)),
    ...dots,
  }));
  const byLead = v.leads.map((lead) => box(chosenMethod(v), lead, lead, styles.at(-1).colour));
  return h(
    "div.pair",
    figure(
      `By method, ${leadName(v, chosenLead(v)).toLowerCase()}`,
      "Each box holds the middle half of the stations, so a method that helps everywhere has a short box on the good side.",
      chart("Stations by method", byMethod, {
        xaxis: axis("", { type: "category" }),
        yaxis: yaxis(),
      }),
    ),
    figure(
      `By lead, ${chosenMethod(v)}`,
      "Each box is the spread of the stations at one lead, and dots are stations far from the rest.",
      chart("Stations by lead", byLead, { xaxis: leadAxis(v), yaxis: yaxis() }),
    ),
  );
}

/** A row per label of `dim`, and a column per statistic. */
function scoreTable(v, title, array, dim, where, nameOf = (label) => label) {
  const kind = array.startsWith("event") ? "event_statistic" : "statistic";
  const statistics = v.scores.labels[kind];
  const value = (label, statistic) =>
    v.scores.at(array, { ...where, [dim]: label, [kind]: statistic });
  const rows = () =>
    v.scores.labels[dim]
      .map(
        (label, place) =>
          value(label, "cases") > 0 && [
            nameOf(label, place),
            ...statistics.map((statistic) => statisticText(statistic, value(label, statistic))),
          ],
      )
      .filter(Boolean);
  // A thousand stations' rows are built only when asked for.
  const holder = h("div");
  const open = () =>
    fill(
      holder,
      table(title, "numbers", ["", ...statistics.map((statistic) => v.titles[statistic])], rows()),
    );
  const details = h(
    "details",
    {
      open: v.opened.has(array) && "",
      ontoggle: () => (details.open ? (v.opened.add(array), open()) : v.opened.delete(array)),
    },
    h("summary", title),
    holder,
  );
  if (details.open) open();
  return details;
}

function allScores(v) {
  const [method, lead] = [chosenMethod(v), chosenLead(v)];
  const leadWords = leadName(v, lead).toLowerCase();
  const stationOf = (_, place) => v.station_names[place];
  const event = v.events.find(({ name }) => name === choices.among("event", v.scores.labels.event));
  return [
    scoreTable(v, `Methods, ${leadWords}`, "score", "method", { lead }),
    scoreTable(
      v,
      `Seasons: ${method}, ${leadWords}`,
      "score_by_season",
      "season",
      { method, lead },
      (season) => v.titles[season],
    ),
    scoreTable(
      v,
      `Stations: ${method}, ${leadWords}`,
      "score_by_station",
      "station",
      { method, lead },
      stationOf,
    ),
    event && [
      scoreTable(v, `${event.label}: methods, ${leadWords}`, "event_score", "method", {
        event: event.name,
        lead,
      }),
      scoreTable(
        v,
        `${event.label}: seasons, ${method}, all leads`,
        "event_score_by_season",
        "season",
        { event: event.name, method },
        (season) => v.titles[season],
      ),
      scoreTable(
        v,
        `${event.label}: stations, ${method}, all leads`,
        "event_score_by_station",
        "station",
        { event: event.name, method },
        stationOf,
      ),
    ],
  ];
}

function rollingTable(v) {
  const own = v.rolling.filter((row) => row.method === chosenMethod(v));
  const line = (row) => [
    `Last ${row.window_days} days`,
    number(row.cases),
    ...["value", "raw", "climatology"].map((name) => number(row[name], 3)),
  ];
  return (
    own.length > 0 &&
    table(
      "CRPS of the latest periods",
      "numbers",
      ["CRPS", "Cases", chosenMethod(v), "raw", "climatology"],
      own.map(line),
    )
  );
}
