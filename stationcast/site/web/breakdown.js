// Scores by station, season and period.

const SHARES = /skill|coverage/;
const COUNTS = ["cases", "occurrences"];
// In the variable's unit. All are differences, which convert without an offset.
const ERRORS = ["crps", "fair_crps", "twcrps", "mae", "rmse", "bias", "width"];

const statisticName = (statistic) => t(`statistics.${statistic}`);
const shownScore = (v, statistic, value) =>
  ERRORS.includes(statistic) ? toShownDifference(value, v.variable) : value;

function statisticText(v, statistic, value) {
  if (SHARES.test(statistic)) return known(value) ? `${number(100 * value, 1)}%` : MISSING;
  if (ERRORS.includes(statistic)) return errorNumber(value, v.variable, 3);
  return number(value, COUNTS.includes(statistic) ? 0 : statistic === "expected" ? 1 : 3);
}

const statisticAxis = (v, statistic) =>
  axis(ERRORS.includes(statistic) ? symbolOf(v.variable) : "", {
    tickformat: SHARES.test(statistic) ? ".0%" : undefined,
  });

/** A box over the stations at each `[x, lead]`. Its whiskers reach the lowest and the highest. */
function boxes(v, statistic, { method, colour }, places) {
  const edge = (level) =>
    gaps(
      places.map(([, lead]) =>
        shownScore(
          v,
          statistic,
          v.scores.at("box", { box_statistic: statistic, method, lead, level }),
        ),
      ),
    );
  const [lowerfence, q1, median, q3, upperfence] = v.scores.labels.level.map(edge);
  return {
    type: "box",
    ...{ lowerfence, q1, median, q3, upperfence },
    x: places.map(([x]) => x),
    name: method,
    marker: { color: colour },
    line: { width: 1.5 },
    hoverinfo: "skip",
  };
}

/** Only a small network's scores are there one by one. */
function stationDots(v, statistic, { method, colour }, lead) {
  const values = v.scores.along("station", "station_score", {
    box_statistic: statistic,
    method,
    lead,
  });
  return {
    x: values.map(() => method),
    y: gaps(values.map((value) => shownScore(v, statistic, value))),
    mode: "markers",
    marker: { color: colour, size: 5 },
    hoverinfo: "text",
    text: values.map((value, place) =>
      plotText(`${ownName(v.stations[place])}: ${statisticText(v, statistic, value)}`),
    ),
  };
}

const allStyles = (v) => methodStyles(v.methods);

/** One mountain's raw skill of −800% would flatten the boxes that are to be compared. */
function methodsChart(v, label, statistic, traces, layout) {
  const ends = (isRaw) =>
    traces
      .filter(({ type, name }) => type === "box" && (name === "raw") === isRaw)
      .flatMap(({ lowerfence, upperfence }) => [...lowerfence, ...upperfence])
      .filter(known);
  const [low, high] = [Math.min(0, ...ends(false)), Math.max(0, ...ends(false))];
  const span = high - low;
  const isCut = statistic.includes("skill") && span > 0 && Math.min(...ends(true)) < low - span;
  const range = isCut ? [low - span / 2, Math.max(high, ...ends(true)) + span / 10] : undefined;
  const axes = {
    xaxis: axis("", { type: "category" }),
    yaxis: { ...statisticAxis(v, statistic), range },
  };
  return [chart(label, traces, { ...axes, ...layout }), isCut && hint(t("boxes.raw_cut"))];
}

function boxPlots(v) {
  const [statistic, lead] = [
    choices.among("statistic", v.scores.labels.box_statistic),
    chosenLead(v),
  ];
  const byMethod = allStyles(v).flatMap((style) => [
    boxes(v, statistic, style, [[style.method, lead]]),
    stationDots(v, statistic, style, lead),
  ]);
  const byLead = boxes(
    v,
    statistic,
    compared(v).at(-1),
    v.leads.map((own) => [own, own]),
  );
  const titles = [
    t("boxes.by_method", { lead: lowerFirst(leadName(v, lead)) }),
    t("boxes.by_lead", { method: chosenMethod(v) }),
  ];
  return h(
    "div.pair",
    figure(
      titles[0],
      t("boxes.by_method_meaning"),
      methodsChart(v, titles[0], statistic, byMethod, {}),
    ),
    figure(
      titles[1],
      t("boxes.by_lead_meaning"),
      chart(titles[1], [byLead], { xaxis: leadAxis(v), yaxis: statisticAxis(v, statistic) }),
    ),
  );
}

