// A worker's reprocessing thread. It exists only while a reprocess runs, and shares nothing with the filter threads.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { openArchive } from '../../../../lib/archive/open.js';
import { BlobError } from '../../../../lib/blobs/blob-store.js';
import { closeCodecs } from '../../../../lib/engine/codecs/load.js';
import { LogboomError, messageOf } from '../../../../lib/errors/index.js';
import { pulse } from '../../../../lib/util/pulse.js';
import type { Reply, Request, ThreadData } from './protocol.js';
import { Rerunner } from './rerunner.js';

const port = parentPort as MessagePort;
const { setup, pulse: memory } = workerData as ThreadData;
pulse.attach(memory, 0);
const store = openArchive(setup.archiveUrl);
const rerunner = new Rerunner(setup, store);

async function perform(request: Request) {
  if (request.kind === 'step') return rerunner.step(request);
  if (request.kind === 'diff') return (await import('./dry-run.js')).diffsOf(setup, store, rerunner);
  if (request.kind === 'start') await rerunner.start();
  else await Promise.all([rerunner.close(), store.close(), closeCodecs()]);
  return undefined;
}

function replyTo(error: unknown): Reply {
  const code = error instanceof LogboomError ? error.code : 'LB_REPROCESS_FAILED';
  return { error: { code: error instanceof BlobError ? undefined : code, message: messageOf(error) } };
}

port.on('message', async (request: Request) => {
  port.postMessage(await perform(request).then((result): Reply => ({ result }), replyTo));
});
