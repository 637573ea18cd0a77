import type { LookupStatus, PipelineStatus } from '../../../../../lib/status/api/index.js';
import { count } from '../../data/format.js';
import { Card, Table } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';

const STATES = { ok: 'Answers', down: 'Down', unknown: 'Not asked yet' };

const flagged = (amount: number) => <span class={amount > 0 ? 'flagged' : 'zero'}>{count(amount)}</span>;

const callTime = ({ calls, load_seconds: seconds }: LookupStatus) =>
  calls > 0 ? `${((1000 * seconds) / calls).toFixed(1)} ms` : '';

/** Most pipelines have no such filter, and then show nothing of it. */
export function Lookups({ pipeline }: { pipeline: PipelineStatus }) {
  const rows = Object.entries(pipeline.lookups).map(([id, lookup]) => ({
    key: id,
    cells: [
      <Text>{id}</Text>,
      <span class={lookup.state === 'down' ? 'flagged' : undefined}>{STATES[lookup.state]}</span>,
      count(lookup.hits),
      count(lookup.misses),
      flagged(lookup.failures),
      flagged(lookup.timeouts),
      callTime(lookup),
      lookup.last_error && (
        <span title={lookup.last_error.time}>
          <Text>{lookup.last_error.message}</Text>
        </span>
      ),
    ],
  }));
  if (rows.length === 0) return null;
  const columns = ['Filter', 'Server', '>Hits', '>Misses', '>Failures', '>Timeouts', '>Mean call', 'Last error'];
  return (
    <Card title="Lookups">
      <Table columns={columns} rows={rows} />
    </Card>
  );
}
