// All that a worker does for the archive. It is loaded only where `archive.url` is set.
import { configLabel } from '../../../lib/archive/config-label.js';
import { openArchive } from '../../../lib/archive/open.js';
import type { BlobStore } from '../../../lib/blobs/blob-store.js';
import type { BatchLease } from '../../../lib/queue/queue.js';
import type { ArchiveReport } from '../../../lib/status/records/archive-report.js';
import { Reprocessor } from '../reprocess/reprocessor.js';
import { Archiver } from './archiver.js';
import type { ArchiveContext } from './context.js';
import { archiveOnSettling } from './keeping.js';

export class Archiving {
  private readonly label: string;
  private readonly store: BlobStore;
  private readonly archiver: Archiver;
  private readonly reprocessor: Reprocessor;

  constructor({ hash, ...given }: Omit<ArchiveContext, 'label'> & { hash: string }) {
    this.label = configLabel(hash, given.files);
    const context = { ...given, label: this.label };
    const { queue, sharedNotes, url, flushMs, retentionMs, log } = context;
    this.store = openArchive(url);
    this.reprocessor = new Reprocessor(context, this.store);
    const neededRange = () => this.reprocessor.range;
    this.archiver = new Archiver({ queue, sharedNotes, store: this.store, flushMs, retentionMs, neededRange, log });
  }

  keep(lease: BatchLease): void {
    archiveOnSettling(lease, this.label);
  }

  report(): ArchiveReport {
    return { config: this.label, fault: this.archiver.fault, reprocess: this.reprocessor.report() };
  }

  /** It comes after the worker's last batch. */
  async stop(): Promise<void> {
    await Promise.all([this.reprocessor.stop(), this.archiver.stop()]);
    await this.store.close();
  }
}
