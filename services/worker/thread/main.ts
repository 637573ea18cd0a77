// A filter thread. Filters run here so that the main thread, which renews locks and answers agents, never blocks.

import { readlinkSync } from 'node:fs';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { closeCodecs } from '../../../lib/engine/codecs/load.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { pulse } from '../../../lib/util/pulse.js';
import * as plugins from '../../../plugins/index.js';
import { memoryOf } from '../items.js';
import { recycle } from '../spare-memory.js';
import { BatchJob } from './batch-job.js';
import { ChunkJob } from './chunk-job.js';
import { compact } from './compact.js';
import type { Job } from './job.js';
import type { StoreReply } from './keyed-protocol.js';
import { OwnerJob } from './owner-job.js';
import { compileProgram } from './program.js';
import type { Reply, Request, Result, StateChange, ThreadData, Watch } from './protocol.js';
import { RemoteStore } from './remote-store.js';
import { turns } from './turns.js';

/** Only Linux tells it. */
function systemId(): number {
  try {
    return Number(readlinkSync('/proc/thread-self').split('/').at(-1));
  } catch {
    return 0;
  }
}

const port = parentPort as MessagePort;
const data = workerData as ThreadData;
pulse.attach(data.pulse, systemId());
const store = new RemoteStore((call) => port.postMessage(call));
const program = await compileProgram(data.setup, plugins, (seen) => port.postMessage(seen), store);
// Such as that of a dictionary which could not be read again. They belong in the log, in its format.
process.removeAllListeners('warning').on('warning', ({ message }) => port.postMessage({ warning: message }));
await program.pipeline.start();
const jobs = new Map<number, Job | OwnerJob>();
const tenants = new Map<number, string>();

function perform(request: Exclude<Request, { type: 'recycle' | 'end' }>): Promise<Result> {
  if (request.type === 'own') {
    const { start } = request.round;
    if (start) jobs.set(request.job, new OwnerJob(program, start));
    return (jobs.get(request.job) as OwnerJob).round(request.round);
  }
  if (request.type === 'start') {
    const { work } = request;
    jobs.set(request.job, work.kind === 'batch' ? new BatchJob(program, work) : new ChunkJob(program, work));
  }
  const job = jobs.get(request.job) as Job;
  return request.type === 'store' ? job.store(request.items, request.leftovers) : job.nextPart(request.partLimit);
}

async function answer(request: Request): Promise<void> {
  if (request.type === 'end') {
    const job = jobs.get(request.job);
    if (job instanceof BatchJob) job.end();
    jobs.delete(request.job);
    return;
  }
  if (request.type === 'recycle') {
    request.memory.forEach(recycle);
    return;
  }
  try {
    const result = await perform(request);
    const memory = 'items' in result ? result.items.flatMap(memoryOf) : [];
    port.postMessage(
      { job: request.job, result } satisfies Reply,
      'parked' in result ? [...memory, ...compact(result)] : [],
    );
  } catch (error) {
    const code = error instanceof LogboomError ? error.code : 'LB_INTERNAL';
    port.postMessage({ job: request.job, error: { code, message: messageOf(error) } } satisfies Reply);
  }
}

/** All of a job's requests wait in one tenant's line, and so keep their order. */
function tenantOf(request: Request): string | undefined {
  if (request.type === 'start' && request.work.tenant !== undefined) tenants.set(request.job, request.work.tenant);
  const tenant = tenants.get(request.job);
  if (request.type === 'end') tenants.delete(request.job);
  return tenant;
}

async function close(): Promise<void> {
  for (const warning of await program.pipeline.close()) port.postMessage({ warning });
  await closeCodecs();
  port.postMessage({ state: 'closed' } satisfies StateChange);
}

port.on('message', (message: Request | StoreReply | Watch | 'close') => {
  if (message === 'close') void close();
  else if ('call' in message) store.receive(message);
  else if ('job' in message) void turns.take(message.job, () => answer(message), tenantOf(message));
  else program.observer.tails.watch(message);
});
port.postMessage({ state: 'ready', mustClose: program.pipeline.mustClose } satisfies StateChange);
