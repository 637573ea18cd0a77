// Two ingest nodes and two workers serve a quiet tenant, while a noisy one sends ten times what they can deliver.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../support/ports.js';
import { imbalances, startLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';

const OVERLOAD = 10;
const REQUEST_EVENTS = { noisy: 250, quiet: 10 };
const QUIET_REQUESTS_A_SECOND = 20;
const MAX_REQUESTS = 64;
const WORKERS = 2;

/** What limits the noisy tenant: an output that both use, a filter that takes the threads' time, or its own output. */
const SCENARIOS = {
  'slow shared output': { to: 'shared' },
  'slow filter': { to: 'fast', isCostly: true },
  'own output down': { to: 'own', fault: 'down' },
  'own output hanging': { to: 'own', fault: 'hanging' },
};

/** Stands in for Elasticsearch. It takes `rate` events a second, and tells `arrive` of each under its `_id` and index. */
async function startOutput(arrive) {
  const output = { rate: Number.POSITIVE_INFINITY, fault: undefined };
  let freeAt = 0;
  const server = http.createServer(async (request, response) => {
    const body = await text(request).catch(() => '');
    if (output.fault === 'down') return request.socket.destroy();
    while (output.fault === 'hanging') await sleep(50);
    const lines = request.url.includes('_bulk') ? body.split('\n').slice(0, -1) : [];
    freeAt = Math.max(freeAt, performance.now()) + (500 * lines.length) / output.rate;
    await sleep(freeAt - performance.now());
    for (let at = 0; at < lines.length; at += 2) arrive(JSON.parse(lines[at]).create, JSON.parse(lines[at + 1]));
    response.writeHead(200, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(JSON.stringify({ errors: false, items: Array(lines.length / 2).fill({ create: { status: 201 } }) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(output, { port: server.address().port, stop: () => server.close().closeAllConnections() });
}

function configOf(port, outputs, rate) {
  const to = (id) => `if [to] == "${id}" { elasticsearch {
    id => "${id}" hosts => "127.0.0.1:${outputs[id].port}" index => "%{[@metadata][logboom][tenant]}"
    manage_template => false compression_level => 0 retry_initial_interval => 0.2 retry_max_interval => 1 } }`;
  // The filter waits in place of computing, so that it keeps its thread and leaves the cores to the other processes.
  const wait = `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${(10 * 1000 * WORKERS) / rate})`;
  return `input { http { host => "127.0.0.1" port => ${port} } }
    filter { if [costly] { javascript { code => "${wait}" } } }
    output { ${Object.keys(outputs).map(to).join('\n')} }`;
}

async function startCluster({ rate, maxBytes, shards }, arrive, atEnd) {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-fairness-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  const tenants = Object.keys(REQUEST_EVENTS).map((name) => ({ name, tokens: [tokenOf(name)] }));
  writeFileSync(join(folder, 'tenants.yml'), JSON.stringify({ tenants }));
  const redis = await startRedis();
  atEnd(() => redis.stop());
  const outputs = {
    shared: await startOutput(arrive),
    fast: await startOutput(arrive),
    own: await startOutput(arrive),
  };
  for (const output of Object.values(outputs)) atEnd(output.stop);
  const start = async (role) => {
    const port = await freePort();
    const settings = [
      ['-e', configOf(port, outputs, rate), '--path.tenants', join(folder, 'tenants.yml')],
      ['--queue.url', redis.url, '--queue.shards', shards, '--queue.max_bytes', maxBytes],
      ['-w', 1, '--pipeline.ordered', 'false', '--pipeline.ecs_compatibility', 'disabled'],
    ];
    const node = await startLogboom([role, ...settings.flat()], { cwd: folder });
    atEnd(() => node.kill());
    return Object.assign(node, { port });
  };
  const nodes = await Promise.all(['ingest', 'ingest', ...Array(WORKERS).fill('worker')].map(start));
  return { outputs, ports: nodes.slice(0, 2).map(({ port }) => port), ledger: () => nodes[2].ledger() };
}

const tokenOf = (tenant) => `token-of-the-${tenant}-tenant`;

function post(port, agent, tenant, body) {
  const headers = { 'content-type': 'application/x-ndjson', authorization: `Bearer ${tokenOf(tenant)}` };
  return new Promise((resolve) => {
    const answered = async (answer) => resolve({ status: answer.statusCode, text: await text(answer).catch(() => '') });
    http
      .request({ host: '127.0.0.1', port, agent, method: 'POST', headers }, answered)
      .on('error', (error) => resolve({ status: error.code }))
      .end(body);
  });
}

const MESSAGES = Array.from({ length: REQUEST_EVENTS.noisy }, () => `GET /api/orders/${crypto.randomUUID()} 200`);

/** Every request of a run, with what has become of it. */
class Requests {
  all = [];
  misplaced = 0;

  arrive = ({ _id, _index }, { request: number }) => {
    const request = this.all[number];
    if (_index !== request.tenant) this.misplaced++;
    if (request.ids.add(_id).size === REQUEST_EVENTS[request.tenant]) request.deliveredAt ??= performance.now();
  };

  /** Sends `perSecond` requests a second, to the nodes in turn, for as long as `goesOn`. None is sent again. */
  async send({ tenant, to, isCostly }, ports, perSecond, goesOn) {
    const agent = new http.Agent({ keepAlive: true });
    const running = new Set();
    const began = performance.now();
    for (let sent = 0; goesOn(); await sleep(5)) {
      for (; sent < ((performance.now() - began) * perSecond) / 1000 && running.size < MAX_REQUESTS; sent++) {
        const request = { tenant, sentAt: performance.now(), ids: new Set() };
        const number = this.all.push(request) - 1;
        const lines = MESSAGES.slice(0, REQUEST_EVENTS[tenant]).map((message, at) =>
          JSON.stringify({ request: number, to, message, costly: (isCostly && at % 10 === 0) || undefined }),
        );
        const posting = post(ports[sent % ports.length], agent, tenant, lines.join('\n')).then((answer) => {
          Object.assign(request, answer, { answeredAt: performance.now() });
          running.delete(posting);
        });
        running.add(posting);
      }
    }
    await Promise.all(running);
    agent.destroy();
  }
}

const isAccepted = ({ status }) => status === 200;

function statusesOf(requests) {
  const statuses = {};
  for (const { status } of requests) statuses[status] = (statuses[status] ?? 0) + 1;
  return statuses;
}

function reportOf(scenario, quiet, noisy, { misplaced, imbalances, maxP99Ms }) {
  const times = quiet.filter(isAccepted).map(({ sentAt, deliveredAt }) => deliveredAt - sentAt);
  times.sort((a, b) => a - b);
  const [p50Ms, p99Ms, maxMs] = [0.5, 0.99, 1].map((part) => Math.round(times[Math.ceil(part * times.length) - 1]));
  const overtakes = ({ sentAt, deliveredAt }) =>
    noisy.some((other) => other.answeredAt < sentAt && other.deliveredAt > deliveredAt);
  const overtaking = quiet.filter(overtakes).length;
  const isWrong = ({ tenant, status, ids }) => ids.size !== (status === 200 ? REQUEST_EVENTS[tenant] : 0);
  const wrong = [...quiet, ...noisy].filter(isWrong).length;
  // A machine that is too slow answers 503.
  const refused = quiet.find(({ status }) => (maxP99Ms ? status !== 200 : status === 429));
  const problems = [
    refused && `the quiet tenant got ${refused.status}: ${refused.text}`,
    maxP99Ms && !(p99Ms <= maxP99Ms) && `the quiet tenant's p99 is ${p99Ms} ms`,
    !noisy.some(({ status }) => status === 429) && 'the noisy tenant got no 429, so there was no overload',
    overtaking < quiet.length / 2 && `only ${overtaking} quiet requests overtook noisy ones`,
    wrong > 0 && `${wrong} requests did not arrive whole and once, or arrived though refused`,
    misplaced > 0 && `${misplaced} events went to an index that is not their tenant's`,
    imbalances.length > 0 && `the ledger does not balance: ${JSON.stringify(imbalances)}`,
  ].filter(Boolean);
  return { scenario, quiet: { ...statusesOf(quiet), p50Ms, p99Ms, maxMs }, noisy: statusesOf(noisy), problems };
}

async function runScenario(scenario, { outputs, ports, ledger }, requests, { seconds, rate, maxP99Ms }) {
  const { to, isCostly, fault } = SCENARIOS[scenario];
  const first = requests.all.length;
  const of = (name) => requests.all.slice(first).filter(({ tenant }) => tenant === name);
  outputs.shared.rate = rate;
  outputs.own.fault = fault;
  // The time counts from the noisy tenant's first refusal, so that on any machine most of it is spent with a full queue.
  let end = Number.POSITIVE_INFINITY;
  const goesOn = () => performance.now() < end;
  const sending = Promise.all([
    requests.send({ tenant: 'noisy', to, isCostly }, ports, (OVERLOAD * rate) / REQUEST_EVENTS.noisy, goesOn),
    requests.send({ tenant: 'quiet', to: 'shared' }, ports, QUIET_REQUESTS_A_SECOND, goesOn),
  ]);
  await waitFor(() => of('noisy').some(({ status }) => status === 429), 'the flood to be refused').finally(() => {
    end = performance.now() + 1000 * seconds;
  });
  await sending;
  const haveArrived = (name) => of(name).every((request) => !isAccepted(request) || request.deliveredAt);
  await waitFor(() => haveArrived('quiet'), "the quiet tenant's events");

  outputs.shared.rate = Number.POSITIVE_INFINITY;
  outputs.own.fault = undefined;
  await waitFor(async () => (await ledger()).queue.held_bytes === 0, 'the queue to drain', 300_000);
  const findings = { misplaced: requests.misplaced, imbalances: imbalances(await ledger()), maxP99Ms };
  return reportOf(scenario, of('quiet'), of('noisy'), findings);
}

/** `rate` is the capacity, in events a second. Without `maxP99Ms`, nothing that it checks depends on speed. */
export async function runFairness({ scenarios = Object.keys(SCENARIOS), onReport = () => {}, ...options }) {
  const endings = [];
  const requests = new Requests();
  try {
    const cluster = await startCluster(options, requests.arrive, (ending) => endings.unshift(ending));
    await warmUp(cluster, requests);
    const reports = [];
    for (const scenario of scenarios) {
      reports.push(await runScenario(scenario, cluster, requests, options));
      onReport(reports.at(-1));
    }
    return reports;
  } finally {
    for (const ending of endings) await ending();
  }
}

/** Waits until the workers have loaded the pipeline, which is no part of what is measured. */
async function warmUp({ ports }, requests) {
  const isWarm = () => requests.all.filter(({ deliveredAt }) => deliveredAt).length >= QUIET_REQUESTS_A_SECOND;
  const deadline = performance.now() + 90_000;
  const goesOn = () => !isWarm() && performance.now() < deadline;
  await requests.send({ tenant: 'quiet', to: 'shared' }, ports, QUIET_REQUESTS_A_SECOND, goesOn);
  if (!isWarm()) throw new Error(`Nothing is delivered. The answers: ${JSON.stringify(statusesOf(requests.all))}`);
}
