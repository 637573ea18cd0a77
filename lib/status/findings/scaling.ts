// How many workers a pipeline needs.
import type { OutputStatus, QueueStatus, Scaling } from '../api/index.js';
import { rounded } from '../numbers.js';
import { amount, counted } from '../phrases.js';

/** Workers are added until they would be this busy. What is left is for errors of the measure. */
const LOAD_WHEN_ADDING = 0.95;
/** They are let go only down to this, so that the next burst does not ask for them again. */
const LOAD_WHEN_REMOVING = 0.8;
/** Workers this busy are what holds the pipeline up. */
const BUSY_LOAD = 0.7;
const DRAIN_SECONDS = 300;
const SATURATED = 0.7;
/** A healthy pipeline has events in progress for less than this. */
export const BEHIND_SECONDS = 2;

const OUTPUT_FAULTS: Partial<Record<OutputStatus['state'], string>> = {
  down: 'is down',
  not_answering: 'is not answering',
};

export interface ScalingFacts {
  workers: number;
  /** The workers' mean, from 0 to 1. */
  load: number;
  /** The events a second of one worker at full load. */
  capacity: number | undefined;
  inPerSecond: number;
  queue: Pick<QueueStatus, 'events' | 'lag_seconds' | 'trend'>;
  /** `saturation` is the share of time in which it has as many requests under way as it may. */
  outputs: (Pick<OutputStatus, 'state' | 'pending' | 'routed'> & { id: string; saturation: number })[];
  paused: boolean;
  /** How many have only just started. The rates do not show yet what they add, and their start slows the others. */
  warmingUp?: number;
}

/** The output that holds the workers up, if one does. */
function limitingOutput({ workers, load, queue, outputs }: ScalingFacts) {
  if (workers === 0) return undefined;
  const used = outputs.filter(({ routed, state, saturation }) => routed > 0 || state !== 'ok' || saturation > 0);
  if (used.length > 0 && used.every(({ state }) => state === 'down' || state === 'not_answering')) return used[0];
  // Workers that are busy are too few for the other outputs, whatever this one does.
  if (load >= BUSY_LOAD || queue.lag_seconds < BEHIND_SECONDS) return undefined;
  return (
    used.find(({ state }) => state === 'not_answering') ??
    used.find(({ state, pending }) => pending > 0 && (state === 'down' || state === 'retrying')) ??
    used.find(({ saturation }) => saturation >= SATURATED)
  );
}

function demand({
  workers,
  load,
  capacity,
  inPerSecond,
  queue,
  warmingUp = 0,
}: ScalingFacts): [needed: number, reason: string] {
  const fallingBehind = workers > 0 && queue.trend === 'growing' && load >= BUSY_LOAD && warmingUp === 0;
  const least = fallingBehind ? workers + 1 : 1;
  if (!capacity) return [Math.max(least, workers), 'No worker has filtered enough events to be measured yet.'];
  const isBehind = queue.lag_seconds >= BEHIND_SECONDS;
  const depth = isBehind ? queue.events : 0;
  const atLoad = (share: number) =>
    Math.ceil(Math.max(inPerSecond / share, inPerSecond + depth / DRAIN_SECONDS) / capacity);
  const kept = Math.min(workers, atLoad(LOAD_WHEN_REMOVING));
  // Workers that keep up are enough, whatever was measured, and those that were just added get their chance first.
  const mayAdd = workers === 0 || (isBehind && (warmingUp === 0 || warmingUp === workers));
  const needed = Math.max(least, kept, mayAdd ? atLoad(LOAD_WHEN_ADDING) : 0);
  const drain = depth > 0 ? ` and drain ${counted(depth, 'event')} within five minutes` : '';
  const task = `keep up with ${counted(inPerSecond, 'event')} a second${drain}`;
  return [needed, `It takes ${counted(needed, 'worker')} to ${task}; one can do about ${amount(capacity)} a second.`];
}

export function scalingOf(facts: ScalingFacts): Scaling {
  const { workers, capacity } = facts;
  const common = { workers, events_per_worker_second: capacity ? rounded(capacity) : null, output: null };
  // Fewer would not help either: those that run will be needed to catch up.
  const unchanged = { ...common, workers_needed: Math.max(1, workers) };
  if (facts.paused)
    return { ...unchanged, bottleneck: 'paused', reason: 'More workers would not help: they are paused.' };
  const output = limitingOutput(facts);
  if (output) {
    const fault = OUTPUT_FAULTS[output.state] ?? 'takes events no faster';
    const reason = `More workers would not help: output ${output.id} ${fault}.`;
    return { ...unchanged, bottleneck: 'output', output: output.id, reason };
  }
  const [needed, reason] = demand(facts);
  return { ...common, workers_needed: needed, bottleneck: needed > workers ? 'workers' : 'none', reason };
}
