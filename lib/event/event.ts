import { Timestamp } from '../text/dates/timestamp.js';
import { deepCopy, type FieldMap } from './values.js';

/** The tenant of whatever names none. */
export const DEFAULT_TENANT = 'default';

/** What the events of one segment have in common. */
export interface Origin {
  /** The segment's id. */
  readonly id: string;
  /** The time of receipt. It is "now" for every filter, so that a rerun gives the same result. */
  readonly received: Timestamp;
  /** It is absent where no tenants file is in force, which stands for `DEFAULT_TENANT`. */
  readonly tenant?: string;
  /** What ingest has proved about the sender. */
  readonly identity?: string;
  /** It is set on a replayed dead letter: the only output that may take its events. */
  readonly onlyOutput?: string;
  /** It is set on a replayed dead letter: the one descendant that failed, whose siblings were already delivered. */
  readonly onlyPath?: string;
}

export class Event {
  /** `@metadata`, made on first use. It is never part of `fields`. */
  metadata: FieldMap | undefined = undefined;
  /** It is set by a filter that drops the event. */
  cancelled = false;
  /** How many events filters have made from it. */
  children = 0;

  constructor(
    public fields: FieldMap,
    readonly origin: Origin,
    /** The event's place in its segment, from 0. */
    readonly position: number,
    /** The way from the received event to this one through filters that make new ones, such as `.00.03`. */
    readonly path = '',
  ) {}

  /** The same on every rerun, and sorts in order of receipt. */
  get id(): string {
    return `${this.origin.id}${sortable(this.position)}${this.path}`;
  }

  /** `@timestamp`, unless a filter has removed it. */
  get timestamp(): Timestamp | undefined {
    const value = this.fields['@timestamp'];
    return value instanceof Timestamp ? value : undefined;
  }

  /** A copy with an id of its own, for an event that a filter makes from this one. */
  child(): Event {
    return this.copy(`${this.path}.${sortable(this.children++)}`, 0);
  }

  /** Without arguments it is the same event, under the same id, for another try. */
  copy(path = this.path, children = this.children): Event {
    const copy = new Event(deepCopy(this.fields), this.origin, this.position, path);
    if (this.metadata) copy.metadata = deepCopy(this.metadata);
    copy.children = children;
    return copy;
  }
}

/** Base 36 behind a digit for its length, so that text order is number order. */
function spell(value: number): string {
  const digits = value.toString(36);
  return `${digits.length - 1}${digits}`;
}

/** Positions start from 0 in every segment, and `toString(36)` is a call out of compiled code. */
const SPELLED = new Array<string | undefined>(8192).fill(undefined);

function sortable(value: number): string {
  if (value >= SPELLED.length) return spell(value);
  SPELLED[value] ??= spell(value);
  return SPELLED[value];
}
