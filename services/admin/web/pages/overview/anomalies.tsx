import { useState } from 'preact/hooks';
import type { AnomalyStatus } from '../../../../../lib/status/api/anomalies.js';
import { post } from '../../data/api.js';
import { linkTo } from '../../data/route.js';
import { Confirm } from '../../parts/confirm.js';
import { Card, Table } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';
import type { PageProps } from '../page.js';

const SHOWN = 20;

function NextStep({ anomaly: { kind, name, tenant } }: { anomaly: AnomalyStatus }) {
  if (kind === 'filter') return <a href={linkTo('pipeline')}>See what it fails on</a>;
  return kind === 'pattern' ? <a href={linkTo('patterns', { tenant, pattern: name })}>See the pattern</a> : null;
}

/** It is absent while all is as usual. */
export function Anomalies({ id, pipeline }: Pick<PageProps, 'id' | 'pipeline'>) {
  const [chosen, setChosen] = useState<AnomalyStatus>();
  const all = Object.values(pipeline.anomaly_counts).reduce((sum, count) => sum + count, 0);
  if (all === 0 && !chosen) return null;
  const rows = pipeline.anomalies.slice(0, SHOWN).map((anomaly, at) => ({
    key: `${anomaly.kind} ${anomaly.tenant} ${anomaly.name || at}`,
    cells: [
      <div class="anomaly">
        <Text>{anomaly.text}</Text> <NextStep anomaly={anomaly} />
      </div>,
      anomaly.name !== '' && (
        <button type="button" onClick={() => setChosen(anomaly)}>
          Accept
        </button>
      ),
    ],
  }));
  return (
    <Card title="Anomalies" tools={all > rows.length && `${rows.length} of ${all}`}>
      <Table columns={['Outside its own history', '>If it was meant']} rows={rows} />
      {chosen && (
        <Confirm
          title="Take this as the new usual?"
          verb="Accept it"
          act={() => post('anomalies/accept', { pipeline: id, kind: chosen.kind, name: chosen.name })}
          onClose={() => setChosen(undefined)}
        >
          <p>
            <Text>{chosen.text}</Text>
          </p>
        </Confirm>
      )}
    </Card>
  );
}
