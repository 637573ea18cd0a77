// What is shown of the patterns. The process that learns them stores it, and any other answers from that.
import type { SharedNotes } from '../../queue/queue.js';
import { sheddingFor, suggestionsFor } from '../../text/patterns/suggestions.js';
import { groupBy } from '../../util/group-by.js';
import type { PatternFigures, PatternRange, Patterns } from '../api/patterns.js';
import { isoTime, rounded, sumOf } from '../numbers.js';
import { Notes } from '../records/notes.js';
import type { Placed } from './catalog.js';
import type { Entry } from './entry.js';
import { isFlooding, presentRate } from './floods.js';
import { type RecordShape, shapeCondition } from './shape.js';
import { SLOT_MS } from './sightings.js';
import { DROPPED, OTHER } from './tenant-patterns.js';
import { addTrack, newTrack, sumIn, type Track, valuesIn } from './track.js';
import { hourOf, minuteOf, type Tracks } from './volume.js';

const SHOWN_OF_TENANT = 50;
const SHOWN_IN_ALL = 500;
const GROWTH_MINUTES = 5;
const GROWING = 1.5;
const NEW_SLOTS = 3_600_000 / SLOT_MS;
/** A pattern is new if so many samples of it would have been taken before its first, at its rate since. */
const NEW_EVIDENCE = 10;
const MIN_NEW_SAMPLES = 5;
const MIN_SLOTS_BEFORE_NEW = 4;

const RANGES = {
  '1h': { tracks: 'minutes', steps: 60, stepMs: 60_000 },
  '24h': { tracks: 'hours', steps: 24, stepMs: 3_600_000 },
} as const;

type Volumes = Record<'minutes' | 'hours', Tracks>;
type Row = Omit<PatternFigures, 'events' | 'bytes' | 'share' | 'dropped_share' | 'history'> &
  Volumes & { configHash?: string };

export interface PatternView {
  at: number;
  tenants: { tenant: string; rows: Row[] }[];
}

function growthOf({ entry, around }: Placed): { growth: number | null; isClear: boolean } {
  const { minutes, weight } = entry.volume.state;
  const end = minuteOf(around.now);
  const [from, border] = [Math.max(end - 60, minuteOf(around.since) + 1), end - GROWTH_MINUTES];
  const before = (GROWTH_MINUTES * sumIn(minutes.events, from, border)) / (border - from);
  if (border - from < 2 || before === 0) return { growth: null, isClear: false };
  const lately = sumIn(minutes.events, border, end);
  const highest = Math.max(...valuesIn(minutes.events, from, border));
  const isBeyondChance = 2 * (Math.sqrt(lately / weight) - Math.sqrt(before / weight)) >= 5;
  return { growth: rounded(lately / before), isClear: isBeyondChance && lately / GROWTH_MINUTES > highest };
}

/** A rare pattern may have been there long before it was sampled. */
function isNew({ entry, around }: Placed): boolean {
  const { firstSlot, samples } = entry.volume.state;
  const [before, age] = [firstSlot - around.since, around.now + 1 - firstSlot];
  if (!entry.words || age > NEW_SLOTS || before < MIN_SLOTS_BEFORE_NEW) return false;
  return samples >= MIN_NEW_SAMPLES && (samples / age) * before >= NEW_EVIDENCE;
}

function trendOf(placed: Placed): Pick<Row, 'growth' | 'state'> {
  const { growth, isClear } = growthOf(placed);
  if (isFlooding(placed.entry.volume)) return { growth, state: 'flooding' };
  if (isNew(placed)) return { growth, state: 'new' };
  return { growth, state: isClear && (growth ?? 0) >= GROWING ? 'growing' : 'steady' };
}

function linesFor(entry: Entry, shapes: RecordShape[]): Row['config'] {
  const { identity, words } = entry;
  if (words?.shape) {
    const others = shapes.filter((shape) => shape !== words.shape);
    const condition = shapeCondition(words.shape, others);
    return condition === undefined ? null : { ...sheddingFor(condition), grok: null };
  }
  const layouts = entry.layouts();
  return identity.field !== undefined && layouts.length > 0 ? suggestionsFor(layouts, identity.field) : null;
}

/** Once its lines are dropped, a pattern is shown only by its id, which the comment then explains. */
function configOf(entry: Entry, shapes: RecordShape[]): Row['config'] {
  const lines = linesFor(entry, shapes);
  const comment = `# Pattern ${entry.identity.id}\n`;
  return (
    lines && { drop: comment + lines.drop, sample: comment + lines.sample, grok: lines.grok && comment + lines.grok }
  );
}

function rowOf(placed: Placed, shapes: RecordShape[]): Row {
  const { entry, around } = placed;
  const { minutes, hours, recent, firstSlot } = entry.volume.state;
  return {
    id: entry.identity.id,
    pattern: entry.words?.text ?? null,
    configHash: entry.words?.configHash,
    field: entry.identity.field ?? null,
    example: entry.examples[0]?.text ?? null,
    events_per_second: rounded(presentRate(recent, around.now)),
    ...trendOf(placed),
    first_seen_at: isoTime(firstSlot * SLOT_MS),
    config: configOf(entry, shapes),
    minutes,
    hours,
  };
}

