// What the chances are worth to those who act on them (Chen and Chang 2022, Figs. 11 and 12).

const VALUE_SCALE = RAMPS.cold.map((colour, step) => [step / (RAMPS.cold.length - 1), colour]);
const GAIN_SCALE = [
  [0, "#b94a06"],
  [0.5, "#ffffff"],
  [1, "#0b3a75"],
];

const ratioAxis = () => unitAxis(t("value.ratio"));
const valueAxis = () => axis(t("value.axis"), { range: [-0.25, 1.03], tickformat: ".0%" });
const byRatio = (scores, name, where) => gaps(scores.along("cost_loss", name, where));

/** `curves` are line styles with their values `y`. */
function ratioFigure(v, name, curves, yaxis, shape = guide([0, 1], [0, 0], "paper")) {
  const traces = curves.map((curve) => ({
    ...lineOf(curve),
    x: v.scores.labels.cost_loss,
    y: curve.y,
    mode: "lines",
    name: plotText(curve.label ?? curve.method),
    hovertemplate: "%{y:.1%}",
  }));
  const layout = { xaxis: ratioAxis(), yaxis, hovermode: "x unified", shapes: [shape] };
  return figure(
    t(`value.${name}`),
    t(`value.${name}_meaning`),
    linesLegend(curves.toReversed()),
    chart(t(`value.${name}`), traces, layout),
  );
}

/** Always beside what the season alone earns. */
function valueCurves(v, name, where) {
  const curves = comparedWithUsual(v).map((style) => ({
    ...style,
    label:
      style.method === v.reference ? t("value.season_alone", { method: style.method }) : undefined,
    y: byRatio(v.scores, name, { ...where, method: style.method }),
  }));
  return ratioFigure(v, name, curves, valueAxis());
}

function valueMaps(v, { event }) {
  const field = (method) =>
    v.leads.map((lead) => v.scores.along("cost_loss", "maximum_value", { event, method, lead }));
  const panel = (title, values, colorscale, [zmin, zmax]) => {
    const map = {
      type: "heatmap",
      x: v.scores.labels.cost_loss,
      y: v.leads.map(String),
      z: values.map(gaps),
      colorscale,
      zmin,
      zmax,
      colorbar: { tickformat: ".0%", thickness: 10, outlinewidth: 0, xpad: 4 },
      hovertemplate: "%{x:.0%}, %{y}: %{z:.0%}<extra></extra>",
    };
    const layout = {
      xaxis: { ...ratioAxis(), range: [0, 1], showgrid: false },
      yaxis: axis(t(`leads.${v.lead_unit}_axis`), { type: "category", showgrid: false }),
      plot_bgcolor: "#d9dde2",
    };
    return h(
      "div",
      h("h4", title),
      chart(t("words.pair", { name: t("value.map"), value: title }), [map], layout),
    );
  };
  const method = chosenMethod(v);
  const own = field(method);
  const gain = (other) => {
    const gains = field(other).map((row, lead) =>
      row.map((value, place) => own[lead][place] - value),
    );
    const reach = Math.max(0.1, ...gains.flat().filter(known).map(Math.abs));
    return panel(t("value.gain", { method, other }), gains, GAIN_SCALE, [-reach, reach]);
  };
  const others = ["raw", v.reference].filter(
    (other) => other !== method && v.methods.includes(other),
  );
  return figure(
    t("value.map"),
    t("value.map_meaning"),
    h("div.panels.wrapping", panel(method, own, VALUE_SCALE, [0, 1]), others.map(gain)),
  );
}

/** They are learnt from the whole year, and for the headline method. */
async function actionThresholds(v, where) {
  const year = await v.part("all");
  if (!year.has("action_threshold")) return null;
  const learnt = { label: t("value.learnt"), colour: LINE_COLOURS[0], dash: "solid" };
  const thresholds = byRatio(year, "action_threshold", where);
  if (thresholds.every((value) => value === null)) return hint(t("value.too_few_years"));
  const atRatio = (method, style) => ({
    ...style,
    y: byRatio(year, "economic_value", { ...where, method }),
  });
  return [
    h(
      "div.pair",
      ratioFigure(
        v,
        "action_threshold",
        [{ ...learnt, method: v.headline, label: v.headline, y: thresholds }],
        unitAxis(t("value.threshold_axis")),
        guide([0, 1], [0, 1]),
      ),
      ratioFigure(
        v,
        "learnt_value",
        [
          atRatio(v.reference, {
            label: t("value.season_alone", { method: v.reference }),
            colour: GREY,
            dash: "dash",
          }),
          atRatio(v.headline, { label: t("value.at_ratio"), colour: BLUE, dash: "dot" }),
          { ...learnt, y: byRatio(year, "learnt_value", where) },
        ],
        valueAxis(),
      ),
    ),
    allYearHint(v),
  ];
}

async function valueDiagrams(v) {
  const { where, tally, isDrawable } = chosenCases(v);
  if (!isDrawable) return tally;
  const hasMaximum = v.scores.has("maximum_value");
  return [
    tally,
    h(
      "div.pair",
      valueCurves(v, "economic_value", where),
      hasMaximum && valueCurves(v, "maximum_value", where),
    ),
    hasMaximum && valueMaps(v, where),
    await actionThresholds(v, where),
  ];
}
