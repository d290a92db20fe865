// Diagnostic diagrams of the chosen method and lead, beside the raw ensemble.

const FEW_CASES = 10;
const unitAxis = (title) =>
  axis(title, { range: [-0.03, 1.03], tickformat: ".0%", dtick: 0.2, zeroline: false });

function histograms(v, name, dim, title) {
  const styles = compared(v);
  const labels = v.scores.labels[dim];
  const panel = ({ method, colour }) => {
    const counts = v.scores.along(dim, name, { method, lead: chosenLead(v) });
    const [shares, even] = [counts.map((count) => count / sum(counts)), 1 / counts.length];
    const bars = {
      type: "bar",
      x: labels,
      y: gaps(shares),
      marker: { color: colour },
      hovertext: counts.map((count) => counted(count, "case")),
      hoverinfo: "text",
    };
    // A flat histogram gets room above it, so that small bumps do not look like faults.
    const top = Math.max(2.5 * even, 1.08 * Math.max(...shares.filter(known)));
    const layout = {
      bargap: 0.08,
      xaxis: axis(title, { showgrid: false }),
      yaxis: axis("", { tickformat: ".0%", range: [0, top] }),
      shapes: [guide([0, 1], [even, even], "paper")],
      margin: { l: 34, r: 4, t: 4, b: 36 },
    };
    return h("div", h("h4", method), chart(`${title}, ${method}`, [bars], layout, 220));
  };
  return h("div.panels", styles.map(panel));
}

function spreadDiagrams(v) {
  const p = v.scores.at("pit_p_value", { method: chosenMethod(v), lead: chosenLead(v) });
  return h(
    "div.pair",
    figure(
      "Rank histogram",
      "Where the observation fell among the sorted members: flat is right, a U is overconfident, a hump too cautious, and a slope is a bias (high at the right: forecasts too low).",
      histograms(v, "rank_histogram", "rank", "Rank"),
    ),
    figure(
      "PIT histogram",
      "The same for the whole forecast distribution: every tenth of it should hold a tenth of the observations, at the dashed line.",
      histograms(v, "pit_histogram", "pit_bin", "PIT"),
      known(p) &&
        hint(
          `Kolmogorov-Smirnov test of ${chosenMethod(v)} on subsamples: mean ${pValue(p)} (near 0.5 if flat).`,
        ),
    ),
  );
}

function reliability(v, where) {
  const styles = compared(v);
  const bins = (name, { method }) => v.scores.along("probability_bin", name, { ...where, method });
  const curves = styles.map((style) => {
    const [x, y, counts] = ["forecast_probability", "observed_frequency", "forecast_count"].map(
      (name) => bins(name, style),
    );
    const { line, marker } = lineOf(style);
    return {
      x: gaps(x),
      y: gaps(y),
      line,
      mode: "lines+markers",
      connectgaps: true,
      hoverinfo: "text",
      marker: {
        ...marker,
        size: 8,
        color: counts.map((count) => (count < FEW_CASES ? "#fff" : style.colour)),
        line: { color: style.colour, width: 1.5 },
      },
      text: counts.map((count, place) =>
        plotText(
          `${style.method}: forecast ${percent(x[place])}, happened ${share(y[place])} of ${counted(count, "time")}`,
        ),
      ),
    };
  });
  const bars = styles.map((style) => ({
    type: "bar",
    x: v.scores.labels.probability_bin,
    y: bins("forecast_count", style),
    yaxis: "y2",
    marker: { color: style.colour },
    hovertemplate: `${style.method}: %{y:,}<extra></extra>`,
  }));
  const layout = {
    xaxis: { ...unitAxis("Forecast chance"), anchor: "y2" },
    yaxis: { ...unitAxis("How often it happened"), domain: [0.3, 1] },
    yaxis2: axis("Cases", { domain: [0, 0.23], nticks: 3, tickformat: "~s" }),
    shapes: [guide([0, 1], [0, 1])],
  };
  return figure(
    "Reliability and sharpness",
    `On the diagonal, a forecast of 30% comes true 30% of the time; the bars count how often each chance was given, and hollow points rest on under ${FEW_CASES} cases.`,
    linesLegend(styles),
    chart("Reliability and sharpness", [...curves, ...bars], layout, 380),
  );
}

const eventScore = (v, name, where) =>
  v.scores.at("event_score", { ...where, event_statistic: name });

