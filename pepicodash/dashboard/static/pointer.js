// Tells the kernel what no widget does: that the page is up, that a slider is held or let go,
// where the pointer is over a spectrum, and which point was clicked.
function render({ model, el }) {
  const stop = new AbortController();
  const listen = (type, handler) =>
    window.addEventListener(type, handler, { capture: true, signal: stop.signal });
  const ours = (event, selector) => {
    const found = event.target.closest?.(selector);
    return found && el.closest(".pd-app")?.contains(found) ? found : null;
  };

  let held = false;
  listen("pointerdown", (event) => {
    if (event.button !== 0 || !ours(event, ".pd-slider .slider-container")) return;
    held = true;
    model.send({ kind: "held", held });
  });
  const letGo = (event) => {
    if (!held || (event.type === "blur" && event.target !== window)) return;
    held = false;
    model.send({ kind: "held", held });
  };
  for (const type of ["pointerup", "pointercancel", "blur"]) listen(type, letGo);

  let latest = null;
  listen("pointermove", (event) => {
    const column = ours(event, ".pd-ion");
    const area = ours(event, ".pd-plot")?.querySelector(".plotarea_background");
    if (!column || !area || event.buttons) return;
    const box = area.getBoundingClientRect();
    const across = (event.clientX - box.left) / box.width;
    if (across < 0 || across > 1) return;
    if (!latest) {
      setTimeout(() => {
        model.send(latest);
        latest = null;
      }, 60);
    }
    latest = { kind: "hover", column: [...column.parentNode.children].indexOf(column), across };
  });

  // The layer that zooms a plot lies over its points, and takes their clicks.
  listen("click", (event) => {
    const plot = ours(event, ".pd-pickable .pd-plot");
    if (!plot || !event.isTrusted || event.target.closest(".dot")) return;
    const near = { dot: null, pixels: 10 };
    for (const dot of plot.querySelectorAll(".dot")) {
      const { x, y, width, height } = dot.getBoundingClientRect();
      const pixels = Math.hypot(x + width / 2 - event.clientX, y + height / 2 - event.clientY);
      if (width && pixels < near.pixels) Object.assign(near, { dot, pixels });
    }
    near.dot?.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  });

  model.send({ kind: "shown" });
  return () => stop.abort();
}

export default { render };
