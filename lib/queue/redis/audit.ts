import type { Shard } from './shard.js';

const MAX_STEPS = 100;

/**
 * Walks the tenants' charges, a page of each shard at a time, and removes those of batches and chunks that are gone.
 * Only a release that knows no tenants leaves any. Every process does this, since all workers may be of that release.
 */
export class AccountAudit {
  readonly #cursors = new Map<Shard, string>();

  async run(shards: Shard[]): Promise<void> {
    const charged = shards.filter((shard) => shard.isReachable && shard.holders.accounts.length > 0);
    await Promise.all(charged.map((shard) => this.#audit(shard)));
  }

  /** It goes on for as long as it finds wrong charges. */
  async #audit(shard: Shard): Promise<void> {
    for (let step = 0; step < MAX_STEPS; step++) {
      const request = { cursor: this.#cursors.get(shard) ?? '0' };
      const [cursor, wrong] = await shard.run<[string, number]>('auditAccounts', request);
      this.#cursors.set(shard, cursor);
      if (wrong === 0 || cursor === '0') return;
    }
  }
}
