// The computing side of owning a scope. A chunk stays in the queue until all its events have gone on, and the progress
// says which have. After a commit that fails, the job is ended, since its memory is then ahead of the store.
import type { Owner } from '../../../lib/engine/keyed/owner.js';
import type { Resumption } from '../../../lib/engine/keyed/parking.js';
import { LogboomError } from '../../../lib/errors/index.js';
import { asBuffer } from '../../../lib/queue/envelope.js';
import { pulse } from '../../../lib/util/pulse.js';
import type { OwnerProgress, RoundRequest, RoundResult } from './keyed-protocol.js';
import { type StoredParked, unpackParked } from './parked.js';
import type { Program } from './program.js';
import { packResumed } from './resumed.js';

/** Beyond this much in the owner's memory, events stop waiting. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024;
/** What an event costs beside its document. */
const EVENT_OVERHEAD = 300;

const costOf = ({ stored }: StoredParked): number => stored.document.length + EVENT_OVERHEAD;

/** What a round releases is one batch. If it has several tenants' events, it waits with those that have none. */
function soleTenantOf(resumptions: Resumption[]): string | undefined {
  const tenant = resumptions[0]?.event.origin.tenant;
  return resumptions.every(({ event }) => event.origin.tenant === tenant) ? tenant : undefined;
}

interface OpenChunk {
  lease: number;
  dueAt: number;
  events: number;
  done: number[];
}

export class OwnerJob {
  private readonly scope: string;
  private readonly owner: Owner;
  /** What earlier owners did of chunks that have not been leased yet. */
  private readonly inherited: OwnerProgress;
  private readonly chunks = new Map<string, OpenChunk>();
  private waitingBytes = 0;

  constructor({ pipeline }: Program, { scope, states, progress }: NonNullable<RoundRequest['start']>) {
    this.scope = scope;
    this.owner = pipeline.ownerOf(scope, states);
    this.inherited = progress ?? {};
    if (!progress) this.owner.initialize?.();
  }

  async round({ chunks, horizon, tenants, limit, setAside, culprit }: RoundRequest): Promise<RoundResult> {
    const { scope, owner } = this;
    const leases: Pick<RoundResult, 'replaced' | 'corrupt'> = { replaced: [], corrupt: [] };
    for (const chunk of chunks) this.add(chunk, leases);
    // A chunk that was due by the horizon and has not come is settled, and needs no record.
    for (const [name, [dueAt]] of Object.entries(this.inherited)) if (dueAt < horizon) delete this.inherited[name];

    const round = await owner.round({ horizon, tenants, limit, setAside, culprit, isFull: this.isFull });
    const done = round.done as StoredParked[];
    for (const parked of done) {
      this.chunks.get(parked.chunk)?.done.push(parked.index);
      this.waitingBytes -= costOf(parked);
    }
    const state = { scope, changes: owner.table.takeChanges(), evicted: round.evicted };
    const receivedAt = Date.now();
    const hasChanged = done.length > 0 || state.changes.length > 0;
    const payload = hasChanged && (await packResumed(scope, round.resumptions, done, receivedAt));
    return {
      commit: payload
        ? { payload, receivedAt, tenant: soleTenantOf(round.resumptions), state, progress: this.progress() }
        : undefined,
      finished: this.takeFinished(),
      ...leases,
      hasMore: round.hasMore,
      isFull: this.isFull,
      idleUntil: owner.idleUntil,
    };
  }

  private get isFull(): boolean {
    return this.waitingBytes >= MAX_WAITING_BYTES;
  }

  private add(given: RoundRequest['chunks'][number], leases: Pick<RoundResult, 'replaced' | 'corrupt'>): void {
    const { lease, dueAt, payload } = given;
    pulse.beat();
    try {
      const { name, parked } = unpackParked(this.scope, asBuffer(payload));
      const known = this.chunks.get(name);
      if (known) {
        // Its lease ran out during a pause.
        leases.replaced.push(known.lease);
        known.lease = lease;
      } else this.open(name, lease, dueAt, parked);
    } catch (error) {
      if (!(error instanceof LogboomError) || error.code !== 'LB_DATA_CORRUPT') throw error;
      leases.corrupt.push({ lease, reason: error.message });
    }
  }

  private open(name: string, lease: number, dueAt: number, parked: StoredParked[]): void {
    const before = this.inherited[name]?.[1] ?? [];
    const done = new Set(before === 'all' ? parked.keys() : before);
    delete this.inherited[name];
    this.chunks.set(name, { lease, dueAt, events: parked.length, done: [...done] });
    for (const one of parked.filter(({ index }) => !done.has(index))) {
      this.owner.add(one);
      this.waitingBytes += costOf(one);
    }
  }

  private progress(): OwnerProgress {
    const all = { ...this.inherited };
    for (const [name, { dueAt, events, done }] of this.chunks) {
      if (done.length > 0) all[name] = [dueAt, done.length === events ? 'all' : done];
    }
    return all;
  }

  private takeFinished(): number[] {
    const finished = [...this.chunks].filter(([, { events, done }]) => done.length === events);
    for (const [name] of finished) this.chunks.delete(name);
    return finished.map(([, { lease }]) => lease);
  }
}
