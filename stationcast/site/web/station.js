// One station's page.

function position({ station, latitude, longitude, elevation }) {
  const degrees = (value, positive, negative) =>
    known(value) && `${number(Math.abs(value), 2)}°${value < 0 ? negative : positive}`;
  const parts = [
    `Station ${station}`,
    degrees(latitude, "N", "S"),
    degrees(longitude, "E", "W"),
    known(elevation) && `${number(elevation)} m above sea level`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** A caveat that holds for several variables is said once. */
const stationNotes = (notes) =>
  distinct(notes.map(([, text]) => text)).map((text) => {
    const labels = notes
      .filter((note) => note[1] === text)
      .map(([name]) => lowerFirst(variableNamed(name).label));
    return notice("note", text, h("small", ` (${labels.join(", ")})`));
  });

async function stationContent() {
  const id = choices.values.get("station");
  const place = id === null ? 0 : about.stations.findIndex(({ station }) => station === id);
  // Another station's numbers in its place could be acted on by mistake.
  if (place < 0)
    return notice("alert", `This forecast has no station “${id}”. Choose one from the list.`);
  const station = about.stations[place];
  const [own, record] = await Promise.all([loadData(`station-${place}`), loadData("record")]);
  const data = Object.fromEntries(
    ["daily", "weekly", "earlier", "observed"].map((name) => [name, new Arrays(own[name])]),
  );
  for (const variable of Object.values(record)) variable.arrays ??= new Arrays(variable.scores);
  document.title = `${stationName(station)} · stationcast`;
  return [
    h("h1", stationName(station), station.local_name && h("span.local", ` ${station.local_name}`)),
    hint(position(station)),
    stationNotes(own.notes),
    events.length > 0 && adviceCard(data, record),
    runs.daily?.variables.map((variable) =>
      card(
        variable.name,
        variable.label,
        fanChart(data, variable),
        chanceTable(data, "daily", variable),
      ),
    ),
    weeksCard(data),
    runs.daily?.events.length > 0 && earlierCard(data),
    h(
      "div.pair",
      card(
        "downloads",
        "Downloads",
        downloads("This station", own.downloads),
        downloads("All stations", about.downloads),
      ),
      howItWasMade(),
    ),
  ];
}

function stationPage() {
  if (!mainRun) return showPage("Station", [], nothingPublished());
  const options = about.stations.map((station) => [
    station.station,
    `${stationName(station)} ${station.local_name}`.trim(),
  ]);
  const fallback = choices.values.has("station") ? "" : undefined;
  showPage(
    "Station",
    runNotes(),
    h("div.chooser", menu("Station", "station", options, fallback)),
    view(["station"], stationContent),
  );
}

stationPage();
