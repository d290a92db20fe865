// What surrounds every page: the menu, the run's age and the notices.

const LINKS = [
  ["today", "index.html", "Today"],
  ["station", "station.html", "Station"],
  ["verification", "verification.html", "Verification"],
];
const runs = about.runs ?? {};
const mainRun = runs.daily ?? runs.weekly;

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
  return h(
    `p.age.${isStale(mainRun) ? "stale" : "fresh"}`,
    `Run of ${fullDate(mainRun.run_date)}, ${mainRun.start.slice(11, 16)} UTC`,
    h(
      "strong",
      hours < 0 ? "ahead of your clock" : `${isStale(mainRun) ? "Stale: " : ""}${age(hours)}`,
    ),
  );
}

const staleNotice = () =>
  isStale(mainRun) &&
  notice(
    "alert",
    h("strong", "This forecast is stale. "),
    `It is ${age(hoursOld(mainRun))}. Check the dates before you act on it.`,
  );

function showPage(title, notes, ...content) {
  const page = document.body.dataset.page;
  const links = () =>
    LINKS.map(([name, file, text]) =>
      h("a", { href: choices.link(file), "aria-current": name === page && "page" }, text),
    );
  document.title = `${title} · stationcast`;
  document.body.append(
    h(
      "header",
      h(
        "div.inside",
        h("span.brand", "stationcast"),
        !about.report && h("nav", view(["station", "event", "ratio"], links)),
        mainRun && ticking(runAge),
      ),
    ),
    h(
      "main.inside",
      mainRun && page !== "verification" && ticking(staleNotice),
      distinct([...about.notes, ...notes]).map((text) => notice("caution", text)),
      content,
    ),
    h(
      "footer.inside",
      "Made by stationcast",
      mainRun && ` ${mainRun.code_version}`,
      ". These probabilities are not official warnings.",
    ),
  );
}
