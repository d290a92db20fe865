// Plotly charts in one style. The library is large, so it loads only when a chart is wanted.

/** Plotly reads some tags in text, so a name needs its brackets spelled out. */
const plotText = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const gaps = (values) => values.map((value) => (known(value) ? value : null));
const lineSwatch = (colour, dash = "solid") =>
  `height: 0; border: 0; border-top: 3px ${dash} ${colour}; width: 22px; border-radius: 0`;

function axis(title, more = {}) {
  // With fixed ranges a finger on a chart scrolls the page.
  return {
    title: { text: title, standoff: 8 },
    gridcolor: "#e9edf1",
    zerolinecolor: "#aab3bd",
    fixedrange: true,
    automargin: true,
    ...more,
  };
}

function chart(label, traces, layout, height = 290) {
  const node = h("div.chart", { role: "img", "aria-label": label, style: `height: ${height}px` });
  const style = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 44, r: 12, t: 8, b: 36 },
    showlegend: false,
    dragmode: false,
    hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
  };
  const draw = () =>
    node.isConnected &&
    Plotly.newPlot(
      node,
      traces,
      { ...style, ...layout },
      { displayModeBar: false, responsive: true },
    );
  // A chart gets its size when it is put on the page, which may wait for other data.
  const placed = new ResizeObserver(() => {
    if (!node.clientWidth) return;
    placed.disconnect();
    stationcast.load("plotly").then(() => setTimeout(draw));
  });
  placed.observe(node);
  return node;
}

/** A line that shows what a perfect or a useless forecast would give. */
const guide = ([x0, x1], [y0, y1], xref = "x") => ({
  type: "line",
  xref,
  x0,
  x1,
  y0,
  y1,
  line: { color: INK, width: 1, dash: "4px,3px" },
});

const LINE_COLOURS = ["#009e73", "#cc79a7", "#b07a00", "#3d9bd1", "#000000", "#7b3294"];
const LINE_SYMBOLS = ["diamond", "triangle-up", "triangle-down", "cross", "x", "star"];
const isUsual = (method) => method.startsWith("climatology");

/** Each method keeps one colour, dash and marker. The first calibrator given is the blue one. */
function methodStyles(methods) {
  const calibrators = methods.filter((method) => method !== "raw" && !isUsual(method));
  return methods.map((method) => {
    if (method === "raw") return { method, colour: VERMILION, dash: "dot", symbol: "square" };
    if (isUsual(method))
      return { method, colour: method === "climatology" ? "#98a2ad" : GREY, dash: "dash" };
    const place = calibrators.indexOf(method) - 1;
    if (place < 0) return { method, colour: BLUE, dash: "solid", symbol: "circle" };
    const turn = place % LINE_COLOURS.length;
    return { method, colour: LINE_COLOURS[turn], dash: "solid", symbol: LINE_SYMBOLS[turn] };
  });
}

const lineOf = ({ colour, dash, symbol }, width = 2.5) => ({
  line: { color: colour, dash, width },
  marker: { color: colour, symbol, size: 7 },
});

const linesLegend = (styles) =>
  legend(
    styles.map(({ method, label, colour, dash }) => [
      lineSwatch(colour, { dot: "dotted", dash: "dashed" }[dash]),
      label ?? method,
    ]),
  );

const figure = (title, reading, ...content) =>
  h("figure", h("h3", title), h("figcaption", reading), content);
