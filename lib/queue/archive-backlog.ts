/** Settled batches wait in this backlog for the archive. They have been delivered, so they are nobody's lag. */
export const ARCHIVE_BACKLOG = 'archive:';