function roc(v, where) {
  const styles = comparedWithUsual(v);
  const traces = styles.map((style) => {
    const [x, y] = ["false_alarm_rate", "hit_rate"].map((name) =>
      gaps(v.scores.along("threshold", name, { ...where, method: style.method })),
    );
    return {
      ...lineOf(style),
      x,
      y,
      mode: "lines",
      hoverinfo: "text",
      text: v.scores.labels.threshold.map((from) =>
        plotText(`${style.method}: warn from ${share(Math.min(from, 1))}`),
      ),
    };
  });
  const withArea = styles.map((style) => ({
    ...style,
    method: `${style.method}, area ${number(eventScore(v, "roc_area", { ...where, method: style.method }), 3)}`,
  }));
  const layout = {
    xaxis: unitAxis("False alarm rate"),
    yaxis: unitAxis("Hit rate"),
    shapes: [guide([0, 1], [0, 1])],
  };
  return figure(
    "ROC",
    "The nearer the curve comes to the top left corner, the better the forecast tells events from other days; the diagonal is guessing.",
    linesLegend(withArea),
    chart("ROC", traces, layout, 380),
  );
}

function brierParts(v, where) {
  const parts = [
    ["reliability", "Reliability<br>(lower is better)"],
    ["resolution", "Resolution<br>(higher is better)"],
    ["uncertainty", "Uncertainty<br>(the weather's)"],
    ["brier", "Brier score<br>(lower is better)"],
  ];
  const styles = compared(v);
  const traces = styles.map(({ method, colour }) => {
    const values = parts.map(([name]) => eventScore(v, name, { ...where, method }));
    return {
      type: "bar",
      orientation: "h",
      y: parts.map(([, label]) => label),
      x: gaps(values),
      marker: { color: colour },
      text: values.map((value) => `${number(value, 4)} ${method}`),
      textposition: "outside",
      cliponaxis: false,
      hoverinfo: "skip",
    };
  });
  const widest = Math.max(1e-4, ...traces.flatMap((trace) => trace.x));
  const layout = {
    xaxis: axis("", { range: [0, 1.7 * widest] }),
    yaxis: axis("", { autorange: "reversed", showgrid: false, ticklabelstandoff: 6 }),
  };
  return figure(
    "Brier score and its parts",
    "The score is reliability minus resolution plus uncertainty, and calibration should bring the reliability term near zero.",
    chart("Brier score and its parts", traces.toReversed(), layout, 320),
  );
}

function economicValue(v, where) {
  const styles = comparedWithUsual(v);
  const traces = styles.map((style) => ({
    ...lineOf(style),
    x: v.scores.labels.cost_loss,
    y: gaps(v.scores.along("cost_loss", "economic_value", { ...where, method: style.method })),
    mode: "lines",
    name: style.method,
    hovertemplate: "%{y:.1%}",
  }));
  const layout = {
    xaxis: unitAxis("Cost of acting / loss prevented"),
    yaxis: axis("Value", { range: [-0.25, 1.03], tickformat: ".0%" }),
    hovermode: "x unified",
    shapes: [guide([0, 1], [0, 0], "paper")],
  };
  return figure(
    "Economic value",
    "Find your cost/loss ratio: the curve is the share of a perfect forecast's saving that you made by acting when the chance reached it (losses below −25% are cut off).",
    linesLegend(styles),
    chart("Economic value", traces, layout),
  );
}

function eventDiagrams(v) {
  const where = { event: choices.among("event", v.scores.labels.event), lead: chosenLead(v) };
  const [cases, occurrences] = ["cases", "occurrences"].map((name) =>
    eventScore(v, name, { ...where, method: v.headline }),
  );
  const tally = `${v.events.find(({ name }) => name === where.event).label}: it happened in ${number(occurrences)} of ${counted(cases, "case")}`;
  if (!(occurrences > 0 && occurrences < cases))
    return notice("note", `${tally}, so there is nothing to draw. Choose another event.`);
  return [
    occurrences < v.few_occurrences
      ? notice("note", `${tally}. That is too few to judge by: these diagrams are mostly luck.`)
      : h("p", `${tally}.`),
    h(
      "div.pair",
      reliability(v, where),
      roc(v, where),
      brierParts(v, where),
      economicValue(v, where),
    ),
  ];
}
