// The verdict, the scorecard, and skill by lead. `v` is one variable's verification.

const ALL_LEADS = -1;
const SIGNIFICANT = 0.05;
const REFERENCES = {
  climatology: ["crps_skill", "climatology"],
  raw: ["crps_skill_raw", "the raw ensemble"],
};

function leadName(v, lead) {
  if (lead === ALL_LEADS) return "All leads";
  return { hours: `${lead} h`, day: `Day ${lead}`, week: `Week ${lead}` }[v.lead_unit];
}

function leadAxis(v) {
  const title = { hours: "Lead (hours)", day: "Forecast day", week: "Forecast week" }[v.lead_unit];
  const every = Math.ceil(v.leads.length / (isPhone() ? 7 : 15));
  return axis(title, {
    showgrid: false,
    tickvals: v.leads.filter((_, place) => place % every === 0),
  });
}

const scoreOf = (v, statistic, method, lead) => v.scores.at("score", { statistic, method, lead });
const chosenMethod = (v) => choices.among("method", v.methods, v.headline);
const chosenLead = (v) => choices.among("lead", v.scores.labels.lead);

/** The chosen method and the raw ensemble, each with its own colour, dash and marker. */
function compared(v) {
  const raw = { method: "raw", colour: VERMILION, dash: "dot", symbol: "square" };
  const chosen = { method: chosenMethod(v), colour: BLUE, dash: "solid", symbol: "circle" };
  return chosen.method === "raw" ? [raw] : v.methods.includes("raw") ? [raw, chosen] : [chosen];
}

/** Climatology knows the seasons, so it scores above a plain guess. It is the bar to clear. */
const comparedWithUsual = (v) =>
  chosenMethod(v) === "climatology"
    ? compared(v)
    : [{ method: "climatology", colour: GREY, dash: "dash" }, ...compared(v)];

const lineOf = ({ colour, dash, symbol }) => ({
  line: { color: colour, dash, width: 2.5 },
  marker: { color: colour, symbol, size: 7 },
});
const linesLegend = (styles) =>
  legend(
    styles
      .toReversed()
      .map(({ method, colour, dash }) => [
        lineSwatch(colour, { dot: "dotted", dash: "dashed" }[dash]),
        method,
      ]),
  );

function comparison(v, method, reference, lead) {
  const skill = scoreOf(v, REFERENCES[reference][0], method, lead);
  const where = { reference, method, lead };
  const p = v.scores.at("p_value", where);
  const [low, high] = v.scores.along("bound", "skill_interval", where);
  return {
    skill,
    p,
    low,
    high,
    outcome: p < SIGNIFICANT ? (skill > 0 ? "better" : "worse") : "unclear",
  };
}

function verdict(v) {
  const tile = (label, value, detail) =>
    h("div.tile", h("span", label), h("strong", value), h("small", detail));
  const against = ([reference, [, words]]) => {
    const { skill, p, outcome } = comparison(v, v.headline, reference, ALL_LEADS);
    const value = known(skill)
      ? `${share(Math.abs(skill))} ${skill >= 0 ? "less" : "more"} error`
      : MISSING;
    return (
      reference !== v.headline &&
      tile(
        `Against ${words}`,
        value,
        outcome === "unclear"
          ? `could be chance (${pValue(p)})`
          : `unlikely to be chance (${pValue(p)})`,
      )
    );
  };
  const overall = (statistic) => scoreOf(v, statistic, v.headline, ALL_LEADS);
  return h(
    "div.tiles",
    Object.entries(REFERENCES).map(against),
    tile(
      "Typical miss",
      `${number(overall("mae"), 1)} ${v.variable.symbol}`,
      "mean error of the middle forecast",
    ),
    tile("Inside the 8 in 10 range", share(overall("coverage")), "of observations; 80% is right"),
  );
}

function scorecard(v) {
  const reference = choices.among("reference", Object.keys(REFERENCES));
  const leads = v.leads.length > 1 ? v.scores.labels.lead : v.leads;
  const cell = (method, lead) => {
    const crps = number(scoreOf(v, "crps", method, lead), 2);
    if (method === reference) return h("td.unclear", twoLines("–", crps));
    const { skill, p, low, high, outcome } = comparison(v, method, reference, lead);
    const interval = known(low) ? `; 95% interval ${signedShare(low)} to ${signedShare(high)}` : "";
    const mark = { better: "▲ ", worse: "▼ ", unclear: "" }[outcome];
    return h(
      `td.${outcome}`,
      { title: pValue(p) + interval },
      twoLines(mark + signedShare(skill), crps),
    );
  };
  const rows = v.methods.map((method) => [method, ...leads.map((lead) => cell(method, lead))]);
  rows.push([
    "Cases",
    ...leads.map((lead) => h("td.count", number(scoreOf(v, "cases", v.headline, lead)))),
  ]);
  return [
    table(
      "Scorecard",
      "grid.scorecard",
      ["Method", ...leads.map((lead) => leadName(v, lead))],
      rows,
    ),
    legend([
      ["background: var(--better)", "▲ better"],
      ["background: var(--worse)", "▼ worse"],
      [
        "background: var(--unclear)",
        "no clear difference, or too few days to tell (Diebold-Mariano test at 5%)",
      ],
    ]),
  ];
}

function skillByLead(v) {
  const styles = compared(v);
  const traces = styles.map((style) => {
    const found = v.leads.map((lead) => comparison(v, style.method, "climatology", lead));
    const reach = (distance) =>
      found.map((entry) => (known(distance(entry)) ? distance(entry) : 0));
    return {
      ...lineOf(style),
      x: v.leads,
      y: gaps(found.map(({ skill }) => skill)),
      mode: "lines+markers",
      hoverinfo: "text",
      error_y: {
        array: reach(({ high, skill }) => high - skill),
        arrayminus: reach(({ low, skill }) => skill - low),
        thickness: 1,
        width: 3,
        color: style.colour,
      },
      text: found.map(({ skill }, place) =>
        plotText(`${style.method}, ${leadName(v, v.leads[place])}: ${signedShare(skill)}`),
      ),
    };
  });
  const layout = {
    xaxis: leadAxis(v),
    yaxis: axis("CRPS skill", { tickformat: ".0%", rangemode: "tozero" }),
    shapes: [guide([0, 1], [0, 0], "paper")],
  };
  return figure(
    "Skill by lead",
    "Above the dashed line the forecast beats climatology, and skill should fade towards it with lead; whiskers are 95% intervals.",
    linesLegend(styles),
    chart("Skill by lead", traces, layout),
  );
}

function scoreHistory(v) {
  if (!v.history) return null;
  const history = new Arrays(v.history);
  const styles = comparedWithUsual(v);
  const x = history.labels.date.map(isoDate);
  const traces = styles.map((style) => ({
    x,
    y: gaps(history.along("date", "crps", { method: style.method })),
    name: style.method,
    mode: x.length < 40 ? "lines+markers" : "lines",
    line: { ...lineOf(style).line, width: 1.5 },
    marker: { size: 4 },
    hovertemplate: "%{y:.2f}",
  }));
  const layout = {
    xaxis: axis("", {
      type: "date",
      showgrid: false,
      tickformat: "%-d %b<br>%Y",
      dtick: x.length < 6 ? DAY_MS : undefined,
    }),
    yaxis: axis(`CRPS (${v.variable.symbol})`, { rangemode: "tozero" }),
    hovermode: "x unified",
  };
  return figure(
    "Error by date",
    "Lower is better; a method that stays above the others for weeks has a fault.",
    linesLegend(styles),
    chart("Error by date", traces, layout),
  );
}
