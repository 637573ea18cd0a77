// A pipeline's totals at one moment. Rates and history are differences between readings.

import { storedBytes } from '../../queue/admission.js';
import { ARCHIVE_BACKLOG } from '../../queue/archive-backlog.js';
import {
  acceptedOf,
  type Counts,
  eventCounter,
  type OutputTerm,
  outputCounter,
  STORE_COUNTERS,
} from '../../queue/ledger.js';
import type { QueueSnapshot } from '../../queue/queue.js';
import { scopeOfBacklog } from '../../queue/scopes.js';
import { sumOf } from '../numbers.js';
import { LATENCY_PREFIX } from './latency.js';
import { countsUnder, inputTally, movedTally, PURGED_TALLY, REFUSAL_PREFIX } from './tallies.js';

export const LOSS_TERMS = ['discarded', 'evicted', 'refused', 'dead'] as const;
export const FLOW_TERMS = ['in', 'inBytes', 'out', 'delivered'] as const;
export const GAUGES = ['waiting', 'heldBytes', 'lagSeconds', 'workers'] as const;
export type Total = (typeof LOSS_TERMS)[number] | (typeof FLOW_TERMS)[number];

export interface Reading extends Record<Total | (typeof GAUGES)[number], number> {
  time: number;
  /** The counters of single inputs and outputs that have a rate. */
  counts: Counts;
}

const MAX_HOLD_SECONDS = 900;
const RATED_PREFIXES = [inputTally('', 'events'), outputCounter('', 'delivered'), LATENCY_PREFIX];

/** Every restart turns a few senders away to the other nodes. */
export const isRoutineRefusal = (cause: string | undefined): boolean => cause === 'stopping' || cause === 'starting';

export const ageSeconds = (time: number | undefined, now: number): number =>
  time === undefined ? 0 : Math.max(0, Math.round((now - time) / 100) / 10);

export function readingOf(snapshot: QueueSnapshot, tallies: Counts, workers: number, time: number): Reading {
  const counts = { ...snapshot.counts, ...tallies };
  const count = (name: string) => counts[name] ?? 0;
  const ofAll = (prefix: string) => sumOf(countsUnder(counts, prefix), ([, amount]) => amount);
  const ofOutputs = (term: OutputTerm) => ofAll(outputCounter('', term));
  // Events that wait at a keyed filter are not late, unless nothing comes for them.
  const backlogs = Object.entries(snapshot.backlogs)
    .filter(([name]) => name !== ARCHIVE_BACKLOG)
    .filter(
      ([name, { oldestAt }]) => scopeOfBacklog(name) === undefined || ageSeconds(oldestAt, time) > MAX_HOLD_SECONDS,
    );
  const holdings = [snapshot.queued, ...backlogs.map(([, backlog]) => backlog)];
  return {
    time,
    in: acceptedOf(counts).events,
    inBytes: ofAll(inputTally('', 'bytes')),
    out: count(STORE_COUNTERS.eventsAccepted) - snapshot.queued.events,
    delivered: ofOutputs('delivered'),
    // A conflict means that the destination has a document under that id.
    discarded: ofOutputs('discarded') - ofOutputs('conflicts') - ofAll(movedTally('')) + count(PURGED_TALLY),
    evicted: count(STORE_COUNTERS.deadLettersEvicted),
    refused: sumOf(countsUnder(counts, REFUSAL_PREFIX), ([cause, amount]) => (isRoutineRefusal(cause) ? 0 : amount)),
    dead: count(eventCounter('dead')) + ofOutputs('dead') + count(STORE_COUNTERS.segmentsCorrupt),
    waiting: sumOf(holdings, ({ events }) => events),
    heldBytes: storedBytes(snapshot),
    lagSeconds: Math.max(...holdings.map(({ oldestAt }) => ageSeconds(oldestAt, time))),
    workers,
    counts: Object.fromEntries(
      Object.entries(counts).filter(([name]) => RATED_PREFIXES.some((prefix) => name.startsWith(prefix))),
    ),
  };
}

/** A store that lost its data starts again from 0, which is no negative flow. */
export const gainIn = (term: Total, from: Partial<Reading>, to: Reading): number =>
  Math.max(0, to[term] - (from[term] ?? 0));
