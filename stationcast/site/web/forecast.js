// What the pages of all stations and of one station share.

const events = mainRun?.events ?? [];
const chosenEvent = () =>
  events.find(
    ({ name }) =>
      name ===
      choices.among(
        "event",
        events.map((event) => event.name),
      ),
  );
const variableNamed = (name) =>
  Object.values(runs)
    .flatMap((run) => run.variables)
    .find((variable) => variable.name === name);
const eventMenu = (label) =>
  menu(
    label,
    "event",
    events.map((event) => [event.name, shortLabel(event), variableNamed(event.variable).label]),
  );
const sharedNames = new Set(
  about.stations.map(({ name }) => name).filter((name, place, all) => all.indexOf(name) !== place),
);
const stationName = ({ station, name }) =>
  name && sharedNames.has(name) ? `${name} (${station})` : name || station;
const nothingPublished = () =>
  card(
    "empty",
    "No forecast has been published yet",
    hint("It will appear here after the first run."),
  );

function runNotes() {
  const daily = runs.daily?.notes ?? [];
  const weekly = (runs.weekly?.notes ?? []).filter(
    (text) => !daily.includes(text) && !about.notes.includes(text),
  );
  const doubted = distinct(
    about.alarms
      .filter(({ variable, method }) => variableNamed(variable)?.method === method)
      .map(({ variable }) => variable),
  );
  return [
    ...daily,
    ...weekly.map((text) => `Weeks 3 and 4. ${text}`),
    ...doubted.map(
      (name) =>
        `Recent forecasts of ${lowerFirst(variableNamed(name).label)} have been less reliable than they should be. See Verification.`,
    ),
  ];
}

/** The event's counterpart for the week's extreme, if there is one. */
function weeklyEvent(event) {
  const same = (other) =>
    ["comparison", "value", "percentile", "season", "days"].every(
      (key) => other[key] === event[key],
    );
  return runs.weekly?.events.find(
    (other) =>
      other.variable.replace("_week", "") === event.variable.replace("_week", "") && same(other),
  );
}

const weeklySource = () =>
  h(
    isStale(runs.weekly) ? "strong" : "span",
    `Weeks 3 and 4 come from the run of ${fullDate(runs.weekly.run_date)}`,
    isStale(runs.weekly) ? `, which is stale: ${age(hoursOld(runs.weekly))}. ` : ". ",
  );

const spellMeaning = () =>
  `A spell is shown on its first day. Its chance is a coarse count among ${counted(mainRun.members, "ensemble member")}. `;

const eventMeaning = (event) => [
  event.percentile !== null &&
    "The limit comes from each station's own record, and its page gives it. ",
  event.days > 1 && spellMeaning(),
];

/** Every period of the event at one station, days before weeks. */
function periodsOf(data, event, station) {
  const own = { daily: runs.daily && event, weekly: weeklyEvent(event) };
  return ["daily", "weekly"]
    .filter((kind) => own[kind])
    .flatMap((kind) =>
      (data[kind].labels.period ?? []).map((period) =>
        periodOf(data, kind, own[kind], station, period),
      ),
    )
    .filter(({ date }) => known(date));
}

function periodOf(data, kind, event, station, period) {
  const where = { event: event.name, variable: event.variable, station, period };
  const [probability, date, caveats] = ["probability", "date", "caveats"].map((name) =>
    data[kind].at(name, where),
  );
  const isWeek = kind === "weekly";
  return {
    kind,
    event,
    period,
    where,
    probability,
    date,
    isWeek,
    caveats: about.caveats.filter(
      ([mark], bit) => mark && known(probability) && (caveats >> bit) & 1,
    ),
    words: isWeek ? `week ${period}, ${weekEnding(date)}` : shortDate(date),
  };
}

/** By the reader's calendar. */
function isPast(day) {
  const now = new Date();
  return day < Date.UTC(now.getFullYear(), now.getMonth(), now.getDate()) / DAY_MS;
}

const dateWords = ({ isWeek, period, date }) =>
  isWeek
    ? twoLines(`Week ${period}`, `to ${dayMonth(date)}`)
    : twoLines(weekday(date), dayMonth(date));

function dateHeading(entry) {
  const past = isPast(entry.date);
  return h(
    `th${entry.isWeek ? ".week" : ""}${past ? ".past" : ""}`,
    { scope: "col", title: past && "Already past" },
    dateWords(entry),
  );
}

const marksOf = ({ caveats }) =>
  caveats.length > 0 && h("sup", caveats.map(([mark]) => mark).join(""));

function chanceCell(entry, second) {
  const title = [
    `${entry.words}: ${known(entry.probability) ? percent(entry.probability) : "no forecast"}`,
    ...entry.caveats.map(([, text]) => text),
  ];
  return h(
    entry.isWeek ? "td.week" : "td",
    { style: chanceStyle(entry.probability, entry.event), title: title.join("; ") },
    twoLines([percent(entry.probability), marksOf(entry)], known(entry.probability) && second),
  );
}

function marksLegend(entries) {
  const used = distinct(entries.flatMap((entry) => entry.caveats));
  return (
    used.length > 0 &&
    h(
      "ul.marks",
      used.map(([mark, text]) => h("li", h("b", mark), text)),
    )
  );
}

function downloads(label, names) {
  const formats = { csv: "CSV", nc: "NetCDF", parquet: "Parquet", geojson: "GeoJSON" };
  return [
    ["daily", "days"],
    ["weekly", "weeks 3 and 4"],
  ].map(([kind, span]) => {
    const own = names.filter((name) => name.replace("simulated-", "").startsWith(kind));
    const link = (name) =>
      h(
        "a.button",
        { href: stationcast.address(name), download: name },
        formats[name.split(".").pop()],
      );
    return own.length > 0 && h("p.downloads", h("span", `${label}, ${span}`), own.map(link));
  });
}

function howItWasMade() {
  const variables = Object.values(runs).flatMap((run) => run.variables);
  const chose = ({ label, choices: chosen }) =>
    Object.keys(chosen).length > 0 &&
    h(
      "details",
      h("summary", `What auto chose for ${lowerFirst(label)}`),
      facts(Object.entries(chosen)),
    );
  return card(
    "made",
    "How this forecast was made",
    hint(
      `An ensemble of ${counted(mainRun.members, "weather model run")} is corrected against past observations by the methods below. `,
      h("a", { href: "verification.html" }, "See how well that has worked."),
    ),
    facts(variables.map(({ label, method }) => [label, method])),
    variables.map(chose),
  );
}
