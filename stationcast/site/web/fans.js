// One variable's forecast range by day, against the usual range and the latest observations.

const BANDS = [
  { levels: [0.01, 0.99], step: 1, words: t("fan.98") },
  { levels: [0.1, 0.9], step: 2, words: t("fan.80") },
  { levels: [0.25, 0.75], step: 3, words: t("fan.50") },
];

const instant = (day) => new Date(day * DAY_MS).toISOString().slice(0, 19);
const shownValues = (values, variable) => gaps(values.map((value) => toShown(value, variable)));

/** Plotly knows dates only in English, so the ticks are written here. */
function dateAxis(first, last) {
  const every = Math.ceil((last - first + 1) / (isPhone() ? 6 : 15));
  const days = Array.from(
    { length: Math.floor((last - first) / every) + 1 },
    (_, n) => first + n * every,
  );
  return axis("", {
    type: "date",
    tickvals: days.map(instant),
    ticktext: days.map((day) => `${weekday(day)}<br>${dateIn("heading", day)}`),
    hoverformat: t("date.plotted"),
    tickangle: 0,
    showgrid: false,
    ticklabelstandoff: 5,
    range: [instant(first - 0.6), instant(last + 0.6)],
  });
}

/** Outlines that never bridge a day without a forecast. A day on its own is a bar. */
function bandShapes(days, lows, highs, joined) {
  const stretches = [];
  days.forEach((day, place) => {
    if (!known(lows[place]) || !known(highs[place])) return;
    const last = stretches.at(-1);
    if (joined && last?.at(-1).day === day - 1) last.push({ day, place });
    else stretches.push([{ day, place }]);
  });
  return stretches.map((stretch) => {
    const edge =
      stretch.length > 1
        ? stretch
        : [-0.32, 0.32].map((shift) => ({ ...stretch[0], day: stretch[0].day + shift }));
    return {
      x: [...edge, ...edge.toReversed()].map(({ day }) => instant(day)),
      y: [
        ...edge.map(({ place }) => highs[place]),
        ...edge.toReversed().map(({ place }) => lows[place]),
      ],
    };
  });
}

function fanChart(data, variable) {
  const rain = isRain(variable);
  const ramp = RAMPS[rain ? "rain" : variable.name === "tmin" ? "cold" : "heat"];
  const days = data.daily.along("period", "date", {});
  const series = (name, level) =>
    data.daily.along("period", name, { variable: variable.name, level });
  // Rain's top percent would flatten everything else.
  const bands = rain ? BANDS.slice(1) : BANDS;
  const fills = bands.flatMap(({ levels, step }) =>
    bandShapes(
      days,
      ...levels.map((level) => shownValues(series("quantiles", level), variable)),
      !rain,
    ).map((shape) => ({
      ...shape,
      fill: "toself",
      fillcolor: ramp[step],
      mode: "lines",
      line: { width: 0 },
      hoverinfo: "skip",
    })),
  );
  const x = days.map(instant);
  const usual = (rain ? [0.9] : [0.1, 0.9]).map((level) => {
    const y = series("usual", level);
    const isSparse = !y.every(known) || y.length === 1;
    return {
      x,
      y: shownValues(y, variable),
      mode: isSparse ? "lines+markers" : "lines",
      marker: { symbol: "line-ew-open", size: 14 },
      line: { color: GREY, width: 1.5, dash: "dash" },
      hoverinfo: "skip",
    };
  });
  const range = (name, place, low, high) =>
    amountRange(series(name, low)[place], series(name, high)[place], variable);
  const line = (name, value) => t("words.pair", { name, value });
  const middle = series("quantiles", 0.5);
  const median = {
    x,
    y: shownValues(middle, variable),
    mode: rain ? "markers" : "lines+markers",
    line: { color: ramp[5], width: 2.5 },
    hoverinfo: "text",
    marker: rain
      ? { symbol: "line-ew", size: 12, line: { color: ramp[5], width: 3 } }
      : { size: 5 },
    text: days.map((day, place) =>
      [
        `<b>${shortDate(day)}</b>`,
        line(t("fan.middle"), amount(middle[place], variable)),
        ...BANDS.toReversed().map(({ levels, words }) =>
          line(words, range("quantiles", place, ...levels)),
        ),
        line(t("fan.usual_range"), range("usual", place, 0.1, 0.9)),
      ].join("<br>"),
    ),
  };
  const seenDays = data.observed.labels.date ?? [];
  const seen = data.observed.along("date", "value", { variable: variable.name });
  const observed = {
    x: seenDays.map(instant),
    y: shownValues(seen, variable),
    mode: "markers",
    marker: { color: "#fff", size: 7, line: { color: INK, width: 2 } },
    hoverinfo: "text",
    cliponaxis: false,
    text: seenDays.map(
      (day, place) =>
        `<b>${shortDate(day)}</b><br>${line(t("fan.observed"), amount(seen[place], variable))}`,
    ),
  };
  if (!middle.some(known)) return hint(t("fan.none"));
  const earliest = days[0] - (isPhone() ? 7 : 14);
  const first = Math.min(
    days[0],
    ...seenDays.filter((day, place) => known(seen[place]) && day >= earliest),
  );
  const start = instant(days[0] - 0.5);
  const layout = {
    xaxis: dateAxis(first, days.at(-1)),
    yaxis: axis(symbolOf(variable), {
      rangemode: rain ? "nonnegative" : "normal",
      zeroline: false,
    }),
    hovermode: "x",
    shapes:
      first < days[0]
        ? [
            {
              type: "line",
              yref: "paper",
              x0: start,
              x1: start,
              y0: 0,
              y1: 1,
              line: { color: "#aab3bd", width: 1 },
            },
          ]
        : [],
  };
  return [
    legend([
      [lineSwatch(ramp[5]), t("fan.middle")],
      ...bands.toReversed().map(({ step, words }) => [`background: ${ramp[step]}`, words]),
      [lineSwatch(GREY, "dashed"), t(rain ? "fan.usual_rain" : "fan.usual")],
      seen.some(known) && [
        `border: 2px solid ${INK}; border-radius: 50%; width: 10px; height: 10px`,
        t("fan.observed"),
      ],
    ]),
    chart(
      t("fan.label", { variable: variableLabel(variable) }),
      [...fills, ...usual, median, observed],
      layout,
    ),
    !seen.some(known) && hint(t("fan.unobserved")),
  ];
}