/** One row for all that are not listed. */
function otherRow(rest: Placed[]): Row[] {
  const states = rest.map(({ entry }) => entry.volume.state);
  const sum = (range: keyof Volumes, term: keyof Tracks): Track => {
    const track = newTrack();
    for (const state of states) addTrack(track, 60, state[range][term]);
    return track;
  };
  const tracks = (range: keyof Volumes) => ({
    events: sum(range, 'events'),
    bytes: sum(range, 'bytes'),
    dropped: sum(range, 'dropped'),
  });
  if (rest.length === 0) return [];
  const rate = sumOf(rest, ({ entry, around }) => presentRate(entry.volume.state.recent, around.now));
  const first = isoTime(Math.min(...states.map(({ firstSlot }) => firstSlot)) * SLOT_MS);
  const nothing = { pattern: null, field: null, example: null, growth: null, config: null };
  const figures = {
    events_per_second: rounded(rate),
    first_seen_at: first,
    minutes: tracks('minutes'),
    hours: tracks('hours'),
  };
  return [{ id: OTHER, state: 'steady', ...nothing, ...figures }];
}

/** The largest of the hour, then those that are new or grow, then the largest of the day. */
function listed(all: Placed[], most: number): Set<Placed> {
  const largest = (size: (placed: Placed) => number) =>
    all
      .map((placed) => ({ placed, size: size(placed) }))
      .filter(({ placed, size }) => size > 0 && placed.entry.identity.id !== OTHER)
      .sort((a, b) => b.size - a.size)
      .map(({ placed }) => placed);
  const ofHour = largest(({ entry, around: { now } }) =>
    sumIn(entry.volume.state.minutes.bytes, minuteOf(now) - 59, minuteOf(now) + 1),
  );
  const ofDay = largest(({ entry, around: { now } }) =>
    sumIn(entry.volume.state.hours.bytes, hourOf(now) - 23, hourOf(now) + 1),
  );
  const notable = ofHour.filter((placed) => placed.entry.identity.id === DROPPED || trendOf(placed).state !== 'steady');
  return new Set([...ofHour.slice(0, most), ...notable.slice(0, most / 2), ...ofDay.slice(0, most / 2)]);
}

export function viewOf(all: Placed[], at: number): PatternView {
  const byTenant = groupBy(all, ({ tenant }) => tenant);
  // A condition applies to the events of every tenant, so it must tell its records from all of theirs.
  const shapes = all.flatMap(({ entry }) => entry.words?.shape ?? []);
  const most = Math.max(4, Math.min(SHOWN_OF_TENANT, Math.floor(SHOWN_IN_ALL / byTenant.size)));
  const tenants = [...byTenant].map(([tenant, own]) => {
    const shown = listed(own, most);
    const rows = [...shown].map((placed) => rowOf(placed, shapes));
    return { tenant, rows: [...rows, ...otherRow(own.filter((placed) => !shown.has(placed)))] };
  });
  return { at, tenants };
}

interface Question {
  pipeline: string;
  range: PatternRange;
  now: number;
  /** Text that came under any other config is withheld, since that may have hidden less. */
  configHashes: Set<string>;
}

function figuresOf({ minutes, hours, configHash, ...row }: Row, { range, now, configHashes }: Question) {
  const { tracks, steps, stepMs } = RANGES[range];
  const { events, bytes, dropped } = { minutes, hours }[tracks];
  const end = Math.floor(now / stepMs) + 1;
  const total = (track: Track) => sumIn(track, end - steps, end);
  const isCurrent = configHash !== undefined && configHashes.has(configHash);
  return {
    ...row,
    ...(!isCurrent && { pattern: null, example: null, config: null }),
    events: Math.round(total(events)),
    bytes: Math.round(total(bytes)),
    dropped_share: rounded(Math.min(1, total(dropped) / (total(bytes) || 1))),
    history: valuesIn(bytes, end - steps, end).map(Math.round),
  };
}

export function patternsOf(view: PatternView | undefined, question: Question): Patterns {
  const tenants = (view?.tenants ?? []).map(({ tenant, rows }) => {
    const all = rows.map((row) => figuresOf(row, question)).filter(({ events }) => events > 0);
    all.sort((a, b) => Number(a.id === OTHER) - Number(b.id === OTHER) || b.bytes - a.bytes);
    const bytes = sumOf(all, (row) => row.bytes);
    const patterns = all.map((row) => ({ ...row, share: rounded(row.bytes / (bytes || 1)) }));
    return { tenant, events: sumOf(all, (row) => row.events), bytes, patterns };
  });
  const { pipeline, range } = question;
  const busy = tenants.filter(({ events }) => events > 0).sort((a, b) => b.bytes - a.bytes);
  return { pipeline, range, step_seconds: RANGES[range].stepMs / 1000, tenants: busy };
}

const VIEW_KEY = 'view';
const viewNotes = (sharedNotes: SharedNotes, pipeline: string) =>
  new Notes<PatternView>(sharedNotes, 'watch-patterns', pipeline);

export const readView = async (sharedNotes: SharedNotes, pipeline: string): Promise<PatternView | undefined> =>
  (await viewNotes(sharedNotes, pipeline).read()).get(VIEW_KEY);

export const writeView = (sharedNotes: SharedNotes, pipeline: string, view: PatternView): Promise<void> =>
  viewNotes(sharedNotes, pipeline).put(VIEW_KEY, view, RANGES['24h'].steps * RANGES['24h'].stepMs);
