// Fields, and how each kind turns a value of the file into text and back.

import { coded, h, isTable } from "./dom.js";

const tidy = (value) => Number(value.toPrecision(14));

function numberOf(text, grouped) {
  const bare = grouped && /^[-+]?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?$/.test(text) ? text.replace(/[, ]/g, "") : text;
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(bare) || !Number.isFinite(Number(bare))) {
    throw new Error(`"${text}" is not a number. Write it with a decimal point, as in ${grouped ? "12,500.5" : "1.05"}.`);
  }
  return Number(bare);
}

const numeric = (read, write) => ({ read, write: (value) => (typeof value === "number" ? write(value) : undefined), mode: "decimal" });
export const NUMBER = numeric((text) => numberOf(text), String);
export const MONEY = numeric((text) => numberOf(text, true), (value) => value.toLocaleString("en", { maximumFractionDigits: 10 }));

// The file holds fractions, so one is easily typed here. A percentage below `least` counts only with its sign.
function percentage(least) {
  const doubtful = (points) => points !== 0 && Math.abs(points) < least;
  function read(text) {
    const points = numberOf(text.replace(/\s*%$/, ""));
    if (doubtful(points) && !text.endsWith("%")) throw new Error(`This is in percent. Write ${tidy(points * 100)} for ${tidy(points * 100)}%, or ${points}% if you mean that.`);
    return tidy(points / 100);
  }
  return { ...numeric(read, (value) => ((points) => points + (doubtful(points) ? "%" : ""))(tidy(value * 100))), unit: "%" };
}

export const RATE = percentage(0.25);
export const SHARE = percentage(2.5);
export const TEXT = { read: (text) => text, write: (value) => (typeof value === "object" ? undefined : String(value)) };
export const labelOf = (text) => (/^[1-9]\d*$/.test(text) ? Number(text) : text);
export const LABEL = { ...TEXT, read: labelOf };

export function several(kind) {
  return {
    unit: kind.unit,
    read: (text) => text.split(/;|,\s/).map((one) => kind.read(one.trim())),
    write: (value) => [value].flat().map(kind.write).join("; "),
  };
}

// One figure, or figures by period, written "2023: 2; 2024: 1.5".
export function keyed(kind) {
  return {
    unit: kind.unit,
    read(text) {
      if (!text.includes(":")) return kind.read(text);
      const pairs = text.split(/;|,\s/).filter((one) => one.trim()).map((one) => one.split(":").map((part) => part.trim()));
      if (pairs.some((pair) => pair.length !== 2) || new Set(pairs.map(([key]) => key)).size < pairs.length) {
        throw new Error("Give one figure, or each period once with its figure, as in 2023: 2; 2024: 1.5");
      }
      return Object.fromEntries(pairs.map(([key, one]) => [key, kind.read(one)]));
    },
    write(value) {
      if (!isTable(value)) return kind.write(value);
      const texts = Object.values(value).map(kind.write);
      return texts.includes(undefined) ? undefined : Object.keys(value).map((key, n) => `${key}: ${texts[n]}`).join("; ");
    },
  };
}

// A percentage that may be uncertain: "65 ± 4" is Normal(0.65, 0.04).
export const belief = (kind) => ({
  unit: "%",
  read(text) {
    const [mean, sd, ...more] = text.split(/±|\+\/?-/).map((one, n) => (n ? RATE : kind).read(one.trim()));
    if (more.length) throw new Error("Give a figure and its standard deviation, as in 65 +- 4.");
    return sd === undefined ? mean : `Normal(${mean}, ${sd})`;
  },
  write(value) {
    const found = /^Normal\(([^,]+),([^,]+)\)$/.exec(value);
    return found ? `${kind.write(Number(found[1]))} ± ${RATE.write(Number(found[2]))}` : kind.write(value);
  },
});

export const getAt = (value, key) => key.split("/").reduce((one, step) => one?.[step], value);

export function setAt(table, key, value) {
  const [first, ...rest] = key.split("/");
  if (rest.length) setAt((table[first] ??= {}), rest.join("/"), value);
  else table[first] = value;
  if (table[first] === undefined || (rest.length && !Object.keys(table[first]).length)) delete table[first];
}

let made = 0;

