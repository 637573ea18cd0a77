// A cluster on Redis goes from an earlier release to this one and back, a process at a time and under load.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../support/ports.js';
import { imbalances, MAIN, startProgram } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { waitFor } from '../support/wait.js';
import { buildOldRelease } from '../upgrade/old-release.js';
import { startSink } from '../upgrade/site.js';
import { Traffic } from './traffic.js';

/** The way back takes the same order, which is the hard one: old workers then get all that new ingest stores. */
const ROLES = ['admin', 'worker', 'worker', 'ingest', 'ingest'];
const SERVERS = ['search', 'down'];

/** Two lines of each hundred are joined, so the releases also share the state of a filter. */
const configFor = (port, sink) => `
input { http { host => "127.0.0.1" port => ${port} codec => line } }
filter {
  grok { match => { "message" => "^%{TIMESTAMP_ISO8601:time} (?<hundred>\\d*?)(?<rest>\\d\\d?) %{WORD:kind}" } }
  date { match => ["time", "ISO8601"] }
  if [kind] == "noise" { drop {} }
  if [kind] == "bad" or [rest] == "55" { mutate { add_field => { "refuse" => "yes" } } }
  if [rest] in ["20", "21"] { multiline { pattern => "21 good" what => previous stream_identity => "s%{hundred}" max_age => 0.3 } }
}
output {
  ${SERVERS.map(
    (server) => `elasticsearch {
    hosts => ["${sink.url}/${server}"] index => "logs-%{+YYYY.MM.dd}" compression_level => 0 manage_template => false
    retry_initial_interval => 0.1 retry_max_interval => 0.5
  }`,
  ).join('\n')}
}`;

async function newMember(role, { redis, sink, folder }) {
  const [port, apiPort] = [await freePort(), await freePort()];
  const api = `http://127.0.0.1:${apiPort}`;
  const flags = ['--queue.url', redis.url, '--queue.shards', 2, '-w', 1, '--api.http.port', apiPort];
  const member = { role, port, api, logs: [] };
  const launch = (args) => startProgram(process.execPath, [member.main, ...args.map(String)], { cwd: folder });
  member.start = async (main) => {
    member.main = main;
    const run = launch([role, '-e', configFor(port, sink), '--pipeline.ecs_compatibility', 'disabled', ...flags]);
    member.logs.push(run);
    member.run = run;
    await waitFor(async () => !run.alive || (await fetch(`${api}/readyz`)).ok, `${role} to be ready`);
    if (!run.alive) throw new Error(run.stderr);
  };
  member.command = async (...words) => {
    const run = launch([...words, '--api.url', api]);
    if ((await run.ended) !== 0) throw new Error(`${words.join(' ')}: ${run.stdout}${run.stderr}`);
  };
  return member;
}

/** A repeated request is harmless as long as it has the same index and id. */
function deliveryFaults(server, documents, traffic) {
  const places = Array.from({ length: traffic.acknowledged }, () => new Set());
  for (const { index, id, source } of documents.filter((document) => document.server === server))
    for (const [, n] of [JSON.parse(source).message].join().matchAll(/Z (\d+) /g)) places[n].add(`${index}/${id}`);
  const wanted = (n) => (traffic.kindOf(n) === 'noise' ? 0 : 1);
  const numbers = [...places.keys()];
  const wrong = {
    lost: numbers.filter((n) => places[n].size < wanted(n)),
    duplicated: numbers.filter((n) => places[n].size > wanted(n)),
  };
  return Object.entries(wrong)
    .filter(([, found]) => found.length > 0)
    .map(([what, found]) => `${found.length} events ${what} in ${server}, such as ${found.slice(0, 5)}`);
}

class Run {
  problems = [];

  constructor(members, sink, { events, stepMs, kills, onStep }) {
    Object.assign(this, { members, sink, stepMs, kills, onStep });
    this.eventsPerStep = Math.ceil(events / (2 * members.length + 1));
    this.traffic = new Traffic(members.filter(({ role }) => role === 'ingest').map(({ port }) => port));
  }

