// Sends files piece by piece, so that no websocket limit is met and a large file shows its progress.
async function upload(files, transfer, say) {
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let sent = 0;
  say("Uploading…");
  // The sizes go first: of a file that is too large, not one byte travels.
  await transfer.ask({ kind: "begin", files: files.map(({ name, size }) => ({ name, size })) });
  for (const [index, file] of files.entries()) {
    for (let start = 0; start < file.size; ) {
      say(`Uploading… ${percent(sent, total)}`);
      const slice = file.slice(start, start + transfer.pieceBytes);
      const piece = await slice.arrayBuffer().catch(() => null);
      if (!piece?.byteLength) break; // The kernel will name the file that is short.
      await transfer.askPiece({ index }, [piece]);
      start += piece.byteLength;
      sent += piece.byteLength;
    }
  }
  await transfer.ask({ kind: "end" });
}

async function pick(model, transfer) {
  const list = async (place) => (await transfer.ask({ kind: "begin", place })).entries;
  const names = await pickFiles(model.get("description"), model.get("multiple"), list);
  if (names.length) await transfer.ask({ kind: "begin", names });
}

export default transferButton((button, el, model, run) => {
  const input = document.createElement("input");
  input.type = "file";
  input.hidden = true;
  el.append(input);
  const follow = () => {
    input.multiple = model.get("multiple");
    input.accept = model.get("accept");
  };
  for (const name of ["multiple", "accept"]) model.on(`change:${name}`, follow);
  follow();
  if (model.get("has_folder")) {
    const className = `${button.className} pd-from-folder`;
    const title = "Pick from the data folder, with no upload";
    const onclick = () => run((transfer) => pick(model, transfer));
    button.after(element("button", { textContent: "Folder…", className, title, onclick }));
    el.classList.add("pd-has-folder");
  }

  const send = (files) => files.length && run((...tools) => upload(files, ...tools));
  button.onclick = () => input.click();
  input.onchange = () => {
    send([...input.files]);
    input.value = ""; // Or the same file again would fire nothing.
  };
  button.ondragover = (event) => event.preventDefault();
  button.ondrop = (event) => {
    event.preventDefault();
    send([...event.dataTransfer.files].slice(0, input.multiple ? undefined : 1));
  };
});
