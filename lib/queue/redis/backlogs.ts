import { randomUUID } from 'node:crypto';
import { type BacklogEnds, byPlace, type ChunkPlace, type ListedChunk, OLDEST_BATCHES } from '../backlog.js';
import { outputCounter } from '../ledger.js';
import type { ChunkLease } from '../queue.js';
import { readSpilled } from '../spill/lease.js';
import type { AfterSettling } from './batch-lease.js';
import { CHECKS_PER_LOCK } from './jobs.js';
import type { ChunkRecord } from './records.js';
import { settle } from './settle.js';
import type { Shard } from './shard.js';

/** What a script needs to judge leases by a clock that may have been stepped. */
const termsOf = (shard: Shard) => ({
  leaseMs: shard.context.lockMs,
  expectedTime: shard.clockAt(performance.now()),
  hasLeapt: shard.hasJustLeapt,
});

/** A backlog, or one tenant's part of it. */
interface Source {
  output: string;
  tenant?: string | undefined;
}

/** The shards with a chunk that is due, the one due longest first. One that fails must not stop the others' chunks. */
async function byLongestDue(shards: Shard[], source: Source): Promise<Shard[]> {
  if (shards.length === 1) return shards;
  const ask = async (shard: Shard) => ({
    shard,
    dueAt: await shard.run<string | null>('nextDue', { ...source, ...termsOf(shard) }),
  });
  const answers = await Promise.allSettled(shards.map(ask));
  const answered = answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : []));
  if (answered.length === 0) throw answers.find((answer) => answer.status === 'rejected')?.reason;
  const due = answered.filter(({ dueAt }) => dueAt !== null);
  return due.sort((a, b) => Number(a.dueAt) - Number(b.dueAt)).map(({ shard }) => shard);
}

/** A chunk that is taken by its id, and whose leftovers stay in its place. */
interface Wanted {
  id: string;
  place: ChunkPlace;
}

async function lease(
  shard: Shard,
  source: Source,
  afterSettling: AfterSettling,
  wanted?: Wanted,
): Promise<ChunkLease | undefined> {
  const { lockMs, closed } = shard.context;
  const token = randomUUID();
  const { output } = source;
  const request = { ...source, token, id: wanted?.id, ...termsOf(shard) };
  const taken = await shard.run<[id: string, record: string] | null>('takeChunk', request);
  if (!taken) return undefined;
  const [id] = taken;
  const { events, bytes, receivedAt, dueAt, tenant, spill } = JSON.parse(taken[1]) as ChunkRecord;
  const stored = spill
    ? null
    : await shard.fetch((client) => client.getBuffer(`${shard.prefix}chunk:${id}`), { bytes });

  const hold = (leaseMs: number) => shard.run('holdChunk', { id, token, leaseMs });
  const renew = () => (closed.aborted ? clearInterval(renewal) : hold(lockMs).catch(() => {}));
  const renewal = setInterval(renew, lockMs / CHECKS_PER_LOCK).unref();
  let isSettling = false;
  const release = async () => {
    if (isSettling) return;
    clearInterval(renewal);
    await hold(0);
  };
  return {
    output,
    payload: spill ? await readSpilled(shard.context.spill, spill, release) : (stored ?? Buffer.alloc(0)),
    events,
    receivedAt,
    dueAt,
    tenant,
    ...(spill && { isSpilled: true }),
    async settle(outcome) {
      if (isSettling) return false;
      isSettling = true;
      const terms = { id, token, output, place: wanted?.place };
      const settling = settle(shard, { script: 'settleChunk', lease: terms, outcome });
      const isSettled = await settling.finally(() => clearInterval(renewal));
      if (isSettled) await afterSettling(outcome);
      return isSettled;
    },
    release,
  };
}

export async function takeChunk(shards: Shard[], source: Source, afterSettling: AfterSettling) {
  for (const shard of await byLongestDue(shards, source)) {
    const chunk = await lease(shard, source, afterSettling);
    if (chunk) return chunk;
  }
  return undefined;
}

export async function listChunks(
  shards: Shard[],
  { output, after, limit }: { output: string; after: ChunkPlace | undefined; limit: number },
  afterSettling: AfterSettling,
): Promise<ListedChunk[]> {
  const list = async (shard: Shard) => {
    const request = { output, from: after?.receivedAt, limit, ...termsOf(shard) };
    const rows = await shard.run<[id: string, record: string, waitMs: number][]>('listChunks', request);
    return rows.map(([id, record, waitMs]): ListedChunk => {
      const { events, bytes, receivedAt, token, tenant, spill } = JSON.parse(record) as ChunkRecord & {
        token?: string;
      };
      const place = { receivedAt, key: id.split('.')[0] ?? id };
      const take = () => lease(shard, { output }, afterSettling, { id, place });
      const handle = { shard: shard.index, id };
      return {
        ...place,
        handle,
        events,
        bytes,
        isSpilled: spill !== undefined,
        tenant,
        waitMs,
        isLeased: token !== undefined,
        take,
      };
    });
  };
  const chunks = (await Promise.all(shards.map(list))).flat();
  return chunks
    .filter((chunk) => !after || byPlace(chunk, after) > 0)
    .sort(byPlace)
    .slice(0, limit);
}

export async function backlogEnds(shards: Shard[], output: string, tenant?: string): Promise<BacklogEnds> {
  const ask = (shard: Shard) =>
    shard.run<[newestAt: string | null, batches: string[]]>('backlogEnds', { output, tenant, batches: OLDEST_BATCHES });
  const answers = await Promise.all(shards.map(ask));
  const times = answers.flatMap(([newestAt]) => (newestAt === null ? [] : [Number(newestAt)]));
  return { newestAt: times.length > 0 ? Math.max(...times) : undefined, batches: answers.flatMap(([, ids]) => ids) };
}

/** Takes all free chunks from a backlog, and gives them to the output `to` or discards them. Returns their events. */
export async function emptyBacklog(shards: Shard[], output: string, to?: string): Promise<number> {
  const counters = [outputCounter(output, 'discarded'), ...(to === undefined ? [] : [outputCounter(to, 'routed')])];
  let total = 0;
  for (const shard of shards) {
    for (let hasMore = true; hasMore; ) {
      const [events, more] = await shard.run<[number, number]>('emptyBacklog', { output, to, counters });
      total += events;
      hasMore = more === 1;
    }
  }
  return total;
}
