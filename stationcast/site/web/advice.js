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
    fill(words, rich("advice.ratio", { ratio: h("b", `${chosenRatio()}%`) }));
  };
  follow();
  return choices.watch(h("label.control.wide", words, slider), ["ratio"], follow);
}

/** How the rule has done for this event, over all stations: at one lead, or at all. */
function pastOf(record, event, lead, ratio) {
  const own = record[event.variable];
  const at = (name) =>
    own?.arrays.at(name, { event: event.name, lead, cost_loss: ratio / 100 }) ?? NaN;
  const names = [
    "value",
    "season_value",
    "learnt_value",
    "action_threshold",
    "cases",
    "occurrences",
    "luck",
  ];
  return {
    ...Object.fromEntries(names.map((name) => [name, at(name)])),
    ...own?.sources[event.name],
  };
}

function pastValue(record, entry, ratio) {
  const { value, season_value, cases, occurrences, luck } = pastOf(
    record,
    entry.event,
    entry.period,
    ratio,
  );
  if (!known(value)) return h("span.value", t("advice.no_record"));
  return h(
    `span.value${value < 0 && !luck ? ".worse" : ""}`,
    { title: t("events.tally", { occurrences, cases }) },
    h("small", t("advice.value", { value: share(value) + (luck ? "?" : "") })),
    known(season_value) && h("small", t("advice.season", { value: share(season_value) })),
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
    h("strong", verdict === "none" ? MISSING : t(`advice.${verdict}`)),
    h("span.chance", verdict === "none" ? t("words.no_forecast") : chance, marksOf(entry)),
    verdict !== "none" && pastValue(record, entry, ratio),
  );
}

const thresholdWords = (threshold) => (threshold > 1 ? t("advice.never") : share(threshold));

/** Beside acting at the ratio: the threshold that was worth most in the hindcast, by lead. */
function learntThresholds(record, entries, ratio) {
  const pasts = entries.map((entry) => pastOf(record, entry.event, entry.period, ratio));
  if (!pasts.some((past) => known(past.action_threshold))) return null;
  const verdict = ({ action_threshold: threshold }, place) => {
    const chance = entries[place].probability;
    if (!known(threshold) || !known(chance)) return MISSING;
    return points(chance) >= points(threshold) ? h("b", t("advice.act")) : t("advice.wait");
  };
  const rows = [
    [t("advice.threshold"), ...pasts.map((past) => thresholdWords(past.action_threshold))],
    [t("advice.threshold_says"), ...pasts.map(verdict)],
    [t("advice.threshold_value"), ...pasts.map((past) => share(past.learnt_value))],
  ];
  return fold("details", "learnt", t("advice.learnt"), () => [
    hint(t("advice.learnt_meaning")),
    table(t("advice.learnt"), "grid.events", ["", ...entries.map(dateHeading)], rows),
  ]);
}

function recordWords(record, event, ratio) {
  const past = pastOf(record, event, -1, ratio);
  if (!known(past.cases) || !past.record) return null;
  return t(event.variable.endsWith("_week") ? "advice.weekly_record" : "advice.record", {
    record: t(`records.${past.record}_source`),
    from: fullDate(past.first_date),
    to: fullDate(past.last_date),
    occurrences: past.occurrences,
    cases: past.cases,
  });
}

function adviceFor(data, record) {
  const [event, ratio] = [chosenEvent(), chosenRatio()];
  const entries = periodsOf(data, event);
  const weekly = entries.find((entry) => entry.isWeek);
  const [days, weeks] = [event, weekly?.event].map((own) => own && recordWords(record, own, ratio));
  return [
    h(
      "p.lead",
      rich("advice.rule", {
        event: lowerFirst(eventLabel(event)),
        ratio: h("strong", t("advice.or_more", { ratio })),
      }),
    ),
    h(
      "ol.advice",
      entries.map((entry) => adviceTile(record, entry, ratio)),
    ),
    marksLegend(entries),
    hint(sentences(eventMeaning(event), weekly && weeklyMeaning(event))),
    hint(
      days || weeks
        ? sentences(days, weeks, t("advice.meaning", about.luck))
        : t("advice.unverified"),
    ),
    learntThresholds(record, entries, ratio),
  ];
}

const adviceCard = (data, record) =>
  card(
    "advice",
    t("advice.title"),
    controls(eventMenu(t("advice.against")), ratioSlider()),
    view(["event", "ratio"], () => adviceFor(data, record)),
  );
