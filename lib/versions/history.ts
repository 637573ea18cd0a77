// A pipeline's config versions. They are stored as positions of its queue, which are durable on both stores and change
// only if they are still as they were read.
import type { PipelineSource } from '../config/pipeline-config.js';
import { LogboomError } from '../errors/index.js';
import type { Positions } from '../queue/positions.js';
import { type Bundle, digestOf, packBundle, unpackBundle } from './bundle.js';
import { type Place, sourceOfBundle } from './folder.js';
import { currentOf, openOf, type VersionRecord } from './record.js';
import { packStored, unpackStored } from './stored.js';
import { covers, type Span, type Takings, takersIn, widened } from './takings.js';

const RECORDS = 'config versions';
const CONTENTS = 'config contents';
const TAKINGS = 'config takings';
/** How many numbers past the last known one are asked for at a time. */
const LOOK_AHEAD = 4;

export type NewRecord = Omit<VersionRecord, 'number' | 'createdAt'>;

export class VersionHistory {
  /** A record that a caller holds is never changed, so it stands for the text from which it was read. */
  private readonly texts = new WeakMap<VersionRecord, string>();
  private known: VersionRecord[] = [];

  constructor(private readonly positions: Positions) {}

  /** All records, oldest first. Numbers start at 1, and none is left out. */
  async list(): Promise<VersionRecord[]> {
    const texts = await this.positions.read(RECORDS);
    this.known = [...texts.values()].map((text) => this.parse(text)).sort((a, b) => a.number - b.number);
    return this.known;
  }

  /** As `list`, for those who ask often. While nothing changes, it reads only the end of the list. */
  async poll(): Promise<VersionRecord[]> {
    const { known } = this;
    const first = openOf(known)?.number ?? Math.max(1, known.length);
    const keys = Array.from({ length: known.length - first + 1 + LOOK_AHEAD }, (_, index) => String(first + index));
    const texts = await this.positions.read(RECORDS, keys);
    const textOf = (record: VersionRecord | undefined) => record && this.texts.get(record);
    return keys.every((key) => texts.get(key) === textOf(known[Number(key) - 1])) ? known : this.list();
  }

  async current(): Promise<VersionRecord | undefined> {
    return currentOf(await this.poll());
  }

  /** Adds a record after `seen`. Gives nothing if another has added one since. */
  async append(seen: VersionRecord[], fields: NewRecord): Promise<VersionRecord | undefined> {
    const number = seen.length + 1;
    const to = packStored({ number, createdAt: Date.now(), ...fields });
    const [isMade] = await this.positions.change([{ set: RECORDS, key: String(number), from: undefined, to }]);
    return isMade ? this.parse(to) : undefined;
  }

  /** Returns false if the record has changed since it was read. */
  async update(record: VersionRecord, changes: Partial<NewRecord>): Promise<boolean> {
    const change = { set: RECORDS, key: String(record.number), from: this.texts.get(record) };
    return (await this.positions.change([{ ...change, to: packStored({ ...record, ...changes }) }]))[0] === true;
  }

  /** Versions with the same content share one copy. Gives what a record says of it. */
  async storeContent(bundle: Bundle): Promise<{ content: string; bytes: number }> {
    const [content, text] = [digestOf(bundle), await packBundle(bundle)];
    await this.positions.change([{ set: CONTENTS, key: content, from: undefined, to: text }]);
    return { content, bytes: text.length };
  }

  async removeContent(content: string): Promise<void> {
    const from = await this.readOne(CONTENTS, content);
    if (from !== undefined) await this.positions.change([{ set: CONTENTS, key: content, from, to: undefined }]);
  }

  async record(number: number): Promise<VersionRecord> {
    const text = await this.readOne(RECORDS, number);
    if (text === undefined) throw new LogboomError('LB_VERSION_UNKNOWN', `There is no version ${number}.`);
    return this.parse(text);
  }

  async bundle(number: number): Promise<Bundle> {
    const { content } = await this.record(number);
    const text = content && (await this.readOne(CONTENTS, content));
    if (text) return unpackBundle(text);
    const why = content ? 'is no longer kept' : "was each node's own files";
    throw new LogboomError('LB_VERSION_UNKNOWN', `The content of version ${number} ${why}.`);
  }

  /** The version as it ran, with the ids that its plugins had, so that it gives each event the same `_id` again. */
  async source(number: number, place: Place): Promise<PipelineSource> {
    const [bundle, text] = await Promise.all([this.bundle(number), this.readOne(TAKINGS, number)]);
    const source = await sourceOfBundle(bundle, place);
    if (text === undefined) return source;
    const { ids, ecs, supportEscapes } = unpackStored<Takings>(text);
    return { ...source, ids, ecs, supportEscapes };
  }

  /** By the version's number. One that has taken no batch is absent. */
  async takings(): Promise<Map<number, Takings>> {
    const texts = await this.positions.read(TAKINGS);
    return new Map([...texts].map(([key, text]) => [Number(key), unpackStored<Takings>(text)]));
  }

  async takers(first: number, last: number): Promise<number[]> {
    return takersIn(await this.takings(), first, last);
  }

  /** It must resolve before the version sends anything of a batch that was received then. Gives all its spans. */
  async noteTaking(number: number, how: Omit<Takings, 'spans'>, first: number, last: number): Promise<Span[]> {
    for (;;) {
      const from = await this.readOne(TAKINGS, number);
      const before = from === undefined ? { ...how, spans: [] } : unpackStored<Takings>(from);
      if (covers(before.spans, first, last)) return before.spans;
      const spans = widened(before.spans, first, last);
      const change = { set: TAKINGS, key: String(number), from, to: packStored({ ...before, spans }) };
      if ((await this.positions.change([change]))[0]) return spans;
    }
  }

  private async readOne(set: string, key: string | number): Promise<string | undefined> {
    return (await this.positions.read(set, [String(key)])).get(String(key));
  }

  private parse(text: string): VersionRecord {
    const record = unpackStored<VersionRecord>(text);
    this.texts.set(record, text);
    return record;
  }
}
