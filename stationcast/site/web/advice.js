// Act or wait: the rule of advice.py, for the cost and loss that the reader sets.

const RATIOS = Array.from({ length: 99 }, (_, place) => place + 1);
const chosenRatio = () => choices.among("ratio", RATIOS, 20);

function ratioSlider() {
  const slider = h("input", {
    type: "range",
    name: "ratio",
    min: 1,
    max: 99,
    oninput: () => choices.set("ratio", slider.value),
  });
  const words = h("span");
  const follow = () => {
    slider.value = chosenRatio();
    fill(words, ["Acting costs me ", h("b", `${chosenRatio()}%`), " of the loss it would prevent"]);
  };
  follow();
  return choices.watch(h("label.control.wide", words, slider), ["ratio"], follow);
}

/** How the rule has done for this event and lead, over all stations. */
function pastValue(record, entry, ratio) {
  const own = record[entry.event.variable];
  const where = { event: entry.event.name, lead: entry.period, cost_loss: ratio / 100 };
  const [value, cases, occurrences, isLuck] = ["value", "cases", "occurrences", "luck"].map(
    (name) => own?.arrays.at(name, where) ?? NaN,
  );
  const title = known(cases)
    ? `It happened in ${number(occurrences)} of ${counted(cases, "case")}.`
    : "Not verified yet.";
  return h(
    `span.value${value < 0 && !isLuck ? ".worse" : ""}`,
    { title },
    known(value) ? twoLines("past value", share(value) + (isLuck ? "?" : "")) : "no record",
  );
}

function adviceTile(record, entry, ratio) {
  const acts = points(entry.probability) >= 100 * ratio;
  const verdict = !known(entry.probability) ? "none" : acts ? "act" : "wait";
  // A chance that rounds up to the ratio would seem to contradict the advice.
  const seemsToReach =
    verdict === "wait" &&
    points(entry.probability) >= 100 &&
    wholePercent(entry.probability) >= ratio;
  const chance = seemsToReach
    ? `${number(Math.floor(points(entry.probability) / 10) / 10, 1)}%`
    : percent(entry.probability);
  return h(
    `li.${verdict}${isPast(entry.date) ? ".past" : ""}`,
    { style: verdict === "none" && HATCHING },
    h("span.when", dateWords(entry)),
    h("strong", { act: "Act", wait: "Wait", none: MISSING }[verdict]),
    h("span.chance", verdict === "none" ? "no forecast" : chance, marksOf(entry)),
    verdict !== "none" && pastValue(record, entry, ratio),
  );
}

function adviceFor(data, record) {
  const [event, ratio] = [chosenEvent(), chosenRatio()];
  const entries = periodsOf(data, event);
  const weekly = entries.find((entry) => entry.isWeek);
  const own = record[event.variable];
  const overall = (name) =>
    own?.arrays.at(name, { event: event.name, lead: -1, cost_loss: ratio / 100 });
  const history = () => [
    "Past value is the share of a perfect forecast's saving that this rule made at that lead, ",
    `over all stations, from ${fullDate(own.first_date)} to ${fullDate(own.last_date)}, `,
    `when the event happened in ${number(overall("occurrences"))} `,
    `of ${counted(overall("cases"), "case")}. `,
    "Part of it comes from just knowing the season. ",
    `At 0% or less, always or never acting did as well. A value with “?” ${own.luck}.`,
  ];
  return [
    h(
      "p.lead",
      `Act when the chance of ${lowerFirst(event.label)} is `,
      h("strong", `${ratio}% or more`),
      ". With reliable chances, that costs least in the long run.",
    ),
    h(
      "ol.advice",
      entries.map((entry) => adviceTile(record, entry, ratio)),
    ),
    marksLegend(entries),
    hint(
      eventMeaning(event),
      weekly && [weeklySource(), `They are about the ${lowerFirst(weekly.event.label)}.`],
    ),
    hint(
      known(overall("cases"))
        ? history()
        : "This rule has no record yet. It gets one as observations arrive.",
    ),
  ];
}

const adviceCard = (data, record) =>
  card(
    "advice",
    "Should I act?",
    controls(eventMenu("To guard against"), ratioSlider()),
    view(["event", "ratio"], () => adviceFor(data, record)),
  );
