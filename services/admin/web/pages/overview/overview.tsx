import { linkTo } from '../../data/route.js';
import { Notice, WithCode } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';
import type { PageProps } from '../page.js';
import { Anomalies } from './anomalies.js';
import { Answers } from './answers.js';
import { FirstEventCard } from './first-event.js';
import { Flow } from './flow.js';
import { HistoryCharts } from './history.js';
import { KeyedState } from './keyed-state.js';
import { Ledger } from './ledger.js';
import { Lookups } from './lookups.js';
import { Processes } from './processes.js';
import { Senders } from './senders.js';

export function Overview(props: PageProps) {
  const { status, id, pipeline } = props;
  const { level, code, summary, loss, advice } = pipeline.verdict;
  const [headline = '', ...details] = summary.split(/(?<=\.) (?=[A-Z])/);
  const others = Object.entries(status.pipelines).filter(
    ([name, { verdict }]) => name !== id && verdict.level !== 'ok',
  );
  return (
    <div class="stack figures">
      <section class={`verdict ${level}`} aria-label="Verdict">
        <h1>
          <Text>{headline}</Text>
        </h1>
        <p>
          <Text>{[...details, loss].join(' ')}</Text>{' '}
          {advice && (
            <strong>
              {code === 'dead_letters' ? <a href={linkTo('dead-letters')}>Inspect them</a> : <WithCode text={advice} />}
            </strong>
          )}
        </p>
      </section>
      {others.map(([name, { verdict }]) => (
        <Notice tone={verdict.level}>
          <strong>Pipeline {name}:</strong> <Text>{verdict.summary}</Text>
        </Notice>
      ))}
      {pipeline.segments.accepted === 0 && pipeline.events.in === 0 && <FirstEventCard {...props} />}
      <Answers pipeline={pipeline} />
      <Anomalies id={id} pipeline={pipeline} />
      <Flow pipeline={pipeline} />
      <HistoryCharts id={id} />
      {status.warnings.map((warning) => (
        <Notice tone="warning">
          <WithCode text={warning} />
        </Notice>
      ))}
      <div class="columns">
        <Senders pipeline={pipeline} />
        <Ledger pipeline={pipeline} />
      </div>
      <Lookups pipeline={pipeline} />
      <KeyedState pipeline={pipeline} />
      <Processes {...props} />
    </div>
  );
}
