// Watches the line to the kernel, and keeps unsaved work from being left by accident.
const BEAT = 2000;
const PATIENCE = 20000; // Milliseconds without an answer; a busy computer may take a few seconds.
const WORDS = {
  gone: "The Python process behind this page has stopped, and what is shown can no longer be changed or saved. Reload the page to start again.",
  offline: "The connection to pepicodash is lost, so nothing here responds. The page keeps trying. If pepicodash was stopped, start it again and reload.",
  silent: "pepicodash is not answering: it is busy, or the connection is lost. The page goes on as soon as it answers.",
};

function render({ model, el }) {
  const stop = new AbortController();
  const listen = (type, handler) =>
    window.addEventListener(type, handler, { capture: true, signal: stop.signal });
  const kernel = model.widget_manager?.kernel;
  const banner = document.createElement("div");
  banner.className = "pd-lost-banner pd-error";
  banner.setAttribute("role", "alert");

  let unsaved = false;
  let unanswered = 0; // Counted in beats, which a sleeping laptop does not run up.
  let gone = false;
  const atRisk = () => unsaved && !gone;
  const update = () => {
    const app = el.closest(".pd-app");
    gone ||= ["dead", "restarting", "autorestarting"].includes(kernel?.status);
    const offline = kernel && kernel.connectionStatus !== "connected" && unanswered > 1;
    const lost = gone ? "gone" : offline ? "offline" : unanswered * BEAT > PATIENCE && "silent";
    if (!app || (app.dataset.lost ?? "") === (lost || "")) return;
    app.dataset.lost = lost || "";
    for (const part of app.children) part.inert = Boolean(lost) && part !== banner;
    banner.textContent = WORDS[lost] ?? "";
    lost ? app.append(banner) : banner.remove();
  };
  const ask = () => {
    if (gone || (kernel && kernel.connectionStatus !== "connected")) return;
    try {
      model.send({});
    } catch {
      gone = true;
    }
  };
  model.on("msg:custom", (answer) => {
    unsaved = answer.unsaved;
    unanswered = 0;
    update();
  });
  const timer = setInterval(() => {
    unanswered += 1;
    ask();
    update();
    // Jupyter stops trying after about two minutes.
    const hasGivenUp = kernel?.connectionStatus === "disconnected" && !kernel.isDisposed;
    if (hasGivenUp && !gone) kernel.reconnect().catch(() => {});
  }, BEAT);
  kernel?.statusChanged.connect(update);
  for (const type of ["click", "change"]) listen(type, () => setTimeout(ask, 150));
  ask();

  // In JupyterLab the kernel outlives the page, so nothing is lost there.
  if (document.body.hasAttribute("data-voila")) {
    listen("beforeunload", (event) => {
      if (!atRisk()) return;
      event.preventDefault();
      event.returnValue = true;
    });
    // Voilà ends the kernel on that event, before the user has answered. Put that off until the
    // page really goes.
    let goodbye = null;
    const send = navigator.sendBeacon.bind(navigator);
    navigator.sendBeacon = (url, data) => {
      if (!atRisk() || !String(url).includes("voila/api/shutdown")) return send(url, data);
      goodbye = () => send(url, data);
      return true;
    };
    listen("pagehide", () => goodbye?.());
    if (kernel) {
      const dispose = kernel.dispose.bind(kernel);
      kernel.dispose = () => (atRisk() && window.event?.type === "beforeunload") || dispose();
    }
  }

  return () => {
    stop.abort();
    clearInterval(timer);
    kernel?.statusChanged.disconnect(update);
  };
}

export default { render };
