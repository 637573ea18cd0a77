import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';

function countLines(body) {
  let lines = 0;
  for (let at = body.indexOf(10); at >= 0; at = body.indexOf(10, at + 1)) lines++;
  return lines;
}

const STORED = '{"create":{"status":201}}';

/** Stands in for Elasticsearch. It checks each bulk's first document with `parsed`, and answers each with `item`. */
export async function startSink(parsed, delayMs = 0, item = STORED) {
  const sink = { delivered: 0, wrong: undefined, onBulk: () => {} };
  const server = http.createServer(async (request, response) => {
    const chunks = [];
    for await (const chunk of request) chunks.push(chunk);
    const sent = Buffer.concat(chunks);
    const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent;
    const count = countLines(body) / 2;
    const [action, document] = body.toString('utf8', 0, 8192).split('\n');
    if (!parsed(JSON.parse(document))) sink.wrong ??= document;
    sink.onBulk(action, count);
    if (delayMs > 0) await sleep(delayMs);
    sink.delivered += count;
    response.writeHead(200, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(`{"errors":${item !== STORED},"items":[${Array(count).fill(item)}]}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(sink, {
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => server.close().closeAllConnections(),
  });
}
