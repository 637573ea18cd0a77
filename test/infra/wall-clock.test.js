// A step of the wall clock must change no duration, so those are measured with `performance.now()`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SUM_OR_COMPARISON = /Date\.now\(\)\s*[-+<>]|(?:[-+<]|[^=]>|[<>]=)\s*Date\.now\(\)/;

/** Where the wall clock is held against a time that came from elsewhere, and what that time is. */
const EXCEPTIONS = {
  'lib/queue/embedded/backlogs.ts': "a chunk's due time, which becomes a monotonic wait",
  'lib/queue/redis/records.ts': "a chunk's due time, which becomes a wait by Redis's clock",
  'lib/tls/index.ts': "a certificate's end",
  'services/admin/web/pages/search-state.ts': "the events' own times",
  'plugins/inputs/file/adoption.ts': "a file's time of change",
  'plugins/inputs/file/followed-file.ts': "a file's time of change, and a stored position's",
  'plugins/inputs/file/watcher.ts': 'when a stored position was last seen',
  'services/worker/delivery/gathering.ts': "a backlog's age, beside a monotonic bound",
  'lib/engine/decode/shared-state.ts': 'when any node last needed an entry',
  'lib/engine/keyed/owner.ts': "an event's time of receipt",
  'services/ingest/pollers/polling.ts': "a schedule's ticks, which all nodes share",
  'services/worker/keyed/keyed-work.ts': "a backlog's age, either way",
  'plugins/filters/jdbc-static/index.ts': "a schedule's ticks",
  'plugins/inputs/elasticsearch/index.ts': "the documents' own times",
  'plugins/inputs/kafka/partitions.ts': "the records' own times",
  'plugins/inputs/s3/reader.ts': "an object's time of change",
  'plugins/shared/kafka/tokens.ts': "a token's end",
  'services/admin/web/pages/overview/flow.tsx': "a poller's next tick",
  'lib/blobs/file-store.ts': "a file's time of change",
  'lib/queue/embedded/spill.ts': 'when a key was announced, perhaps before a restart',
  'lib/tls/renewable.ts': "a certificate's end",
  'services/admin/metrics/certificates.ts': "a certificate's end",
  'services/admin/tail/polled.ts': 'when a tail began, perhaps on another node',
  'services/worker/reprocess/planner.ts': 'the range of receipt that was asked for',
  'services/worker/reprocess/shift.ts': "the oldest batch's time of receipt, beside a monotonic bound",
  'services/worker/spill/spiller.ts': "a backlog's age",
  'lib/net/aws/client.ts': 'the end of temporary credentials',
};

test('the wall clock is added to or compared only where a time from elsewhere needs it', () => {
  const sources = ['cli', 'lib', 'plugin', 'plugins', 'services'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((path) => /\.tsx?$/.test(path))
      .map((path) => join(folder, path)),
  );
  const users = sources.filter((path) => SUM_OR_COMPARISON.test(readFileSync(join(ROOT, path), 'utf8')));
  expect(users.sort()).toEqual(Object.keys(EXCEPTIONS).sort());
});
