// What both buttons share; transfer.py puts it before their own script. The browser leads: it asks
// one thing at a time, and asks again until it has the answer. So no more than a piece is ever
// queued ahead of the server's ping, and a message that is lost either way does no harm.
const REPEAT = 5; // Seconds until a question is asked again; each further wait is twice as long.
const PATIENCE = 75; // Seconds without any answer.
const PIECE = { least: 2 ** 15, first: 2 ** 17, most: 2 ** 21, milliseconds: 1500 };

class Refused extends Error {} // The kernel has said why on the page.

class Transfer {
  id = Math.random().toString(36).slice(2);
  step = 0;
  pieceBytes = PIECE.first;
  hear = () => {};

  constructor(model) {
    this.model = model;
  }

  tell(content, buffers) {
    try {
      this.model.send({ ...content, id: this.id, step: this.step }, undefined, buffers);
    } catch {} // A dead kernel is one that does not answer.
  }

  ask(content, buffers) {
    this.step += 1;
    return new Promise((resolve, reject) => {
      // Counted in ticks, which a sleeping laptop does not run up.
      let silent = 0;
      let due = REPEAT;
      const timer = setInterval(() => {
        silent += 1;
        if (silent >= PATIENCE) {
          clearInterval(timer);
          reject(new Error("no answer"));
        } else if (silent >= due) {
          due = 2 * due + REPEAT;
          this.tell(content, buffers);
        }
      }, 1000);
      this.hear = (answer, pieces) => {
        if (answer.id !== this.id || answer.step !== this.step) return;
        [silent, due] = [0, REPEAT];
        if (answer.wait) return;
        clearInterval(timer);
        answer.ok ? resolve({ ...answer, piece: pieces?.[0] }) : reject(new Refused());
      };
      this.tell(content, buffers);
    });
  }

  // As `ask`, and fits the next piece to the speed of the line.
  async askPiece(content, buffers) {
    const start = performance.now();
    const answer = await this.ask({ kind: "piece", ...content }, buffers);
    const growth = Math.min(2, PIECE.milliseconds / (performance.now() - start));
    const fitted = Math.round(growth * this.pieceBytes);
    this.pieceBytes = Math.min(Math.max(fitted, PIECE.least), PIECE.most);
    return answer;
  }
}

// A widget that is a button. `fit(button, el, model, run)` makes it act, by `run(async (transfer,
// say) => …)`. A transfer belongs to the model, so it goes on if the button is drawn anew.
const transferButton = (fit) => () => {
  const views = new Set();
  let transfer = null;
  let words = "";
  let run;
  const say = (text) => {
    words = text;
    for (const draw of views) draw();
  };

  function initialize({ model }) {
    model.on("msg:custom", (answer, buffers) => {
      if (transfer) transfer.hear(answer, buffers);
      else if (!answer.ok) say(""); // The line is back, and the page says what was lost.
    });
    run = async (work) => {
      if (transfer || model.get("disabled")) return;
      transfer = new Transfer(model);
      let outcome = "";
      try {
        await work(transfer, say);
      } catch (error) {
        if (!(error instanceof Refused)) {
          outcome = "Failed: retry";
          transfer.step += 1;
          transfer.tell({ kind: "lost" }); // For a fuller message, should the line come back.
        }
      }
      transfer = null;
      say(outcome);
    };
  }

  function render({ model, el }) {
    const button = document.createElement("button");
    button.className = "jupyter-button widget-button pd-button";
    el.append(button);
    el.classList.add("pd-transfer");
    const draw = () => {
      button.textContent = words || model.get("description");
      button.title = (words ? model.get("description") : model.get("tooltip")) ?? "";
      button.disabled = Boolean(transfer) || model.get("disabled");
    };
    for (const name of ["description", "tooltip", "disabled"]) model.on(`change:${name}`, draw);
    fit(button, el, model, run);
    views.add(draw);
    draw();
    return () => views.delete(draw);
  }

  return { initialize, render };
};

const percent = (part, whole) => `${Math.floor((100 * part) / (whole || 1))}%`;
