import type { Entry } from '../config/yaml-entry.js';

const PLACEHOLDER = /\$\{([a-zA-Z_.][\w.]{0,255})(?::([^}\n]{0,1024}))?\}/g;
/** These are characters for private use, which mean nothing to YAML. */
const MARK = /\ue000(\d+)\ue001/g;

export type Environment = Record<string, string | undefined>;

/**
 * Fills in `${VAR}` and `${VAR:default}`. Each is hidden from the parser behind a mark, since `[${VAR}]` is not YAML.
 * A value is put in only after parsing, so it cannot change the file's structure.
 */
export class Placeholders {
  /** The file, with marks. */
  readonly text: string;
  readonly #found: { name: string; fallback: string | undefined }[] = [];

  constructor(
    text: string,
    private readonly variables: Environment,
  ) {
    this.text = text.replace(PLACEHOLDER, (_, name, fallback) => {
      return `\ue000${this.#found.push({ name, fallback }) - 1}\ue001`;
    });
  }

  get names(): string[] {
    return [...new Set(this.#found.map(({ name }) => name))];
  }

  /** The entry's text, or another text from the same line. */
  fill(entry: Entry, text = textOf(entry)): string {
    return text.replace(MARK, (_, index) => {
      const { name = '', fallback = undefined } = this.#found[Number(index)] ?? {};
      const value = (Object.hasOwn(this.variables, name) ? this.variables[name] : undefined) ?? fallback;
      if (value === undefined) throw entry.invalid(`The variable ${name} is not set, and has no default.`);
      return value;
    });
  }
}

function textOf(entry: Entry): string {
  if (entry.value === null) throw entry.invalid(`"${entry.name}" has no value.`);
  return entry.text();
}
