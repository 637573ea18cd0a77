/** Settled batches wait in this backlog for the archive. They have been delivered, so they are nobody's lag. */
export const ARCHIVE_BACKLOG = 'archive:';

/** Counters in the ledger of what has left that backlog. `lost` events were purged or damaged there. */
export const ARCHIVE_COUNTERS = { events: 'archive.events', bytes: 'archive.bytes', lost: 'archive.lost' } as const;
