// Finds out whether a node could run a version, before any node switches to it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6 } from 'node:net';
import { checkPorts, claimsOf } from '../../../lib/check/ports.js';
import { variablesOf } from '../../../lib/config/settings/folder.js';
import { invalidSetting } from '../../../lib/config/settings/index.js';
import { messageOf } from '../../../lib/errors/index.js';
import { checkAddresses } from '../addresses.js';
import { type Deployed, lostSection, type Plan, preparePlan, readDraft } from '../plan.js';
import type { RunningNode } from '../running-node.js';
import type { RunningPipeline } from '../running-pipeline.js';

const MAX_MESSAGE_LENGTH = 1000;
/** To replace a shorter value, such as `1`, would garble the message and hide nothing. */
const MIN_HIDDEN_LENGTH = 4;

type Claim = ReturnType<typeof claimsOf>[number];

async function tryPort({ transport, host, first: port, plugin }: Claim): Promise<void> {
  const socket =
    transport === 'TCP' ? createServer((peer) => peer.destroy()) : createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    await once('listen' in socket ? socket.listen(port, host) : socket.bind(port, host), 'listening');
  } catch (error) {
    throw plugin?.context.invalid('port', `It cannot listen on ${transport} port ${port}: ${messageOf(error)}.`);
  } finally {
    await new Promise((resolve) => socket.close(() => resolve(undefined)));
  }
}

/** Opens and closes each port that the node does not have yet. */
async function checkNeighbours({ host: { settings, roles }, pipelines }: RunningNode, { config }: Plan): Promise<void> {
  const before = pipelines.map(({ plan }) => plan.config);
  const after = before.map((other) => (other.id === config.id ? config : other));
  checkAddresses(after);
  checkPorts(after, settings, roles);
  const held = claimsOf(before, settings, roles);
  const isHeld = ({ transport, first }: Claim) =>
    held.some((one) => one.transport === transport && one.first === first);
  for (const claim of claimsOf([config], settings, roles))
    if (claim.plugin && !claim.optional && claim.first === claim.last && !isHeld(claim)) await tryPort(claim);
}

/** Without `deployed`, it prepares the node's own files. */
export async function prepareVersion(
  node: RunningNode,
  { plan: running }: RunningPipeline,
  deployed: Deployed | undefined,
  isRollback: boolean,
): Promise<Plan> {
  const { settings } = running;
  if (!settings['pipeline.reloadable']) throw invalidSetting('The pipeline has pipeline.reloadable set to false.');
  const draft = await readDraft({ settings, warnings: [] }, undefined, deployed);
  const lost = !isRollback && lostSection(running, draft);
  if (lost) throw invalidSetting(`The new config has no ${lost}, and the running one has.`);
  const plan = await preparePlan(node.host, draft);
  await checkNeighbours(node, plan);
  return plan;
}

/**
 * A failure as it may be stored and shown. The lines after the first quote the config, and the first may hold the
 * value of one of the `variables`, which is given as its name again.
 */
export function storableFailure(error: unknown, { settings }: Plan, variables: string[]): string {
  const values = readVariables(() => variablesOf(settings, process.env));
  const hidden = variables
    .map((name) => ({ name, value: (Object.hasOwn(values, name) && values[name]) || '' }))
    .filter(({ value }) => value.length >= MIN_HIDDEN_LENGTH)
    .sort((a, b) => b.value.length - a.value.length);
  const message = hidden.reduce((text, { name, value }) => text.split(value).join(`\${${name}}`), messageOf(error));
  return (message.split('\n')[0] as string).slice(0, MAX_MESSAGE_LENGTH);
}

/** A folder of secrets that cannot be read may be the very failure, and has then given no value. */
function readVariables(read: () => Record<string, string | undefined>): Record<string, string | undefined> {
  try {
    return read();
  } catch {
    return process.env;
  }
}
