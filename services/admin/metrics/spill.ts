import type { PipelineStatus } from '../../../lib/status/api/index.js';
import type { SpillStatus } from '../../../lib/status/api/spill.js';
import { type Family, gauge, type Subjects } from './family.js';

/** A pipeline without a spill store has none of these. */
export function spillFamilies(pipelines: Subjects<PipelineStatus>): Family[] {
  const spills = pipelines.flatMap(([labels, { spill }]): Subjects<SpillStatus> => (spill ? [[labels, spill]] : []));
  return [
    gauge('spill_events', 'Events of backlogs that are in the spill store.', spills, ({ events }) => events),
    gauge('spill_bytes', 'Their compressed size.', spills, ({ bytes }) => bytes),
    gauge('spill_room_bytes', 'The room that is left in the spill store.', spills, (spill) => spill.room_bytes),
    gauge('spill_full_in_seconds', 'How long that room will last.', spills, (spill) => spill.full_in_seconds),
    gauge('spill_failing', '1 while the spill store is full or cannot be used.', spills, ({ state }) => state !== 'ok'),
  ];
}
