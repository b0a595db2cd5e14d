// One segment: its heading, its tabs and what stays beside them.

import { development } from "./development.js";
import { blocks, button, byId, caution, coded, fill, h, outOfDate, parts } from "./dom.js";
import { judgement, keysOf, skipForm } from "./entries.js";
import { methodsTab } from "./methods.js";
import { rail, waiting } from "./rail.js";
import { act, app, edit } from "./store.js";

export const TABS = { development: "Development", methods: "Methods", judgement: "Judgement", checks: "Diagnostics", movement: "Movement" };
export const address = (name, tab = app.view.screen in TABS ? app.view.screen : "development") => `#${tab}/${encodeURIComponent(name)}`;

function checks(segment, listed) {
  const { checks: found, checks_current: current, checks_error: error, cautions } = segment;
  fill(parts(["checks", segment.name], 1)[0], [found, current, error, cautions, segment.current, waiting(listed.status)], () => [
    segment.current && cautions.map(caution),
    error ? caution(error) : found ? blocks(found, current) : h("p.quiet", {}, waiting(listed.status)),
  ]);
}

function movement(segment, listed) {
  const absent = app.state.values.previous
    ? (segment.digested ? "This segment has no movement to show." : waiting(listed.status))
    : ["This review has no previous one. Name it under ", h("a", { href: "#settings" }, "Settings"), " to see the movement."];
  fill(parts(["movement", segment.name], 1)[0], [segment.movement, segment.digested, String(absent)],
    () => (segment.movement?.length ? blocks(segment.movement, segment.digested) : h("p.quiet", {}, absent)));
}

// One line that opens over the page, so that a finding which arrives late moves no cell from under the pointer.
function lookAt(looks, current) {
  return h("details.looks", { onfocusout: ({ currentTarget, relatedTarget }) => relatedTarget && (currentTarget.open = currentTarget.contains(relatedTarget)) },
    h("summary", { "data-key": "looks" }, !current && outOfDate(), h("strong", {}, `Needs a look (${looks.length}) `), coded(looks[0])),
    h("ul", { tabindex: 0 }, looks.map((text) => h("li", {}, coded(text)))));
}

function leftOut({ name, reason }) {
  fill(byId("head"), ["skipped", name], () => h("h1", {}, name));
  fill(parts(["skipped", name], 1)[0], reason, () => [
    caution(`This segment is left out of every total: ${reason}`),
    button("Take it in again", async () => {
      const { error } = await edit(app.state, keysOf(), { skip: undefined }, "Took the segment in again");
      app.complaint = error ?? "";
      app.render();
    }),
  ]);
}

export function segmentScreen() {
  const { state, view } = app;
  const listed = state.segments.find((one) => one.name === view.segment);
  if (!listed) return void location.replace("#book");
  if (listed.status === "skipped") return leftOut(listed);
  const { segment } = state;
  const [main, ...others] = segment.view.methods.map((one) => one.name);
  const methods = others.length ? `${main}, blended with ${new Intl.ListFormat("en-GB").format(others)}` : main;
  // Until its roll-forward is done, the fit's own cautions are all that is known.
  const [looks, fresh] = listed.current || !segment.cautions?.length ? [listed.looks, listed.current] : [segment.cautions, segment.current];
  fill(byId("head"), [listed.name, listed.error, looks, fresh, view.screen, methods, state.undo], () => [
    h("div.heading.line", {}, h("h1", { title: listed.name }, listed.name), h("span.quiet", {}, `Model: ${methods}`), looks.length > 0 && !listed.error && lookAt(looks, fresh)),
    listed.error && h("div.failure", { role: "alert" }, h("p", {}, coded(listed.error)),
      state.undo && button("Undo the last edit", () => act("step", { revision: app.state.revision, back: true })),
      button("Try again", () => act("pause", { paused: false })), button("Leave it out", skipForm)),
    h("nav.tabs", { "aria-label": "Views of the segment" }, Object.entries(TABS).map(([tab, label]) =>
      h("a", { href: address(listed.name, tab), "aria-current": tab === view.screen ? "page" : null, "data-key": `tab ${tab}` }, label))),
  ]);
  ({ development, methods: methodsTab, judgement, checks, movement })[view.screen](segment, listed);
  const { name, headline, why, change, current } = segment;
  fill(byId("rail"), [name, headline, why, change, current, waiting(listed.status)], () => rail(segment, waiting(listed.status)));
  return true;
}
