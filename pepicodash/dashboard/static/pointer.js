// Tells the kernel what no widget does: that the page is up, that a slider is held or let go,
// and where the pointer is over a spectrum.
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

  model.send({ kind: "shown" });
  return () => stop.abort();
}

export default { render };
