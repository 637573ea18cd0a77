/** A sender's own keys and values, in the form that ECS has for them. */
import {
  entriesOf,
  type FieldMap,
  isMap,
  isNumeric,
  setKey,
  stringifyJson,
  type Value,
} from '../../../plugin/index.js';

export const asText = (value: Value): string => (typeof value === 'string' ? value : stringifyJson(value));

/** Elasticsearch reads a dot as a level, and refuses a blank name. */
export const labelName = (key: string): string => (key.trim() === '' ? '_' : key.replaceAll('.', '_'));

/** Labels are flat, and text is kept apart from numbers, so that no two events can disagree on a field's type. */
export class Labels {
  /** For each name that was taken, the last number put behind it. */
  private repeats: Map<string, number> | undefined;

  constructor(private readonly fields: FieldMap) {}

  add(name: string, value: Value): void {
    if (isMap(value)) for (const [key, member] of entriesOf(value)) this.add(`${name}_${labelName(key)}`, member);
    else if (isNumeric(value)) this.set('numeric_labels', name, value);
    else if (!Array.isArray(value)) this.set('labels', name, value === null ? null : asText(value));
    else if (value.length > 0 && value.every(isNumeric)) this.set('numeric_labels', name, [...value]);
    else this.set('labels', name, value.map(asText));
  }

  private set(group: string, name: string, value: Value): void {
    this.fields[group] ??= {};
    const labels = this.fields[group] as FieldMap;
    let free = name;
    while (Object.hasOwn(labels, free) && labels[free] !== value) {
      this.repeats ??= new Map();
      const number = (this.repeats.get(name) ?? 1) + 1;
      this.repeats.set(name, number);
      free = `${name}_${number}`;
    }
    setKey(labels, free, value);
  }
}
