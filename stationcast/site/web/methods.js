// One station's forecast by each published method.

function methodsChart(data, variable, methods) {
  const days = data.daily.along("period", "date", {});
  const styles = methodStyles(methods);
  const traces = styles.map((style) => {
    const where = { method: style.method, variable: variable.name };
    const [low, middle, high] = [0.1, 0.5, 0.9].map((level) =>
      data.methods.along("period", "quantiles", { ...where, level }),
    );
    const words = (place) =>
      `${style.method}: ${amount(middle[place], variable)} (${amountRange(low[place], high[place], variable)})`;
    return {
      ...lineOf(style, style.method === variable.method ? 3.5 : 1.5),
      name: style.method,
      x: days.map(instant),
      y: shownValues(middle, variable),
      mode: isUsual(style.method) ? "lines" : "lines+markers",
      hoverinfo: "text",
      text: days.map((_, place) => plotText(words(place))),
    };
  });
  const layout = {
    xaxis: dateAxis(days[0], days.at(-1)),
    yaxis: axis(symbolOf(variable), { zeroline: false }),
    hovermode: "x",
  };
  const label = t("methods.chart", { variable: lowerFirst(variableLabel(variable)) });
  return [h("h3", label), linesLegend(styles), chart(label, traces.toReversed(), layout)];
}

function methodsTable(data, event, methods) {
  const variable = variableNamed(event.variable);
  const days = periodsOf(data, event).filter((entry) => !entry.isWeek);
  const cell = (method, entry) => {
    const where = { ...entry.where, method };
    const [low, high] = [0.1, 0.9].map((level) =>
      data.methods.at("quantiles", { ...where, level }),
    );
    return chanceCell(
      { ...entry, probability: data.methods.at("probability", where), caveats: [] },
      amountRange(low, high, variable, { short: true }),
    );
  };
  const rows = methods.map((method) => [
    twoLines(method, method === variable.method && t("methods.shown")),
    ...days.map((entry) => cell(method, entry)),
  ]);
  const label = t("today.chance_of", { event: lowerFirst(eventLabel(event)) });
  return [
    h("h3", label),
    table(label, "grid", [t("words.method"), ...days.map(dateHeading)], rows),
    hint(t("methods.small_number")),
  ];
}

function methodsCompared(data) {
  const methodsOf = (variable) =>
    distinct([variable.method, ...data.methods.labels.method]).filter((method) =>
      data.methods
        .along("period", "quantiles", { method, variable: variable.name, level: 0.5 })
        .some(known),
    );
  const ofEvent = (event, variable = variableNamed(event.variable)) => [
    methodsChart(data, variable, methodsOf(variable)),
    methodsTable(data, event, methodsOf(variable)),
  ];
  return [
    hint(t("methods.meaning")),
    events.length
      ? [controls(eventMenu(t("words.event"))), view(["event"], () => ofEvent(chosenEvent()))]
      : runs.daily.variables.map((variable) => methodsChart(data, variable, methodsOf(variable))),
  ];
}
