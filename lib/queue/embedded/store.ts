import { stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { LogboomError, messageOf } from '../../errors/index.js';
import type { Log } from '../../util/log.js';
import type { QueueStore } from '../queue.js';
import type { SpillObjects } from '../spill/objects.js';
import { AttemptCounts } from './attempt-counts.js';
import { Compactor } from './compactor.js';
import { Disk } from './disk.js';
import { probeDisk, syncFolder } from './durable.js';
import { sweepExpired } from './expiring.js';
import { diskError, isDiskFull, isIndexDamaged } from './faults.js';
import { checkFormat, lockFolder, makeFolder } from './folder.js';
import { IndexFile } from './index-file.js';
import { PayloadFiles } from './payload-files.js';
import { EmbeddedQueue } from './queue.js';
import { keyPart, TABLE } from './records.js';
import { createSharedNotes } from './shared-notes.js';
import { recoverState } from './state.js';
import type { Storage } from './storage.js';
import { Writer } from './writer.js';

const WATCH_MS = 200;
const UPKEEP_MS = 500;

type Closer = () => Promise<void>;

interface EmbeddedOptions {
  path: string;
  log: Log;
  /** The store closes it. */
  spill?: SpillObjects | undefined;
}

/** Opens the queue under `path`, which is `path.data`, for this process alone. */
export async function openEmbeddedStore({ path, log, spill }: EmbeddedOptions): Promise<QueueStore> {
  const folder = resolve(path, 'queue');
  const closers: Closer[] = spill ? [() => spill.close()] : [];
  const closeAll = async () => {
    for (const close of closers.toReversed()) await close();
  };
  try {
    return createStore({ ...(await openStorage(folder, log, closers)), spill }, closeAll);
  } catch (error) {
    await closeAll();
    if (error instanceof LogboomError || isDiskFull(error)) throw diskError(folder, error);
    const message = `The queue cannot be opened in ${folder}: ${messageOf(error)}.`;
    throw new LogboomError(isIndexDamaged(error) ? 'LB_DATA_DAMAGED' : 'LB_DATA_UNWRITABLE', message, { cause: error });
  }
}

async function openStorage(folder: string, log: Log, closers: Closer[]): Promise<Storage> {
  const own = <Part extends { close: Closer }>(part: Part): Part => {
    closers.push(() => part.close());
    return part;
  };
  await makeFolder(folder);
  own(await lockFolder(folder));
  await checkFormat(folder);
  await makeFolder(join(folder, 'payloads'));

  const payloads = own(new PayloadFiles(join(folder, 'payloads')));
  const indexPath = join(folder, 'index.mdb');
  if (await isMissingOrEmpty(indexPath)) await checkNewIndex(folder, payloads);
  const index = own(await IndexFile.open(indexPath));
  const state = await recoverState(index, payloads);
  const isQueued = (sequence: number) =>
    [...state.tallies.keys()].some((pipeline) => index.get([TABLE.batch, keyPart(pipeline), sequence]));
  const attempts = own(await AttemptCounts.open(join(folder, 'handouts'), isQueued));
  await syncFolder(folder);

  const disk = new Disk(folder, log);
  await disk.check();
  const writer = own(new Writer(index, payloads, state, disk, log));
  const compactor = new Compactor({ index, payloads, state, writer });
  return { index, payloads, state, attempts, disk, writer, compactor, log };
}

async function isMissingOrEmpty(path: string): Promise<boolean> {
  return !(await stat(path).catch(() => undefined))?.size;
}

async function checkNewIndex(folder: string, payloads: PayloadFiles): Promise<void> {
  // To a new index every payload would look like a leftover, and be deleted.
  if ((await payloads.list()).length > 0) {
    const message = `The queue in ${folder} has payload files, but index.mdb is missing or empty.`;
    throw new LogboomError('LB_DATA_DAMAGED', message);
  }
  // lmdb writes its first files through a mapping, where a full disk is a signal that ends the process.
  await probeDisk(folder);
}

function createStore(storage: Storage, closeStorage: Closer): QueueStore {
  const queues = new Map<string, EmbeddedQueue>();
  const upkeep = async () => {
    for (const queue of queues.values()) await queue.enforceLimits();
    // Sweeping frees no disk space, and needs some.
    if (!storage.disk.refusal()) await sweepExpired(storage);
  };
  const stoppers = [
    every(WATCH_MS, async () => storage.writer.watch()),
    every(WATCH_MS, () => storage.disk.check()),
    every(UPKEEP_MS, upkeep),
    every(UPKEEP_MS, () => storage.compactor.compactResting()),
  ];
  const close = async () => {
    for (const queue of queues.values()) queue.close();
    await Promise.all([storage.writer.close(), ...stoppers.map((stop) => stop())]);
    await closeStorage();
  };
  let closing: Promise<void> | undefined;

  return {
    queue(pipeline, limits) {
      const queue = queues.get(pipeline) ?? new EmbeddedQueue(storage, pipeline, limits);
      queues.set(pipeline, queue);
      return queue;
    },
    pipelines: async () => [...storage.state.tallies.keys()].sort(),
    sharedNotes: createSharedNotes(storage),
    warnings: () => [],
    close: () => (closing ??= close()),
  };
}

/** Repeats `work`, never twice at once. A failed write was logged by the writer, and the next round tries again. */
function every(intervalMs: number, work: () => Promise<void>): Closer {
  let running: Promise<void> | undefined;
  const done = () => {
    running = undefined;
  };
  const timer = setInterval(() => {
    running ??= work().then(done, done);
  }, intervalMs).unref();
  return async () => {
    clearInterval(timer);
    await running;
  };
}
