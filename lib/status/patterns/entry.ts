// One pattern of one tenant: what matches it, what may be shown of it, and its volume.
import { signatureOf } from '../../text/patterns/generalize.js';
import { namesIn, patternId, patternText, piecesOf } from '../../text/patterns/learner.js';
import { type Layout, layoutExpression } from '../../text/patterns/suggestions.js';
import { aligned, type Template } from '../../text/patterns/template.js';
import { type Token, tokenize } from '../../text/patterns/tokens.js';
import { type RecordShape, shapeText } from './shape.js';
import { type Example, isWithheld, type Sighting } from './sightings.js';
import { PatternVolume, type StoredVolume } from './volume.js';

const MAX_LAYOUTS = 4;

/** What comes from events. It holds for one config, since another may hide more. */
interface Words {
  configHash: string;
  text: string;
  shape?: RecordShape;
  /** One for each layout, by its expression. */
  examples: [expression: string, example: Example][];
  /** These are the names with a digit, such as `ssh2`, that all of so many examples have had. */
  names: string[];
  seen: number;
}

interface Identity {
  id: string;
  field?: string;
  template: Template;
}

export type StoredEntry = [identity: Identity, words: Words | null, volume: StoredVolume];

/** The id of a message's pattern is that which `logboom patterns FILE` gives it. */
export const idOf = (field: string, tokens: Token[]): string =>
  patternId(field === '[message]' ? signatureOf(tokens) : `${field} ${signatureOf(tokens)}`);

export class Entry {
  constructor(
    public identity: Identity,
    public words: Words | undefined = undefined,
    readonly volume = new PatternVolume(),
  ) {}

  /** The sighting must have its text. */
  static of({ field, template, examples: [example], shape }: Sighting): Entry {
    const id = shape ? patternId(`record ${shapeText(shape)}`) : idOf(field ?? '', tokenize(example?.text ?? ''));
    return new Entry({ id, field, template });
  }

  static restore([identity, words, volume]: StoredEntry): Entry {
    return new Entry(identity, words ?? undefined, new PatternVolume(volume));
  }

  stored(): StoredEntry {
    return [this.identity, this.words ?? null, this.volume.stored()];
  }

  get examples(): Example[] {
    return this.words?.examples.map(([, example]) => example) ?? [];
  }

  /** Takes the text of a sighting that matches. */
  describe(sighting: Sighting, configHash: string): void {
    if (isWithheld(sighting)) return;
    if (this.words?.configHash !== configHash) this.words = { configHash, text: '', examples: [], names: [], seen: 0 };
    const { shape, examples } = sighting;
    if (shape) Object.assign(this.words, { shape, text: shapeText(shape) });
    for (const example of examples) this.addExample(this.words, example);
  }

  /** Takes a more general template, and the entries that then have it too. */
  generalize(identity: Identity, others: Entry[]): void {
    const { words } = this;
    const alike = [this, ...others].filter((entry) => entry.words?.configHash === words?.configHash);
    const examples = alike.flatMap((entry) => entry.examples);
    this.identity = identity;
    for (const other of others) this.volume.absorb(other.volume);
    if (!words) return;
    words.examples = [];
    for (const example of examples) this.addExample(words, example);
  }

  /** Forgets what came under a config that no worker has any more. */
  expireWords(configHashes: Set<string>): void {
    if (this.words && !configHashes.has(this.words.configHash)) this.words = undefined;
  }

  layouts(): Layout[] {
    return this.examples.flatMap((example) => this.layoutOf(example, this.tokensOf(example)) ?? []);
  }

  /** The example's tokens, with all that the pattern takes for parameters marked as such. */
  tokensOf({ text }: Example): Token[] | undefined {
    return aligned(this.identity.template, tokenize(text));
  }

  private layoutOf({ text, isCut }: Example, tokens: Token[] | undefined): Layout | undefined {
    return tokens && { pieces: piecesOf({ example: text, tokens, names: [], messages: 1 }), isCut };
  }

  private addExample(words: Words, example: Example): void {
    const tokens = this.tokensOf(example);
    const layout = this.layoutOf(example, tokens);
    if (!tokens || !layout) return;
    const names = namesIn(example.text, tokens);
    words.names = words.seen++ === 0 ? names : words.names.filter((name) => names.includes(name));
    const expression = layoutExpression(layout);
    const isKnown = words.examples.some(([other]) => other === expression);
    if (!isKnown && words.examples.length < MAX_LAYOUTS) words.examples.push([expression, example]);
    if (words.examples[0]?.[0] !== expression) return;
    words.text = patternText(piecesOf({ example: example.text, tokens, names: words.names, messages: words.seen }));
  }
}
