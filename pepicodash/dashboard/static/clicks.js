// Tells the kernel where a plot was clicked. A press that moves is a drag, and no click.
const SLACK = 4; // Pixels.

function render({ model, el }) {
  const stop = new AbortController();
  const options = { capture: true, signal: stop.signal };
  let pressed = null;
  const press = (event) => {
    const plot = event.target.closest?.(".pd-plot");
    const isOurs = event.button === 0 && plot && el.parentElement?.contains(plot);
    pressed = isOurs ? { plot, x: event.clientX, y: event.clientY } : null;
  };
  const release = (event) => {
    const area = pressed?.plot.querySelector(".plotarea_background");
    const moved = area && Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) > SLACK;
    pressed = null;
    if (!area || moved) return;
    const box = area.getBoundingClientRect();
    const across = (event.clientX - box.left) / box.width;
    if (across >= 0 && across <= 1) model.send({ across });
  };
  window.addEventListener("pointerdown", press, options);
  window.addEventListener("pointerup", release, options);
  return () => stop.abort();
}

export default { render };
