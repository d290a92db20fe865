// The stations at their positions, with the coastline and lines of latitude and longitude.

const MAP = { width: 300, tallest: 460, shortest: 150, margin: 24 };

function projection(stations) {
  const spanOf = (values) => Math.max(...values) - Math.min(...values);
  const longitudes = stations.map((station) => station.longitude);
  const eastward = longitudes.map((value) => (value + 360) % 360);
  // Stations on both sides of the date line belong together.
  const wrap =
    spanOf(eastward) < spanOf(longitudes) - 1 ? (value) => (value + 360) % 360 : (value) => value;
  const [xs, ys] = [longitudes.map(wrap), stations.map((station) => station.latitude)];
  const [east, north] = [xs, ys].map((values) => (Math.max(...values) + Math.min(...values)) / 2);
  const squeeze = Math.max(Math.cos((north * Math.PI) / 180), 0.1);
  const scale = Math.min(
    (MAP.width - 2 * MAP.margin) / Math.max(spanOf(xs) * squeeze, 0.2),
    (MAP.tallest - 2 * MAP.margin) / Math.max(spanOf(ys), 0.2),
  );
  const height = Math.max(MAP.shortest, spanOf(ys) * scale + 2 * MAP.margin);
  const lines = (centre, reach) => {
    const step =
      [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 60].find((size) => size * scale * squeeze > 55) ?? 90;
    const first = Math.ceil((centre - reach) / step);
    return Array.from({ length: Math.floor((centre + reach) / step) - first + 1 }, (_, n) =>
      Number(((first + n) * step).toFixed(1)),
    );
  };
  return {
    height,
    wrap,
    east,
    x: (longitude) => MAP.width / 2 + (longitude - east) * squeeze * scale,
    y: (latitude) => height / 2 - (latitude - north) * scale,
    meridians: lines(east, (MAP.width / 2 - 24) / squeeze / scale),
    parallels: lines(north, (height / 2 - 18) / scale).filter((value) => Math.abs(value) <= 90),
  };
}

function graticule({ x, y, height, meridians, parallels }) {
  return h(
    "svg:g.graticule",
    meridians.map((value) => [
      h("svg:line", { x1: x(value), x2: x(value), y1: 0, y2: height - 14 }),
      h(
        "svg:text",
        { x: x(value), y: height - 3, "text-anchor": "middle" },
        degrees(((value + 540) % 360) - 180, "longitude"),
      ),
    ]),
    parallels.map((value) => [
      h("svg:line", { x1: 0, x2: MAP.width, y1: y(value), y2: y(value) }),
      h("svg:text", { x: 3, y: y(value) - 3 }, degrees(value, "latitude")),
    ]),
  );
}

/** The coastline through `x` and `y`, each line turned to lie nearest the longitude `middle`. */
function coastPath(x, y, middle) {
  const path = (line) => {
    const turn = 360 * Math.round((middle - line[line.length >> 1][0]) / 360);
    return `M${line.map(([east, north]) => `${x(east + turn).toFixed(2)} ${y(north).toFixed(2)}`).join("L")}`;
  };
  return h("svg:path", {
    d: (about.coastline?.lines ?? []).map(path).join("") || "M0 0",
    style:
      "fill: none; stroke: #55616e; stroke-width: 0.8px; stroke-linejoin: round; " +
      "vector-effect: non-scaling-stroke; pointer-events: none",
  });
}

/** Names beside as many dots as there is room for, the highest chances first. */
function placeNames(dots, radius) {
  const taken = dots.map(({ x, y }) => [x - radius, y - radius, x + radius, y + radius]);
  const isFree = ([left, top, right, bottom]) =>
    left > 0 &&
    right < MAP.width &&
    taken.every(([l, t, r, b]) => right < l || left > r || bottom < t || top > b);
  return dots
    .toReversed()
    .slice(0, 40)
    .map(({ x, y, station }) => {
      const name = stationName(station);
      const width = sum([...name].map((character) => (character > "\u2e80" ? 11 : 5.8)));
      const box = [x + radius + 2, x - radius - 2 - width]
        .map((left) => [left, y - 5, left + width, y + 5])
        .find(isFree);
      if (!box) return null;
      taken.push(box);
      return box[0] > x
        ? h("svg:text.name", { x: box[0], y: y + 3.5 }, name)
        : h("svg:text.name", { x: box[2], y: y + 3.5, "text-anchor": "end" }, name);
    });
}

/** `entries` hold a station and its probability. */
function stationMap(entries, event) {
  const placed = entries.filter(
    ({ station }) => known(station.latitude) && known(station.longitude),
  );
  if (!placed.length) return hint(t("map.no_positions"));
  const grid = projection(placed.map(({ station }) => station));
  const radius = placed.length > 300 ? 2.5 : placed.length > 80 ? 4 : 6.5;
  const rank = ({ probability }) => (known(probability) ? probability : -1);
  const dots = placed
    .map((entry) => ({
      ...entry,
      x: grid.x(grid.wrap(entry.station.longitude)),
      y: grid.y(entry.station.latitude),
    }))
    .sort((a, b) => rank(a) - rank(b));
  const dot = ({ station, probability, x, y }) =>
    h(
      "svg:a",
      { href: choices.link("station.html", { station: station.station }), tabindex: -1 },
      h(
        "svg:title",
        `${stationName(station)}: ${known(probability) ? percent(probability) : t("words.no_forecast")}`,
      ),
      known(probability)
        ? h("svg:circle", { cx: x, cy: y, r: radius, fill: rampOf(event)[stepOf(probability)] })
        : h("svg:path", { d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8` }),
    );
  return [
    h(
      "svg:svg.map",
      {
        viewBox: `0 0 ${MAP.width} ${grid.height}`,
        role: "group",
        "aria-label": t("map.label"),
      },
      graticule(grid),
      coastPath(grid.x, grid.y, grid.east),
      dots.map(dot),
      placeNames(dots, radius),
    ),
    dots.some(({ probability }) => !known(probability)) && hint(t("map.cross")),
    placed.length < entries.length &&
      hint(t("map.unplaced", { count: entries.length - placed.length })),
    about.coastline?.lines.length > 0 && about.coastline.credit && hint(t("map.coast_credit")),
  ];
}