  async ledgerWhen(condition) {
    let ledger;
    const look = async () => {
      ledger = (await (await fetch(`${this.members[0].api}/api/status`)).json()).pipelines.main;
      return condition(ledger);
    };
    await waitFor(look, '', 150_000).catch(() => {
      throw new Error(`Never true: ${condition}\nof ${JSON.stringify(ledger)}`);
    });
    this.problems.push(...imbalances(ledger).map((fault) => `unbalanced: ${JSON.stringify(fault)}`));
    return ledger;
  }

  send = (share = 1) =>
    this.traffic.sendUpTo(this.traffic.acknowledged + Math.ceil(this.eventsPerStep * share), this.stepMs * share);

  /** Half of the step's events arrive while the process is changed, and half once the new mix is in place. */
  async replace(member, main, isKilled) {
    const target = this.traffic.acknowledged + this.eventsPerStep / 4;
    const change = async () => {
      await waitFor(() => this.traffic.acknowledged >= target);
      const ending = await (isKilled ? member.run.kill() : member.run.stop());
      if (!isKilled && ending !== 0) this.problems.push(`${member.role} stopped with ${ending}`);
      await member.start(main);
    };
    await Promise.all([this.send(0.5), change()]);
    await this.send(0.5);
    const ledger = await this.ledgerWhen(({ queue }) => queue.batches === 0);
    this.onStep(`${member.role} ${isKilled ? 'killed' : 'stopped'}, now ${main === MAIN ? 'new' : 'old'}`, ledger);
  }

  async rollTo(main) {
    for (const [at, member] of this.members.entries()) await this.replace(member, main, this.kills && at === 1);
  }

  /** The old release must deliver the backlog and the dead letters that both have stored. */
  async finish() {
    const stored = await this.ledgerWhen(({ events }) => events.held === 0);
    this.sink.isFaulty = false;
    await this.members[0].command('dlq', 'replay');
    const isEmpty = ({ queue, outputs, dead_letters: letters }) =>
      queue.batches === 0 && letters.count === 0 && Object.values(outputs).every(({ pending }) => pending === 0);
    const { events, segments } = await this.ledgerWhen(isEmpty);
    const { acknowledged, resends } = this.traffic;
    if (events.in !== acknowledged) this.problems.push(`events.in is ${events.in}, not ${acknowledged}`);
    if (segments.corrupt > 0) this.problems.push(`${segments.corrupt} segments are corrupt`);
    const logs = this.members.flatMap((member) => member.logs.flatMap(({ stderr }) => stderr.split('\n')));
    this.problems.push(...logs.filter((line) => /LB_DATA_NEWER|LB_INTERNAL/.test(line)).slice(0, 5));
    this.problems.push(...SERVERS.flatMap((server) => deliveryFaults(server, this.sink.documents, this.traffic)));
    const [replayed, parked] = [stored.dead_letters.count, stored.outputs['elasticsearch-2'].pending];
    return { acknowledged, resends, joined: events.joined, replayed, parked, problems: this.problems };
  }
}

/** All the while one output is down, and the other refuses some events. All is well if `problems` is empty. */
export async function runMixed({ onStep = () => {}, ...options }) {
  const old = await buildOldRelease();
  const folder = mkdtempSync(join(tmpdir(), 'logboom-mixed-'));
  const [redis, sink] = [await startRedis(), await startSink()];
  const members = [];
  try {
    sink.isFaulty = true;
    for (const role of ROLES) members.push(await newMember(role, { redis, sink, folder }));
    await Promise.all(members.map((member) => member.start(old)));
    const run = new Run(members, sink, { onStep, ...options });
    await run.send();
    await run.rollTo(MAIN);
    await run.rollTo(old);
    return await run.finish();
  } finally {
    await Promise.all(members.map(({ run }) => run?.kill()));
    await Promise.all([redis.stop(), sink.stop()]);
    rmSync(folder, { recursive: true, force: true });
  }
}
