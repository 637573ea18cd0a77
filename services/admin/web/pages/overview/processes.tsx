import { useState } from 'preact/hooks';
import type { NodeStatus, Pause } from '../../../../../lib/status/api/index.js';
import { post } from '../../data/api.js';
import { bytes, clock, duration, plural, rate } from '../../data/format.js';
import { useTask } from '../../data/hooks.js';
import { Confirm } from '../../parts/confirm.js';
import { Badge, Card, Empty, Failure, Notice, Share, Table } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';
import type { PageProps } from '../page.js';

const BUSY = 0.85;

function cellsOf(node: NodeStatus, now: string) {
  return [
    <>
      <span class="named">
        <Text>{node.name}</Text>
        <span class="note">{node.roles.join(', ')}</span>
        {node.paused && <Badge tone="warning">paused</Badge>}
      </span>
      {node.refusal && (
        <p class="note fault">
          <Text>{node.refusal}</Text>
        </p>
      )}
    </>,
    <Share share={node.load} tone={node.load >= BUSY ? 'warning' : 'plain'} />,
    rate(node.events_per_second),
    node.max_threads > 0 ? `${node.threads} of ${node.max_threads}` : '–',
    bytes(node.rss_bytes),
    duration(Math.max(0, Math.round((Date.parse(now) - Date.parse(node.started_at)) / 1000))),
    node.version,
    <code>{node.config_hash}</code>,
  ];
}

function PauseDialog({ id, onClose }: { id: string; onClose(): void }) {
  const [reason, setReason] = useState('');
  const pause = () => post('workers/pause', { pipeline: id, reason: reason.trim() || undefined });
  return (
    <Confirm title="Pause all workers?" verb="Pause" act={pause} onClose={onClose}>
      <p>Nothing is delivered until they are resumed. Input is still queued, and refused once the queue is full.</p>
      <label class="field">
        Reason, for whoever looks next
        <input value={reason} maxLength={200} onInput={(event) => setReason(event.currentTarget.value)} />
      </label>
    </Confirm>
  );
}

const PauseNotice = ({ since, reason, workers_busy }: Pause) => (
  <Notice tone="warning">
    <strong>Paused since {clock(since)}.</strong> {reason && <Text>{`Reason: ${reason}. `}</Text>}
    {workers_busy > 0 && `Waiting for ${plural(workers_busy, 'worker')} to finish.`}
  </Notice>
);

export function Processes({ status, id, pipeline: { paused } }: PageProps) {
  const [asking, setAsking] = useState(false);
  const resuming = useTask();
  const nodes = status.nodes.filter((node) => node.pipeline === id);
  const resume = () => resuming.run(() => post('workers/resume', { pipeline: id }));
  const tools = (
    <button type="button" class={paused ? 'primary' : undefined} onClick={paused ? resume : () => setAsking(true)}>
      {paused ? 'Resume workers' : 'Pause workers'}
    </button>
  );
  return (
    <Card title="Processes" tools={tools}>
      {paused && <PauseNotice {...paused} />}
      {resuming.error && <Failure error={resuming.error} />}
      {nodes.length === 0 ? (
        <Empty title="No process runs this pipeline" />
      ) : (
        <Table
          columns={['Name', '>Load', '>Filtered', '~Threads', '~Memory', '~Up for', '~Version', '~Config']}
          rows={nodes.map((node) => ({ key: node.id, cells: cellsOf(node, status.time) }))}
        />
      )}
      {asking && <PauseDialog id={id} onClose={() => setAsking(false)} />}
    </Card>
  );
}
