import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Items, Log, Sender, SendResult, Subject, Verdict } from '../../../plugin/index.js';
import type { Periodic } from '../../../plugin/internal/outputs.js';
import { Cluster, type Request, Unreachable } from '../../shared/elasticsearch/cluster.js';
import { indicesOf } from '../common/groups.js';
import { hasOwnId, isAction, itemsAt, redirected, subjectOf, withoutId } from './documents/bulk-items.js';
import { startRetention } from './indices/retention.js';
import { type Destination, Setup } from './indices/setup.js';
import type { Plan } from './plan.js';
import { RecentTargets } from './recent-targets.js';
import { type AnswerRules, BULK_FILTER, readAnswer } from './responses/answer.js';
import { ALIAS_MISSING, ID_REFUSED, NO_WRITE_INDEX, SHARDS_UNAVAILABLE } from './responses/curable.js';
import { repairItem } from './responses/repair.js';

const REQUESTS_PER_HOST = 4;
const MAX_REQUESTS = 16;
/** It takes about this many to keep a core busy when a bulk takes 200 ms. */
const MAX_REQUESTS_WHILE_QUICK = 64;
const GZIP_CHUNK_BYTES = 256 * 1024;
/**
 * The part of our own timeout for which the cluster may wait for a shard. By itself it waits a minute, so one index
 * without its shards would time every request out, and the whole output would count as down.
 */
const SHARD_WAIT_SHARE = 0.25;
/** The wait for an index that lately lacked a shard. */
const SHORT_SHARD_WAIT = '50ms';
const SHARDLESS_MS = 300_000;
const IDLESS_MS = 3_600_000;

const onHoldFor = (result: SendResult, ...codes: string[]): number[] =>
  [...(result.kind === 'answered' ? (result.verdicts ?? []) : [])]
    .filter(([, verdict]) => verdict.kind === 'hold' && codes.includes(verdict.fault.code))
    .map(([index]) => index)
    .sort((a, b) => a - b);

function unavailable(error: unknown): SendResult {
  if (error instanceof Unreachable) return { kind: 'unavailable', fault: error.fault };
  throw error;
}

/** Gives the items at `indices` the verdicts of a request of their own, in place of those that they had. */
function replace(verdicts: Map<number, Verdict>, indices: number[], result: SendResult): void {
  for (const [at, index] of indices.entries()) {
    const throttled = result.kind === 'unavailable' && result.throttled;
    const verdict: Verdict | undefined =
      result.kind === 'answered' ? result.verdicts?.get(at) : { kind: 'hold', fault: result.fault, throttled };
    if (verdict) verdicts.set(index, verdict);
    else verdicts.delete(index);
  }
}

const answered = (verdicts: Map<number, Verdict>): SendResult =>
  verdicts.size > 0
    ? { kind: 'answered', verdicts: new Map([...verdicts].sort(([a], [b]) => a - b)) }
    : { kind: 'answered' };

/** Sends some of the items once more. The others have their verdicts, so a failure holds only these. */
async function resend(items: Items, first: SendResult, indices: number[], send: (some: Items) => Promise<SendResult>) {
  const second = await send(itemsAt(items, indices)).catch(unavailable);
  if (first.kind !== 'answered' || indices.length === items.count) return second;
  const verdicts = new Map(first.verdicts);
  replace(verdicts, indices, second);
  return answered(verdicts);
}

export class BulkSender implements Sender {
  readonly concurrency: number;
  readonly maxConcurrency = MAX_REQUESTS_WHILE_QUICK;
  readonly combines = true;
  readonly maxRequestBytes: number;
  private readonly cluster: Cluster;
  private readonly setup: Setup;
  private readonly retention: Periodic | undefined;
  private readonly shardless = new RecentTargets(SHARDLESS_MS);
  private readonly idless = new RecentTargets(IDLESS_MS);

  constructor(
    private readonly plan: Plan,
    private readonly log: Log,
  ) {
    this.concurrency = Math.min(MAX_REQUESTS, REQUESTS_PER_HOST * plan.connection.hosts.length);
    this.maxRequestBytes = plan.maxRequestBytes;
    this.cluster = new Cluster(plan.connection, log);
    this.setup = new Setup(this.cluster, plan.template, plan.rollover, log);
    this.retention = plan.retention && startRetention(plan.retention, this.cluster, log);
  }

  /** An index that is blocked keeps no other waiting. */
  laneOf = (target: string | undefined): string => target ?? '';

  subjectOf = (item: Buffer): Subject | undefined => subjectOf(item, this.plan.outputId);

  send(items: Items): Promise<SendResult> {
    return this.sendShardlessApart(items).catch(unavailable);
  }

  async close(): Promise<void> {
    await Promise.all([this.retention?.stop(), this.cluster.close()]);
  }

  /** A bulk is answered when its slowest item is, so items for an index that lacks a shard get one of their own. */
  private async sendShardlessApart(items: Items): Promise<SendResult> {
    const isShardless = (index: number) => this.shardless.has(items.target(index));
    const late = this.shardless.isEmpty ? [] : indicesOf(items).filter(isShardless);
    if (late.length === 0 || late.length === items.count) return this.sendMending(items, late.length > 0);
    const others = indicesOf(items).filter((index) => !isShardless(index));
    const first = await this.sendMending(itemsAt(items, others), false);
    if (first.kind !== 'answered') return first;
    const verdicts = new Map<number, Verdict>();
    replace(verdicts, others, first);
    return resend(items, answered(verdicts), late, (some) => this.sendMending(some, true));
  }

