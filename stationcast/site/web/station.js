// One station's page: the answer, one chart and the advice. The rest unfolds on request.

function position({ station, latitude, longitude, elevation }) {
  const parts = [
    t("station.id", { id: station }),
    known(latitude) && degrees(latitude, "latitude"),
    known(longitude) && degrees(longitude, "longitude"),
    known(elevation) && t("station.elevation", { height: height(elevation) }),
  ];
  return parts.filter(Boolean).join(" · ");
}

/** A caveat that holds for several variables is said once. */
const stationNotes = (notes) =>
  notes.map(({ variables, ...note }) =>
    notice(
      "note",
      noteContent(note),
      variables.length > 0 &&
        h("small", ` (${listed(variables.map((name) => lowerFirst(t(`variables.${name}`))))})`),
    ),
  );

function chartCard(data, first) {
  const { variables } = runs.daily;
  const names = variables.map(({ name }) => name);
  const chosen = () => variableNamed(choices.among("variable", names, first?.name));
  const options = variables.map(({ name }) => [name, t(`short_variables.${name}`)]);
  return card(
    "days",
    null,
    options.length > 1 && tabs(t("words.variable"), "variable", options, first?.name),
    view(["variable"], () => fanChart(data, chosen())),
  );
}

async function stationContent() {
  const id = choices.values.get("station");
  const place = id === null ? 0 : about.stations.findIndex(({ station }) => station === id);
  // Another station's numbers in its place could be acted on by mistake.
  if (place < 0) return [h("h1", t("nav.station")), notice("alert", t("station.unknown", { id }))];
  const [station, block] = [about.stations[place], Math.floor(place / about.block)];
  const [own, record] = await Promise.all([loadData(`stations-${block}`), loadData("record")]);
  const arrays = (name) =>
    new Arrays((own[name]?.labels.station.includes(station.station) && own[name]) || undefined, {
      station: station.station,
    });
  const data = Object.fromEntries(
    ["daily", "weekly", "methods", "earlier", "observed"].map((name) => [name, arrays(name)]),
  );
  for (const variable of Object.values(record)) variable.arrays ??= new Arrays(variable.scores);
  const { content, variable } = answer(data);
  const hasDays = Boolean(data.daily.labels.period);
  document.title = `${stationName(station)} · stationcast`;
  return [
    h(
      "h1",
      stationName(station),
      secondName(station) && h("span.local", ` ${secondName(station)}`),
    ),
    hint(position(station)),
    content,
    warningNotices(about.warnings.filter((warning) => warning.station === station.station)),
    laterNotes(),
    stationNotes(own.notes[place % about.block]),
    hasDays && chartCard(data, variable),
    events.length > 0 && adviceCard(data, record),
    hasDays && foldedCard("chances", t("station.chances"), () => dailyTables(data)),
    foldedCard("weeks", t("weeks.title"), () => weeklyTables(data)),
    hasDays && foldedCard("methods", t("methods.title"), () => methodsCompared(data)),
    hasDays &&
      events.length > 0 &&
      foldedCard("earlier", t("earlier.title"), () => earlierRuns(data)),
    foldedCard("downloads", t("downloads.title"), async () => [
      await stationDownloads(block, station.station),
      allDownloads(),
    ]),
    foldedCard("made", t("made.title"), howItWasMade),
  ];
}

function stationPage() {
  if (!mainRun) return showPage(t("nav.station"), [], nothingPublished());
  const options = about.stations.map((station) => [
    station.station,
    [stationName(station), secondName(station)].filter(Boolean).join(" "),
  ]);
  const fallback = choices.values.has("station") ? "" : undefined;
  showPage(
    t("nav.station"),
    leadingNotes(),
    h("div.chooser", menu(t("nav.station"), "station", options, fallback)),
    view(["station"], stationContent),
  );
}

stationPage();
