// The first page: what departs from normal, then every station's chance of one event, day by day.

const ROWS_UNDER_DATES = 20;
const DEPARTURES_SHOWN = 2;

const columnOf = (entry) => (entry.isWeek ? `week${entry.period}` : isoDate(entry.date));
const excess = (entry) => (known(entry.usual) ? entry.probability - entry.usual : -1);
const shownEvent = () => chosenEvent(about.telling_event);

/** Where and when, and the day and station at which it is greatest. */
function extentOf(days) {
  const top = greatest(days, (day) => day.size);
  return {
    top,
    key: days.length > 1 ? "today.departure" : "today.departure_once",
    dates: dateSpans(days.map(({ date }) => date)),
    count: Math.max(...days.map(({ stations }) => stations)),
    total: about.stations.length,
    station: stationLink(about.stations[top.station]),
    date: shortDate(top.date),
  };
}

function departureNews({ variable: name, is_high, days }) {
  const [variable, { top, ...extent }] = [variableNamed(name), extentOf(days)];
  const what = departureName(variable, is_high);
  const size = departureSize(variable, top.value, top.usual);
  return {
    title: t("today.ahead", { what }),
    words: rich(extent.key, { ...extent, what: h("strong", what), size }),
  };
}

function riskNews({ event, days }) {
  const { top, ...extent } = extentOf(days);
  const what = t("today.raised", { event: lowerFirst(eventLabel(event)) });
  const chances = { chance: h("strong", percent(top.value)), usual: percent(top.usual) };
  return {
    title: what,
    words: rich(extent.key, {
      ...extent,
      what: h("strong", what),
      size: rich("today.against", chances),
    }),
  };
}

/** The widest departures, and the most raised risk unless it would only repeat them. */
function news() {
  const ahead = (found) =>
    found.map((own) => ({ ...own, days: coming(own.days) })).filter(({ days }) => days.length);
  const breadth = ({ days }) => sum(days.map(({ stations }) => stations));
  const departures = ahead(about.departures ?? []).sort((a, b) => breadth(b) - breadth(a));
  const risks = ahead(about.risks).map((own) => ({
    ...own,
    event: events[eventNames.indexOf(own.event)],
  }));
  const fixed = risks.filter(({ event }) => event.value !== null);
  const risk = greatest(fixed.length || departures.length ? fixed : risks, ({ days }) =>
    sum(days.map(({ stations, size }) => stations * size)),
  );
  return [
    ...departures.slice(0, DEPARTURES_SHOWN).map(departureNews),
    ...(risk ? [riskNews(risk)] : []),
  ];
}

function departures() {
  const found = news();
  const calm = about.departures ? "today.nothing_unusual" : "today.no_normal";
  return [
    h("h1", found[0]?.title ?? t(calm)),
    found.length > 0 &&
      h(
        "ul.answer",
        found.map(({ words }) => h("li", words)),
      ),
    hint(t(about.departures ? "unusual.meaning" : "unusual.unknown")),
  ];
}

const standingWarnings = () =>
  firstFew("warnings", warningNotices(about.warnings).filter(Boolean), (count) =>
    t("warnings.more", { count }),
  );

const loadedRows = new Map();

/** A row for each station. Only the events that the reader asks for are loaded. */
function stationRows(event) {
  const load = async () => {
    const own = await loadData(`event-${events.indexOf(event)}`);
    const data = { daily: new Arrays(own.daily), weekly: new Arrays(own.weekly) };
    return about.stations.map((station) => {
      const entries = periodsOf(data, event, station.station);
      const days = coming(entries).filter(
        (entry) => known(entry.probability) && !(entry.isWeek && runs.daily),
      );
      const peak = greatest(days, (entry) => entry.probability);
      return { station, data, entries, peak, unusual: greatest(days, excess) };
    });
  };
  if (!loadedRows.has(event)) loadedRows.set(event, load());
  return loadedRows.get(event);
}

/** Stations in other time zones can be a date apart, so the columns are all the dates there are. */
function columnsOf(rows) {
  const found = new Map();
  for (const row of rows)
    for (const entry of row.entries) found.set(entry.isWeek ? -entry.period : entry.date, entry);
  return [...found.values()].sort((a, b) => a.isWeek - b.isWeek || a.date - b.date);
}

// A chance is news when it stands this far above the usual one.
const NOTABLE_EXCESS = 0.1;

function highlight(rows) {
  const forecast = rows.filter((row) => row.peak);
  if (!forecast.length) return t("today.no_forecast");
  const highest = greatest(forecast, (row) => row.peak.probability);
  if (points(highest.peak.probability) < 100) return t("today.unlikely");
  const odd = greatest(forecast, (row) => excess(row.unusual));
  const [key, { station }, entry] =
    excess(odd.unusual) >= NOTABLE_EXCESS
      ? ["today.above_usual", odd, odd.unusual]
      : [known(odd.unusual.usual) ? "today.as_usual" : "today.highest", highest, highest.peak];
  const likely = forecast.filter((row) => row.peak.probability >= 0.5).length;
  return sentences(
    rich(key, {
      chance: h("strong", percent(entry.probability)),
      usual: percent(entry.usual),
      station: stationName(station),
      when: periodWords(entry),
    }),
    rows.length > 1 &&
      t(likely ? "today.likely" : "today.below_half", { likely, total: rows.length }),
  );
}

