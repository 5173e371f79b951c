// Sends files piece by piece, each after the kernel's receipt for the last, so that no
// websocket limit is met and a large file shows its progress.
const PIECE = 4 * 1024 * 1024;

function render({ model, el }) {
  const button = document.createElement("button");
  button.className = "jupyter-button widget-button pd-button";
  const input = document.createElement("input");
  input.type = "file";
  input.hidden = true;
  el.append(button, input);
  el.classList.add("pd-transfer");

  let sending = false;
  let onReceipt = () => {};
  const rest = () => {
    if (!sending) button.textContent = model.get("description");
    button.title = model.get("tooltip") ?? "";
    button.disabled = sending || model.get("disabled");
    input.multiple = model.get("multiple");
    input.accept = model.get("accept");
  };
  const ask = (content, buffers) =>
    new Promise((resolve) => {
      onReceipt = resolve;
      model.send(content, undefined, buffers);
    });

  async function send(files) {
    if (!files.length || button.disabled) return;
    sending = true;
    rest();
    const total = files.reduce((sum, file) => sum + file.size, 0);
    let sent = 0;
    try {
      // The sizes go first: of a file that is too large, not one byte travels.
      const sizes = files.map(({ name, size }) => ({ name, size }));
      if (!(await ask({ kind: "begin", files: sizes })).ok) return;
      for (const [index, file] of files.entries()) {
        for (let start = 0; start < file.size; start += PIECE) {
          button.textContent = `Uploading… ${Math.round((100 * sent) / total)}%`;
          const piece = await file.slice(start, start + PIECE).arrayBuffer();
          sent += piece.byteLength;
          if (!(await ask({ kind: "piece", index }, [piece])).ok) return;
        }
      }
      model.send({ kind: "end" });
    } catch {
      model.send({ kind: "unreadable" });
    } finally {
      sending = false;
      input.value = ""; // Or the same file again would fire nothing.
      rest();
    }
  }

  button.onclick = () => input.click();
  input.onchange = () => send([...input.files]);
  button.ondragover = (event) => event.preventDefault();
  button.ondrop = (event) => {
    event.preventDefault();
    send([...event.dataTransfer.files].slice(0, input.multiple ? undefined : 1));
  };
  model.on("msg:custom", (receipt) => onReceipt(receipt));
  for (const name of ["description", "tooltip", "disabled", "multiple", "accept"]) {
    model.on(`change:${name}`, rest);
  }
  rest();
}

export default { render };
