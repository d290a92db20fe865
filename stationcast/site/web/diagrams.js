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
      hovertext: counts.map((count) => t("words.cases", { count })),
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
      t("spread.rank"),
      t("spread.rank_meaning"),
      histograms(v, "rank_histogram", "rank", t("spread.rank_axis")),
    ),
    figure(
      t("spread.pit"),
      t("spread.pit_meaning"),
      histograms(v, "pit_histogram", "pit_bin", "PIT"),
      known(p) && hint(t("spread.test", { method: chosenMethod(v), p: pValue(p) })),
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
          t("events.point", {
            method: style.method,
            chance: percent(x[place]),
            share: share(y[place]),
            count,
          }),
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
    xaxis: { ...unitAxis(t("events.chance_axis")), anchor: "y2" },
    yaxis: { ...unitAxis(t("events.frequency_axis")), domain: [0.3, 1] },
    yaxis2: axis(t("statistics.cases"), { domain: [0, 0.23], nticks: 3, tickformat: "," }),
    shapes: [guide([0, 1], [0, 1])],
  };
  return figure(
    t("events.reliability"),
    t("events.reliability_meaning", { few: FEW_CASES }),
    linesLegend(styles.toReversed()),
    chart(t("events.reliability"), [...curves, ...bars], layout, 380),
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
        plotText(t("events.warn_from", { method: style.method, chance: share(Math.min(from, 1)) })),
      ),
    };
  });
  const withArea = styles.map((style) => ({
    ...style,
    label: t("events.area", {
      method: style.method,
      area: number(eventScore(v, "roc_area", { ...where, method: style.method }), 3),
    }),
  }));
  const layout = {
    xaxis: unitAxis(t("events.false_alarm_rate")),
    yaxis: unitAxis(t("events.hit_rate")),
    shapes: [guide([0, 1], [0, 1])],
  };
  return figure(
    t("events.roc"),
    t("events.roc_meaning"),
    linesLegend(withArea.toReversed()),
    chart(t("events.roc"), traces, layout, 380),
  );
}

function brierParts(v, where) {
  const parts = Object.entries({
    reliability: "events.lower_better",
    resolution: "events.higher_better",
    uncertainty: "events.weathers_own",
    brier: "events.lower_better",
  }).map(([name, reading]) => [name, `${statisticName(name)}<br>${t(reading)}`]);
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
    xaxis: axis("", { range: [0, (isPhone() ? 2.6 : 1.7) * widest] }),
    yaxis: axis("", { autorange: "reversed", showgrid: false, ticklabelstandoff: 6 }),
  };
  return figure(
    t("events.brier"),
    t("events.brier_meaning"),
    chart(t("events.brier"), traces.toReversed(), layout, 320),
  );
}

/** Chen and Chang's Fig. 9. */
function eventSkillByLead(v, where) {
  const statistic = v.reference === "climatology" ? "brier_skill" : "brier_skill_trend";
  const styles = compared(v);
  const traces = styles.map((style) => ({
    ...lineOf(style),
    x: v.leads,
    y: gaps(
      v.leads.map((lead) => eventScore(v, statistic, { ...where, method: style.method, lead })),
    ),
    mode: "lines+markers",
    name: style.method,
    hovertemplate: "%{y:.1%}",
  }));
  const layout = {
    xaxis: leadAxis(v),
    yaxis: axis("", { tickformat: ".0%", rangemode: "tozero" }),
    shapes: [guide([0, 1], [0, 0], "paper")],
  };
  return figure(
    t("events.skill"),
    t("events.skill_meaning", { reference: v.reference }),
    linesLegend(styles.toReversed()),
    chart(t("events.skill"), traces, layout, 320),
  );
}

const eventPart = (v, event) => v.part(`event-${v.events.indexOf(event)}`);

/** Summed chances against what happened, station by station: a total would hide opposite faults. */
async function expectedCounts(v, event) {
  const counts = await eventPart(v, event);
  if (!counts.has("expected_count")) return null;
  const where = { event: event.name, lead: stationLead(v) };
  const observed = counts.along("station", "observed_count", where);
  const styles = compared(v).map((style) => ({
    ...style,
    expected: counts.along("station", "expected_count", { ...where, method: style.method }),
  }));
  const tally = (expected, happened) =>
    t("counts.tally", { expected: number(expected, 1), happened });
  const traces = styles.map(({ expected, ...style }) => ({
    marker: lineOf(style).marker,
    x: gaps(observed),
    y: gaps(expected),
    mode: "markers",
    cliponaxis: false,
    hoverinfo: "text",
    text: expected.map((value, place) =>
      plotText(`${ownName(v.stations[place])}: ${tally(value, observed[place])}`),
    ),
  }));
  const top =
    1.05 *
    Math.max(1, ...[observed, ...styles.map(({ expected }) => expected)].flat().filter(known));
  const layout = {
    xaxis: axis(statisticName("occurrences"), { range: [0, top] }),
    yaxis: axis(statisticName("expected"), { range: [0, top] }),
    shapes: [guide([0, top], [0, top])],
  };
  const total = (values) => sum(values.filter(known));
  const totals = styles
    .toReversed()
    .map(({ method, colour, expected }) => [
      `background: ${colour}`,
      t("words.pair", { name: method, value: tally(total(expected), total(observed)) }),
    ]);
  return figure(
    t("counts.title", { lead: lowerFirst(leadName(v, where.lead)) }),
    sentences(
      t("counts.meaning"),
      where.lead === ALL_LEADS && v.leads.length > 1 && t("counts.each_lead"),
    ),
    legend(totals),
    chart(t("counts.title", { lead: lowerFirst(leadName(v, where.lead)) }), traces, layout, 320),
    allYearHint(v),
  );
}

/** The first event that happened often enough to be judged; or else at all. */
function firstEvent(v) {
  const rarer = ({ name }) => {
    const count = (statistic) =>
      eventScore(v, statistic, { event: name, method: v.headline, lead: ALL_LEADS });
    return (
      Math.min(count("occurrences"), count("cases") - count("occurrences"), v.few_occurrences) || 0
    );
  };
  return greatest(v.events, rarer).name;
}

/** The chosen event and lead, with a sentence on how much there is to judge them by. */
function chosenCases(v) {
  const name = choices.among("event", v.scores.labels.event, firstEvent(v));
  const [event, where] = [
    v.events.find((own) => own.name === name),
    { event: name, lead: chosenLead(v) },
  ];
  const [cases, occurrences] = ["cases", "occurrences"].map((statistic) =>
    eventScore(v, statistic, { ...where, method: v.headline }),
  );
  const isDrawable = occurrences > 0 && occurrences < cases;
  const doubt = !isDrawable ? "events.nothing" : occurrences < v.few_occurrences && "events.few";
  const words = sentences(
    t("words.pair", {
      name: eventLabel(event),
      value: lowerFirst(t("events.tally", { occurrences, cases })),
    }),
    doubt && t(doubt),
  );
  return { event, where, isDrawable, tally: doubt ? notice("note", words) : h("p", words) };
}

async function eventDiagrams(v) {
  const { event, where, tally, isDrawable } = chosenCases(v);
  const diagrams = isDrawable ? [reliability, roc, brierParts, eventSkillByLead] : [];
  const counts = await expectedCounts(v, event);
  return [
    tally,
    h(
      "div.pair",
      diagrams.map((diagram) => diagram(v, where)),
      counts,
    ),
  ];
}
