import type { ErrorEntries } from './entry.js';

export const queueErrors = {
  LB_QUEUE_UNREACHABLE: {
    meaning: 'The queue cannot be reached.',
    advice: 'Check that Redis runs and that `queue.url` is right. Logboom keeps trying.',
  },
  LB_QUEUE_CLOSED: {
    meaning: 'The queue was used after it was closed, while Logboom was stopping.',
    advice: 'Nothing is lost: what was not settled is handed out again.',
  },
  LB_SPILL_FAILED: {
    meaning: 'The spill store cannot be written or read, or lacks an object.',
    advice:
      'Check that every worker has the same `queue.spill.url` and can reach it. Meanwhile backlogs wait, and may fill the queue.',
  },
  LB_DATA_LOCKED: {
    meaning: 'Another process has the embedded queue open.',
    advice: 'Stop it, or give this one its own `path.data`. To share a queue between processes, set `queue.url`.',
  },
  LB_DATA_UNWRITABLE: {
    meaning: 'The embedded queue cannot be made or opened under `path.data`.',
    advice: 'Set `path.data` to a folder on a local disk that this user can write to.',
  },
  LB_DATA_PLATFORM: {
    meaning: 'The file lock that the embedded queue needs is not built for this system, such as Alpine Linux.',
    advice: 'Use Linux with glibc, macOS or Windows, on x64 or arm64, or set `queue.url` to keep the queue in Redis.',
  },
  LB_DATA_TOO_NEW: {
    meaning: 'The embedded queue was written by a newer release.',
    advice: 'Run that release, or set `path.data` to another folder. The queue was not changed.',
  },
  LB_DATA_DAMAGED: {
    meaning: 'The index or the format file of the embedded queue is missing or damaged.',
    advice: 'Restore the `queue` folder from a copy, or move it away to start with an empty queue.',
  },
  LB_DISK_FULL: {
    meaning: 'The disk under `path.data` is full.',
    advice: 'Free some space or enlarge the disk. Logboom goes on by itself, and nothing acknowledged is lost.',
  },
  LB_DISK_FAILED: {
    meaning: 'A read or write under `path.data` failed or hangs.',
    advice: 'Check the disk, its mount and the permissions of `path.data`. Logboom keeps trying.',
  },
} satisfies ErrorEntries;
