// The map page: an event's chance or a median on one day, and the forecast at a chosen spot.

const ZOOMS = [1, 2, 4, 8];
const DOUBTFUL_BASES = ["beyond_network", "uncalibrated"];

function fieldLayers(cells) {
  const variables = cells.variables.map(variableNamed).filter(Boolean);
  return variables.flatMap((variable) => [
    ...cells.events
      .filter((event) => event.variable === variable.name)
      .map((event) => ({
        key: event.name,
        layer: event.layer,
        isEvent: true,
        event,
        variable,
        option: shortLabel(event),
        title: t("map.chance_of", { event: lowerFirst(eventLabel(event)) }),
      })),
    {
      key: variable.name,
      layer: `${variable.name}_median`,
      variable,
      option: t("map.median_of", { variable: variableLabel(variable) }),
      title: t("map.median_of", { variable: variableLabel(variable) }),
    },
  ]);
}

/** The cell at the reader's "latitude,longitude", or undefined. */
function chosenCell(cells) {
  const angles = (choices.values.get("spot") ?? "").replaceAll("−", "-").split(/[\s,，]+/);
  const [north, east] = angles.filter(Boolean).map(Number);
  return known(north) && known(east) ? cells.nearest(cells.x(east), cells.y(north), 1) : undefined;
}

function chooseCell(cells, cell) {
  const { latitude, longitude } = cells.describe(cell);
  choices.set("spot", `${latitude.toFixed(4)}, ${longitude.toFixed(4)}`);
}

async function fieldPicture(cells, layer, day) {
  const valueAt = await cells.layer(layer);
  layer.scale ??= layer.isEvent
    ? chanceScale(layer.event)
    : amountScale(layer.variable, valueAt, cells);
  const { colourOf, blank, entries } = layer.scale;
  const colour = (cell) =>
    known(valueAt(day, cell)) ? colourOf(valueAt(day, cell)) : NO_FORECAST_COLOUR;
  const hasGaps = cells.land.some((_, cell) => !known(valueAt(day, cell)));
  const cell = chosenCell(cells);
  const spot =
    cell === undefined ? { x: cells.columns / 2, y: cells.rows / 2 } : cells.describe(cell);
  const zoom = choices.among("zoom", ZOOMS);
  const [width, tall] = [cells.columns / zoom, cells.rows / zoom];
  const corner = (middle, size, whole) => Math.min(Math.max(middle - size / 2, 0), whole - size);
  const unit = Math.max(width, tall * 0.7) / 100;
  const stations = about.stations.filter(({ latitude }) => known(latitude));
  const title = t("map.on_day", { what: layer.title, date: shortDate(cells.dates[day]) });
  const choose = ({ currentTarget, clientX, clientY }) => {
    const at = new DOMPoint(clientX, clientY).matrixTransform(
      currentTarget.getScreenCTM().inverse(),
    );
    const found = cells.nearest(at.x, at.y, 3 * unit);
    if (found === undefined) return;
    chooseCell(cells, found);
    if (isPhone()) document.getElementById("spot").scrollIntoView({ behavior: "smooth" });
  };
  return [
    h("h2", title),
    h(
      "svg:svg.field",
      {
        viewBox: [
          corner(spot.x, width, cells.columns),
          corner(spot.y, tall, cells.rows),
          width,
          tall,
        ].join(" "),
        style: `background: ${SEA}; max-width: calc(78vh * ${width / tall})`,
        role: "img",
        "aria-label": title,
        onclick: choose,
      },
      h("svg:image", {
        href: cells.picture(colour, (own) => own === blank),
        width: cells.columns,
        height: cells.rows,
      }),
      coastPath((east) => (east - cells.west) / cells.across + 0.5, cells.y, cells.middle),
      stations.map((station) =>
        h(
          "svg:circle.station",
          {
            cx: cells.x(station.longitude),
            cy: cells.y(station.latitude),
            r: unit * (stations.length > 100 && zoom < 4 ? 0.45 : 0.8),
          },
          h("svg:title", stationName(station)),
        ),
      ),
      cell !== undefined && h("svg:circle.spot", { cx: spot.x, cy: spot.y, r: 2.2 * unit }),
    ),
    legend([
      ...entries.map(([own, text]) => [`background: ${own}`, text]),
      hasGaps && [`background: ${NO_FORECAST_COLOUR}`, t("words.no_forecast")],
      [`background: ${INK}; border-radius: 50%; scale: 0.55`, t("map.station")],
    ]),
    layer.isEvent && layer.event.percentile !== null && hint(t("map.own_limit")),
    layer.isEvent && layer.event.days > 1 && hint(t("forecast.spell")),
  ];
}

