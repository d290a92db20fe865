// What the pages of all stations and of one station share.

const events = mainRun?.events ?? [];
const eventNames = events.map(({ name }) => name);
const chosenEvent = (fallback) =>
  events[eventNames.indexOf(choices.among("event", eventNames, fallback))];
const variableNamed = (name) =>
  Object.values(runs)
    .flatMap((run) => run.variables)
    .find((variable) => variable.name === name);
const eventMenu = (label, fallback) =>
  menu(
    label,
    "event",
    events.map((event) => [event.name, shortLabel(event), t(`variables.${event.variable}`)]),
    fallback,
  );

const bearers = new Map();
for (const name of about.stations.map(ownName)) bearers.set(name, (bearers.get(name) ?? 0) + 1);

function stationName(station) {
  const name = ownName(station);
  return name && bearers.get(name) > 1 ? `${name} (${station.station})` : name || station.station;
}

/** The local name, where it is not the one that leads. */
const secondName = (station) => station.local_name !== ownName(station) && station.local_name;
const stationLink = (station, content = stationName(station)) =>
  h("a", { href: choices.link("station.html", { station: station.station }) }, content);
const nothingPublished = () => [h("h1", t("forecast.none")), hint(t("forecast.none_hint"))];

/** The run's notes go below a page's answer. Only that the weather is simulated stands above it. */
const leadingNotes = () => mainRun.notes.slice(0, mainRun.simulated ? 1 : 0);
const laterNotes = () => notices("caution", runNotes().slice(leadingNotes().length));

function runNotes() {
  const daily = mainRun.notes;
  const told = [...daily, ...about.notes].map(said);
  const weekly = (runs.weekly?.notes ?? []).filter((note) => !told.includes(said(note)));
  const doubted = about.alarms
    .filter(({ record }) => record !== "hindcast")
    .filter(({ variable, method }) => variableNamed(variable)?.method === method)
    .map(({ variable }) => lowerFirst(t(`variables.${variable}`)));
  return [
    ...daily,
    ...weekly.map((note) => ({ ...note, [language]: t("weeks.note", { note: said(note) }) })),
    ...doubted.map((variable) => t("forecast.doubted", { variable })),
  ];
}

/** The event's counterpart for the week's extreme, if there is one. */
const weeklyEvent = (event) => runs.weekly?.events.find(({ name }) => name === event.weekly);

const weeklySource = () =>
  h(
    isStale(runs.weekly) ? "strong" : "span",
    t(isStale(runs.weekly) ? "weeks.stale_source" : "weeks.source", {
      date: fullDate(runs.weekly.run_date),
      age: age(hoursOld(runs.weekly)),
    }),
  );

/** What the weeks beside the days are about, or why there are none. */
function weeklyMeaning(event) {
  const weekly = weeklyEvent(event);
  const why = about.no_weeks.map(noteContent);
  if (!weekly) return sentences(...why);
  return sentences(
    weeklySource(),
    ...why,
    t("weeks.about", { event: lowerFirst(eventLabel(weekly)) }),
    weekly.percentile !== null && t("weeks.own_limit"),
  );
}

const eventMeaning = (event) =>
  sentences(
    event.percentile !== null && t("forecast.own_limit"),
    event.days > 1 && t("forecast.spell"),
    about.settled[event.name] && t(`forecast.${about.settled[event.name]}`),
  );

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
  const [probability, usual, date, caveats] = [
    "probability",
    "usual_probability",
    "date",
    "caveats",
  ].map((name) => data[kind].at(name, where));
  return {
    kind,
    event,
    period,
    where,
    probability,
    usual,
    date,
    isWeek: kind === "weekly",
    caveats: about.caveats.filter(
      ([mark], bit) => mark && known(probability) && (caveats >> bit) & 1,
    ),
  };
}

const periodWords = ({ isWeek, period, date }) =>
  isWeek ? t("weeks.period", { week: period, dates: weekEnding(date) }) : shortDate(date);

/** By the reader's calendar. */
function isPast(day) {
  const now = new Date();
  return day < Date.UTC(now.getFullYear(), now.getMonth(), now.getDate()) / DAY_MS;
}

const isOver = mainRun && isPast(dayOf(mainRun.last_date));
/** The days that are still to come; of a run that is wholly past, all of them. */
const coming = (entries) => entries.filter(({ date }) => isOver || !isPast(date));

const dateWords = ({ isWeek, period, date }) =>
  isWeek
    ? twoLines(t("leads.week", { lead: period }), t("weeks.to", { date: dateIn("heading", date) }))
    : twoLines(weekday(date), dateIn("heading", date));

function dateHeading(entry) {
  const past = isPast(entry.date);
  return h(
    `th${entry.isWeek ? ".week" : ""}${past ? ".past" : ""}`,
    { scope: "col", title: past && t("forecast.past") },
    dateWords(entry),
  );
}

const marksOf = ({ caveats }) =>
  caveats.length > 0 && h("sup", caveats.map(([mark]) => mark).join(""));

function chanceCell(entry, second) {
  const chance = known(entry.probability) ? percent(entry.probability) : t("words.no_forecast");
  const title = [
    t("words.pair", { name: entry.words ?? periodWords(entry), value: chance }),
    known(entry.usual) && t("forecast.usually", { chance: percent(entry.usual) }),
    ...entry.caveats.map(([, meaning]) => said(meaning)),
  ];
  return h(
    entry.isWeek ? "td.week" : "td",
    { style: chanceStyle(entry.probability, entry.event), title: title.filter(Boolean).join("\n") },
    twoLines([percent(entry.probability), marksOf(entry)], known(entry.probability) && second),
  );
}

function marksLegend(entries) {
  const used = distinct(entries.flatMap((entry) => entry.caveats));
  return (
    used.length > 0 &&
    h(
      "ul.marks",
      used.map(([mark, meaning]) => h("li", h("b", mark), said(meaning))),
    )
  );
}

/** Like "Unusually cold nights". */
const departureName = (variable, isHigh) =>
  t(`unusual.${variable.name}_${isHigh ? "high" : "low"}`);

function departureSize(variable, value, usual) {
  const values = {
    amount: h("strong", amount(value, variable, { whole: true })),
    difference: difference(Math.abs(value - usual), variable, 0),
  };
  return rich(`unusual.${isRain(variable) ? "wet" : value > usual ? "above" : "below"}`, values);
}

/** The operator's rules that hold now, as `warnings.py` announced them. */
function warningNotices(warnings) {
  const allEvents = Object.values(runs).flatMap((run) => run.events);
  const stations = new Map(about.stations.map((station) => [station.station, station]));
  return warnings.map(({ station, event: name, chance, date, week, last }) => {
    const event = allEvents.find((own) => own.name === name);
    const when = periodWords({ isWeek: week !== null, period: week, date: dayOf(date) });
    return (
      event &&
      !isPast(dayOf(last)) &&
      stations.has(station) &&
      notice(
        "warning",
        rich("warnings.holds", {
          station: stationLink(stations.get(station)),
          event: lowerFirst(eventLabel(event)),
          chance: h("strong", percent(chance)),
          when,
        }),
      )
    );
  });
}
