// The first page: every station's chance of one event, day by day.

const ROWS_UNDER_DATES = 20;
const ORDERS = [
  ["listed", "As listed"],
  ["chance", "Highest chance first"],
  ["north", "North to south"],
];

const columnOf = (entry) => (entry.isWeek ? `week${entry.period}` : isoDate(entry.date));

/** The entry with the highest chance among the days. */
function peakOf(entries) {
  const days = entries.filter((entry) => known(entry.probability) && !(entry.isWeek && runs.daily));
  return days.reduce(
    (best, entry) => (best?.probability >= entry.probability ? best : entry),
    undefined,
  );
}

function stationRows(data, event) {
  return about.stations.map((station) => {
    const entries = periodsOf(data, event, station.station);
    return { station, entries, peak: peakOf(entries) };
  });
}

/** Stations in other time zones can be a date apart, so the columns are all the dates there are. */
function columnsOf(rows) {
  const found = new Map(
    rows.flatMap((row) => row.entries).map((entry) => [columnOf(entry), entry]),
  );
  return [...found.values()].sort((a, b) => a.isWeek - b.isWeek || a.date - b.date);
}

function highlight(rows) {
  const forecast = rows.filter((row) => row.peak);
  if (!forecast.length) return "There is no forecast of this event.";
  const top = forecast.reduce((best, row) =>
    row.peak.probability > best.peak.probability ? row : best,
  );
  const likely = forecast.filter((row) => row.peak.probability >= 0.5).length;
  if (points(top.peak.probability) < 100)
    return "The chance is under 1% wherever there is a daily forecast.";
  return [
    "Highest: ",
    h("strong", percent(top.peak.probability)),
    ` at ${stationName(top.station)} on ${top.peak.words}. `,
    rows.length > 1 &&
      (likely
        ? `The chance reaches 50% at ${number(likely)} of ${counted(rows.length, "station")}.`
        : "It stays below 50% at every station."),
  ];
}

function arranged(rows) {
  const wanted = (choices.values.get("find") ?? "").trim().toLowerCase();
  const size = {
    listed: () => 0,
    chance: (row) => row.peak?.probability ?? -1,
    north: (row) => row.station.latitude ?? -99,
  };
  const by =
    size[
      choices.among(
        "order",
        ORDERS.map(([name]) => name),
      )
    ];
  return rows
    .filter(({ station }) =>
      [station.station, station.name, station.local_name].some((text) =>
        text.toLowerCase().includes(wanted),
      ),
    )
    .sort((a, b) => by(b) - by(a));
}

function chanceGrid(data, borrowed, event) {
  const all = stationRows(data, event);
  const [columns, rows, variable] = [columnsOf(all), arranged(all), variableNamed(event.variable)];
  const line = ({ station, entries }) => [
    h(
      "a",
      {
        href: choices.link("station.html", { station: station.station }),
        title: `${station.name} (${station.station})`,
      },
      twoLines(stationName(station), [
        station.local_name,
        borrowed.has(station.station) && h("em", " borrowed record"),
      ]),
    ),
    ...columns.map((column) => {
      const entry = entries.find((own) => columnOf(own) === columnOf(column)) ?? {
        ...column,
        probability: NaN,
        caveats: [],
      };
      return chanceCell(
        entry,
        amount(data[entry.kind].at("median", entry.where), variable, { short: true }),
      );
    }),
  ];
  const head = () => [h("th", { scope: "col" }, "Station"), ...columns.map(dateHeading)];
  // The dates are repeated, so that a long list never loses them.
  const every = Math.ceil(rows.length / Math.ceil(rows.length / ROWS_UNDER_DATES));
  const lines = rows.flatMap((row, place) =>
    place && place % every === 0 ? [h("tr.dates", head()), line(row)] : [line(row)],
  );
  const weekly = columns.find((column) => column.isWeek);
  return [
    chanceLegend(event),
    hint(
      `The small number is the middle forecast of ${lowerFirst(variable.label)}. Choose a station for its details and advice.`,
    ),
    marksLegend(rows.flatMap((row) => row.entries)),
    table(event.label, "grid", head(), lines),
    !rows.length && hint("No station has that name."),
    hint(
      weekly && [weeklySource(), `They give the chance of the ${lowerFirst(weekly.event.label)}. `],
      borrowed.size > 0 &&
        "A station with a borrowed record is calibrated on its predecessor's observations.",
    ),
  ];
}

function mapCard(data, event) {
  const rows = stationRows(data, event);
  const options = [
    ["peak", "Highest of the days"],
    ...columnsOf(rows).map((column) => [columnOf(column), column.words.replace("week", "Week")]),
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
  return [controls(menu("Map", "day", options)), view(["day"], shown)];
}

function searchBox() {
  const box = h("input", {
    type: "search",
    name: "find",
    value: choices.values.get("find") ?? "",
    oninput: () => choices.set("find", box.value),
  });
  return h("label.control.narrow", h("span", "Find a station"), box);
}

async function todayPage() {
  if (!mainRun) return showPage("Today", [], nothingPublished());
  const all = await loadData("all-stations");
  const data = { daily: new Arrays(all.daily), weekly: new Arrays(all.weekly) };
  const title = (event) => [
    h("h1", `Chance of ${lowerFirst(event.label)}`),
    h("p.lead", highlight(stationRows(data, event))),
    hint(eventMeaning(event)),
  ];
  const chances = () => [
    view(["event"], () => title(chosenEvent())),
    controls(eventMenu("Event"), menu("Order", "order", ORDERS), searchBox()),
    h(
      "div.beside",
      card(
        "chances",
        null,
        view(["event", "order", "find"], () =>
          chanceGrid(data, new Set(all.borrowed), chosenEvent()),
        ),
      ),
      card(
        "map",
        null,
        view(["event"], () => mapCard(data, chosenEvent())),
      ),
    ),
  ];
  const names = () =>
    card(
      "chances",
      "Stations",
      about.stations.map((station) =>
        h(
          "p",
          h(
            "a",
            { href: choices.link("station.html", { station: station.station }) },
            stationName(station),
          ),
        ),
      ),
    );
  showPage(
    "Today",
    runNotes(),
    events.length ? chances() : names(),
    h(
      "div.pair",
      card("downloads", "Downloads", downloads("All stations", about.downloads)),
      howItWasMade(),
    ),
  );
}

todayPage();
