// The verification page, for the published products or for `evaluate`'s report.

const chosenVariable = () =>
  choices.among(
    "variable",
    about.verified.map(({ name }) => name),
  );

async function verificationContent() {
  const own = await loadData(`scores-${chosenVariable()}`);
  const scores = new Arrays(own.scores);
  const v = {
    ...own,
    scores,
    methods: scores.labels.method,
    leads: scores.labels.lead.filter((lead) => lead !== ALL_LEADS),
    opened: new Set(["score"]),
  };
  const chose = Object.entries(v.choices);
  const picked = ["method", "lead"];
  return [
    h("h1", `How good are the forecasts of ${lowerFirst(v.variable.label)}?`),
    h(
      "p.lead",
      h("strong", v.headline),
      ` on ${counted(v.cases, "case")} at ${counted(v.station_names.length, "station")}, ${fullDate(v.first_date)} to ${fullDate(v.last_date)}. Every method is scored on the same cases.`,
    ),
    (v.scheme || v.left_out) &&
      hint(v.scheme && `Training (${v.scheme}). `, v.left_out && upperFirst(v.left_out)),
    verdict(v),
    card(
      "scorecard",
      "Scorecard",
      hint(
        `Each cell gives the share of the reference's error that a method removes, above its own error: the CRPS in ${v.variable.symbol}, where lower is better.`,
      ),
      controls(
        menu("Compared with", "reference", [
          ["climatology", "Climatology (what is usual)"],
          ["raw", "The raw ensemble"],
        ]),
      ),
      view(["reference"], () => scorecard(v)),
    ),
    h(
      "div.controls.pinned",
      menu(
        "Method",
        "method",
        v.methods.map((method) => [method, method]),
        v.headline,
      ),
      menu(
        "Lead",
        "lead",
        scores.labels.lead.map((lead) => [lead, leadName(v, lead)]),
      ),
    ),
    card(
      "skill",
      "Skill",
      view(["method"], () => [h("div.pair", skillByLead(v), scoreHistory(v)), rollingTable(v)]),
    ),
    card(
      "spread",
      "Is the forecast range right?",
      view(picked, () => spreadDiagrams(v)),
    ),
    v.events.length > 0 &&
      card(
        "events",
        "Can the chances be trusted?",
        controls(
          menu(
            "Event",
            "event",
            v.events.map((event) => [event.name, shortLabel(event)]),
          ),
        ),
        view([...picked, "event"], () => eventDiagrams(v)),
      ),
    card(
      "stations",
      "Does it hold at every station?",
      v.station_names.length === 1 &&
        hint("There is only one station, so each box is a single line."),
      controls(
        menu(
          "Score",
          "statistic",
          BOX_STATISTICS.map((name) => [name, v.titles[name]]),
        ),
      ),
      view([...picked, "statistic"], () => boxPlots(v)),
    ),
    card(
      "scores",
      "All scores",
      hint(
        `Errors and widths are in ${v.variable.symbol}. Fair CRPS removes the handicap of a small ensemble; all else on this page uses the ordinary CRPS.`,
      ),
      view([...picked, "event"], () => allScores(v)),
    ),
    chose.length > 0 && card("choices", "What auto chose", facts(chose)),
  ];
}

function verificationPage() {
  const notes = about.simulated_scores ?? [];
  if (about.scores_damaged)
    return showPage(
      "Verification",
      notes,
      notice("alert", "The stored scores could not be read. The forecasts are not affected."),
    );
  if (!about.verified.length)
    return showPage(
      "Verification",
      notes,
      card(
        "empty",
        "Nothing has been verified yet",
        hint("Scores appear once observations have arrived for days that were forecast."),
      ),
    );
  showPage(
    "Verification",
    notes,
    (about.alarms ?? []).map(({ message }) => notice("alert", h("strong", "Alarm. "), message)),
    about.verified.length > 1 &&
      h(
        "div.chooser",
        menu(
          "Variable",
          "variable",
          about.verified.map(({ name, label }) => [name, label]),
        ),
      ),
    view(["variable"], verificationContent),
  );
}

verificationPage();
