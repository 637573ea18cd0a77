// Where the events of `logboom diff` come from.
import { parseTime, TIME_FORMS } from '../../lib/archive/times.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import type { Arrivals } from '../../lib/diff/arrivals.js';
import type { Event } from '../../lib/event/event.js';
import type { Segment } from '../../lib/queue/segment.js';
import { findSource } from '../send/source.js';
import { arrivalsInFile, badInput, GROUP_EVENTS } from './files.js';

export interface EventFlags {
  events?: string;
  lines?: string;
  live?: number;
  wait?: number;
  'pipeline.id'?: string;
  from?: string;
  to?: string;
  limit?: number;
  input?: string;
  now?: string;
  charset?: string;
}

const LIVE_WAIT_MS = 30_000;

type Warn = (text: string) => void;

export const isFromFile = ({ events, lines }: EventFlags): boolean => (events ?? lines) !== undefined;

function timeOf(flag: string, text: string): number {
  const time = parseTime(text);
  if (time === undefined) throw invalidSetting(`--${flag} cannot be "${text}". ${TIME_FORMS}`);
  return time;
}

async function* arrivalsInSegments(segments: AsyncIterable<Segment>, warn: Warn): AsyncGenerator<Arrivals> {
  const { decodeSegments } = await import('../../lib/archive/events.js');
  const placeOf = ({ id, origin }: Event) => `event ${id}, received ${origin.received}`;
  let [events, undecoded] = [[] as Event[], 0];
  for await (const slice of decodeSegments(segments)) {
    undecoded += slice.failed.length;
    for (const event of slice.events) {
      if (events.push(event) < GROUP_EVENTS) continue;
      yield { events, placeOf };
      events = [];
    }
  }
  if (undecoded > 0) warn(`${undecoded} records were left out, because their codec refuses them before any filter.`);
  yield { events, placeOf };
}

async function* archived({ from = '', to = 'now' }: EventFlags, settings: Settings, warn: Warn) {
  const url = settings['archive.url'];
  if (url === undefined) throw invalidSetting('--from reads the archive, so it needs --archive.url.');
  const range = { from: timeOf('from', from), to: timeOf('to', to) };
  const [{ openArchive }, { ArchiveReader }] = await Promise.all([
    import('../../lib/archive/open.js'),
    import('../../lib/archive/reader.js'),
  ]);
  const store = openArchive(url);
  try {
    yield* arrivalsInSegments(new ArchiveReader(store, settings['pipeline.id'], range).segments(), warn);
  } finally {
    await store.close();
  }
}

/** Ends after `limit` events. To find no difference in no events would prove nothing, so that is an error. */
async function* counted(all: AsyncIterable<Arrivals>, limit: number, noEvents: string): AsyncGenerator<Arrivals> {
  let left = limit;
  for await (const { events, placeOf } of all) {
    yield { events: events.slice(0, left), placeOf };
    left -= events.length;
    if (left <= 0) return;
  }
  if (left === limit) throw badInput(`${noEvents}, so there is nothing to compare.`);
}

function refuseStrays(flags: EventFlags): void {
  if (flags.to !== undefined && flags.from === undefined) throw invalidSetting('--to needs --from.');
  if (flags.wait !== undefined && flags.live === undefined) throw invalidSetting('--wait needs --live.');
  const stray = (['input', 'now'] as const).find((name) => flags[name] !== undefined);
  if (stray && !isFromFile(flags)) throw invalidSetting(`--${stray} applies only to --events and --lines.`);
}

export async function eventsOf(flags: EventFlags, settings: Settings, warn: Warn): Promise<AsyncIterable<Arrivals>> {
  refuseStrays(flags);
  const { limit = Number.MAX_SAFE_INTEGER, charset } = flags;
  if (flags.live !== undefined) {
    const { liveSegments } = await import('./live.js');
    const { live: events, wait: waitMs = LIVE_WAIT_MS, 'pipeline.id': pipeline } = flags;
    const segments = liveSegments({ flags: { ...flags }, pipeline, events, waitMs });
    return counted(
      arrivalsInSegments(segments, warn),
      Math.min(limit, events),
      'No worker took an event during the wait',
    );
  }
  if (flags.from !== undefined) {
    const none = `The archive has no event of the pipeline ${settings['pipeline.id']} from that time`;
    return counted(archived(flags, settings, warn), limit, none);
  }
  const path = flags.events ?? flags.lines;
  if (path === undefined)
    throw invalidSetting('Say which events to use: --events FILE, --lines FILE, --live or --from TIME.');
  const source = await findSource(path, 'diff OLD NEW --events');
  const now = timeOf('now', flags.now ?? 'now');
  const all = arrivalsInFile(source, { charset, isJson: flags.events !== undefined, now, warn });
  return counted(all, limit, `There is no event in ${source.name}`);
}
