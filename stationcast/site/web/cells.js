// The map's cells, as field.py packs them, and their colours.

const NO_CHANCE = 255;
const EMPTY_CELL = -32768;
const SEA = "#c9d1d9";
const NO_FORECAST_COLOUR = "#8996a3";
const RAIN_EDGES = { mm: [0.1, 1, 10, 25, 50], in: [0.01, 0.1, 0.5, 1, 2] };
// From cold to warm, and darker all the way from the middle to each end.
const TEMPERATURE_COLOURS = [
  ...["#0b3a75", "#2a70b2", "#79b0da", "#c6def1"],
  ...["#fdf3d0", "#fdc997", "#f89a4d", "#b94a06", "#702402"],
];

async function inflated(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

class Cells {
  static async load() {
    const facts = await loadData("field-about");
    return new Cells(facts, await inflated(facts.heights, Int16Array));
  }

  constructor(facts, heights) {
    Object.assign(this, facts, { heights, loaded: {} });
    /** Each land cell's place in the box, row by row, and the other way round. */
    this.land = [...heights.keys()].filter((place) => heights[place] !== EMPTY_CELL);
    this.numbers = new Map(this.land.map((place, cell) => [place, cell]));
    this.middle = this.west + (this.across * this.columns) / 2;
  }

  x = (east) =>
    (east + 360 * Math.round((this.middle - east) / 360) - this.west) / this.across + 0.5;
  y = (north) => (this.north - north) / this.down + 0.5;

  /** The land cell within `reach` cells of a point of the picture, or undefined. */
  nearest(x, y, reach) {
    let [best, least] = [undefined, Infinity];
    for (let row = Math.floor(y - reach); row <= y + reach; row++)
      for (let column = Math.floor(x - reach); column <= x + reach; column++) {
        const cell = this.numbers.get(row * this.columns + column);
        const distance = Math.hypot(column + 0.5 - x, row + 0.5 - y);
        if (column >= 0 && column < this.columns && cell !== undefined && distance < least)
          [best, least] = [cell, distance];
      }
    return best;
  }

  describe(cell) {
    const [row, column] = [
      Math.floor(this.land[cell] / this.columns),
      this.land[cell] % this.columns,
    ];
    return {
      x: column + 0.5,
      y: row + 0.5,
      latitude: this.north - row * this.down,
      longitude: ((this.west + column * this.across + 540) % 360) - 180,
      elevation: this.heights[this.land[cell]],
    };
  }

  array(name, Type) {
    return (this.loaded[name] ??= loadData(`field-${name}`).then((text) => inflated(text, Type)));
  }

  /** A function of a day's number and a cell: a probability, or an amount in °C or mm. */
  async layer({ layer, isEvent }) {
    const values = await this.array(layer, isEvent ? Uint8Array : Int16Array);
    const [gap, unit] = isEvent ? [NO_CHANCE, 100] : [EMPTY_CELL, 10];
    return (day, cell) => {
      const value = values[day * this.land.length + cell];
      return value === gap ? NaN : value / unit;
    };
  }

  /** A function of a variable's name and a day's number. */
  async forecastAt(cell) {
    const tile = Math.floor(cell / this.cells_a_tile);
    const values = await this.array(`tile-${tile}`, Int16Array);
    const size = Math.min(this.cells_a_tile, this.land.length - tile * this.cells_a_tile);
    return (name, day) => {
      const [low, median, high, basis] = [0, 1, 2, 3].map((part) => {
        const row = (this.variables.indexOf(name) * 4 + part) * this.dates.length + day;
        const value = values[row * size + (cell % this.cells_a_tile)];
        return value === EMPTY_CELL ? NaN : value;
      });
      return { low: low / 10, median: median / 10, high: high / 10, basis: this.bases[basis] };
    };
  }

  /** An image of a pixel a cell. Where `isBlank`, the hills show, to find one's way by. */
  picture(colourOf, isBlank) {
    const canvas = h("canvas", { width: this.columns, height: this.rows });
    const image = new ImageData(this.columns, this.rows);
    const channels = {};
    const fall = (from, to) =>
      from === EMPTY_CELL || from === undefined ? 0 : (from - to) / (this.down * 111000);
    this.land.forEach((place, cell) => {
      const colour = colourOf(cell);
      channels[colour] ??= [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
      const slope = fall(this.heights[place - this.columns - 1], this.heights[place]);
      const light = isBlank(colour) ? 1 - Math.min(Math.max(slope, 0) / 4, 0.09) : 1;
      image.data.set([...channels[colour].map((value) => value * light), 255], 4 * place);
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas.toDataURL();
  }
}

const chanceScale = (event) => ({
  colourOf: (chance) => rampOf(event)[stepOf(chance)],
  blank: rampOf(event)[0],
  entries: STEPS.map(([, text], step) => [rampOf(event)[step], text]),
});

/** Round steps in the reader's units that span all days, so that days compare. */
function amountScale(variable, valueAt, cells) {
  let edges = RAIN_EDGES[symbolOf(variable)];
  if (!edges) {
    const sample = cells.dates
      .flatMap((_, day) => cells.land.map((_, cell) => (cell % 7 ? NaN : valueAt(day, cell))))
      .filter(known)
      .map((value) => toShown(value, variable));
    const [low, high] = [Math.min, Math.max].map((pick) =>
      sample.reduce((a, b) => pick(a, b), sample[0] ?? 0),
    );
    const count = TEMPERATURE_COLOURS.length - 1;
    const step = [1, 2, 3, 4, 5, 8, 10].find((size) => size * (count + 1) >= high - low) ?? 20;
    const first = step * Math.round((low + high) / 2 / step - (count - 1) / 2);
    edges = Array.from({ length: count }, (_, place) => first + place * step);
  }
  const colours = isRain(variable) ? RAMPS.rain : TEMPERATURE_COLOURS;
  const text = (edge) => withUnit(String(edge).replace("-", "−"), variable);
  return {
    colourOf: (value) =>
      colours[edges.findLastIndex((edge) => toShown(value, variable) >= edge) + 1],
    blank: isRain(variable) && colours[0],
    entries: colours.map((colour, place) => [
      colour,
      place ? `≥\u00a0${text(edges[place - 1])}` : `<\u00a0${text(edges[0])}`,
    ]),
  };
}
