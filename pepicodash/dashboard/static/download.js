// Fetches a file piece by piece and saves it as a Blob, which is many times quicker than a data URI.
async function download(transfer, say) {
  say("Preparing…");
  const { name, size } = await transfer.ask({ kind: "begin" });
  const pieces = [];
  for (let start = 0; start < size; ) {
    if (start) say(`Saving… ${percent(start, size)}`);
    const { piece } = await transfer.askPiece({ start, length: transfer.pieceBytes });
    pieces.push(piece);
    start += piece.byteLength;
  }
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(pieces, { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  // The file is here. Without this receipt, the work merely still counts as unsaved.
  await transfer.ask({ kind: "end" }).catch(() => {});
}

export default transferButton((button, el, model, run) => {
  button.onclick = () => run(download);
});
