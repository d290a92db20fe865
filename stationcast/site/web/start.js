// Reads the site's pointer once, and loads only the files that this one pointer names.
(async () => {
  const site = (window.stationcast = { data: {} });
  const attach = (tag, properties) =>
    new Promise((onload, onerror) =>
      document.head.append(
        Object.assign(document.createElement(tag), properties, { onload, onerror }),
      ),
    );
  // The query keeps a cache from answering with yesterday's pointer.
  const pointer = () =>
    attach("script", { src: `current.js?${Date.now()}` }).then(() => site.files);
  let files;
  const reloadIfReplaced = async () => {
    const now = await pointer().catch(() => files);
    const replaced = JSON.stringify(now) !== JSON.stringify(files);
    if (replaced) location.reload();
    return replaced;
  };
  const fail = async () => {
    if (!(await reloadIfReplaced())) document.body.textContent = document.body.dataset.failed;
    return new Promise(() => {});
  };

  files = await pointer().catch(fail);
  const loading = {};
  site.address = (name) => `files/${files[name]}`;
  site.load = (name) =>
    (loading[name] ??= attach("script", { src: site.address(`${name}.js`) }).catch(fail));
  await Promise.all([
    attach("link", { rel: "stylesheet", href: site.address("style.css") }).catch(fail),
    site.load("about"),
  ]);
  await site.load(document.body.dataset.page);
  document.addEventListener("visibilitychange", () => document.hidden || reloadIfReplaced());
  setInterval(reloadIfReplaced, 15 * 60000);
})();
