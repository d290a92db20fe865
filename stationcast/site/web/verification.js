// The pages of scores: of what was published, of the hindcast, and `evaluate`'s report.
// `v` is one variable's scores in one record and season. Records are never mixed.

const page = document.body.dataset.page;
const records = Object.keys(about.verified).filter(
  (record) => (record === "hindcast") === (page === "hindcast"),
);
const chosenRecord = () => choices.among("record", records);
const chosenVariable = () => choices.among("variable", about.verified[chosenRecord()]);

const localNames = new Map(about.stations?.map(({ station, local_name }) => [station, local_name]));

async function loadScores(variable) {
  const name = `scores-${chosenRecord()}-${variable}`;
  const own = await loadData(name);
  const season = choices.among("season", own.seasons);
  const scores = new Arrays(await loadData(`${name}-${season}`));
  const rank = (method) =>
    method === own.headline ? 0 : isUsual(method) ? 3 : method === "raw" ? 2 : 1;
  return {
    ...own,
    stations: own.stations.map((one) => ({ ...one, local_name: localNames.get(one.station) })),
    season,
    scores,
    part: async (part) => new Arrays(await loadData(`${name}-${part}`)),
    methods: scores.labels.method.toSorted((a, b) => rank(a) - rank(b)),
    leads: scores.labels.lead.filter((lead) => lead !== ALL_LEADS),
  };
}

const seasonName = (season) => t(`seasons.${season}`);
/** Said beside what does not follow the chosen season. */
const allYearHint = (v) => v.season !== "all" && hint(t("scores.all_year"));

function introduction(v) {
  const counts = {
    method: h("strong", v.headline),
    cases: scoreOf(v, "cases", v.headline, ALL_LEADS),
    count: v.stations.length,
    from: fullDate(v.first_date),
    to: fullDate(v.last_date),
  };
  const leftOut = v.left_out.map(([reason, count]) =>
    t("words.pair", { name: said(reason), value: count }),
  );
  return [
    h("h1", t(`scores.title_${page}`, { variable: lowerFirst(variableLabel(v.variable)) })),
    h(
      "p.lead",
      sentences(
        t(`records.${v.record}_meaning`),
        v.unobserved > 0 && t("scores.unobserved", { groups: v.unobserved }),
        rich("scores.counts", counts),
        v.season !== "all" && t("scores.only_season", { season: seasonName(v.season) }),
      ),
    ),
    hint(
      sentences(
        v.scheme && t("scores.scheme", { scheme: said(v.scheme) }),
        leftOut.length > 0 && t("scores.left_out", { reasons: listed(leftOut) }),
      ),
    ),
  ];
}

function scorecardCard(v) {
  const references = referencesOf(v).map((name) => [name, t(`references.${name}`)]);
  return card(
    "scorecard",
    t("scorecard.title"),
    hint(t("scorecard.meaning", { unit: symbolOf(v.variable) })),
    controls(menu(t("scorecard.compared_with"), "reference", references)),
    view(["reference"], () => scorecard(v)),
  );
}

function eventCards(v) {
  const chooser = () =>
    controls(
      menu(
        t("words.event"),
        "event",
        v.events.map((event) => [event.name, shortLabel(event)]),
        firstEvent(v),
      ),
    );
  const keys = ["method", "lead", "event"];
  return [
    card(
      "events",
      t("events.title"),
      chooser(),
      view(keys, () => eventDiagrams(v)),
    ),
    card(
      "value",
      t("value.title"),
      chooser(),
      view(keys, () => valueDiagrams(v)),
    ),
  ];
}

function stationsCard(v) {
  const statistics = v.scores.labels.box_statistic.map((name) => [name, statisticName(name)]);
  return card(
    "stations",
    t("boxes.title"),
    v.stations.length === 1 && hint(t("boxes.one_station")),
    controls(menu(t("words.score"), "statistic", statistics)),
    view(["method", "lead", "statistic"], () => boxPlots(v)),
  );
}

async function weeksCard(v) {
  const name = `${v.variable.name.replace("_week", "")}_week`;
  if (!about.verified[chosenRecord()].includes(name))
    return (
      about.pages &&
      about.described[name] &&
      card("weeks", t("side_by_side.title"), hint(t("side_by_side.none")))
    );
  const weekly = await loadScores(name);
  return card(
    "weeks",
    t("side_by_side.title"),
    weekly.season !== v.season && allYearHint(v),
    methodsSideBySide(weekly),
  );
}

