import type { Places } from '../places.js';
import { NO_TENANT } from '../tenants.js';
import type { Batches } from './batches.js';
import type { BatchRecord, Tally } from './records.js';

/** The batches of one tenant, or those of none. */
interface Lane {
  readonly name: string;
  /** Every batch up to this one is settled, in progress, in `returned` or postponed. */
  cursor: number;
  /** They are oldest first. */
  readonly returned: number[];
  /** Postponed batches whose wait is over. They are handed out only when no other of the lane is waiting. */
  readonly lastInLine: number[];
  /** The round in which its next turn comes. */
  round: number;
}

export const laneOf = (record: BatchRecord): string => record[7] ?? NO_TENANT;

/** Chooses the batch to hand out next: the oldest of the tenant whose turn it is. */
export class Lanes {
  private readonly lanes = new Map<string, Lane>();
  /** The present round. No lane counts as behind it, so a quiet one saves up no turns. */
  private round = 0;

  constructor(
    private readonly batches: Batches,
    private readonly tally: () => Tally,
  ) {}

  /** Whether no batch waits for its first turn, or has come back. */
  get areEmpty(): boolean {
    return this.occupied().every((lane) => lane.returned.length === 0 && this.firstNew(lane) === undefined);
  }

  take(places: Places): { sequence: number; record: BatchRecord } | undefined {
    for (const lane of this.inTurn(places)) {
      for (let sequence = this.shift(lane); sequence !== undefined; sequence = this.shift(lane)) {
        const record = this.batches.get(sequence);
        if (!record) continue;
        this.round = Math.max(this.round, lane.round);
        lane.round = this.round + 1;
        return { sequence, record };
      }
    }
    return undefined;
  }

  giveBack(sequence: number, record: BatchRecord): void {
    const { returned } = this.lane(laneOf(record));
    returned.push(sequence);
    returned.sort((a, b) => a - b);
  }

  sendToBack(sequence: number, record: BatchRecord): void {
    this.lane(laneOf(record)).lastInLine.push(sequence);
  }

  private inTurn(places: Places): Lane[] {
    const lanes = this.occupied().filter(({ name }) => places.admits(name));
    if (lanes.length < 2) return lanes;
    if (!places.keepsOrder) return lanes.sort((a, b) => a.round - b.round);
    const heads = lanes.map((lane) => ({ lane, head: lane.returned[0] ?? this.firstNew(lane) ?? Number.MAX_VALUE }));
    return heads.sort((a, b) => a.head - b.head).map(({ lane }) => lane);
  }

  /** The lanes with batches that are not settled. */
  private occupied(): Lane[] {
    const { accounts = [], queued } = this.tally();
    const charged = accounts.filter(({ output }) => output === undefined);
    const lanes = charged.map(({ tenant }) => this.lane(tenant));
    const hasOthers = charged.reduce((left, { records }) => left - records, queued.batches) > 0;
    return hasOthers ? [...lanes, this.lane(NO_TENANT)] : lanes;
  }

  private shift(lane: Lane): number | undefined {
    const sequence = lane.returned.shift() ?? this.firstNew(lane) ?? lane.lastInLine.shift();
    lane.cursor = Math.max(lane.cursor, sequence ?? 0);
    return sequence;
  }

  /** Batches without a tenant have no list of their own, so their lane steps over the others. */
  private firstNew(lane: Lane): number | undefined {
    const { batches } = this;
    if (lane.name !== NO_TENANT) return batches.firstAfter(lane.cursor, lane.name);
    if (!batches.mayHaveTenants) return batches.firstAfter(lane.cursor);
    for (;;) {
      const sequence = batches.firstAfter(lane.cursor);
      const record = sequence === undefined ? undefined : batches.get(sequence);
      if (!record || laneOf(record) === NO_TENANT) return sequence;
      lane.cursor = sequence as number;
    }
  }

  private lane(name: string): Lane {
    const lane = this.lanes.get(name) ?? { name, cursor: 0, returned: [], lastInLine: [], round: 0 };
    this.lanes.set(name, lane);
    return lane;
  }
}
