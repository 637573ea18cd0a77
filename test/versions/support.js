import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { post, readLines } from '../support/logboom.js';
import { launchLogboom, runLogboom } from '../support/processes.js';
import { waitFor } from '../support/wait.js';

export const TOKEN = 'a-deploy-token';
export const DEPLOYS = ['--deploy.enabled', '--deploy.token', TOKEN];

export const httpInput = (port) => `input { http { host => "127.0.0.1" port => ${port} } }`;

export const stamp = (mark) => `mutate { add_field => { "by" => "${mark}" } }`;

export const configOf = (port, filters, output = 'file { path => "out.ndjson" }') =>
  `${httpInput(port)}\nfilter {\n  ${filters}\n}\noutput { ${output} }\n`;

/** Runs client commands in `folder` against a node's API, with the deploy token. */
export function clientOf(node, folder) {
  const options = { cwd: folder, env: { DEPLOY_TOKEN: TOKEN, API_URL: node.api } };
  const write = (text) => {
    writeFileSync(join(folder, 'next.conf'), text);
    return ['deploy', '-f', 'next.conf'];
  };
  return {
    run: (...words) => runLogboom(words, options),
    launch: (...words) => launchLogboom(words, options),
    deploy: (text, ...flags) => runLogboom([...write(text), ...flags], options),
    launchDeploy: (text, ...flags) => launchLogboom([...write(text), ...flags], options),
  };
}

export const apiGet = async (node, path) => (await fetch(`${node.api}/api/${path}`)).json();

export function apiPost(node, path, body, token = TOKEN) {
  const headers = { 'content-type': 'application/json', 'x-logboom-deploy-token': token };
  return fetch(`${node.api}/api/${path}`, { method: 'POST', headers, body: JSON.stringify(body) });
}

export const bundleOf = (text, attachments = []) => ({ sources: [{ name: 'sent.conf', text }], attachments });

export const versionWhen = (node, number, condition, pipeline = 'main') =>
  waitFor(async () => {
    const version = await apiGet(node, `versions/${number}?pipeline=${pipeline}`);
    return version.state && condition(version) && version;
  }, `version ${number}: ${condition}`);

/** Deploys through the API, which spares the start of a command, and waits until the nodes are done with it. */
export async function deployed(node, text, more = {}) {
  const answer = await (await apiPost(node, 'versions', { config: bundleOf(text), ...more })).json();
  expect(answer).toMatchObject({ version: expect.any(Number) });
  return versionWhen(node, answer.version, ({ state }) => !['preparing', 'switching'].includes(state), answer.pipeline);
}

/** Waits until so many nodes have said which version they run. */
export const nodesReady = (node, count, pipeline = 'main') =>
  waitFor(async () => {
    const { versions } = await apiGet(node, `versions?pipeline=${pipeline}`);
    return versions.flatMap(({ nodes }) => nodes).length === count;
  }, `${count} nodes with a version`);

let sent = 0;

/** Sends one event, and gives it as the `file` output wrote it. */
export async function through(port, folder, event = {}) {
  const n = `probe-${sent++}`;
  expect((await post(port, { ...event, n })).status).toBe(200);
  return waitFor(() => readLines(folder, 'out.ndjson').find((line) => line.n === n), 'the event in out.ndjson');
}

/** Sends numbered events until `stop`, which gives the numbers that were acknowledged. */
export function keepSending(port, eventOf = () => ({})) {
  const acknowledged = [];
  let going = true;
  const sending = (async () => {
    for (let next = 0; going; next += 20) {
      const events = Array.from({ length: 20 }, (_, index) => ({ ...eventOf(next + index), n: next + index }));
      const answer = await post(port, events).catch(() => undefined);
      if (answer?.status === 200) acknowledged.push(...events.map(({ n }) => n));
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  })();
  return {
    acknowledged,
    async stop() {
      going = false;
      await sending;
      return acknowledged;
    },
  };
}
