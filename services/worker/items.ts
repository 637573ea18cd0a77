// Encoded events as they cross threads: two byte buffers and one table, whatever their number.

import { ByteWriter } from '../../lib/event/byte-writer.js';
import type { Event, Origin } from '../../lib/event/event.js';
import { markTimestamps, stringifyStored } from '../../lib/event/stored-json.js';
import type { FieldMap } from '../../lib/event/values.js';
import { asBuffer } from '../../lib/queue/envelope.js';
import { NO_BYTES, type StoredEvent } from '../../lib/queue/stored-event.js';
import type { UsageRun } from '../../lib/queue/tenant-usage.js';
import { freeMemoryOf } from '../../lib/util/memory.js';
import { WordList } from '../../lib/util/word-list.js';
import type { Encoder, Items, ItemWriter } from '../../plugin/output.js';
import { allocate } from './spare-memory.js';

// The table's columns. An item that may have to be parked needs its event, so that travels too: the document is
// found inside the item where the encoder wrote it, and else lies in `aside`, after the event's metadata.
const ITEM_END = 0;
const DOCUMENT_START = 1;
const DOCUMENT_END = 2;
const METADATA_END = 3;
const ASIDE_END = 4;
const TARGET = 5;
const ORIGIN = 6;
const POSITION = 7;
const COLUMNS = 8;

export interface EncodedItems {
  bytes: Uint8Array;
  aside: Uint8Array;
  table: Uint32Array;
  /** Where `bytes` and `aside` hold timestamps, in ascending order. They are marked only if an event is stored. */
  timestamps: [bytes: Uint32Array, aside: Uint32Array];
  targets: (string | undefined)[];
  origins: [segment: string, receivedAt: number, firstItem: number, tenant?: string, identity?: string][];
  /** They are keyed by item, for those that have one. */
  paths: Map<number, string>;
}

/** Returns whether the JSON, with the offsets of its timestamps, tells all there is to know of the map. */
function writeJson(writer: ByteWriter, map: FieldMap, hasEventTime: boolean): boolean {
  const { timestamps, losses } = writer;
  const before = timestamps.length;
  writer.json(map);
  // Readers know `@timestamp` without a mark, and it is nearly always the only one.
  if (hasEventTime && timestamps.length === before + 1) timestamps.pop();
  return writer.losses === losses;
}

function writeLossless(writer: ByteWriter, map: FieldMap, hasEventTime: boolean): void {
  const start = writer.mark();
  if (writeJson(writer, map, hasEventTime)) return;
  writer.cutBack(start);
  writer.text(stringifyStored(map));
}

function timestampOffsets(writer: ByteWriter): Uint32Array {
  const offsets = writer.offsets();
  return Uint32Array.from(writer.timestamps, (mark) => offsets[mark] as number);
}

/** The stored form of the JSON between two offsets. */
function storedJson(bytes: Buffer, timestamps: Uint32Array, start: number, end: number): Buffer {
  let first = 0;
  for (let last = timestamps.length; first < last; ) {
    const middle = (first + last) >>> 1;
    if ((timestamps[middle] as number) < start) first = middle + 1;
    else last = middle;
  }
  const offsets: number[] = [];
  for (let at = first; (timestamps[at] ?? end) < end; at++) offsets.push((timestamps[at] as number) - start);
  return markTimestamps(bytes.subarray(start, end), offsets);
}

/** What an asynchronous encoder wrote later would land in another event's item. */
function refuseAsync(result: Promise<unknown>): never {
  result.catch(() => {});
  throw new Error('The encoder returned a promise, but it must be synchronous.');
}

/** Collects one output's items. */
export class ItemBuffer implements ItemWriter {
  private readonly body = new ByteWriter(allocate);
  private readonly aside = new ByteWriter(allocate);
  /** Until `finish`, it has the writers' marks in place of offsets. */
  private readonly table = new WordList();
  private readonly targets: (string | undefined)[] = [undefined];
  private readonly origins: EncodedItems['origins'] = [];
  private readonly paths = new Map<number, string>();
  private lastOrigin: Origin | undefined;
  private documentStart = 0;
  private documentEnd = 0;
  private targetIndex = 0;

  get size(): number {
    return this.body.size + this.aside.size;
  }

  get count(): number {
    return this.table.length / COLUMNS;
  }

  /** The target that the last encoder call named, even if it then threw. */
  get lastTarget(): string | undefined {
    return this.targets[this.targetIndex];
  }

  /** If the encoder throws, nothing of the event stays. */
  add(event: Event, encode: Encoder): void {
    const start = this.body.mark();
    const asideStart = this.aside.mark();
    this.documentStart = this.documentEnd = this.targetIndex = 0;
    try {
      const result: unknown = encode(event, this);
      if (result instanceof Promise) refuseAsync(result);
      this.addRow(event);
    } catch (error) {
      this.body.cutBack(start);
      this.aside.cutBack(asideStart);
      throw error;
    }
  }

  text(text: string): void {
    this.body.text(text);
  }

  bytes(bytes: Uint8Array): void {
    this.body.bytes(bytes);
  }

  document(event: Event): void {
    this.documentStart = this.body.mark();
    const isLossless = writeJson(this.body, event.fields, event.timestamp !== undefined);
    this.documentEnd = isLossless ? this.body.mark() : 0;
  }

  target(name: string): void {
    if (name !== this.targets[this.targets.length - 1]) this.targets.push(name);
    this.targetIndex = this.targets.length - 1;
  }

