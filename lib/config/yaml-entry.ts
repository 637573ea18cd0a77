// YAML whose values know their lines, so that an error can point at its place.
import {
  type Document,
  isAlias,
  isNode,
  isScalar,
  isSeq,
  isMap as isYamlMap,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { type LogboomError, messageOf } from '../errors/index.js';
import { type FieldMap, float, integer, setKey, type Value } from '../event/values.js';
import { MAX_NESTING } from '../util/limits.js';
import { suggest } from '../util/nearest.js';

const MAX_ALIASES = 10_000;

type Invalid = (message: string) => LogboomError;

interface Origin {
  file: string;
  /** The parser's node for the same value, as far as the file writes it out in this place. */
  node: unknown;
  line: number;
  lines: LineCounter;
  invalid: Invalid;
}

/** A value in a YAML file, which knows where it stands. */
export class Entry {
  constructor(
    readonly value: unknown,
    readonly name: string,
    private readonly origin: Origin,
  ) {}

  get file(): string {
    return this.origin.file;
  }

  get line(): number {
    return this.origin.line;
  }

  get isMap(): boolean {
    return this.value instanceof Map;
  }

  invalid(message: string): LogboomError {
    return this.origin.invalid(`${this.file}:${this.line}: ${message}`);
  }

  members(): Entry[] {
    if (!(this.value instanceof Map)) throw this.invalid(`"${this.name}" must hold keys and values.`);
    const { node } = this.origin;
    const written = (isYamlMap(node) ? node.items : []).flatMap((pair) =>
      isScalar(pair.key) ? [[pair.key.value, pair] as const] : [],
    );
    const pairs = new Map(written);
    return [...this.value].map(([key, value]) => {
      if (typeof key === 'object' && key !== null) throw this.invalid('Put a name such as "[status]" in quotes.');
      return this.child(value, String(key), pairs.get(key)?.key, pairs.get(key)?.value);
    });
  }

  /** The members by name. Any other key is refused, since a misspelt check would pass unseen. */
  keyed<Key extends string>(keys: readonly Key[]): Partial<Record<Key, Entry>> {
    const members = this.members();
    const unknown = members.find(({ name }) => !keys.includes(name as Key));
    if (unknown) throw unknown.invalid(`The key "${unknown.name}" has no meaning here.${suggest(unknown.name, keys)}`);
    return Object.fromEntries(members.map((member) => [member.name, member])) as Partial<Record<Key, Entry>>;
  }

  /** A single value counts as a list of one. */
  items(): Entry[] {
    if (!Array.isArray(this.value)) return [this];
    const { node } = this.origin;
    const nodes = isSeq(node) ? node.items : [];
    return this.value.map((value, index) => this.child(value, this.name, nodes[index], nodes[index]));
  }

  /** A number or a switch gives its text as it is written. */
  text(): string {
    const { node } = this.origin;
    if (typeof this.value === 'string') return this.value;
    if (typeof this.value !== 'object') return (isScalar(node) && node.source) || String(this.value);
    throw this.invalid(`"${this.name}" needs text here. Put text that begins with [ or { in quotes.`);
  }

  flag(): boolean {
    if (typeof this.value !== 'boolean') throw this.invalid(`"${this.name}" must be true or false.`);
    return this.value;
  }

  /** Gives the value as an event would hold it: `2.0` stays a float, and an integer keeps all its digits. */
  toValue(depth = 0): Value {
    const { value } = this;
    if (depth > MAX_NESTING) throw this.invalid(`The value has more than ${MAX_NESTING} levels.`);
    if (typeof value === 'bigint') return integer(value);
    if (typeof value === 'number' && Number.isFinite(value)) return float(value);
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
    if (Array.isArray(value)) return this.items().map((item) => item.toValue(depth + 1));
    if (!this.isMap) throw this.invalid(`An event cannot hold the value of "${this.name}".`);
    const map: FieldMap = {};
    for (const member of this.members()) setKey(map, member.name, member.toValue(depth + 1));
    return map;
  }

  private child(value: unknown, name: string, start: unknown, node: unknown): Entry {
    const offset = isNode(start) ? start.range?.[0] : undefined;
    const line = offset === undefined ? this.line : this.origin.lines.linePos(offset).line;
    return new Entry(value, name, { ...this.origin, line, node: isAlias(node) ? undefined : node });
  }
}

/** The parser's own words may quote the text, so a file that holds secrets brings a `reasonOf`. */
export function parseYaml(
  text: string,
  file: string,
  invalid: Invalid,
  reasonOf: (fault: Error) => string = messageOf,
): Entry {
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, intAsBigInt: true, merge: true, prettyErrors: false });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) {
    const reason = fault.code === 'MULTIPLE_DOCS' ? 'a file holds one document' : reasonOf(fault);
    throw invalid(`${file}:${lines.linePos(fault.pos[0]).line}: This is not valid YAML: ${reason}.`);
  }
  try {
    const value = document.toJS({ mapAsMap: true, maxAliasCount: MAX_ALIASES });
    return new Entry(value, 'the file', { file, node: document.contents, line: 1, lines, invalid });
  } catch (error) {
    const line = lineOfUnknownAlias(document, lines);
    throw invalid(`${file}${line ? `:${line}` : ''}: This is not valid YAML: ${reasonOf(error as Error)}.`);
  }
}

function lineOfUnknownAlias(document: Document, lines: LineCounter): number | undefined {
  const anchors = new Set<string>();
  let line: number | undefined;
  visit(document, {
    Node(_, node) {
      if (node.anchor) anchors.add(node.anchor);
      if (isAlias(node) && !anchors.has(node.source)) line ??= lines.linePos(node.range?.[0] ?? 0).line;
    },
  });
  return line;
}
