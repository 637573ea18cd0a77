import { messageOf } from '../../errors/index.js';
import { type StoredState, stateBytes } from '../../queue/keyed.js';
import { MinHeap } from '../../util/min-heap.js';
import { packValue, storedKey, unpackValue } from './stored-state.js';
import { splitKey } from './tenant-keys.js';

export interface KeyState {
  readonly key: string;
  readonly state: unknown;
  readonly dueAt: number;
}

/** All of a scope's state, in its owner's memory, with what has changed since the last commit. */
export class StateTable {
  /** As stored, up to the last `measure`. */
  bytes = 0;
  private readonly states = new Map<string, KeyState>();
  private readonly sizes = new Map<string, number>();
  /** One for each tenant. They also have states that were replaced since, which are passed over when they come up. */
  private readonly byDue = new Map<string | undefined, MinHeap<KeyState>>();
  private ordered = 0;
  private readonly unmeasured = new Set<string>();
  private readonly changes = new Map<string, StoredState | undefined>();

  /** Throws `LB_DATA_NEWER`. */
  constructor(stored: Map<string, StoredState>) {
    for (const [name, { text, dueAt }] of stored) {
      const [state, key = name] = unpackValue(text) as [unknown, string?];
      this.set(key, state, dueAt);
      this.resize(key, stateBytes(name, text));
    }
    this.unmeasured.clear();
  }

  get size(): number {
    return this.states.size;
  }

  get(key: string): KeyState | undefined {
    return this.states.get(key);
  }

  /** Without a state, it removes the key. */
  set(key: string, state?: unknown, dueAt = 0): void {
    const before = this.states.get(key);
    if (state === undefined && !before) return;
    this.unmeasured.add(key);
    if (state === undefined) {
      this.states.delete(key);
      this.resize(key, 0);
      return;
    }
    const entry = { key, state, dueAt };
    this.states.set(key, entry);
    if (before?.dueAt !== dueAt) this.order(entry);
    if (this.ordered > 2 * this.states.size + 1000) this.rebuildOrder();
  }

  /** The state that is due soonest. */
  first(): KeyState | undefined {
    const firsts = this.tenants.flatMap((tenant) => this.firstOf(tenant) ?? []);
    return firsts.reduce<KeyState | undefined>((a, b) => (a && a.dueAt <= b.dueAt ? a : b), undefined);
  }

  /** Those that may have states, as `splitKey` names them. */
  get tenants(): (string | undefined)[] {
    return [...this.byDue.keys()];
  }

  firstOf(tenant: string | undefined): KeyState | undefined {
    const heap = this.byDue.get(tenant);
    for (let top = heap?.first; top; top = heap?.first) {
      const entry = this.states.get(top.key);
      if (entry?.dueAt === top.dueAt) return entry;
      heap?.pop();
      this.ordered--;
    }
    this.byDue.delete(tenant);
    return undefined;
  }

  /** Packs the states that have changed. It removes those that cannot be packed, and says why. */
  measure(): [key: string, reason: string][] {
    const refused: [string, string][] = [];
    for (const key of this.unmeasured) {
      try {
        this.pack(key);
      } catch (error) {
        refused.push([key, `Its state cannot be stored: ${messageOf(error)}`]);
        this.set(key);
        this.pack(key);
      }
    }
    this.unmeasured.clear();
    return refused;
  }

  /** The changes up to the last `measure`. */
  takeChanges(): [key: string, state?: StoredState][] {
    const changes = [...this.changes];
    this.changes.clear();
    return changes;
  }

  private pack(key: string): void {
    const [name, entry] = [storedKey(key), this.states.get(key)];
    const stored = entry && { text: packValue(name === key ? [entry.state] : [entry.state, key]), dueAt: entry.dueAt };
    if (stored) this.resize(key, stateBytes(name, stored.text));
    this.changes.set(name, stored);
  }

  private resize(key: string, bytes: number): void {
    this.bytes += bytes - (this.sizes.get(key) ?? 0);
    if (bytes === 0) this.sizes.delete(key);
    else this.sizes.set(key, bytes);
  }

  /** The heap is not given the state, which it might keep alive long after it was replaced. */
  private order({ key, dueAt }: KeyState): void {
    const { tenant } = splitKey(key);
    const heap = this.byDue.get(tenant) ?? new MinHeap<KeyState>((entry) => entry.dueAt);
    this.byDue.set(tenant, heap);
    heap.push({ key, state: undefined, dueAt });
    this.ordered++;
  }

  private rebuildOrder(): void {
    this.byDue.clear();
    this.ordered = 0;
    for (const entry of this.states.values()) this.order(entry);
  }
}