  /** Nothing may be added afterwards. */
  finish(): EncodedItems {
    const { targets, origins, paths } = this;
    const items: EncodedItems = {
      bytes: this.body.written(),
      aside: this.aside.written(),
      table: this.tableOfOffsets(),
      timestamps: [timestampOffsets(this.body), timestampOffsets(this.aside)],
      targets,
      origins,
      paths,
    };
    for (const writer of [this.body, this.aside]) freeMemoryOf(writer.offsets());
    return items;
  }

  private tableOfOffsets(): Uint32Array {
    const table = this.table.view();
    const [inBody, inAside] = [this.body.offsets(), this.aside.offsets()];
    for (let row = 0; row < table.length; row += COLUMNS) {
      for (let at = row + ITEM_END; at <= row + DOCUMENT_END; at++) table[at] = inBody[table[at] as number] as number;
      for (let at = row + METADATA_END; at <= row + ASIDE_END; at++) table[at] = inAside[table[at] as number] as number;
    }
    return table;
  }

  private addRow(event: Event): void {
    const { aside, origins, table } = this;
    if (event.metadata) writeLossless(aside, event.metadata, false);
    const metadataEnd = aside.mark();
    if (this.documentEnd === 0) writeLossless(aside, event.fields, event.timestamp !== undefined);
    if (event.origin !== this.lastOrigin) {
      this.lastOrigin = event.origin;
      const { id, received, tenant, identity } = event.origin;
      origins.push([id, received.ms, table.length / COLUMNS, tenant, identity]);
    }
    if (event.path !== '') this.paths.set(table.length / COLUMNS, event.path);
    table.push(this.body.mark());
    table.push(this.documentStart);
    table.push(this.documentEnd);
    table.push(metadataEnd);
    table.push(aside.mark());
    table.push(this.targetIndex);
    table.push(origins.length - 1);
    table.push(event.position);
  }
}

/** Reads what an `ItemBuffer` wrote. */
export class ItemList implements Items {
  readonly count: number;
  private readonly bytes: Buffer;

  constructor(private readonly encoded: EncodedItems) {
    this.count = encoded.table.length / COLUMNS;
    this.bytes = asBuffer(encoded.bytes);
  }

  body(): Buffer {
    return this.bytes;
  }

  item(index: number): Buffer {
    return this.bytes.subarray(this.cell(index - 1, ITEM_END), this.cell(index, ITEM_END));
  }

  target(index: number): string | undefined {
    return this.encoded.targets[this.cell(index, TARGET)];
  }

  /** The number of items by their time of receipt, without those at the indices in `except`. */
  countByReceipt(except: number[]): Map<number, number> {
    const { origins } = this.encoded;
    const counts = new Map<number, number>();
    const add = (time: number, items: number) => counts.set(time, (counts.get(time) ?? 0) + items);
    for (const [at, [, time, first]] of origins.entries()) add(time, (origins[at + 1]?.[2] ?? this.count) - first);
    for (const index of except) add(origins[this.cell(index, ORIGIN)]?.[1] ?? 0, -1);
    return counts;
  }

  /** The items of each origin, without those at the indices in `except`. It is empty if none has a tenant. */
  usageRuns(except: number[]): UsageRun[] {
    const { origins } = this.encoded;
    if (!origins.some(([, , , tenant]) => tenant !== undefined)) return [];
    const bytesBefore = (index: number) => this.cell(index - 1, ITEM_END);
    const runs = origins.map(([, time, first, tenant], at) => {
      const end = origins[at + 1]?.[2] ?? this.count;
      return { tenant, time, events: end - first, bytes: bytesBefore(end) - bytesBefore(first) };
    });
    for (const index of except) {
      const run = runs[this.cell(index, ORIGIN)] as UsageRun;
      run.events--;
      run.bytes -= bytesBefore(index + 1) - bytesBefore(index);
    }
    return runs;
  }

  /** The event behind an item, without its original. */
  stored(index: number): StoredEvent {
    const aside = asBuffer(this.encoded.aside);
    const [segment, receivedAt, , tenant, identity] = this.encoded.origins[this.cell(index, ORIGIN)] ?? ['', 0];
    const metadataEnd = this.cell(index, METADATA_END);
    const documentEnd = this.cell(index, DOCUMENT_END);
    const [inItems, inAside] = this.encoded.timestamps;
    return {
      segment,
      receivedAt,
      position: this.cell(index, POSITION),
      path: this.encoded.paths.get(index) ?? '',
      tenant,
      identity,
      document:
        documentEnd === 0
          ? storedJson(aside, inAside, metadataEnd, this.cell(index, ASIDE_END))
          : storedJson(this.bytes, inItems, this.cell(index, DOCUMENT_START), documentEnd),
      metadata: storedJson(aside, inAside, this.cell(index - 1, ASIDE_END), metadataEnd),
      original: NO_BYTES,
    };
  }

  /** Row -1 reads as zeros, which is where the first item starts. */
  private cell(row: number, column: number): number {
    return row < 0 ? 0 : (this.encoded.table[row * COLUMNS + column] ?? 0);
  }
}

/** The memory to hand over, in place of a copy, when these items go to another thread. */
export const memoryOf = (items: EncodedItems): ArrayBuffer[] =>
  [items.bytes, items.aside, items.table]
    .filter((bytes) => bytes.length > 0)
    .map((bytes) => bytes.buffer as ArrayBuffer);
