// Where the numbers come from: the files behind the page, and the methods.

const FORMATS = { csv: "CSV", nc: "NetCDF", parquet: "Parquet", geojson: "GeoJSON" };

/** `control(name, format)` makes the link or button of one file. */
function downloads(label, names, control) {
  return ["daily", "weekly"].map((kind) => {
    const own = names.filter((name) => name.replace("simulated-", "").startsWith(kind));
    const buttons = own.map((name) => control(name, FORMATS[name.split(".").pop()]));
    return (
      own.length > 0 && h("p.downloads", h("span", t(`downloads.${kind}`, { label })), buttons)
    );
  });
}

const allDownloads = () =>
  downloads(t("downloads.all"), about.downloads, (name, format) =>
    h("a.button", { href: stationcast.address(name), download: name }, format),
  );

/** A station's tables come compressed, with those of its neighbours in the list. */
async function stationDownloads(block, id) {
  const tables = new Map(await loadData(`tables-${block}`)).get(id) ?? {};
  const save = async (name) => {
    const packed = new Blob([bytesOf(tables[name])]).stream();
    const content = await new Response(packed.pipeThrough(new DecompressionStream("gzip"))).blob();
    h("a", { href: URL.createObjectURL(content), download: name }).click();
  };
  return downloads(t("downloads.station"), Object.keys(tables), (name, format) =>
    h("button.button", { type: "button", onclick: () => save(name) }, format),
  );
}

function howItWasMade() {
  const variables = Object.values(runs).flatMap((run) => run.variables);
  const chose = (variable) =>
    variable.choices.length > 0 &&
    h(
      "details",
      h("summary", t("made.chose", { variable: lowerFirst(variableLabel(variable)) })),
      facts(variable.choices.map((pair) => pair.map(said))),
    );
  const scores = about.verified.hindcast && Object.keys(about.verified).length === 1;
  return [
    hint(
      sentences(
        t("made.how", { count: mainRun.members }),
        h(
          "a",
          { href: choices.link(scores ? "hindcast.html" : "verification.html") },
          t("made.see"),
        ),
      ),
    ),
    facts(variables.map((variable) => [variableLabel(variable), variable.method])),
    variables.map(chose),
  ];
}
