import type { PipelineStatus } from '../../../../../lib/status/api/index.js';
import { count } from '../../data/format.js';
import { Badge, Card, Table } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';

/** Checked here, from terms that are each counted on their own. */
function balances({ segments, events, outputs }: PipelineStatus): boolean {
  return (
    segments.accepted === segments.queued + segments.settled + segments.corrupt &&
    events.in + events.created === events.dropped + events.joined + events.held + events.dead + events.out &&
    Object.values(outputs).every((to) => to.routed === to.delivered + to.pending + to.dead + to.discarded)
  );
}

const Flagged = ({ value }: { value: number }) => <span class={value > 0 ? 'flagged' : 'zero'}>{count(value)}</span>;

/** Events that were moved, or that were already indexed, are not lost and so are not flagged. */
function Discarded({ discarded, moved, conflicts }: Record<'discarded' | 'moved' | 'conflicts', number>) {
  if (discarded === 0 || discarded > moved + conflicts) return <Flagged value={discarded} />;
  const parts = [moved > 0 && `${count(moved)} moved`, conflicts > 0 && `${count(conflicts)} already indexed`];
  return <span>{parts.filter(Boolean).join(', ')}</span>;
}

function termsOf({
  accepted,
  replayed,
  queue,
  events,
  segments,
  dead_letters: letters,
}: PipelineStatus): [string, number][] {
  const rare: [string, number][] = [
    ['Replayed into filters', replayed.events],
    ['Made by filters', events.created],
    ['Joined into others', events.joined],
    ['Held for more lines', events.held],
    ['Taken by no output', events.unrouted],
    ['Corrupt segments', segments.corrupt],
    ['Dead letters kept', letters.count],
    ['Dead letters replayed', letters.replayed],
    ['Dead letters purged', letters.purged],
    ['Dead letters evicted', letters.evicted],
  ];
  return [
    ['Accepted', accepted.events],
    ['In the queue', queue.events],
    ['Filtered', events.in],
    ['Dropped by filters', events.dropped],
    ['Failed in filters', events.dead],
    ['Passed', events.out],
    ...rare.filter(([, value]) => value > 0),
  ];
}

export function Ledger({ pipeline }: { pipeline: PipelineStatus }) {
  const badge = balances(pipeline) ? (
    <Badge tone="ok">balances</Badge>
  ) : (
    <Badge tone="critical">does not balance</Badge>
  );
  const rows = Object.entries(pipeline.outputs).map(
    ([id, { routed, delivered, pending, dead, discarded, moved, conflicts }]) => ({
      key: id,
      cells: [
        <Text>{id}</Text>,
        count(routed),
        count(delivered),
        count(pending),
        <Flagged value={dead} />,
        <Discarded discarded={discarded} moved={moved} conflicts={conflicts} />,
      ],
    }),
  );
  return (
    <Card title="Ledger" tools={badge}>
      <dl class="terms">
        {termsOf(pipeline).map(([label, value]) => (
          <div>
            <dt>{label}</dt>
            <dd>{count(value)}</dd>
          </div>
        ))}
      </dl>
      <Table columns={['Output', '~Routed', '>Delivered', '>Pending', '>Dead', '>Discarded']} rows={rows} />
    </Card>
  );
}
