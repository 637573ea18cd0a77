import { noteLatestKey } from '../../../lib/archive/latest.js';
import { listObjects, type TimeRange } from '../../../lib/archive/objects.js';
import { BlobError, type BlobStore } from '../../../lib/blobs/blob-store.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { ARCHIVE_BACKLOG } from '../../../lib/queue/archive-backlog.js';
import type { Queue, SharedNotes } from '../../../lib/queue/queue.js';
import type { ArchiveFault } from '../../../lib/status/records/archive-report.js';
import { expiryTime } from '../../../lib/util/clock.js';
import type { Log } from '../../../lib/util/log.js';
import { LeasedTask } from '../leased-task.js';
import { ArchiveWriter, OBJECT_BYTES } from './writer.js';

const LOOK_MS = 500;
const RETRY_MS = 3000;
/** A write that takes this long shows as a fault, since one to a folder that hangs cannot be given up. */
const SLOW_MS = 20_000;
const GIVE_UP_MS = 120_000;
const LAST_WRITE_MS = 3000;
const EXPIRY_MS = 600_000;
/** Expiry takes turns with writing, so it deletes only this many objects at a time. */
const EXPIRED_A_ROUND = 50;
/** Waiting records must not be what stops intake. */
const HURRY_AT_FULLNESS = 0.5;

export interface ArchiverOptions {
  queue: Queue;
  sharedNotes: SharedNotes;
  store: BlobStore;
  flushMs: number;
  retentionMs: number;
  /** The range of a reprocess that has not ended. It is written at once, and does not expire. */
  neededRange(): TimeRange | undefined;
  log: Log;
}

/** Every worker stands by to write the archive and expire its old objects, and one of them does. */
export class Archiver {
  /** Why the last write failed, or does not end, until one succeeds. */
  fault: ArchiveFault | undefined;
  private readonly writer: ArchiveWriter;
  private readonly task: LeasedTask<never>;
  private readonly stopping = new AbortController();
  private lookAt = 0;
  private expireAt = 0;
  /** When the backlog was first seen with records in it, since the last write. */
  private waitingSince: number | undefined;

  constructor(private readonly options: ArchiverOptions) {
    const { queue, store, sharedNotes, log } = options;
    this.writer = new ArchiveWriter(queue, store, log, (key) => noteLatestKey(sharedNotes, queue.pipeline, key));
    this.task = new LeasedTask({ queue, log, isWorking: () => true }, { set: 'archive', key: 'writer' }, (lease) => ({
      round: async () => (lease.lost.aborted ? 'lost' : this.round()),
      end: async (inOrder) => {
        // The fault is the next holder's to see.
        if (lease.lost.aborted) this.fault = undefined;
        if (inOrder) await lease.leave(undefined);
      },
    }));
  }

  /** Writes what waits, for a short time. The rest stays in the queue. */
  async stop(): Promise<void> {
    const timer = setTimeout(() => this.stopping.abort(), this.fault ? 0 : LAST_WRITE_MS);
    const { signal } = this.stopping;
    await this.task.stop();
    while (!signal.aborted && (await this.writer.writeOldest(signal).catch(() => false)));
    clearTimeout(timer);
  }

  private async round(): Promise<'more' | 'rest'> {
    if (performance.now() < this.lookAt) return 'rest';
    if (await this.isDue()) return (await this.write()) ? 'more' : 'rest';
    this.lookAt = performance.now() + LOOK_MS;
    await this.expire();
    return 'rest';
  }

  private async isDue(): Promise<boolean> {
    const { queue, flushMs, neededRange } = this.options;
    const backlog = (await queue.snapshot()).backlogs[ARCHIVE_BACKLOG];
    if (!backlog) {
      this.waitingSince = this.fault = undefined;
      return false;
    }
    this.waitingSince ??= performance.now();
    const { bytes, oldestAt = 0 } = backlog;
    if (bytes >= OBJECT_BYTES || performance.now() - this.waitingSince >= flushMs) return true;
    if (oldestAt < (neededRange()?.to ?? 0)) return true;
    // Where it is something else that fills the queue, small objects would free next to nothing.
    return queue.fullness() >= HURRY_AT_FULLNESS && performance.now() - this.waitingSince >= LOOK_MS;
  }

  private async write(): Promise<boolean> {
    const { log } = this.options;
    const slow = setTimeout(() => this.note('timeout', `A write has not ended after ${SLOW_MS / 1000} s.`), SLOW_MS);
    try {
      const written = this.limited((signal) => this.writer.writeOldest(signal));
      if (!(await written.finally(() => clearTimeout(slow)))) return false;
      if (this.fault) log.info('The archive can be written again.');
      this.fault = this.waitingSince = undefined;
      return true;
    } catch (error) {
      const isNewer = error instanceof LogboomError && error.code === 'LB_DATA_NEWER';
      // The queue's store reports its own outages.
      if (!(error instanceof BlobError || isNewer) || this.stopping.signal.aborted) throw error;
      this.note(error instanceof BlobError ? error.fault.code : 'LB_DATA_NEWER', messageOf(error));
      this.lookAt = performance.now() + RETRY_MS;
      // A full disk may have room again once old objects are gone.
      await this.expire();
      return false;
    }
  }

  private note(code: string, message: string): void {
    this.fault = { time: Date.now(), code, message };
    this.options.log.warn(
      `The archive cannot be written, so its batches wait in the queue. ${message}`,
      `archive ${code}`,
    );
  }

  private async expire(): Promise<void> {
    const { retentionMs, log } = this.options;
    if (performance.now() < this.expireAt) return;
    this.expireAt = performance.now() + Math.min(EXPIRY_MS, retentionMs / 2);
    try {
      if (await this.limited((signal) => this.deleteExpired(signal))) this.expireAt = 0;
    } catch (error) {
      if (this.stopping.signal.aborted) return;
      log.warn(`Objects older than archive.retention cannot be deleted. ${messageOf(error)}`, 'archive expiry');
    }
  }

  /** Returns whether there may be more. */
  private async deleteExpired(signal: AbortSignal): Promise<boolean> {
    const { queue, store, retentionMs, neededRange } = this.options;
    const to = Math.min(expiryTime() - retentionMs, neededRange()?.from ?? Number.POSITIVE_INFINITY);
    let deleted = 0;
    for await (const { key, last } of listObjects(store, queue.pipeline, { from: 0, to }, { signal })) {
      if (last >= to) continue;
      await store.delete(key, signal);
      if (++deleted === EXPIRED_A_ROUND) return true;
    }
    return false;
  }

  private async limited<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const limit = new AbortController();
    const abort = () => limit.abort();
    const timer = setTimeout(abort, GIVE_UP_MS);
    this.stopping.signal.addEventListener('abort', abort);
    try {
      return await work(limit.signal);
    } finally {
      clearTimeout(timer);
      this.stopping.signal.removeEventListener('abort', abort);
    }
  }
}