// A spec has a `key`, a `label`, and `choices` as [value, words], `check`, or a `kind`.
export class Field {
  constructor(spec, value) {
    const id = `field-${made++}`;
    const { label, kind = TEXT, check, help } = spec;
    Object.assign(this, { spec, kind, original: value, error: h("p.error", { id: `${id}-error`, role: "alert" }) });
    const attributes = { id, "aria-describedby": `${id}-error${help ? ` ${id}-help` : ""}`, "aria-required": spec.required };
    if (spec.choices) {
      const known = spec.choices.some(([one]) => JSON.stringify(one) === JSON.stringify(value));
      this.choices = known || value === undefined ? spec.choices : [...spec.choices, [value, String(value)]];
      this.input = h("select", attributes, this.choices.map(([, words]) => h("option", {}, words)));
    } else if (check) {
      this.input = h("input", { ...attributes, type: "checkbox" });
    } else {
      const list = spec.suggestions && `${id}-list`;
      this.input = h("input", { ...attributes, type: "text", autocomplete: "off", placeholder: spec.blank, inputmode: kind.mode, list });
      this.list = list && h("datalist", { id: list }, spec.suggestions.map((one) => h("option", { value: one })));
    }
    this.set(value);
    this.first = this.text;
    const caption = h("label", { for: id }, label, kind.unit && ` (${kind.unit})`);
    this.node = h("div.field", { class: `${check ? "check" : ""} ${spec.size ?? ""}` },
      check ? [this.input, caption] : [caption, this.input, this.list], this.error, help && h("p.help", { id: `${id}-help` }, help));
  }

  get text() {
    return this.choices ? this.input.selectedIndex : this.spec.check ? this.input.checked : this.input.value.trim();
  }

  get changed() {
    return this.text !== this.first;
  }

  set(value) {
    if (this.choices) this.input.selectedIndex = Math.max(this.choices.findIndex(([one]) => JSON.stringify(one) === JSON.stringify(value)), 0);
    else if (this.spec.check) this.input.checked = Boolean(value);
    else {
      const text = value === undefined ? "" : this.kind.write(value);
      this.input.disabled = text === undefined;
      this.input.value = text ?? "As in the file's text";
    }
  }

  // What was not touched stays exactly as the file has it.
  get value() {
    if (this.choices) return this.choices[this.text][0];
    if (this.spec.check) return this.text || undefined;
    if (this.text === "" && this.spec.required) throw new Error(this.spec.missing ?? "This is needed.");
    return !this.changed ? this.original : this.text === "" ? undefined : this.kind.read(this.text);
  }

  complain(text) {
    this.error.replaceChildren(...(text ? coded(text) : []));
    this.input.setAttribute("aria-invalid", Boolean(text));
  }
}

// Fields that together edit one table.
export class Fields {
  constructor(specs, initial, onchange) {
    this.initial = initial;
    this.all = specs.filter(Boolean).map((spec) => new Field(spec, getAt(initial, spec.key)));
    this.node = h("div.fields", { onchange: (event) => (onchange?.(this, event), this.arrange()) }, this.all.map((one) => one.node));
    this.arrange();
  }

  named(key) {
    return this.all.find((one) => one.spec.key === key);
  }

  arrange() {
    const chosen = Object.fromEntries(this.all.filter((one) => one.choices).map((one) => [one.spec.key, one.value]));
    for (const field of this.all) field.node.hidden = field.spec.when ? !field.spec.when(chosen) : false;
  }

  // The edited table, or nothing if a field cannot be read.
  read() {
    const value = structuredClone(this.initial);
    const wrong = this.all.filter((field) => {
      field.complain("");
      try {
        setAt(value, field.spec.key, field.node.hidden ? undefined : field.value);
      } catch (error) {
        field.complain(error.message);
        return true;
      }
    });
    wrong[0]?.input.focus();
    return wrong.length ? undefined : value;
  }

  // Puts a refusal beside the field that its keys name, or else beside the only one that was changed.
  blame(text, keys = []) {
    const open = this.all.filter((one) => !one.node.hidden && !one.spec.key.endsWith("reason"));
    const changed = open.filter((one) => one.changed);
    const named = (fields) => fields.filter((one) => keys.slice(-2).includes(one.spec.blamed ?? one.spec.key.split("/").at(-1)));
    const typed = changed.filter((one) => !one.choices && !one.spec.check);
    const [field] = [named(changed), named(open), typed, changed, open].find((found) => found.length === 1) ?? [];
    field?.complain(text);
    field?.input.focus();
    return Boolean(field);
  }
}

// An entry in a line, from the fields of its form.
export function described(specs, value) {
  const said = specs.filter((spec) => spec && spec.key !== "reason" && getAt(value, spec.key) !== undefined && (spec.when?.(value) ?? true));
  return said.map(({ key, label, choices, check, kind = TEXT, bare }) => {
    const one = getAt(value, key);
    const text = choices ? (choices.find(([choice]) => choice === one)?.[1] ?? String(one)) : (kind.write(one) ?? JSON.stringify(one));
    const signed = kind.unit ? text.replace(/(?<!%)(;|$)/g, `${kind.unit}$&`) : text;
    return check ? label : bare ? signed : `${label} ${signed}`;
  }).join(" · ");
}