async function spotForecast(cells, layer, day) {
  const cell = chosenCell(cells);
  if (cell === undefined) return hint(t(choices.values.get("spot") ? "map.off_map" : "map.click"));
  const [forecast, valueAt] = await Promise.all([cells.forecastAt(cell), cells.layer(layer)]);
  const { latitude, longitude, elevation } = cells.describe(cell);
  const variables = cells.variables.map(variableNamed).filter(Boolean);
  const amounts = (variable, own) => {
    const { low, median, high } = forecast(variable.name, own);
    const range = known(median) && amountRange(low, high, variable, { whole: true });
    return twoLines(amount(median, variable), range);
  };
  const chance = (own) =>
    h("td", { style: chanceStyle(valueAt(own, cell), layer.event) }, percent(valueAt(own, cell)));
  const bases = variables.flatMap(({ name }) =>
    cells.dates.map((_, own) => forecast(name, own).basis),
  );
  return [
    h(
      "h2",
      t("map.spot", {
        latitude: degrees(latitude, "latitude", 3),
        longitude: degrees(longitude, "longitude", 3),
        height: height(elevation),
      }),
    ),
    DOUBTFUL_BASES.filter((basis) => bases.includes(basis)).map((basis) =>
      notice("caution", t(`map.here_${basis}`)),
    ),
    table(
      t("map.table"),
      "spot",
      [
        t("map.day"),
        ...(layer.isEvent ? [shortLabel(layer.event)] : []),
        ...variables.map(({ name }) => t(`short_variables.${name}`)),
      ],
      cells.dates.map((date, own) => [
        h(own === day ? "th.chosen" : "th", { scope: "row" }, shortDate(date)),
        ...(layer.isEvent ? [chance(own)] : []),
        ...variables.map((variable) => amounts(variable, own)),
      ]),
    ),
    hint(t("map.table_hint")),
  ];
}

function hiddenScores({ scores, variables }) {
  const scored = variables.filter((name) => scores[name] && variableNamed(name));
  if (!scored.length) return hint(t("map.not_scored"));
  const { first, last } = scores[scored[0]];
  return [
    h("p", t("map.scored", { first: fullDate(first), last: fullDate(last) })),
    table(
      t("map.quality"),
      "spot",
      ["variable", "error", "crps", "coverage", "stations"].map((key) => t(`map.head_${key}`)),
      scored.map((name) => [
        t(`short_variables.${name}`),
        difference(scores[name].error, variableNamed(name)),
        difference(scores[name].crps, variableNamed(name), 2),
        share(scores[name].coverage),
        number(scores[name].stations),
      ]),
    ),
    hint(t("map.scored_hint")),
  ];
}

const doubtNotices = ({ shares, bases }, { variable }) =>
  Object.entries(shares[variable.name])
    .filter(([flag, part]) => DOUBTFUL_BASES.includes(bases[flag]) && part >= 0.01)
    .map(([flag, part]) =>
      notice("caution", t(`map.some_${bases[flag]}`, { share: percent(part) })),
    );

function fieldDownloads({ downloads, credit, thinned }, { layer }) {
  const link = (name, text) =>
    h(
      "a.button",
      { href: stationcast.address(`${downloads}-${name}`), download: `${downloads}-${name}` },
      text,
    );
  return [
    h(
      "div.downloads",
      link(`${layer}.tif`, t("map.geotiff")),
      link("forecast.nc", t("map.netcdf")),
    ),
    thinned > 1 && hint(t("map.thinned", { step: thinned })),
    hint(
      credit.startsWith("Terrain: ")
        ? t("map.terrain", { name: credit.slice(9, -1) })
        : h("span", { lang: "en" }, credit),
    ),
    about.coastline?.credit && hint(t("map.coast_credit")),
  ];
}

function showField(cells) {
  const layers = fieldLayers(cells);
  const keys = layers.map(({ key }) => key);
  const layer = () => layers[keys.indexOf(choices.among("event", keys))];
  const firstDay = cells.dates.find((date) => !isPast(date)) ?? cells.dates[0];
  const day = () => cells.dates.indexOf(choices.among("day", cells.dates, firstDay));
  const position = h("input", {
    type: "search",
    name: "spot",
    onchange: () => choices.set("spot", position.value),
  });
  const follow = () => (position.value = choices.values.get("spot") ?? "");
  follow();
  const isCurrent = cells.run_date === runs.daily?.run_date;
  showPage(
    t("map.title"),
    [
      ...(isCurrent ? [] : [t("map.other_run", { date: fullDate(cells.run_date) })]),
      ...(runs.daily?.notes ?? []),
    ],
    h("h1", t("map.title")),
    controls(
      menu(
        t("map.show"),
        "event",
        layers.map(({ key, option, variable }) => [key, option, variableLabel(variable)]),
      ),
      menu(
        t("map.day"),
        "day",
        cells.dates.map((date) => [date, shortDate(date)]),
        firstDay,
      ),
      menu(
        t("map.zoom"),
        "zoom",
        ZOOMS.map((zoom) => [zoom, `${zoom}×`]),
      ),
      h("label.control", h("span", t("map.position")), choices.watch(position, ["spot"], follow)),
    ),
    view(["event"], () => doubtNotices(cells, layer())),
    h(
      "div.pair",
      card(
        "field",
        null,
        view(["event", "day", "zoom", "spot"], () => fieldPicture(cells, layer(), day())),
      ),
      card(
        "spot",
        null,
        view(["event", "day", "spot"], () => spotForecast(cells, layer(), day())),
      ),
    ),
    card("quality", t("map.quality"), hiddenScores(cells)),
    card(
      "files",
      t("map.files"),
      view(["event"], () => fieldDownloads(cells, layer())),
    ),
  );
}

if (about.pages.some(([file]) => file === "map.html")) Cells.load().then(showField);
else showPage(t("map.title"), [], h("h1", t("map.title")), hint(t("map.none")));
