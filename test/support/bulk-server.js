import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';

/**
 * Stands in for Elasticsearch where the real one cannot be made to give an answer at will. Set `onRequest(documents)`
 * to return `{status, body}` for a whole request, or to hang, and `onItem(document)` to return an item's
 * `{status, error}`. `stored` holds what got a 201, `requests` the documents of every bulk, and
 * `actions` the action of each of those documents.
 */
export async function startBulkServer({ port = 0 } = {}) {
  const bulk = {
    stored: [],
    requests: [],
    actions: [],
    running: 0,
    mostRunning: 0,
    onRequest: () => undefined,
    onItem: () => undefined,
  };

  function storeItem(document) {
    const result = bulk.onItem(document) ?? { status: 201 };
    if (result.status === 201) bulk.stored.push(document);
    return { create: result };
  }

  async function answer(request) {
    const raw = await buffer(request);
    if (!request.url.includes('_bulk')) return { status: 200, body: {} };
    const text = (request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw).toString();
    const lines = text.trimEnd().split('\n');
    const documents = lines.filter((_, index) => index % 2 === 1).map((line) => JSON.parse(line));
    for (let at = 0; at < 2 * documents.length; at += 2) bulk.actions.push(Object.values(JSON.parse(lines[at]))[0]);
    bulk.requests.push(documents);
    bulk.mostRunning = Math.max(bulk.mostRunning, ++bulk.running);
    const whole = await bulk.onRequest(documents);
    bulk.running--;
    if (whole) return whole;
    const items = documents.map(storeItem);
    return { status: 200, body: { errors: items.some((item) => item.create.status !== 201), items } };
  }

  const server = createServer(async (request, response) => {
    const { status, body = {} } = await answer(request).catch(() => ({ status: 500 }));
    response.writeHead(status, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(JSON.stringify(body));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(bulk, { url: `http://127.0.0.1:${server.address().port}` });
}

/** An `elasticsearch` output that retries quickly. */
export const quickOutput = (url, more = '') =>
  `elasticsearch { hosts => ${JSON.stringify([url].flat())} ${more.includes('index =>') ? '' : 'index => "test"'} manage_template => false retry_initial_interval => 0.05 retry_max_interval => 0.2 ${more} }`;
