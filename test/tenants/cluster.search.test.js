import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { runRates, usageFaults } from '../chaos/rates.js';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { callSearch, documentsOf } from '../support/search.js';
import { missing } from '../support/tools.js';

const RATE = 100;
const BURSTS = 6;

test.skipIf(missingElasticsearch() || missing('redis-server'))(
  'three nodes share a rate, and the usage is what the senders and Elasticsearch counted',
  async () => {
    const [url, prefix] = [elasticsearchUrl, `tenants-${randomUUID()}`];
    const names = ['pushed', 'dropped', 'free'];
    onTestFinished(() => callSearch(url, 'DELETE', `/${names.map((name) => `${prefix}-${name}`)}`));
    const index = `${prefix}-%{[@metadata][logboom][tenant]}`;
    const output = `elasticsearch { hosts => ["${url}"] index => "${index}" manage_template => false }`;
    const isDone = ({ pushed }) => pushed[200] >= BURSTS * RATE && pushed[429] > 0;
    const result = await runRates({ rate: RATE, output, isDone });

    expect(usageFaults(result)).toEqual([]);
    expect(result.sent.free[429]).toBeUndefined();
    for (const name of names)
      expect(await documentsOf(url, `${prefix}-${name}`)).toHaveLength(result.usage[name].delivered_events);
    // Nodes that each granted the rate would accept over twice as much. A slow machine can only lower the figure.
    for (const name of ['pushed', 'dropped'])
      expect(result.usage[name].accepted_events).toBeLessThan(RATE * (1.1 * result.seconds + 2.5));
  },
);
