// What surrounds every page: the menu, the run's age, the switches and the notices.

const runs = about.runs ?? {};
const mainRun = runs.daily ?? runs.weekly;
const isScorePage = ["verification", "hindcast"].includes(document.body.dataset.page);

const hoursOld = (run) => (Date.now() - Date.parse(run.start)) / 3600000;
// Weeks 3 and 4 reach the bucket a day late.
const isStale = (run) => hoursOld(run) > about.stale_hours + (run === runs.weekly ? 24 : 0);

/** Follows the reader's clock, so that it tells the truth even when publishing has stopped. */
function ticking(build) {
  const node = h("div.view", build());
  setInterval(() => {
    const fresh = h("div", build());
    if (fresh.textContent !== node.textContent) fill(node, [...fresh.childNodes]);
  }, 60000);
  return node;
}

function runAge() {
  const hours = hoursOld(mainRun);
  const old = isStale(mainRun) ? t("age.stale", { age: age(hours) }) : age(hours);
  return h(
    `p.age.${isStale(mainRun) ? "stale" : "fresh"}`,
    t("frame.run", { date: fullDate(mainRun.run_date), time: mainRun.start.slice(11, 16) }),
    h("strong", hours < 0 ? t("age.ahead") : old),
  );
}

const staleNotice = () =>
  isStale(mainRun) &&
  notice(
    "alert",
    sentences(h("strong", t("frame.stale")), t("frame.check", { age: age(hoursOld(mainRun)) })),
  );

function switches() {
  const select = (key, label, now, options) =>
    h(
      "select",
      { name: key, "aria-label": label, onchange: ({ target }) => prefer(key, target.value) },
      options.map(([value, text, lang]) =>
        h("option", { value, lang, selected: value === now && "" }, text),
      ),
    );
  const languages = Object.entries(CATALOGUES).map(([code, own]) => [code, own.name, code]);
  const systems = Object.keys(UNIT_SYSTEMS).map((name) => [name, t(`units.${name}`)]);
  return h(
    "div.switches",
    select("lang", t("frame.language"), language, languages),
    select("units", t("frame.units"), units, systems),
  );
}

/** A note is a text, or a sentence from Python with the `command` that mends its cause. */
function noteContent(note) {
  if (typeof note === "string") return note;
  const command = note.command && rich("frame.mend", { command: h("code", note.command) });
  return sentences(said(note), command);
}

function notices(kind, notes) {
  const built = notes.map((note) => notice(kind, noteContent(note)));
  return [...new Map(built.map((node) => [node.textContent, node])).values()];
}

function showPage(title, notes, ...content) {
  const page = document.body.dataset.page;
  const links = () =>
    about.pages.map(([file, name]) =>
      h(
        "a",
        { href: choices.link(file), "aria-current": name === page && "page" },
        t(`nav.${name}`),
      ),
    );
  const credits = distinct(Object.values(runs).flatMap((run) => run.credits.map(said)));
  document.title = `${title} · stationcast`;
  document.body.append(
    h(
      "header",
      h(
        "div.inside",
        h("span.brand", "stationcast"),
        about.pages && h("nav", view(CARRIED, links)),
        mainRun && ticking(runAge),
        switches(),
      ),
    ),
    h(
      "main.inside",
      mainRun && !isScorePage && ticking(staleNotice),
      notices("caution", [...about.notes, ...notes]),
      content,
    ),
    h(
      "footer.inside",
      sentences(
        t("frame.footer", { maker: `stationcast ${mainRun?.code_version ?? ""}`.trim() }),
        ...credits,
        about.feed && h("a", { href: about.feed }, t("warnings.feed")),
      ),
    ),
  );
}
