import { errorCodeOf, type FieldMap, Timestamp } from '../../../plugin/index.js';
import {
  type DeadLetterEntry,
  PluginRegistry,
  type Queue,
  restoreEvent,
  unpackDeadLetter,
} from '../../../plugin/internal/dead-letters.js';
import { type Failure, isFullPage, withFailure } from './letter.js';
import { ReadWindow, type StoredWindow } from './read-window.js';

/** Each may have 10 MiB, and as much again for its original. */
const LETTERS_PER_READ = 20;
const HEADS_PER_PAGE = 500;
const MARK = Buffer.from('"dead_letter_queue":{');

export type OwnCursor = {
  /** They are keyed by the cursor at which their shard begins. */
  windows: Record<string, StoredWindow>;
  /** The letters of the last page, if they are to be removed. A crash may have come between. */
  consumed: string[];
};

interface Settings {
  sinceMs: number;
  cleans: boolean;
}

function failureOf(entry: DeadLetterEntry, outputTypes: Map<string, string>): Failure {
  const { stage, output, reason, code, status, index } = entry;
  const type = stage === 'condition' ? 'if-statement' : (outputTypes.get(output ?? '') ?? stage);
  return {
    plugin_type: type,
    plugin_id: output ?? type,
    reason,
    entry_time: new Timestamp(entry.time),
    code,
    ...(status !== undefined && { status }),
    ...(index !== undefined && { index }),
  };
}

/** Gives nothing for a letter that holds no event, or one that this input has read before and that failed again. */
function eventOf(body: Buffer, failure: Failure): FieldMap | undefined {
  try {
    const letter = unpackDeadLetter(body);
    if (letter.kind !== 'event' || letter.event.original.includes(MARK)) return undefined;
    const { fields, metadata } = restoreEvent(letter.event);
    if (metadata?.dead_letter_queue !== undefined) return undefined;
    const { tenant } = letter.event;
    return withFailure(fields, metadata, tenant === undefined ? failure : { ...failure, tenant });
  } catch (error) {
    // A later release's letter must wait for a process that can read it. A damaged one stays for an operator to see.
    if (errorCodeOf(error) === 'LB_DATA_NEWER') throw error;
    return undefined;
  }
}

/** One pass over the dead letters of a pipeline. */
export class OwnLetters {
  private windows: OwnCursor['windows'] = {};
  private outputTypes: Map<string, string> | undefined;
  private page = { events: [] as FieldMap[], consumed: [] as string[], letters: 0, bytes: 0 };

  constructor(
    private readonly queue: Queue,
    private readonly settings: Settings,
  ) {}

  /** The next page must be asked for only when the last is durable, since its letters may then be removed. */
  async *pages(last: OwnCursor | undefined): AsyncIterable<{ events: FieldMap[]; cursor: OwnCursor }> {
    this.windows = last?.windows ?? {};
    if (last?.consumed.length) {
      await this.remove(last.consumed);
      yield { events: [], cursor: { ...last, consumed: [] } };
    }
    const starts = await this.queue.deadLetters.shardStarts();
    for (const start of starts) {
      const shard = start ?? '';
      const window = new ReadWindow(this.windows[shard]);
      for await (const entries of this.entriesFrom(window.floor ?? start, starts, window)) {
        await this.take(entries, window);
        if (isFullPage(this.page.letters, this.page.bytes)) yield* this.flush(shard, window);
        if (window.isFull) break;
      }
      if (this.page.letters > 0 || window.floor !== (this.windows[shard]?.floor ?? undefined))
        yield* this.flush(shard, window);
    }
  }

  private async *entriesFrom(first: string | undefined, starts: (string | undefined)[], window: ReadWindow) {
    let cursor = first;
    do {
      const { entries, next } = await this.queue.deadLetters.page(cursor, HEADS_PER_PAGE);
      for (let at = 0; at < entries.length; at += LETTERS_PER_READ) yield entries.slice(at, at + LETTERS_PER_READ);
      cursor = next;
    } while (cursor !== undefined && !starts.includes(cursor));
    window.end();
  }

  private async take(entries: DeadLetterEntry[], window: ReadWindow): Promise<void> {
    const { page, settings } = this;
    const unread = new Set(entries.filter((entry) => !window.has(entry)));
    const wanted = [...unread].filter(({ time }) => time >= settings.sinceMs).map(({ id }) => id);
    const letters = wanted.length > 0 ? await this.queue.deadLetters.read(wanted) : [];
    for (const entry of entries) {
      const body = letters[wanted.indexOf(entry.id)]?.body;
      const event = body && eventOf(body, failureOf(entry, await this.typesOfOutputs()));
      if (event) page.events.push(event);
      if (event && settings.cleans) page.consumed.push(entry.id);
      else window.pass(entry, Date.now());
      page.bytes += body?.length ?? 0;
    }
    page.letters += unread.size;
  }

  private async *flush(shard: string, window: ReadWindow) {
    const { events, consumed } = this.page;
    this.page = { events: [], consumed: [], letters: 0, bytes: 0 };
    this.windows = { ...this.windows, [shard]: window.stored() };
    yield { events, cursor: { windows: this.windows, consumed } };
    await this.remove(consumed);
  }

  /** They count as replayed, since the status shows what is purged as lost. A replay takes all of its letters or none. */
  private async remove(ids: string[]): Promise<void> {
    const { deadLetters } = this.queue;
    let left = ids;
    while (left.length > 0 && !(await deadLetters.replay(left, { parked: [], batches: [] }))) {
      const found = (await deadLetters.read(left)).flatMap((letter) => letter?.entry.id ?? []);
      if (found.length === left.length) throw new Error('the letters that were read cannot be removed');
      left = found;
    }
  }

  private async typesOfOutputs(): Promise<Map<string, string>> {
    if (this.outputTypes) return this.outputTypes;
    const { removed = [], current = [] } = (await new PluginRegistry(this.queue).known('output')) ?? {};
    this.outputTypes = new Map([...removed, ...current].map(({ id, type }) => [id, type]));
    return this.outputTypes;
  }
}