const ORDERS = {
  unusual: (row) => (row.unusual ? excess(row.unusual) : -2),
  chance: (row) => row.peak?.probability ?? -1,
  listed: () => 0,
  north: (row) => row.station.latitude ?? -99,
};
// A list that fits on the page keeps its order, so that readers find their station in its place.
const firstOrder = about.stations.length > ROWS_AT_FIRST ? "unusual" : "listed";

function arranged(rows) {
  const wanted = (choices.values.get("find") ?? "").trim().toLowerCase();
  const by = ORDERS[choices.among("order", Object.keys(ORDERS), firstOrder)];
  return rows
    .filter(({ station }) =>
      [station.station, station.name, station.local_name].some((text) =>
        text.toLowerCase().includes(wanted),
      ),
    )
    .sort((a, b) => by(b) - by(a));
}

function gridLine({ station, data, entries }, columns, event) {
  const name = twoLines(stationName(station), [
    secondName(station),
    station.borrowed && h("em", ` ${t("today.borrowed")}`),
  ]);
  const href = choices.link("station.html", { station: station.station, event: event.name });
  const cell = (column) => {
    const entry = entries.find((own) => columnOf(own) === columnOf(column));
    if (!entry) return chanceCell({ ...column, probability: NaN, usual: NaN, caveats: [] });
    const middle = data[entry.kind].at("median", entry.where);
    return chanceCell(entry, amount(middle, variableNamed(event.variable), { short: true }));
  };
  return [
    h("a", { href, title: `${ownName(station)} (${station.station})` }, name),
    ...columns.map(cell),
  ];
}

async function chanceGrid(event) {
  const all = await stationRows(event);
  const [columns, rows] = [columnsOf(all), arranged(all)];
  const head = () => [h("th", { scope: "col" }, t("nav.station")), ...columns.map(dateHeading)];
  const grid = (count) => {
    const shown = rows.slice(0, count);
    // The dates are repeated, so that a long list never loses them.
    const every = Math.ceil(shown.length / Math.ceil(shown.length / ROWS_UNDER_DATES));
    const lines = shown.flatMap((row, place) => [
      ...(place && place % every === 0 ? [h("tr.dates", head())] : []),
      gridLine(row, columns, event),
    ]);
    return [
      marksLegend(shown.flatMap((row) => row.entries)),
      table(eventLabel(event), "grid", head(), lines),
    ];
  };
  return [
    chanceLegend(event),
    hint(t("today.small_number", { variable: lowerFirst(t(`variables.${event.variable}`)) })),
    growing(rows.length, grid),
    !rows.length && hint(t("today.no_match")),
    hint(weeklyMeaning(event)),
    rows.some(({ station }) => station.borrowed) && hint(t("today.borrowed_meaning")),
  ];
}

async function mapCard(event) {
  const rows = await stationRows(event);
  const options = [
    ["peak", t("today.peak")],
    ...columnsOf(rows).map((column) => [columnOf(column), upperFirst(periodWords(column))]),
  ];
  const shown = () => {
    const column = choices.among(
      "day",
      options.map(([name]) => name),
    );
    const entryOf = (row) =>
      column === "peak" ? row.peak : row.entries.find((entry) => columnOf(entry) === column);
    return stationMap(
      rows.map((row) => ({ station: row.station, probability: entryOf(row)?.probability ?? NaN })),
      event,
    );
  };
  return [controls(menu(t("nav.map"), "day", options)), view(["day"], shown)];
}

function searchBox() {
  const box = h("input", {
    type: "search",
    name: "find",
    value: choices.values.get("find") ?? "",
    oninput: () => choices.set("find", box.value),
  });
  return h("label.control.narrow", h("span", t("today.find")), box);
}

function chances() {
  const title = async (event) => [
    h("h2.section", t("today.chance_of", { event: lowerFirst(eventLabel(event)) })),
    h("p.lead", highlight(await stationRows(event))),
    hint(eventMeaning(event)),
  ];
  const orders = Object.keys(ORDERS).map((name) => [name, t(`orders.${name}`)]);
  return [
    view(["event"], () => title(shownEvent())),
    controls(
      eventMenu(t("words.event"), about.telling_event),
      menu(t("today.order"), "order", orders, firstOrder),
      searchBox(),
    ),
    h(
      "div.beside",
      card(
        "chances",
        null,
        view(["event", "order", "find"], () => chanceGrid(shownEvent())),
      ),
      card(
        "map",
        null,
        view(["event"], () => mapCard(shownEvent())),
      ),
    ),
  ];
}

async function todayPage() {
  if (!mainRun) return showPage(t("nav.today"), [], nothingPublished());
  if (events.length) await stationRows(shownEvent());
  const names = () => about.stations.map((station) => h("p", stationLink(station)));
  showPage(
    t("nav.today"),
    leadingNotes(),
    departures(),
    standingWarnings(),
    laterNotes(),
    events.length ? chances() : card("chances", t("today.stations"), names()),
    h(
      "div.pair",
      card("downloads", t("downloads.title"), allDownloads()),
      card("made", t("made.title"), howItWasMade()),
    ),
  );
}

todayPage();
