// Watches the line to the kernel, holds the keys to the kept work, and keeps other unsaved work
// from being left by accident.
const BEAT = 2000;
const PATIENCE = 20000; // Milliseconds without an answer; a busy computer may take a few seconds.
const ROLL_CALL = 200; // Milliseconds in which the browser's other tabs say which work they have.
const RELOAD_PAUSE = 60000; // Work that ends its own process must not reload the page for ever.
const WORDS = {
  gone: "The Python process behind this page has stopped, and what is shown can no longer be changed or saved. Reload the page to go on.",
  offline: "The connection to pepicodash is lost, so nothing here responds. The page keeps trying. If pepicodash was stopped, start it again.",
  silent: "pepicodash is not answering: it is busy, or the connection is lost. The page goes on as soon as it answers.",
};

// The browser's key lasts, and a tab's lasts through its reloads. Null where storage is forbidden.
function keyring(signal, base) {
  const name = (what) => `pepicodash ${what} ${base}`;
  try {
    const isKnown = Boolean(localStorage.getItem(name("browser")));
    if (!isKnown) {
      const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
      localStorage.setItem(name("browser"), bytes.map((b) => b.toString(16).padStart(2, "0")).join(""));
    }
    const [browser, before] = [localStorage.getItem(name("browser")), sessionStorage.getItem(name("page"))];
    const tabs = new BroadcastChannel(name("tabs"));
    const elsewhere = [];
    let page = null;
    tabs.onmessage = ({ data }) => (data ? elsewhere.push(data) : page && tabs.postMessage(page));
    signal.addEventListener("abort", () => tabs.close());
    tabs.postMessage(null);
    return {
      isKnown,
      greeting: () => ({ browser, page: before, elsewhere }),
      take: (key) => sessionStorage.setItem(name("page"), (page = key)),
      reload() {
        if (Date.now() - sessionStorage.getItem(name("reloaded")) < RELOAD_PAUSE) return;
        sessionStorage.setItem(name("reloaded"), Date.now());
        location.reload();
      },
    };
  } catch {
    return null;
  }
}

function render({ model, el }) {
  const stop = new AbortController();
  const listen = (type, handler) =>
    window.addEventListener(type, handler, { capture: true, signal: stop.signal });
  const kernel = model.widget_manager?.kernel;
  const banner = document.createElement("div");
  banner.className = "pd-lost-banner pd-error";
  banner.setAttribute("role", "alert");

  const isServed = document.body.hasAttribute("data-voila");
  const base = kernel?.serverSettings.baseUrl;
  const keys = isServed && kernel && keyring(stop.signal, new URL(base, location).pathname);
  let greeting = null; // It is repeated until it is answered.
  let isKept = false;
  document.body.classList.toggle("pd-restoring", Boolean(keys?.isKnown));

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
      model.send(greeting ?? {});
    } catch {
      gone = true;
    }
  };
  model.on("msg:custom", (answer) => {
    unsaved = answer.unsaved;
    unanswered = 0;
    if (answer.greeted) {
      greeting = null;
      document.body.classList.remove("pd-restoring");
    }
    if (answer.page) {
      isKept = true;
      keys.take(answer.page);
    }
    update();
  });
  // Once the server answers and has no process for this page, a new one takes up the kept work.
  const recover = async () => {
    const address = `${base}api/kernels/${kernel.id}`;
    const signal = AbortSignal.timeout(0.9 * BEAT); // The served page lifts one of just 2 s.
    const answer = await fetch(address, { signal }).catch(() => null);
    const isEnded = [403, 404].includes(answer?.status) || (gone && answer?.ok);
    if (!isEnded || isLeaving) return;
    gone = true;
    update();
    keys.reload();
  };
  let isLeaving = false;
  listen("beforeunload", () => (isLeaving = !atRisk()));
  const timer = setInterval(() => {
    unanswered += 1;
    ask();
    update();
    if (isKept && (gone || unanswered > 1)) recover();
    // Jupyter stops trying after about two minutes.
    const hasGivenUp = kernel?.connectionStatus === "disconnected" && !kernel.isDisposed;
    if (hasGivenUp && !gone) kernel.reconnect().catch(() => {});
  }, BEAT);
  kernel?.statusChanged.connect(update);
  for (const type of ["click", "change"]) listen(type, () => setTimeout(ask, 150));
  ask();
  if (keys) {
    const greet = () => {
      greeting = keys.greeting();
      ask();
    };
    setTimeout(greet, keys.isKnown ? ROLL_CALL : 0);
  }

  // In JupyterLab the kernel outlives the page, so nothing is lost there.
  if (isServed) {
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
