// The patterns of all tenants of a pipeline, in bounded memory and time.
import type { Anomaly } from '../api/anomalies.js';
import type { TopPattern } from '../api/patterns.js';
import { isoTime, rounded } from '../numbers.js';
import type { Entry } from './entry.js';
import { isFlooding, judgeFlood, presentRate, type Surroundings } from './floods.js';
import { type Sighting, SLOT_MS } from './sightings.js';
import { DROPPED, OTHER, type StoredTenant, TenantPatterns } from './tenant-patterns.js';
import { sumIn } from './track.js';
import { minuteOf } from './volume.js';

const MAX_PATTERNS = 2000;
const MAX_OF_TENANT = 400;
const MIN_OF_TENANT = 5;
const MAX_TENANTS = MAX_PATTERNS / MIN_OF_TENANT;
/** A weekly job must be remembered from one week to the next. */
const FORGET_SLOTS = (8 * 86_400_000) / SLOT_MS;
/** Comparing patterns may take this share of the time, and so much at once. */
const COMPARING_SHARE = 0.003;
const MAX_COMPARING_MS = 200;
const TOP_PATTERNS = 20;
const TOP_MINUTES = 5;

export type StoredCatalog = [tenant: string, patterns: StoredTenant][];

/** Times are milliseconds since 1970. */
export interface Moment {
  now: number;
  /** All that was received before this has been sampled and posted. */
  sampledUntil: number;
  /** Since this, input has been taken without a break. */
  watchedSince: number;
  /** Whether senders may still be sending what they held back during a break. */
  isCatchingUp: boolean;
  /** Those of the live workers. */
  configHashes: Set<string>;
}

export interface Placed {
  tenant: string;
  entry: Entry;
  around: Surroundings;
}

export const slotOf = (time: number): number => Math.floor(time / SLOT_MS);

export class PatternCatalog {
  private readonly tenants: Map<string, TenantPatterns>;
  private comparing = { millis: MAX_COMPARING_MS, at: 0 };

  constructor(stored: StoredCatalog = []) {
    this.tenants = new Map(stored.map(([name, patterns]) => [name, new TenantPatterns(patterns)]));
  }

  stored(): StoredCatalog {
    return [...this.tenants].map(([name, patterns]) => [name, patterns.stored()]);
  }

  add(sightings: Sighting[], configHash: string, now: number): void {
    for (const sighting of sightings) {
      if (!this.tenants.has(sighting.tenant)) this.addTenant(sighting.tenant);
      this.tenants.get(sighting.tenant)?.add(sighting, configHash, slotOf(now));
    }
  }

  /** Call it after the sightings of a few seconds have been added. */
  turn(moment: Moment): void {
    const { now, configHashes, isCatchingUp } = moment;
    this.compare(now);
    const most = Math.min(MAX_OF_TENANT, Math.floor(MAX_PATTERNS / this.tenants.size));
    for (const [name, patterns] of this.tenants) {
      // Patterns that wait to be compared may be parts of one large one, so they get more room.
      patterns.trim(patterns.hasNews ? 2 * most : most, slotOf(now));
      for (const [id, { volume }] of patterns.entries)
        if (slotOf(now) - volume.state.lastSlot > FORGET_SLOTS) patterns.entries.delete(id);
      if (patterns.entries.size === 0) this.tenants.delete(name);
    }
    for (const { entry, around } of this.all(moment)) {
      const { id } = entry.identity;
      if (configHashes.size > 0) entry.expireWords(configHashes);
      entry.volume.closeHour(around.now);
      judgeFlood(entry.volume, around, { isNamed: id !== DROPPED && id !== OTHER, mayBegin: !isCatchingUp });
    }
  }

  all({ sampledUntil, watchedSince }: Moment): Placed[] {
    return [...this.tenants].flatMap(([tenant, patterns]) => {
      const around = patterns.surroundings(slotOf(sampledUntil), slotOf(watchedSince));
      return [...patterns.entries.values()].map((entry) => ({ tenant, entry, around }));
    });
  }

  floods(moment: Moment): (Anomaly & { configHash?: string })[] {
    return this.all(moment).flatMap(({ tenant, entry: { identity, words, volume }, around }) => {
      const { flood, recent } = volume.state;
      if (!flood || !isFlooding(volume)) return [];
      // Its first half minute would otherwise be averaged with the time before it.
      const whole = sumIn(recent, Math.max(flood.since + 1, around.now - 6), around.now - 1);
      const seconds = (Math.min(5, around.now - flood.since - 2) * SLOT_MS) / 1000;
      return {
        type: 'flood',
        kind: 'pattern',
        name: identity.id,
        tenant,
        pattern: words?.text ?? null,
        configHash: words?.configHash,
        since: isoTime(flood.since * SLOT_MS),
        value: rounded(Math.max(presentRate(recent, around.now), seconds > 0 ? whole / seconds : 0)),
        usual: flood.usual === null ? null : rounded(flood.usual),
      };
    });
  }

  /** Takes a pattern's flood as its usual volume. */
  accept(id: string): void {
    for (const { entries } of this.tenants.values()) {
      const volume = entries.get(id)?.volume;
      if (volume) volume.state.flood = undefined;
    }
  }

  top(moment: Moment): TopPattern[] {
    const rows = this.all(moment).map(({ tenant, entry: { identity, volume }, around }) => {
      const minute = minuteOf(around.now);
      const from = Math.max(minute - TOP_MINUTES, minuteOf(around.since - 1));
      const seconds =
        Math.max(1, around.now + 1 - Math.max(around.since - 1, (from * 60_000) / SLOT_MS)) * (SLOT_MS / 1000);
      const rate = (term: 'events' | 'bytes') => rounded(sumIn(volume.state.minutes[term], from, minute + 1) / seconds);
      return { tenant, id: identity.id, events_per_second: rate('events'), bytes_per_second: rate('bytes') };
    });
    const busy = rows.filter(({ bytes_per_second: bytes }) => bytes > 0);
    return busy.sort((a, b) => b.bytes_per_second - a.bytes_per_second).slice(0, TOP_PATTERNS);
  }

  private addTenant(name: string): void {
    if (this.tenants.size >= MAX_TENANTS) {
      const [idlest] = [...this.tenants].sort(([, a], [, b]) => a.state.lastSlot - b.state.lastSlot);
      this.tenants.delete(idlest?.[0] ?? '');
    }
    this.tenants.set(name, new TenantPatterns());
  }

  /** The tenants take turns, since the time may not last for all. */
  private compare(now: number): void {
    const earned = COMPARING_SHARE * Math.max(0, now - this.comparing.at);
    this.comparing = { millis: Math.min(MAX_COMPARING_MS, this.comparing.millis + earned), at: now };
    for (const [name, patterns] of [...this.tenants]) {
      if (!patterns.hasNews || this.comparing.millis <= 0) continue;
      const began = performance.now();
      patterns.generalize();
      this.comparing.millis = Math.max(-MAX_COMPARING_MS / 4, this.comparing.millis - (performance.now() - began));
      this.tenants.delete(name);
      this.tenants.set(name, patterns);
    }
  }
}
