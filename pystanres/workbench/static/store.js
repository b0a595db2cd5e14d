// The server's state, and the requests that change it. The page keeps nothing of the review itself.

import { byId, isTable } from "./dom.js";

export const app = {
  state: null,
  catalogue: null,
  view: { screen: "book", segment: null, kind: null, page: String(Math.random()) },
  offline: false,
  complaint: "",
  render() {},
};
const triangles = new Map();
let lastEdit = null;
let turns = Promise.resolve();

export async function call(action, given = {}, since = null) {
  const view = app.view;
  let answer;
  try {
    const body = JSON.stringify({ with: given, since, view: { ...view, have: app.state?.segment?.view_key } });
    const response = await fetch(`api/${action}`, { method: "POST", body });
    if (response.status >= 500) return { error: "The workbench met an error, which its terminal shows.", lost: true };
    answer = await response.json();
  } catch {
    app.offline = true;
    app.render();
    return { error: "The workbench does not answer, so this was not saved.", lost: true };
  }
  const wasOffline = app.offline;
  app.offline = false;
  if (answer.state && view === app.view && answer.state.version >= (app.state?.version ?? 0)) take(answer.state);
  else if (wasOffline) app.render();
  return answer;
}

function take(state) {
  const segment = state.segment;
  if (segment) {
    segment.view ??= triangles.get(segment.view_key);
    triangles.delete(segment.view_key);
    triangles.set(segment.view_key, segment.view);
    if (triangles.size > 8) triangles.delete(triangles.keys().next().value);
  }
  app.state = state;
  app.shown = app.view;
  app.render();
  takeBackIfRefused();
}

export async function follow() {
  for (;;) {
    const { lost } = await call("state", {}, app.shown === app.view ? app.state.version : null);
    if (lost) {
      app.offline = true;
      app.render();
      await new Promise((resolve) => setTimeout(resolve, 1500));
    }
  }
}

export function look(changes) {
  app.view = { ...app.view, ...changes };
  document.body.classList.add("turning");
  return call("state");
}

// Edits that need no form wait their turn, so that each is made to the file as the one before left it.
export function inTurn(work) {
  turns = turns.then(work).catch(reportError);
}

export function say(text) {
  byId("said").textContent = text;
}

// A request with no form of its own, whose refusal goes in a banner.
export async function act(action, given = {}) {
  const { error } = await busy(call(action, given));
  app.complaint = error ?? "";
  app.render();
  return !error;
}

async function busy(request) {
  document.body.classList.add("editing");
  try {
    return await request;
  } finally {
    document.body.classList.remove("editing");
  }
}

export const own = (table, key) => (isTable(table) && Object.hasOwn(table, key) ? table[key] : undefined);

export function tableAt(values, keys) {
  return keys.reduce((table, key) => (typeof key === "number" ? table[key] : own(table, key)) ?? {}, values);
}

// Sets keys of one table. `seen` is the state in which the user began the edit.
export async function edit(seen, keys, changes, label, reopen) {
  const values = Object.fromEntries(Object.entries(changes).map(([key, value]) => [key, value ?? null]));
  const failing = app.state.segments.some((one) => one.name === keys[1] && one.status === "failed");
  const answer = await busy(call("edit", { revision: seen.revision, label, keys, values, was: tableAt(seen.values, keys) }));
  if (!answer.error) {
    say(label);
    app.complaint = "";
    const written = answer.state.revision !== seen.revision;
    lastEdit = written && !failing && reopen ? { revision: answer.state.revision, name: keys[1], reopen } : null;
  }
  return answer;
}

// Some entries are found wanting only by the fit. Those are taken out of the file again, and their form comes back.
async function takeBackIfRefused() {
  const { state } = app;
  if (lastEdit?.revision !== state.revision || document.querySelector("dialog[open]")) return;
  const { name, reopen } = lastEdit;
  const segment = state.segments.find((one) => one.name === name);
  if (!segment?.refused || app.view.segment !== name) return;
  lastEdit = null;
  if (await act("step", { revision: state.revision, back: true, forget: true })) reopen(segment.error);
}
