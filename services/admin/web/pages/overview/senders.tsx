import { useState } from 'preact/hooks';
import type { PipelineStatus, SenderKind, SenderStatus } from '../../../../../lib/status/api/index.js';
import { bytes, clock, rate } from '../../data/format.js';
import { Badge, Card, Choice, Empty, Share, Table } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';

const SHOWN_AT_FIRST = 8;
/** The most telling first: many services can stand behind one address. */
const KINDS: [SenderKind, string][] = [
  ['field', 'Field'],
  ['tag', 'Tag'],
  ['address', 'Address'],
];

/** One that has surged, or else the busiest; by the most telling name that covers much of its traffic. */
export function leadingSender(senders: SenderStatus[]): SenderStatus | undefined {
  const active = senders
    .filter((sender) => sender.events_per_second > 0 && sender.state !== 'silent')
    .toSorted((a, b) => b.events_per_second - a.events_per_second);
  const trafficOf = (kind: SenderKind): number =>
    active.reduce((sum, sender) => sum + (sender.kind === kind ? sender.events_per_second : 0), 0);
  const most = Math.max(...KINDS.map(([kind]) => trafficOf(kind)));
  const [kind] = KINDS.find(([known]) => trafficOf(known) >= most / 2) ?? [];
  const named = active.filter((sender) => sender.kind === kind);
  return named.find(({ state }) => state === 'surged') ?? named[0];
}

function cellsOf(sender: SenderStatus) {
  const { name, state, share } = sender;
  return [
    <span class="named">
      <Text>{name}</Text>
      {state === 'surged' && <Badge tone="warning">surged</Badge>}
      {state === 'silent' && <Badge tone="warning">silent since {clock(sender.last_seen_at)}</Badge>}
    </span>,
    <Share share={share} tone={state === 'surged' ? 'warning' : 'plain'} />,
    rate(sender.events_per_second),
    rate(sender.usual_events_per_second),
    `${bytes(sender.bytes_per_second)}/s`,
  ];
}

export function Senders({ pipeline: { senders, senders_withheld } }: { pipeline: PipelineStatus }) {
  const [chosen, choose] = useState<SenderKind>();
  const [all, showAll] = useState(false);
  const kinds = KINDS.filter(([kind]) => senders.some((sender) => sender.kind === kind));
  const kind = kinds.find(([known]) => known === chosen)?.[0] ?? leadingSender(senders)?.kind ?? kinds[0]?.[0];
  const ofKind = senders.filter((sender) => sender.kind === kind);
  const shown = ofKind.filter(
    ({ state }, index) => all || index < SHOWN_AT_FIRST || state === 'silent' || state === 'surged',
  );
  const tools = kind && kinds.length > 1 && <Choice label="Name by" value={kind} options={kinds} onChange={choose} />;
  return (
    <Card title="Top senders" tools={tools}>
      {shown.length === 0 ? (
        <Empty title="No senders yet">They appear within seconds of their first events.</Empty>
      ) : (
        <Table
          columns={['Sender', '>Share', '>Events', '~Usually', '~Volume']}
          rows={shown.map((sender) => ({ key: sender.name, cells: cellsOf(sender) }))}
        />
      )}
      {shown.length < ofKind.length && (
        <button type="button" class="link" onClick={() => showAll(true)}>
          Show {ofKind.length - shown.length} more
        </button>
      )}
      {senders_withheld && <p class="note">Names from event fields are withheld, as this API has no password.</p>}
    </Card>
  );
}
