import { setImmediate as nextTurn } from 'node:timers/promises';
import { RATE_UNITS, type RateUnit, type Tenant } from '../../../lib/tenants/tenant.js';
import { formatBytes } from '../../../lib/util/units.js';
import type { Refusal } from '../../../plugin/input.js';
import { Bucket } from './bucket.js';
import type { RateReports } from './rate-reports.js';

/** A refusal whose end can be foreseen. */
export interface TimedRefusal extends Refusal {
  waitMs?: number;
}

const inWords = (unit: RateUnit, amount: number): string =>
  unit === 'bytes' ? formatBytes(amount) : `${Number(amount.toPrecision(6))} events`;

/** What one process keeps of one tenant, for all its pipelines and across reloads of the file. */
export class Account {
  #tenant!: Tenant;
  #limits: { unit: RateUnit; bucket: Bucket; message: string }[] = [];
  /** How many events the sample is owed. */
  #sampleCredit = 0;
  #line: Promise<void> = Promise.resolve();

  constructor(
    tenant: Tenant,
    private readonly reports: RateReports,
  ) {
    this.tenant = tenant;
  }

  get tenant(): Tenant {
    return this.#tenant;
  }

  /** A reload keeps each bucket's level, so that it grants no new burst. */
  set tenant(tenant: Tenant) {
    if (tenant === this.#tenant) return;
    this.#tenant = tenant;
    this.#limits = RATE_UNITS.flatMap((unit) => {
      const rate = tenant.rates[unit];
      if (!rate) return [];
      const bucket =
        this.#limits.find((old) => old.unit === unit)?.bucket ?? new Bucket(`${unit}:${tenant.name}`, rate);
      bucket.rate = rate;
      const message = `The tenant ${tenant.name} is over its rate of ${inWords(unit, rate.perSecond)} a second.`;
      return [{ unit, bucket, message }];
    });
  }

  get hasRate(): boolean {
    return this.#limits.length > 0;
  }

  rateRefusal(): TimedRefusal | undefined {
    let refusal: TimedRefusal | undefined;
    for (const { bucket, message } of this.#limits) {
      const { waitMs } = bucket;
      if (waitMs <= (refusal?.waitMs ?? 0)) continue;
      this.reports.note(bucket);
      refusal = { cause: 'tenant_rate', message, waitMs };
    }
    return refusal;
  }

  spend(events: number, bytes: number): void {
    for (const { unit, bucket } of this.#limits) {
      bucket.spend(unit === 'events' ? events : bytes);
      this.reports.note(bucket);
    }
  }

  /** Whether the sample keeps these events. It takes them at even distances, and its part comes out exact over time. */
  isSampled(events: number): boolean {
    const size = Math.max(1, events);
    this.#sampleCredit += size * (this.#tenant.sample ?? 0);
    if (this.#sampleCredit < size / 2) return false;
    this.#sampleCredit -= size;
    return true;
  }

  turn(): Promise<void> {
    this.#line = this.#line.then(() => nextTurn());
    return this.#line;
  }
}