/** As Chu et al. show weeks 3 and 4: every method's skill over the stations, and its other scores. */
function methodsSideBySide(v) {
  const statistic = SKILLS[v.reference];
  const styles = allStyles(v).filter(({ method }) => method !== v.reference);
  const weeks = v.leads.map((lead) => [leadName(v, lead), lead]);
  const layout = { boxmode: "group", shapes: [guide([0, 1], [0, 0], "paper")] };
  const columns = [statistic, "crps", "coverage", "calibration", "informativeness"];
  const week = ([name, lead]) =>
    table(
      name,
      "numbers",
      [name, ...columns.map(statisticName)],
      v.methods.map((method) => [
        method,
        ...columns.map((column) => statisticText(v, column, scoreOf(v, column, method, lead))),
      ]),
    );
  return [
    figure(
      t("words.pair", { name: variableLabel(v.variable), value: statisticName(statistic) }),
      t("side_by_side.meaning"),
      legend(styles.map(({ method, colour }) => [`background: ${colour}`, method])),
      methodsChart(
        v,
        t("side_by_side.title"),
        statistic,
        styles.map((style) => boxes(v, statistic, style, weeks)),
        layout,
      ),
    ),
    h("div.pair", weeks.map(week)),
  ];
}

/** A row per label of `dim`, and a column per statistic. `source` gives the arrays when opened. */
function scoreTable(v, title, source, array, dim, where, nameOf = (label) => label) {
  const build = async () => {
    const scores = await source();
    const kind = array.startsWith("event") ? "event_statistic" : "statistic";
    const statistics = scores.labels[kind];
    const value = (label, statistic) =>
      scores.at(array, { ...where, [dim]: label, [kind]: statistic });
    const scored = [...scores.labels[dim].entries()].filter(
      ([, label]) => value(label, "cases") > 0,
    );
    const row = ([place, label]) => [
      nameOf(label, place),
      ...statistics.map((statistic) => statisticText(v, statistic, value(label, statistic))),
    ];
    const head = ["", ...statistics.map(statisticName)];
    return growing(scored.length, (count) =>
      table(title, "numbers", head, scored.slice(0, count).map(row)),
    );
  };
  return fold("details", array, title, build);
}

/** A large network's stations are published only for all leads together. */
const stationLead = (v) => (v.stations_by_lead ? chosenLead(v) : ALL_LEADS);

function allScores(v) {
  const [method, lead] = [chosenMethod(v), chosenLead(v)];
  const title = (key, ...parts) =>
    t("words.pair", { name: t(`tables.${key}`), value: listed(parts) });
  const [leadWords, allLeads, ownLead] = [lead, ALL_LEADS, stationLead(v)].map((own) =>
    lowerFirst(leadName(v, own)),
  );
  const year = lowerFirst(seasonName("all"));
  const season = v.season === "all" ? year : seasonName(v.season);
  const stationOf = (_, place) => ownName(v.stations[place]);
  const [chosen, allYear] = [() => v.scores, () => v.part("all")];
  const event = v.events.length > 0 && chosenCases(v).event;
  return [
    scoreTable(v, title("methods", leadWords, season), chosen, "score", "method", { lead }),
    scoreTable(
      v,
      title("seasons", method, leadWords),
      allYear,
      "score_by_season",
      "season",
      { method, lead },
      seasonName,
    ),
    scoreTable(
      v,
      title("stations", method, ownLead, year),
      () => v.part("stations"),
      "score_by_station",
      "station",
      { method, lead: stationLead(v) },
      stationOf,
    ),
    event && [
      h("h3", eventLabel(event)),
      scoreTable(v, title("methods", leadWords, season), chosen, "event_score", "method", {
        event: event.name,
        lead,
      }),
      scoreTable(
        v,
        title("seasons", method, allLeads),
        allYear,
        "event_score_by_season",
        "season",
        { event: event.name, method },
        seasonName,
      ),
      scoreTable(
        v,
        title("stations", method, allLeads, year),
        () => eventPart(v, event),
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
  const references = referencesOf(v).filter((name) => name in (own[0] ?? {}));
  const line = (row) => [
    t("skill.last_days", { days: row.window_days }),
    number(row.cases),
    ...["value", ...references].map((name) => errorNumber(row[name] ?? NaN, v.variable, 3)),
  ];
  const head = [
    `CRPS (${symbolOf(v.variable)})`,
    statisticName("cases"),
    chosenMethod(v),
    ...references,
  ];
  return (
    own.length > 0 && v.season === "all" && table(t("skill.latest"), "numbers", head, own.map(line))
  );
}
