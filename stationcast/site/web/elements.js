// Page elements. Every string becomes a text node, so no name can become markup.

function h(description, ...rest) {
  const [tag, ...classes] = description.split(".");
  const isDrawing = tag.startsWith("svg:");
  const node = isDrawing
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  node.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  return fill(node, rest);
}

function fill(node, children) {
  node.replaceChildren(...[children].flat(Infinity).filter(Boolean));
  return node;
}

/** A part of the page that is built again when one of the choices `keys` changes. */
function view(keys, build) {
  const node = h("div.view");
  let turn = 0;
  const show = (content) => {
    const scrolled = [...node.querySelectorAll(".scroll")].map((part) => part.scrollLeft);
    for (const plot of node.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    fill(node, content).removeAttribute("aria-busy");
    node
      .querySelectorAll(".scroll")
      .forEach((part, place) => (part.scrollLeft = scrolled[place] ?? 0));
  };
  const update = () => {
    const mine = ++turn;
    const content = build();
    // A slow load must not overwrite a later choice.
    if (!(content instanceof Promise)) return show(content);
    node.setAttribute("aria-busy", true);
    content.then((built) => mine === turn && show(built));
  };
  update();
  return choices.watch(node, keys, update);
}

/** `options` are [value, label] or [value, label, group]. */
function menu(label, key, options, fallback) {
  const option = ([value, text]) => h("option", { value }, text);
  const groups = distinct(options.map((entry) => entry[2]));
  const select = h(
    "select",
    { name: key, onchange: () => choices.set(key, select.value) },
    groups.map((group) => {
      const own = options.filter((entry) => entry[2] === group).map(option);
      return group ? h("optgroup", { label: group }, own) : own;
    }),
  );
  const follow = () =>
    (select.value = choices.among(
      key,
      options.map(([value]) => value),
      fallback,
    ));
  follow();
  return h("label.control", h("span", label), choices.watch(select, [key], follow));
}

const isPhone = () => innerWidth <= 600;
const hint = (...text) => h("p.hint", text);
const controls = (...parts) => h("div.controls", parts);
const card = (id, title, ...content) => h("section.card", { id }, title && h("h2", title), content);

const unfolded = new Set();

/** A part that is built only when the reader opens it. It stays open when the page is redrawn. */
function fold(description, id, title, build) {
  const holder = h("div");
  const open = () => holder.hasChildNodes() || holder.append(view([], build));
  const details = h(
    description,
    {
      id,
      open: unfolded.has(id) && "",
      ontoggle: () => (details.open ? (unfolded.add(id), open()) : unfolded.delete(id)),
    },
    h("summary", title),
    holder,
  );
  if (details.open) open();
  return details;
}

const foldedCard = (id, title, build) => fold("details.card", id, h("h2", title), build);

const NOTICES_AT_FIRST = 3;

/** A few notices, and the rest folded under `more(count)`. */
function firstFew(id, nodes, more) {
  const rest = nodes.slice(NOTICES_AT_FIRST);
  return [
    nodes.slice(0, NOTICES_AT_FIRST),
    rest.length > 0 && fold("details", id, more(rest.length), () => rest),
  ];
}

const ROWS_AT_FIRST = 60;

/** `build(count)` shows the first rows of a long list, and a button adds more. */
function growing(total, build) {
  const node = h("div");
  const show = (count) =>
    fill(node, [
      build(count),
      count < total &&
        h(
          "button.button",
          { type: "button", onclick: () => show(3 * count) },
          t("words.show_more", { shown: count, total }),
        ),
    ]);
  return show(ROWS_AT_FIRST);
}

/** One of a few choices, all in view. `options` are [value, label]. */
function tabs(label, key, options, fallback) {
  const values = options.map(([value]) => value);
  const buttons = options.map(([value, text]) =>
    h("button.button", { type: "button", value, onclick: () => choices.set(key, value) }, text),
  );
  const follow = () => {
    const chosen = choices.among(key, values, fallback);
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === chosen);
  };
  follow();
  return choices.watch(
    h("div.tabs", { role: "group", "aria-label": label }, buttons),
    [key],
    follow,
  );
}

const notice = (kind, ...text) =>
  h(`p.notice.${kind}`, { role: kind === "alert" && "alert" }, text);
const twoLines = (first, second) => [first, second && h("small", second)];

/** `head` is a row of header cells. Each row is a header cell and its data cells. */
function table(label, kind, head, rows) {
  const cell = (tag, scope, content) =>
    content?.tagName === "TD" || content?.tagName === "TH" ? content : h(tag, { scope }, content);
  const line = (row) =>
    row.tagName
      ? row
      : h(
          "tr",
          row.map((content, place) =>
            place ? cell("td", undefined, content) : cell("th", "row", content),
          ),
        );
  const node = h(
    "div.scroll",
    { tabindex: 0, role: "group", "aria-label": label, "data-more": t("words.scroll") },
    h(
      `table.${kind}`,
      h(
        "thead",
        h(
          "tr",
          head.map((content) => cell(content ? "th" : "td", content ? "col" : undefined, content)),
        ),
      ),
      h("tbody", rows.map(line)),
    ),
  );
  const markIfCut = () => node.classList.toggle("cut", node.scrollWidth > node.clientWidth + 4);
  new ResizeObserver(() => requestAnimationFrame(markIfCut)).observe(node);
  return node;
}

/** `entries` are [style of the swatch, text]. */
const legend = (entries) =>
  h(
    "ul.legend",
    entries.filter(Boolean).map(([style, text]) => h("li", h("i", { style }), text)),
  );

const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.map(([term, text]) => [h("dt", term), h("dd", String(text))]),
  );
