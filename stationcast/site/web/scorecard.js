// The verdict, the scorecard, and skill by lead. `v` is one variable's verification.

const ALL_LEADS = -1;
const SIGNIFICANT = 0.05;
// Each reference, and the statistic that is the skill against it.
const SKILLS = {
  "climatology-trend": "crps_skill_trend",
  climatology: "crps_skill",
  raw: "crps_skill_raw",
};
const referencesOf = (v) =>
  distinct([v.reference, ...Object.keys(SKILLS)]).filter((name) => v.methods.includes(name));

const leadName = (v, lead) =>
  t(lead === ALL_LEADS ? "leads.all" : `leads.${v.lead_unit}`, { lead });

function leadAxis(v) {
  const every = Math.ceil(v.leads.length / (isPhone() ? 7 : 15));
  return axis(t(`leads.${v.lead_unit}_axis`), {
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
  chosenMethod(v) === v.reference
    ? compared(v)
    : [{ method: v.reference, colour: GREY, dash: "dash" }, ...compared(v)];

function comparison(v, method, reference, lead) {
  const skill = scoreOf(v, SKILLS[reference], method, lead);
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
  const against = (reference) => {
    const { skill, p, outcome } = comparison(v, v.headline, reference, ALL_LEADS);
    const change = t(skill >= 0 ? "verdict.less" : "verdict.more", {
      share: share(Math.abs(skill)),
    });
    return (
      reference !== v.headline &&
      tile(
        t(`verdict.${reference}`),
        known(skill) ? change : MISSING,
        t(outcome === "unclear" ? "verdict.unclear" : "verdict.clear", { p: pValue(p) }),
      )
    );
  };
  const overall = (statistic) => scoreOf(v, statistic, v.headline, ALL_LEADS);
  // In a few days without an extreme, any sharp forecast would score 100%.
  const isLong = known(comparison(v, v.headline, v.reference, ALL_LEADS).low);
  const tails = isLong ? overall("twcrps_skill") : NaN;
  return h(
    "div.tiles",
    [v.reference, "raw"].map(against),
    known(tails) && tile(t("verdict.tails"), signedShare(tails), t("verdict.tails_meaning")),
    tile(t("verdict.miss"), difference(overall("mae"), v.variable), t("verdict.miss_meaning")),
    tile(t("verdict.inside"), share(overall("coverage")), t("verdict.inside_meaning")),
  );
}

function scorecard(v) {
  const reference = choices.among("reference", referencesOf(v));
  const leads = v.leads.length > 1 ? v.scores.labels.lead : v.leads;
  const cell = (method, lead) => {
    const crps = errorNumber(scoreOf(v, "crps", method, lead), v.variable, 2);
    if (method === reference) return h("td.unclear", twoLines("–", crps));
    const { skill, p, low, high, outcome } = comparison(v, method, reference, lead);
    const interval = known(low)
      ? `\n${t("scorecard.interval", { low: signedShare(low), high: signedShare(high) })}`
      : "";
    const mark = { better: "▲ ", worse: "▼ ", unclear: "" }[outcome];
    return h(
      `td.${outcome}`,
      { title: pValue(p) + interval },
      twoLines(mark + signedShare(skill), crps),
    );
  };
  const rows = v.methods.map((method) => [method, ...leads.map((lead) => cell(method, lead))]);
  rows.push([
    t("statistics.cases"),
    ...leads.map((lead) => h("td.count", number(scoreOf(v, "cases", v.headline, lead)))),
  ]);
  return [
    table(
      t("scorecard.title"),
      "grid.scorecard",
      [t("words.method"), ...leads.map((lead) => leadName(v, lead))],
      rows,
    ),
    legend([
      ["background: var(--better)", `▲ ${t("scorecard.better")}`],
      ["background: var(--worse)", `▼ ${t("scorecard.worse")}`],
      ["background: var(--unclear)", t("scorecard.unclear")],
    ]),
  ];
}

function skillByLead(v) {
  const styles = compared(v);
  const traces = styles.map((style) => {
    const found = v.leads.map((lead) => comparison(v, style.method, v.reference, lead));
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
    yaxis: axis(t("skill.axis"), { tickformat: ".0%", rangemode: "tozero" }),
    shapes: [guide([0, 1], [0, 0], "paper")],
  };
  return figure(
    t("skill.by_lead"),
    t("skill.by_lead_meaning", { reference: v.reference }),
    linesLegend(styles.toReversed()),
    chart(t("skill.by_lead"), traces, layout),
  );
}

function scoreHistory(v) {
  if (!v.history || v.season !== "all") return null;
  const history = new Arrays(v.history);
  const styles = comparedWithUsual(v);
  const x = history.labels.date.map(isoDate);
  const traces = styles.map((style) => ({
    x,
    y: gaps(
      history
        .along("date", "crps", { method: style.method })
        .map((crps) => toShownDifference(crps, v.variable)),
    ),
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
      tickformat: `${t("date.plotted")}<br>%Y`,
      hoverformat: "%Y-%m-%d",
      dtick: x.length < 6 ? DAY_MS : undefined,
    }),
    yaxis: axis(`CRPS (${symbolOf(v.variable)})`, { rangemode: "tozero" }),
    hovermode: "x unified",
  };
  return figure(
    t("skill.by_date"),
    t("skill.by_date_meaning"),
    linesLegend(styles.toReversed()),
    chart(t("skill.by_date"), traces, layout),
  );
}
