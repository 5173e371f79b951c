// What the widget libraries leave undone: folds for the keyboard, and text that fits its plot.
const HEADER = ".jupyter-widget-Collapse-header";
const GAP = 5; // Pixels between tick labels.

function reachFolds(app) {
  for (const header of app.querySelectorAll(HEADER)) {
    header.tabIndex = 0;
    header.setAttribute("role", "button");
    const isOpen = header.parentNode.classList.contains("jupyter-widget-Collapse-open");
    header.setAttribute("aria-expanded", isOpen);
  }
}

// Of labels that collide, show every second, or third, and so on.
function thinTicks(axis) {
  const labels = [...axis.querySelectorAll(".tick text")].filter((label) => label.textContent);
  const boxes = labels.map((label) => label.getBoundingClientRect());
  const collide = (a, b) =>
    a.left < b.right + GAP && b.left < a.right + GAP && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  const crowded = (step) =>
    boxes.some((box, k) => k % step === 0 && k >= step && collide(boxes[k - step], box));
  let step = 1;
  while (step < labels.length && crowded(step)) step += 1;
  return () => labels.forEach((label, k) => (label.style.visibility = k % step ? "hidden" : ""));
}

// A title that is longer than its plot gets smaller type.
function fitTitle(title, plot) {
  const [box, frame] = [title, plot].map((element) => element.getBoundingClientRect());
  const [start, end] = box.height > box.width ? ["top", "bottom"] : ["left", "right"];
  const middle = (box[start] + box[end]) / 2;
  const room = 2 * Math.min(middle - frame[start], frame[end] - middle) - 4;
  const size = parseFloat(getComputedStyle(title).fontSize);
  if (!title.style.fontSize) title.dataset.size = size;
  const fitting = Math.max(8, Math.floor((size * room) / (box[end] - box[start])));
  return () => (title.style.fontSize = fitting < title.dataset.size ? `${fitting}px` : "");
}

function render({ el }) {
  const stop = new AbortController();
  let timer = null;
  const tidy = () => {
    timer = null;
    const app = el.closest(".pd-app");
    if (!app) return;
    reachFolds(app);
    const changes = []; // Measure everything first, so that the page is laid out only once.
    for (const plot of app.querySelectorAll(".pd-plot")) {
      if (!plot.offsetWidth) continue;
      for (const axis of plot.querySelectorAll(".axis")) changes.push(thinTicks(axis));
      for (const title of plot.querySelectorAll(".axislabel, .mainheading")) {
        if (title.textContent) changes.push(fitTitle(title, plot));
      }
    }
    for (const change of changes) change();
  };
  const soon = () => (timer ??= setTimeout(tidy, 80));
  const observer = new MutationObserver(soon);
  const watched = { subtree: true, childList: true, attributeFilter: ["transform", "class"] };
  observer.observe(document.body, watched);
  const press = (event) => {
    if (!["Enter", " "].includes(event.key) || !event.target.matches?.(HEADER)) return;
    if (!el.closest(".pd-app")?.contains(event.target)) return;
    event.preventDefault();
    event.target.click();
  };
  window.addEventListener("keydown", press, { capture: true, signal: stop.signal });
  soon();
  return () => {
    stop.abort();
    observer.disconnect();
  };
}

export default { render };
