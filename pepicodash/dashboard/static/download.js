// Asks the kernel for a file and saves it as a Blob, which is many times quicker than a data URI.
function render({ model, el }) {
  const button = document.createElement("button");
  button.className = "jupyter-button widget-button pd-button";
  el.append(button);
  el.classList.add("pd-transfer");

  let pieces = null; // Not null while this view waits for its file.
  const rest = () => {
    button.textContent = pieces ? "Preparing…" : model.get("description");
    button.title = model.get("tooltip") ?? "";
    button.disabled = Boolean(pieces) || model.get("disabled");
  };

  button.onclick = () => {
    pieces = [];
    rest();
    model.send({ kind: "click" });
  };
  model.on("msg:custom", (message, buffers) => {
    if (!pieces) return;
    if (message.kind === "piece") {
      pieces.push(buffers[0]);
      return;
    }
    if (message.kind === "end") {
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob(pieces, { type: "application/octet-stream" }));
      link.download = message.name;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    }
    pieces = null;
    rest();
  });
  for (const name of ["description", "tooltip", "disabled"]) model.on(`change:${name}`, rest);
  rest();
}

export default { render };
