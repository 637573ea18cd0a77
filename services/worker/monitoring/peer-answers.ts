// A worker finds out that an output is back by sending to it. When the others have drained the backlog it has nothing
// to send, so it must learn that from them.
import type { SharedNotes } from '../../../lib/queue/queue.js';
import { outputReports } from '../../../lib/status/facts.js';
import { readReports } from '../../../lib/status/records/node-report.js';
import type { OutputChannel } from '../delivery/channel.js';

/** It reads nothing while every output answers. */
export async function hearPeerAnswers(
  sharedNotes: SharedNotes,
  pipeline: string,
  channels: OutputChannel[],
): Promise<void> {
  const failing = channels.filter(({ health }) => health.state === 'down');
  if (failing.length === 0) return;
  const nodes = (await readReports(sharedNotes)).filter((node) => node.pipeline === pipeline);
  for (const { id, health } of failing) {
    for (const { answeredMsAgo } of outputReports(nodes, id))
      if (answeredMsAgo !== undefined) health.answeredElsewhere(answeredMsAgo);
  }
}