async function verificationContent() {
  const v = await loadScores(chosenVariable());
  const picked = ["method", "lead"];
  const options = (values, nameOf) => values.map((value) => [value, nameOf(value)]);
  return [
    introduction(v),
    verdict(v),
    page === "hindcast" && v.season === "all" && standingAlarms(),
    h(
      "div.controls.pinned",
      menu(t("words.season"), "season", options(v.seasons, seasonName)),
      menu(t("words.method"), "method", options(v.methods, String), v.headline),
      menu(
        t("words.lead"),
        "lead",
        options(v.scores.labels.lead, (lead) => leadName(v, lead)),
      ),
    ),
    scorecardCard(v),
    card(
      "skill",
      t("skill.title"),
      view(["method"], () => [h("div.pair", skillByLead(v), scoreHistory(v)), rollingTable(v)]),
    ),
    await weeksCard(v),
    card(
      "spread",
      t("spread.title"),
      view(picked, () => spreadDiagrams(v)),
    ),
    v.events.length > 0 && eventCards(v),
    stationsCard(v),
    card(
      "scores",
      t("tables.title"),
      hint(t("tables.meaning", { unit: symbolOf(v.variable) })),
      view([...picked, "event"], () => allScores(v)),
    ),
    v.choices.length > 0 &&
      card("choices", t("scores.chose"), facts(v.choices.map((pair) => pair.map(said)))),
  ];
}

function alarmWords(alarm) {
  const variable = about.described[alarm.variable];
  const format = {
    coverage: share,
    count: (value) => number(value, Number.isInteger(value) ? 0 : 1),
  };
  const words = format[alarm.kind] ?? ((value) => difference(value, variable, 2));
  const finding = t(`alarms.${alarm.kind}`, {
    ...alarm,
    value: words(alarm.value),
    expected: words(alarm.expected),
    event: alarm.event && lowerFirst(eventLabel(alarm.event)),
    where: alarm.station && t("station.id", { id: alarm.station }),
  });
  return t("alarms.message", {
    ...alarm,
    finding,
    variable: variableLabel(variable),
    date: fullDate(alarm.date),
  });
}

/** All of them for what is published, since each asks for action; of a hindcast, the variable's. */
function standingAlarms() {
  const isShown = ({ record, variable }) =>
    page === "hindcast"
      ? record === "hindcast" && variable === chosenVariable()
      : record !== "hindcast" && (record ?? chosenRecord()) === chosenRecord();
  const built = about.alarms
    .filter(isShown)
    .map((alarm) =>
      notice(
        page === "hindcast" ? "note" : "alert",
        sentences(h("strong", t("alarms.title")), alarmWords(alarm)),
      ),
    );
  return firstFew("alarms", built, (count) => t("alarms.more", { count }));
}

function choosers() {
  const variables = about.verified[chosenRecord()].map((name) => [name, t(`variables.${name}`)]);
  const named = records.map((record) => [record, t(`records.${record}`)]);
  return controls(
    named.length > 1 && menu(t("scores.record"), "record", named),
    variables.length > 1 && menu(t("words.variable"), "variable", variables),
  );
}

function nothingScored() {
  const elsewhere = page === "verification" && about.verified.hindcast;
  return [
    h("h1", t(`scores.none_${page}`)),
    hint(t(`scores.none_${page}_hint`)),
    page === "hindcast" &&
      hint(rich("scores.make_hindcast", { command: h("code", "stationcast hindcast") })),
    elsewhere && h("p", h("a", { href: choices.link("hindcast.html") }, t("scores.see_hindcast"))),
  ];
}

function verificationPage() {
  const [title, notes] = [t(`nav.${page}`), about.simulated_scores];
  if (about.scores_damaged)
    return showPage(title, notes, h("h1", title), notice("alert", t("scores.damaged")));
  if (!records.length) return showPage(title, notes, nothingScored());
  showPage(
    title,
    notes,
    view(["record", "variable"], () => page === "verification" && standingAlarms()),
    view(["record"], choosers),
    view(["record", "variable", "season"], verificationContent),
  );
}

verificationPage();
