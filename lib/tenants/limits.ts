// Reads a tenant's `rate`, `burst`, `share`, `over` and `sample`.
import type { Entry } from '../config/yaml-entry.js';
import { parseBytes, parseDuration } from '../util/units.js';
import { keyword, listOf, membersOf } from './keys.js';
import { RATE_UNITS, type RateUnit, type Tenant } from './tenant.js';
import type { Placeholders } from './variables.js';

const DEFAULT_BURST_SECONDS = 1;
const DEFAULT_SAMPLE = 0.1;
const MAX_AMOUNT = 1e15;

const PERIODS: [RegExp, seconds: number][] = [
  [/^s(ec(ond)?)?$/, 1],
  [/^m(in(ute)?)?$/, 60],
  [/^h(our|r)?$/, 3600],
  [/^d(ay)?$/, 86_400],
];

const RATE_KEYS = {
  events: ['events_per_second', 'events_per_sec', 'events/s', 'eps'],
  bytes: ['bytes_per_second', 'bytes_per_sec', 'bytes/s'],
  burst: [],
  burst_events: ['events_burst'],
  burst_bytes: ['bytes_burst'],
};

const OVER: Record<Tenant['over'], string[]> = {
  push_back: ['push_back', 'pushback', 'backpressure', 'back_pressure', 'block', 'refuse', 'reject'],
  sample: ['sample'],
  drop: ['drop', 'discard'],
};

type LimitEntries = Partial<Record<'rate' | 'burst' | 'share' | 'over' | 'sample', Entry>>;

/** `unit` is absent for a bare number. */
interface Amount {
  value: number;
  unit?: RateUnit;
}

/** Reads `1000`, `10k`, `1_000 events` or `5mb`. */
function amountOf(text: string): Amount | undefined {
  const [, digits, thousands, word] = /^(\d[\d_]*(?:\.\d+)?(?:e\d+)?) ?(k)? ?(events?|eps|bytes?)?$/.exec(text) ?? [];
  if (digits === undefined) {
    const value = text.endsWith('b') ? parseBytes(text) : undefined;
    return value === undefined ? undefined : { value, unit: 'bytes' };
  }
  const value = Number(digits.replaceAll('_', '')) * (thousands ? 1000 : 1);
  return word ? { value, unit: word.startsWith('b') ? 'bytes' : 'events' } : { value };
}

const isUsable = (value: number): boolean => value > 0 && value <= MAX_AMOUNT;

class RateReader {
  readonly rates: Tenant['rates'] = {};
  readonly #bursts: [Entry, RateUnit | undefined][] = [];

  constructor(private readonly placeholders: Placeholders) {}

  read(rate: Entry | undefined, burst: Entry | undefined): Tenant['rates'] {
    for (const item of listOf(rate)) {
      if (item.isMap) this.#readMap(item);
      else this.#readRate(item, undefined);
    }
    if (burst) this.#bursts.push([burst, undefined]);
    for (const [entry, unit] of this.#bursts) this.#readBurst(entry, unit);
    return this.rates;
  }

  #readMap(map: Entry): void {
    const members = membersOf(map, RATE_KEYS);
    for (const unit of RATE_UNITS) {
      const [rate, burst] = [members[unit], members[`burst_${unit}`]];
      if (rate) this.#readRate(rate, unit);
      if (burst) this.#bursts.push([burst, unit]);
    }
    if (members.burst) this.#bursts.push([members.burst, undefined]);
  }

