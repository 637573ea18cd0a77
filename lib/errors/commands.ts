import type { ErrorEntries } from './entry.js';

export const commandErrors = {
  LB_SEND_UNREADABLE: {
    meaning: '`logboom send`, `patterns` or `diff` cannot read a file as lines of text.',
    advice: "See the command's `--help` for what it reads.",
  },
  LB_SEND_FAILED: {
    meaning: 'The input refused a batch from `logboom send`, or could not be reached.',
    advice: 'Check `--url`, which names an `http` input, and its credentials.',
  },
  LB_DIFF_INPUT: {
    meaning: '`logboom diff` has no events to compare, or a file that it was given does not hold what it should.',
    advice: 'See `logboom diff --help` for what it reads.',
  },
  LB_TEST_INVALID: {
    meaning: 'A file of pipeline tests cannot be read, or does not follow their format.',
    advice: 'See `logboom test --help` for the format.',
  },
  LB_ARCHIVE_UNREADABLE: {
    meaning: 'The folder or bucket that `archive.url` names cannot be listed or read.',
    advice: 'Check `archive.url`, and for S3 the credentials and the region.',
  },
  LB_REPROCESS_REFUSED: {
    meaning: 'A reprocess cannot start, or could leave an event twice.',
    advice: 'See `logboom reprocess --help`.',
  },
  LB_REPROCESS_FAILED: {
    meaning: 'A reprocess has ended on a fault that would come again.',
    advice: 'Mend the cause and run it again. What it has done is safe to repeat.',
  },
} satisfies ErrorEntries;
