// What a worker that has an archive adds to its node's report.

export interface ArchiveFault {
  time: number;
  code: string;
  message: string;
}

export interface ArchiveReport {
  /** The label of its config in the archive. */
  config: string;
  /** Why its last write failed. Only the worker that writes has one. */
  fault?: ArchiveFault;
  /** The pipeline's latest reprocess, as it last read it. It holds nothing of any event. */
  reprocess?: { id: string; state: string; progress: number; failed: number; stalled?: string; seenAt: number };
}
