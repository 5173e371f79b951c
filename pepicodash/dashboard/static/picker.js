// A dialog that picks files of the server's data folder. Only their names travel.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function inUnits(bytes) {
  const step = Math.min(Math.floor(Math.log10(bytes || 1) / 3), 4);
  return `${Number((bytes / 1000 ** step).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

// Resolves to the names, or to none. `list(place)` gives a subfolder's entries.
function pickFiles(title, multiple, list) {
  const plain = (textContent, onclick) =>
    element("button", { textContent, onclick, className: "jupyter-button pd-button" });
  const rows = element("div", { className: "pd-picker-rows" });
  const where = element("b");
  const filter = element("input", { type: "search", placeholder: "Only names with…" });
  const ticked = () => [...rows.querySelectorAll("label:not([hidden]) :checked")];
  let place = "";
  return new Promise((resolve, reject) => {
    const up = plain("Up", () => enter(place.replace(/[^/]*\/$/, "")));
    const open = plain("Open", () => {
      resolve(ticked().map((box) => box.value));
      dialog.close();
    });
    const all = plain("Tick all", () => {
      for (const box of rows.querySelectorAll("label:not([hidden]) input")) box.checked = true;
      count();
    });
    const count = () => (open.disabled = !ticked().length);
    const dialog = element(
      "dialog",
      { className: "pd-picker", ariaLabel: title },
      element("div", {}, up, where, filter),
      rows,
      element("div", {}, ...(multiple ? [all] : []), element("b"), open,
        plain("Cancel", () => dialog.close())),
    );

    function row({ name, size }) {
      const value = place + name + (size === null ? "/" : "");
      const box = element("input", { type: multiple ? "checkbox" : "radio", name: "file", value });
      box.ariaLabel = name;
      box.disabled = size === null && !multiple;
      const words = size === null ? plain(`${name}/`, () => enter(value)) : name;
      const about = element("small", {}, size === null ? "folder" : inUnits(size));
      return element("label", { title: name }, box, element("span", {}, words), about);
    }

    async function enter(next) {
      if (rows.inert) return;
      rows.inert = true; // The kernel is asked one thing at a time.
      try {
        const entries = await list(next);
        [place, filter.value, up.disabled, rows.inert] = [next, "", !next, false];
        where.textContent = `Data folder/${place}`;
        rows.replaceChildren(entries.length ? "" : "Nothing here.");
        for (const entry of entries) rows.append(row(entry));
        count();
      } catch (error) {
        reject(error);
        dialog.close();
      }
    }

    filter.oninput = () => {
      const text = filter.value.toLowerCase();
      for (const label of rows.children) label.hidden = !label.title.toLowerCase().includes(text);
      count();
    };
    rows.onchange = count;
    dialog.onclose = () => {
      dialog.remove();
      resolve([]);
    };
    document.body.append(dialog);
    dialog.showModal();
    enter("");
  });
}
