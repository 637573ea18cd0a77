// The state of a pipeline's spill store, and what an operator should know of it.
import { spilledOf } from '../../queue/contents.js';
import type { SpillStatus } from '../api/spill.js';
import { type PipelineFacts, workersOf } from '../facts.js';
import { isoTime } from '../numbers.js';
import { counted } from '../phrases.js';

/** It is null unless a live worker has a spill store, or something is in one. */
export function spillStatus({ nodes, snapshot }: PipelineFacts): SpillStatus | null {
  const reports = workersOf(nodes).flatMap(({ spill }) => spill ?? []);
  const spilled = spilledOf(snapshot.backlogs);
  if (reports.length === 0 && spilled.events === 0) return null;
  const [fault] = reports.flatMap((report) => report.fault ?? []).sort((a, b) => b.time - a.time);
  const { room, maxBytes = null } = reports.find((report) => report.room) ?? reports[0] ?? {};
  const outputs = Object.entries(snapshot.backlogs).flatMap(([id, { spilled }]) =>
    spilled ? [[id, spilled.bytes]] : [],
  );
  const unlessDown = room?.isFull ? 'full' : 'ok';
  return {
    state: reports.length === 0 ? 'no_worker' : fault ? 'down' : unlessDown,
    last_error: fault ? { ...fault, time: isoTime(fault.time) } : null,
    ...spilled,
    outputs: Object.fromEntries(outputs),
    max_bytes: maxBytes,
    room_bytes: room?.bytes ?? null,
    full_in_seconds:
      room?.bytes !== undefined && room.bytesPerSecond > 0 ? Math.ceil(room.bytes / room.bytesPerSecond) : null,
  };
}

export function spillFinding({ spill }: { spill?: SpillStatus | null }) {
  if (!spill || spill.state === 'ok') return undefined;
  const held = counted(spill.events, 'event');
  const [says, advice] = {
    down: [`The spill store fails (${spill.last_error?.code}). It has ${held}.`, `${spill.last_error?.message}`],
    full: [
      `The spill store is full with ${held}, so backlogs now fill the queue.`,
      'Raise queue.spill.max_bytes, or make room on its disk.',
    ],
    no_worker: [`No worker can read the ${held} in the spill store.`, 'Give every worker the same queue.spill.url.'],
  }[spill.state] as [string, string];
  return { level: 'critical', code: 'spill_failing', says, advice } as const;
}
