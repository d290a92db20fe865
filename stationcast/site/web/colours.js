// Chances differ by lightness alone, and lines also by their dashes, so no reader needs to tell hues apart.

const STEPS = [
  [0, t("words.under_one")],
  [1, "1–9%"],
  [10, "10–24%"],
  [25, "25–49%"],
  [50, "50–74%"],
  [75, t("words.from_75")],
];
const RAMPS = {
  cold: ["#f8fafc", "#e1edf8", "#b5d4ec", "#79b0da", "#2a70b2", "#0b3a75"],
  heat: ["#fcfaf8", "#feead3", "#fdc997", "#f89a4d", "#b94a06", "#702402"],
  rain: ["#f8fbfa", "#dcf1ec", "#a9dcd1", "#62bbab", "#10786c", "#03443d"],
};
const FIRST_DARK_STEP = 4;
const HATCHING = "background: repeating-linear-gradient(135deg, #fff 0 4px, #d9dde2 4px 6px)";
const [INK, GREY, BLUE, VERMILION] = ["#1b2733", "#66717d", "#0072b2", "#d55e00"];

const rampOf = (event) =>
  RAMPS[event.variable === "precipitation" ? "rain" : event.is_low ? "cold" : "heat"];
const stepOf = (probability) =>
  points(probability) < 100
    ? 0
    : STEPS.findLastIndex(([from]) => wholePercent(probability) >= from);

function chanceStyle(probability, event) {
  if (!known(probability)) return `${HATCHING}; color: ${INK}`;
  const step = stepOf(probability);
  return `background: ${rampOf(event)[step]}; color: ${step >= FIRST_DARK_STEP ? "#fff" : step ? INK : GREY}`;
}

const chanceLegend = (event) =>
  legend([
    ...STEPS.map(([, text], step) => [`background: ${rampOf(event)[step]}`, text]),
    [HATCHING, t("words.no_forecast")],
  ]);
