// A form in a dialog, which edits one table of the review file and stays open until the file has taken it.

import { button, coded, focusOn, h } from "./dom.js";
import { Fields } from "./fields.js";
import { app, edit } from "./store.js";

const reasons = new Set();

export function reasonField(key = "reason") {
  const missing = "Give the reason. It goes in the file and the report.";
  return { key, label: "Reason", required: true, missing, size: "wide", suggestions: [...reasons].reverse() };
}

function open(title, content, onsubmit) {
  const opener = document.activeElement?.dataset.key;
  const dialog = h("dialog", { "aria-label": title },
    h("form", { novalidate: true, onsubmit: (event) => (event.preventDefault(), onsubmit()) }, h("h2", {}, title), content));
  dialog.addEventListener("close", () => (dialog.remove(), document.querySelector("dialog") || focusOn(opener)));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

// `save(value)` and `remove()` give the keys to set in the table at `keys`, and a label for the edit.
export function form({ title, intro, keys, fields: specs, initial = {}, save, remove, onchange, done, verb = "Apply", wide, start }) {
  const seen = { revision: app.state.revision, values: app.state.values };
  const fields = new Fields(specs, initial, onchange);
  const error = h("p.error", { role: "alert" });
  let sending = false;

  function refuse(text, where) {
    error.replaceChildren(...(fields.blame(text, where) ? [] : coded(text)));
  }

  function reopen(text) {
    seen.revision = app.state.revision;
    document.body.append(dialog);
    dialog.showModal();
    refuse(text);
  }

  async function send(make, value) {
    if (sending) return;
    error.textContent = "";
    let changes, label;
    try {
      [changes, label] = make(value);
    } catch (wrong) {
      return refuse(wrong.message);
    }
    sending = true;
    const answer = await edit(seen, keys, changes, label, reopen);
    sending = false;
    if (!answer.error) {
      if (value?.reason) reasons.add(value.reason);
      done?.(value);
      return dialog.close();
    }
    if (answer.lost || answer.state.revision !== seen.revision) error.textContent = answer.error;
    else refuse(answer.what ?? answer.error, answer.keys);
    seen.revision = answer.state?.revision ?? seen.revision;
  }

  const dialog = open(title, [
    intro && h("p.quiet", {}, intro),
    fields.node,
    error,
    h("div.buttons", {},
      remove && button(remove.verb ?? "Remove", () => send(remove), { class: "danger" }),
      button("Cancel", () => dialog.close()),
      h("button.primary", { type: "submit" }, verb)),
  ], () => {
    const value = fields.read();
    if (value) send(save, value);
  });
  dialog.classList.toggle("wide", Boolean(wide));
  const first = (fields.named(start) ?? fields.all.find((one) => !one.node.hidden)).input;
  first.focus();
  first.select?.();
}

export function confirm(title, text, verb, go) {
  const buttons = h("div.buttons", {}, button("Cancel", () => dialog.close()), h("button.primary", { type: "submit" }, verb));
  const dialog = open(title, [h("p", {}, text), buttons], () => (dialog.close(), go()));
}
