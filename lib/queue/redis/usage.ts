import { addContents } from '../contents.js';
import { addCounts } from '../ledger.js';
import type { QueueContents, QueueSnapshot } from '../queue.js';
import type { Account } from '../tenants.js';
import { parseLetterId } from './records.js';
import { numbersOf } from './replies.js';

type Text = string | null;

/** The answer of usage.lua. */
export type UsageReply = [
  time: number,
  exists: number,
  stored: string[],
  queued: [batches: number, oldestAt: Text],
  letters: [count: number, oldestId: Text],
  backlogs: [
    output: string,
    events: string,
    bytes: Text,
    oldestAt: Text,
    senders: string[],
    spilled: [events: Text, bytes: Text],
  ][],
  ledger: string[],
  keyed: string[],
  accounts: [account: string, events: Text, bytes: string, oldestAt: Text][],
  hasLanes: number,
];

/** Who holds what in a shard. */
export interface Holders {
  accounts: Account[];
  /** They are keyed by output id. */
  senders: Map<string, string[]>;
}

function holding(events: number, bytes: number, oldestAt: Text | number | undefined): QueueContents {
  return oldestAt === null || oldestAt === undefined
    ? { events, bytes }
    : { events, bytes, oldestAt: Number(oldestAt) };
}

function spilledPart([events, bytes]: [Text, Text], allBytes: number): Pick<QueueContents, 'spilled'> {
  return events === null ? {} : { spilled: { events: Number(events), bytes: Math.min(Number(bytes), allBytes) } };
}

function keyedSizes(fields: string[]): Pick<QueueSnapshot, 'keyed'> {
  const sizes = fields.flatMap((scope, at) => (at % 2 === 0 ? [[scope, JSON.parse(fields[at + 1] as string)]] : []));
  return sizes.length > 0 ? { keyed: Object.fromEntries(sizes) } : {};
}

export function parseUsage([
  ,
  ,
  stored,
  [batches, oldestAt],
  [letters, oldestId],
  backlogs,
  ledger,
  keyed,
]: UsageReply) {
  const { segments = 0, events = 0, bytes = 0, letterBytes = 0 } = numbersOf(stored);
  return {
    counts: numbersOf(ledger),
    queued: { ...holding(events, bytes, oldestAt), batches, segments },
    backlogs: Object.fromEntries(
      backlogs.map(([output, count, size, oldest, , spilled]) => [
        output,
        { ...holding(Number(count), Number(size), oldest), ...spilledPart(spilled, Number(size)) },
      ]),
    ),
    deadLetters: holding(letters, letterBytes, parseLetterId(oldestId ?? '')?.time),
    ...keyedSizes(keyed),
  } satisfies QueueSnapshot;
}

export function parseHolders({ 5: backlogs, 8: accounts }: UsageReply): Holders {
  return {
    accounts: accounts.map(([account, events, bytes, oldestAt]) => {
      const cut = account.indexOf('\n');
      const names = cut < 0 ? { tenant: account } : { tenant: account.slice(0, cut), output: account.slice(cut + 1) };
      return { ...names, ...holding(Number(events), Number(bytes), oldestAt) };
    }),
    senders: new Map(backlogs.map(({ 0: output, 4: senders }) => [output, senders])),
  };
}

export function totalUsage(parts: QueueSnapshot[]): QueueSnapshot {
  const counts = {};
  const queued = { events: 0, bytes: 0, batches: 0, segments: 0 };
  const deadLetters = { events: 0, bytes: 0 };
  const backlogs = new Map<string, QueueContents>();
  for (const part of parts) {
    addCounts(counts, part.counts);
    addContents(queued, part.queued);
    queued.batches += part.queued.batches;
    queued.segments += part.queued.segments;
    addContents(deadLetters, part.deadLetters);
    for (const [output, backlog] of Object.entries(part.backlogs)) {
      backlogs.set(output, addContents(backlogs.get(output) ?? { events: 0, bytes: 0 }, backlog));
    }
  }
  // Only one shard has keyed state.
  const keyed = parts.find((part) => part.keyed)?.keyed;
  return { counts, queued, backlogs: Object.fromEntries(backlogs), deadLetters, ...(keyed && { keyed }) };
}
