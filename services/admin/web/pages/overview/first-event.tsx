import type { FirstEvent } from '../../../../../lib/status/api/pipeline.js';
import { usePolled } from '../../data/hooks.js';
import { linkTo } from '../../data/route.js';
import { Command } from '../../parts/command.js';
import { Card } from '../../parts/layout.js';
import { Text } from '../../parts/text.js';
import type { PageProps } from '../page.js';

function Step({ input, command, local_only: isLocal }: FirstEvent & { command: string }) {
  return (
    <>
      <p>
        No event has arrived yet. This sends one to the input <Text>{input ?? ''}</Text>
        {isLocal && ', from the machine that runs it'}:
      </p>
      <Command>{command}</Command>
      {/\$[A-Z]|INGEST_HOST/.test(command) && (
        <p class="note">Put your own values in place of the words in capitals.</p>
      )}
    </>
  );
}

/** It is shown until the pipeline has had an event. */
export function FirstEventCard({ id, pipeline }: PageProps) {
  const host = location.hostname.replace(/^\[|\]$/g, '');
  const { data, error } = usePolled<FirstEvent>('pipeline/first-event', { pipeline: id, host }, 10_000);
  const inputs = Object.keys(pipeline.inputs).join(', ');
  if (!data && !error) return null;
  return (
    <Card title="Send a first event">
      {data?.command ? (
        <Step {...data} command={data.command} />
      ) : (
        <p>
          No event has arrived yet.{' '}
          <Text>
            {inputs ? `Give one of its inputs something to read: ${inputs}.` : 'Start a process that runs its inputs.'}
          </Text>
        </p>
      )}
      <p class="note">
        Open the <a href={linkTo('tail')}>live tail</a> first to see it pass.
      </p>
    </Card>
  );
}
