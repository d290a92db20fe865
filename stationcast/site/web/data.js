// Labelled arrays, as packing.py writes them, and the reader's choices, which live in the address.

const about = stationcast.data.about;
const NO_VALUE = 65535;

async function loadData(name) {
  await stationcast.load(name);
  return stationcast.data[name];
}

class Arrays {
  /** `fixed` holds the labels that every look-up shares, such as the page's station. */
  constructor(packed, fixed = {}) {
    this.fixed = fixed;
    this.labels = packed?.labels ?? {};
    this.packed = packed?.arrays ?? {};
    this.places = Object.fromEntries(
      Object.entries(this.labels).map(([dim, labels]) => [
        dim,
        new Map(labels.map((label, place) => [label, place])),
      ]),
    );
  }

  /** One value, or NaN if there is none at those labels. */
  at(name, where) {
    const array = this.packed[name];
    if (!array) return NaN;
    let index = 0;
    for (const dim of array.dims)
      index = index * this.places[dim].size + this.places[dim].get(where[dim] ?? this.fixed[dim]);
    const value = (array.values ??= decode(array))[index] ?? NaN;
    if (array.type !== "uint16") return value;
    return value === NO_VALUE ? NaN : value / array.steps;
  }

  has(name) {
    return name in this.packed;
  }

  along(dim, name, where) {
    return (this.labels[dim] ?? []).map((label) => this.at(name, { ...where, [dim]: label }));
  }
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return bytes;
}

function decode({ type, bytes }) {
  const { buffer } = bytesOf(bytes);
  return type === "uint16" ? new Uint16Array(buffer) : new Float32Array(buffer);
}

const known = Number.isFinite;
const distinct = (values) => [...new Set(values)];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The item of the greatest size, the first of equals. */
const greatest = (items, size) =>
  items.reduce((best, item) => (best && size(best) >= size(item) ? best : item), undefined);

const CARRIED = ["station", "event", "ratio", "lang", "units"];

const choices = {
  values: new URLSearchParams(location.hash.slice(1)),
  watchers: [],

  /** The chosen one of `allowed`, or else the fallback. */
  among(key, allowed, fallback = allowed[0]) {
    return allowed.find((value) => String(value) === this.values.get(key)) ?? fallback;
  },

  set(key, value) {
    this.values.set(key, value);
    history.replaceState(null, "", `#${this.values}`);
    this.tell((keys) => keys.includes(key));
  },

  watch(node, keys, update) {
    this.watchers.push({ node, keys, update });
    return node;
  },

  tell(matters) {
    this.watchers = this.watchers.filter(({ node }) => node.isConnected);
    for (const { node, keys, update } of [...this.watchers])
      if (node.isConnected && matters(keys)) update();
  },

  /** A page's address that carries the reader's choices along. */
  link(page, changes = {}) {
    const kept = [...this.values].filter(([key]) => CARRIED.includes(key));
    return `${page}#${new URLSearchParams({ ...Object.fromEntries(kept), ...changes })}`;
  },
};

addEventListener("hashchange", () => {
  choices.values = new URLSearchParams(location.hash.slice(1));
  choices.tell(() => true);
});