  #readRate(entry: Entry, wanted: RateUnit | undefined): void {
    const [written = '', period = 's', ...rest] = this.#textOf(entry).split(/ ?\/ ?| per | an? /);
    const amount = amountOf(written);
    const seconds = PERIODS.find(([pattern]) => pattern.test(period))?.[1];
    const unit = wanted ?? amount?.unit ?? 'events';
    if (!amount || !seconds || rest.length > 0 || !isUsable(amount.value) || (amount.unit ?? unit) !== unit) {
      const example = { events: '1000 or 60k/min', bytes: '5mb or 100gb/day', any: '1000/s or 5mb/s' }[wanted ?? 'any'];
      throw entry.invalid(`"${entry.name}" must be a rate above 0, such as ${example}.`);
    }
    if (this.rates[unit]) throw entry.invalid(`The tenant has a rate of ${unit} already.`);
    const perSecond = amount.value / seconds;
    this.rates[unit] = { perSecond, burst: Math.max(1, perSecond * DEFAULT_BURST_SECONDS) };
  }

  #readBurst(entry: Entry, wanted: RateUnit | undefined): void {
    if (entry.isMap) {
      const members = membersOf(entry, { events: [], bytes: [] });
      for (const unit of RATE_UNITS) if (members[unit]) this.#readBurst(members[unit], unit);
      return;
    }
    const text = this.#textOf(entry);
    const ms = parseDuration(text);
    const amount = ms === undefined ? amountOf(text) : { value: ms };
    if (!amount || !isUsable(amount.value) || (wanted && amount.unit && amount.unit !== wanted))
      throw entry.invalid(`"${entry.name}" must be above 0, and be events, a size or a time: 5000, 10mb or 10s.`);
    const unit = wanted ?? amount.unit ?? (this.rates.events || !this.rates.bytes ? 'events' : 'bytes');
    const rates = (ms === undefined || wanted ? [unit] : RATE_UNITS).flatMap((each) => this.rates[each] ?? []);
    if (rates.length === 0) throw entry.invalid(`This burst needs a rate of ${unit}.`);
    for (const rate of rates) rate.burst = Math.max(1, ms === undefined ? amount.value : (rate.perSecond * ms) / 1000);
  }

  #textOf(entry: Entry): string {
    return this.placeholders.fill(entry).trim().toLowerCase().replace(/\s+/g, ' ');
  }
}

/** Reads `25%`, `0.25` or `1/4`. A bare number above 1 is left to `whole`. */
function fractionOf(text: string, whole: (number: number) => number): number | undefined {
  const [, digits, percent, divisor] = /^(\d*\.?\d+) ?(?:(%)|(?:\/|in) ?(\d+))?$/.exec(text.trim()) ?? [];
  const number = Number(digits);
  const fraction = percent || divisor ? number / Number(divisor ?? 100) : number > 1 ? whole(number) : number;
  return fraction > 0 && fraction <= 1 ? fraction : undefined;
}

function readShare(entry: Entry, placeholders: Placeholders): number {
  const share = fractionOf(placeholders.fill(entry), (percent) => percent / 100);
  if (share === undefined) throw entry.invalid('"share" must be a part of queue.max_bytes, such as 25% or 0.25.');
  return share;
}

function readSample(entry: Entry, placeholders: Placeholders): number {
  const sample = fractionOf(placeholders.fill(entry), (oneIn) => 1 / oneIn);
  if (sample === undefined) throw entry.invalid('"sample" must be the part to keep, such as 10%, 0.1 or 1/10.');
  return sample;
}

function readOver({ over, sample }: LimitEntries, placeholders: Placeholders): Pick<Tenant, 'over' | 'sample'> {
  if (over?.isMap) {
    const kept = membersOf(over, { sample: [] }).sample;
    if (kept && !sample) return { over: 'sample', sample: readSample(kept, placeholders) };
  }
  const word = over ? (over.isMap ? '' : keyword(placeholders.fill(over))) : 'push_back';
  const action = (Object.keys(OVER) as Tenant['over'][]).find((each) => OVER[each].includes(word));
  if (!action) throw (over as Entry).invalid('"over" must be push_back, sample or drop.');
  if (action === 'sample') return { over: action, sample: sample ? readSample(sample, placeholders) : DEFAULT_SAMPLE };
  if (sample) throw sample.invalid('"sample" has a meaning only with "over: sample".');
  return { over: action };
}

export function readLimits(entries: LimitEntries, placeholders: Placeholders): Omit<Tenant, 'name'> {
  return {
    rates: new RateReader(placeholders).read(entries.rate, entries.burst),
    ...(entries.share && { share: readShare(entries.share, placeholders) }),
    ...readOver(entries, placeholders),
  };
}
