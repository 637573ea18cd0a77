// What a sender or a pattern does in each hour of the week. It takes 672 bytes, since there may be thousands.

const DAY_HOURS = 24;
const WEEK_HOURS = 7 * DAY_HOURS;
/** An hour has two bytes for its mean, one for its peak and one for its dip. */
const SLOT_BYTES = 4;
const MEAN_STEP = 1.001;
const PEAK_STEP = 1.1;
const DIP_SCALE = 250;
/** One week moves an hour's mean by no more than this, so that an incident does not become the rule. */
const MAX_WEEKLY_FALL = 0.6;
const MAX_WEEKLY_RISE = 1.15;
/** So much of a peak or a dip is left after a week without it. */
const WEEKLY_FADING = 0.6;
const WAITING_HOURS = 2;

/** Figures are events a minute. */
export interface Hour {
  mean: number;
  /** This is its highest minute. */
  peak: number;
  /** This is the lowest ratio of a window to the minutes before it. */
  dip: number;
}

export type StoredRhythm = [slots: string, waiting: [hour: number, figures: Hour][]];

const encode = (value: number, step: number, most: number): number =>
  Math.min(most, 1 + Math.round(Math.log1p(value) / Math.log(step)));
const decode = (code: number, step: number): number => step ** (code - 1) - 1;
const offsetOf = (hour: number): number => SLOT_BYTES * (((hour % WEEK_HOURS) + WEEK_HOURS) % WEEK_HOURS);

/** Hours count from 1970. */
export class Rhythm {
  private slots: Buffer | undefined;
  /**
   * An hour takes the place of last week's only when nothing near it is judged any more. Otherwise a change would
   * be explained by its own first minutes.
   */
  private waiting: [hour: number, figures: Hour][];

  constructor([slots, waiting]: StoredRhythm = ['', []]) {
    if (slots) this.allocate().write(slots, 'base64');
    this.waiting = waiting;
  }

  stored(): StoredRhythm {
    return [this.slots?.toString('base64') ?? '', this.waiting];
  }

  /** Takes an hour that has ended. */
  record(hour: number, figures: Hour): void {
    this.waiting.push([hour, figures]);
    for (const due of this.waiting.filter(([other]) => other <= hour - WAITING_HOURS)) this.blend(...due);
    this.waiting = this.waiting.filter(([other]) => other > hour - WAITING_HOURS);
  }

  /** Takes a lasting change of volume as usual for the whole week. */
  rescale(factor: number): void {
    for (let hour = 0; hour < WEEK_HOURS; hour++) {
      const known = this.at(hour);
      if (known) this.write(hour, { ...known, mean: known.mean * factor, peak: known.peak * Math.max(1, factor) });
    }
  }

  /** The mean of this hour a week ago, or else a day ago. */
  meanAt(hour: number): number | undefined {
    return (this.at(hour) ?? this.at(hour - DAY_HOURS))?.mean;
  }

  /** The highest minute and the deepest dip that earlier days had at about this time. */
  extremesAround(hour: number): Pick<Hour, 'peak' | 'dip'> {
    // Until a week is known, any day may be the one that is like today.
    const daysAgo = this.at(hour + 1) ? [7, 1] : [7, 6, 5, 4, 3, 2, 1];
    // An hour to each side allows for daylight saving.
    const known = daysAgo.flatMap((days) => [-1, 0, 1].flatMap((by) => this.at(hour - days * DAY_HOURS + by) ?? []));
    return { peak: Math.max(0, ...known.map(({ peak }) => peak)), dip: Math.min(1, ...known.map(({ dip }) => dip)) };
  }

  /** The least that is usual at about this time of the week. It is absent until a week is known. */
  floorAround(hour: number): number | undefined {
    const week = [-2, -1, 0, 1].map((by) => this.at(hour + by)?.mean);
    if (week.includes(undefined)) return undefined;
    // A level that no other day of the week has had may have been a flood.
    const otherDays = [1, 2, 3, 4, 5, 6].map((days) => this.at(hour - days * DAY_HOURS)?.mean ?? 0);
    return Math.min(...(week as number[]), Math.max(...otherDays));
  }

  private blend(hour: number, { mean, peak, dip }: Hour): void {
    const known = this.at(hour);
    if (!known) {
      this.write(hour, { mean, peak, dip });
      return;
    }
    const change = Math.sqrt((mean + 1) / (known.mean + 1));
    this.write(hour, {
      mean: Math.max(0, (known.mean + 1) * Math.min(MAX_WEEKLY_RISE, Math.max(MAX_WEEKLY_FALL, change)) - 1),
      peak: Math.max(peak, known.peak * WEEKLY_FADING),
      dip: Math.min(dip, known.dip ** WEEKLY_FADING),
    });
  }

  private at(hour: number): Hour | undefined {
    const { slots } = this;
    const at = offsetOf(hour);
    const mean = slots?.readUInt16LE(at);
    if (!slots || !mean) return undefined;
    return {
      mean: decode(mean, MEAN_STEP),
      peak: decode(slots.readUInt8(at + 2), PEAK_STEP),
      dip: slots.readUInt8(at + 3) / DIP_SCALE,
    };
  }

  private write(hour: number, { mean, peak, dip }: Hour): void {
    const slots = this.slots ?? this.allocate();
    const at = offsetOf(hour);
    slots.writeUInt16LE(encode(mean, MEAN_STEP, 0xffff), at);
    slots.writeUInt8(encode(peak, PEAK_STEP, 0xff), at + 2);
    slots.writeUInt8(Math.floor(DIP_SCALE * Math.min(1, dip)), at + 3);
  }

  private allocate(): Buffer {
    this.slots = Buffer.alloc(SLOT_BYTES * WEEK_HOURS);
    return this.slots;
  }
}
