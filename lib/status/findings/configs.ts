// Whether all nodes of a pipeline run the config that they are meant to, whether it comes from files or is deployed.
import { groupBy } from '../../util/group-by.js';
import type { Verdict } from '../api/index.js';
import type { ConfigStatus } from '../api/versions.js';
import { isoTime } from '../numbers.js';
import type { NodeReport } from '../records/node-report.js';

type Finding = Pick<Verdict, 'level' | 'code'> & { says: string; advice: string };

const MAX_NAMED = 10;
const ROLLBACK_NEWS_MS = 15 * 60_000;

function listed(names: string[]): string {
  const more = names.length - MAX_NAMED;
  return names.slice(0, MAX_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export const namesOf = (nodes: NodeReport[]): string => listed(nodes.map(({ name }) => name));

/** A node may be given only the sections that its role runs, so a part that it lacks is no difference. */
function haveDifferentConfigs(nodes: NodeReport[]): boolean {
  const differ = (values: (string | undefined)[]) => new Set(values.filter((value) => value !== undefined)).size > 1;
  // An earlier release reports only the digest of the whole text.
  if (nodes.some(({ configParts }) => !configParts)) return differ(nodes.map(({ configHash }) => configHash));
  const parts = new Set(nodes.flatMap(({ configParts = {} }) => Object.keys(configParts)));
  return [...parts].some((part) => differ(nodes.map(({ configParts }) => configParts?.[part])));
}

function groupsOf(nodes: NodeReport[]): ConfigStatus['running'] {
  const isWorker = ({ roles }: NodeReport) => roles.includes('worker');
  // Only workers read the pattern files. The other nodes are listed with the first worker that has their text.
  const filesOf = (node: NodeReport) =>
    (isWorker(node) ? node : nodes.find((other) => isWorker(other) && other.configHash === node.configHash))
      ?.configParts?.files;
  return [...groupBy(nodes, (node) => `${node.configHash} ${filesOf(node)}`).values()].map((group) => ({
    hash: (group[0] as NodeReport).configHash,
    version: group.find(({ deploy }) => deploy?.running)?.deploy?.running ?? null,
    nodes: group.map(({ name }) => name),
  }));
}

function errorOf({ reloadError, deploy }: NodeReport): string | undefined {
  const isBehind = deploy?.failed && deploy.failed.version === deploy.due && !deploy.rollout;
  return isBehind ? `It cannot run version ${deploy.due}. ${deploy.failed?.message}` : reloadError;
}

export function configStatus(nodes: NodeReport[], now: number): ConfigStatus {
  const reports = nodes.flatMap(({ deploy }) => deploy ?? []);
  const latest = reports.toSorted((a, b) => (b.due ?? 0) - (a.due ?? 0))[0];
  const rollout = reports.find((report) => report.rollout)?.rollout;
  const rollback = latest?.rolledBack;
  return {
    running: groupsOf(nodes),
    differs: haveDifferentConfigs(nodes),
    errors: nodes.flatMap((node) => {
      const message = errorOf(node);
      return message === undefined ? [] : [{ node: node.name, message }];
    }),
    deployed: latest?.deployed ?? null,
    rollout: rollout ?? null,
    automatic_rollbacks: latest?.rollbacks ?? 0,
    rolled_back:
      rollback && now - rollback.at < ROLLBACK_NEWS_MS
        ? { version: rollback.version, time: isoTime(rollback.at), reason: rollback.reason }
        : null,
  };
}

function differenceSentence({ running }: ConfigStatus): string {
  const groups = running.map(({ hash, version, nodes }, index) => {
    const isRepeated = running.slice(0, index).some((other) => other.hash === hash);
    const name = version === null ? `config ${hash}` : `version ${version}`;
    return `${name}${isRepeated ? ' with other pattern or script files' : ''} on ${listed(nodes)}`;
  });
  return `The nodes run different configs: ${groups.join('; ')}.`;
}

export function configFindings(config: ConfigStatus): Finding[] {
  const { errors, differs, rollout, rolled_back: rollback, deployed } = config;
  const findings: Finding[] = [];
  if (errors[0]) {
    const says = `A reload has failed on ${listed(errors.map(({ node }) => node))}.`;
    findings.push({ level: 'warning', code: 'reload_failed', says, advice: errors[0].message });
  }
  // While nodes go over to a version one by one, they are meant to differ.
  if (differs && rollout?.phase !== 'switching') {
    const advice = deployed
      ? `Start every node with --deploy.enabled, so that it runs version ${deployed}.`
      : 'Give all nodes the same files, and reload them.';
    findings.push({ level: 'warning', code: 'configs_differ', says: differenceSentence(config), advice });
  }
  if (rollback) {
    const says = `Version ${rollback.version} was rolled back. ${rollback.reason}`;
    const advice = `See \`logboom history ${rollback.version}\` for how to repair what it wrote.`;
    findings.push({ level: 'warning', code: 'rolled_back', says, advice });
  }
  return findings;
}