  /** Two refusals need no operator: an alias that has gone, and an id where none is wanted. */
  private async sendMending(items: Items, hurried: boolean): Promise<SendResult> {
    const destination = await this.setup.destination();
    let result = await this.bulk(items, destination, hurried);

    const astray = destination.alias === undefined ? [] : onHoldFor(result, ALIAS_MISSING, NO_WRITE_INDEX);
    if (astray.length > 0) {
      const lacksWriteIndex = onHoldFor(result, NO_WRITE_INDEX).length > 0;
      result = await resend(items, result, astray, (some) =>
        this.sendToMendedAlias(some, destination, lacksWriteIndex),
      );
    }

    const withIds = this.plan.needsIds ? [] : onHoldFor(result, ID_REFUSED);
    if (withIds.length > 0) {
      for (const index of withIds) this.noteIdless(items.target(index));
      result = await resend(items, result, withIds, async (some) =>
        this.bulk(some, await this.setup.destination(), hurried),
      );
    }

    for (const index of onHoldFor(result, SHARDS_UNAVAILABLE)) this.shardless.add(items.target(index));
    return result;
  }

  private async sendToMendedAlias(items: Items, failed: Destination, lacksWriteIndex: boolean): Promise<SendResult> {
    const mended = await this.setup.mend(failed, lacksWriteIndex);
    const result = await this.bulk(items, mended, false);
    const misplaced = onHoldFor(result, ALIAS_MISSING);
    const verdict = result.kind === 'answered' ? result.verdicts?.get(misplaced[0] ?? -1) : undefined;
    if (verdict?.kind !== 'hold' || !mended.requiresAlias) return result;
    const diverted = !verdict.fault.reason.startsWith(`no such index [${mended.alias}]`);
    const relaxed = await this.setup.withoutRequirement(mended, diverted);
    return relaxed === mended ? result : resend(items, result, misplaced, (some) => this.bulk(some, relaxed, false));
  }

  private noteIdless(target: string | undefined): void {
    if (!this.idless.has(target))
      this.log.warn(
        `${target} refuses ids, so its events are sent without. A request that is sent again can then index an event twice. Set generate_ids => false to confirm this.`,
        `${this.plan.outputId} ids`,
      );
    this.idless.add(target);
  }

  private async bulk(given: Items, destination: Destination, hurried: boolean): Promise<SendResult> {
    const { alias } = destination;
    const items = this.idless.isEmpty
      ? given
      : itemsAt(given, indicesOf(given), (index) =>
          this.idless.has(given.target(index)) ? withoutId(given.item(index)) : given.item(index),
        );
    const body = alias === undefined ? items.body() : redirected(items, alias);
    const answer = await this.cluster.request(await this.bulkRequest(body, this.queryOf(destination, hurried)));
    return readAnswer(answer, items.count, this.rulesFor(items, alias));
  }

  private rulesFor(items: Items, alias: string | undefined): AnswerRules {
    const { rules, repairs, outputId, needsIds } = this.plan;
    return {
      ...rules,
      mends: [...(needsIds ? [] : [ID_REFUSED]), ...(alias === undefined ? [] : [ALIAS_MISSING])],
      hasOwnId: (index) => hasOwnId(items.item(index), outputId),
      isAction: (index, name) => isAction(items.item(index), name),
      targetOf: (index) => alias ?? items.target(index),
      repair: repairs ? (index, reason) => repairItem(items.item(index), reason) : undefined,
    };
  }

  private queryOf({ requiresAlias }: Destination, hurried: boolean): NonNullable<Request['query']> {
    const { bulkUrl, connection } = this.plan;
    const query = new URLSearchParams(bulkUrl?.searchParams);
    const hasTimeout = query.has('timeout') || connection.hosts.some((host) => host.query.has('timeout'));
    if (hurried) query.set('timeout', SHORT_SHARD_WAIT);
    else if (!hasTimeout)
      query.set('timeout', `${Math.ceil(Math.min(connection.timeoutMs * SHARD_WAIT_SHARE, 60_000))}ms`);
    if (requiresAlias) query.set('require_alias', 'true');
    query.set('filter_path', BULK_FILTER);
    return [...query];
  }

  private async bulkRequest(ndjson: Buffer, query: Request['query']): Promise<Request> {
    const { bulkUrl, connection } = this.plan;
    const level = connection.compressionLevel;
    return {
      method: 'POST',
      path: bulkUrl?.pathname ?? '/_bulk',
      absolute: bulkUrl !== undefined,
      query,
      headers: { 'content-type': 'application/x-ndjson', ...(level > 0 && { 'content-encoding': 'gzip' }) },
      body: level > 0 ? await promisify(gzip)(ndjson, { level, chunkSize: GZIP_CHUNK_BYTES }) : ndjson,
    };
  }
}
