// What the main thread, which alone speaks to the store, and a filter thread say to each other about keyed state.
import type { RoundTerms } from '../../../lib/engine/keyed/owner.js';
import type { ErrorCode } from '../../../lib/errors/index.js';
import type { DecisionStore, StateChanges, StoredState } from '../../../lib/queue/keyed.js';

/** A thread's call of the store, which the main thread makes for it. */
export type StoreCall = { call: number } & (
  | { method: 'read'; args: Parameters<DecisionStore['read']> }
  | { method: 'decide'; args: Parameters<DecisionStore['decide']> }
);

export type StoreReply = { call: number } & ({ result: unknown } | { error: { code: ErrorCode; message: string } });

/**
 * For each chunk's name, this has when it was due, and the indices of its events that have gone on already, or `all`.
 */
export type OwnerProgress = Record<string, [dueAt: number, done: number[] | 'all']>;

export interface RoundRequest extends Omit<RoundTerms, 'isFull'> {
  /** Only the first round has this: what earlier owners have left. The first of all finds no progress. */
  start?: { scope: string; states: Map<string, StoredState>; progress?: OwnerProgress };
  /** Those leased since the last round. The main thread numbers its leases. */
  chunks: { lease: number; dueAt: number; payload: Uint8Array }[];
}

export interface RoundResult {
  /** These must be stored in one step. Without it, nothing has changed. */
  commit?: {
    payload: Uint8Array;
    receivedAt: number;
    tenant?: string | undefined;
    state: StateChanges;
    progress: OwnerProgress;
  };
  /** Leases to settle once that is stored, and leases that had run out and were taken anew. */
  finished: number[];
  replaced: number[];
  corrupt: { lease: number; reason: string }[];
  hasMore: boolean;
  isFull: boolean;
  idleUntil: number;
}
