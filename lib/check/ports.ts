// Which ports a process would open, and which of them it could not, without opening any.

import { isIPv6, SocketAddress } from 'node:net';
import { type ConfiguredPlugin, type PipelineConfig, pluginsOf } from '../config/pipeline-config.js';
import type { PluginDeclaration } from '../config/plugin.js';
import type { Settings } from '../config/settings/index.js';
import type { OutputDeclaration } from '../engine/outputs/definition.js';
import type { Role } from '../status/records/node-report.js';

type Plugin = ConfiguredPlugin<PluginDeclaration>;
type Transport = 'TCP' | 'UDP';
export type Listening = Pick<
  PipelineConfig<PluginDeclaration, unknown, PluginDeclaration>,
  'id' | 'inputs' | 'outputs'
>;

/** A wish for the first free port of a range, which is mostly one port long. */
interface Claim {
  transport: Transport;
  host: string;
  first: number;
  last: number;
  /** If the plugin runs without the port when it is taken: the setting that makes it leave the port alone. */
  optional?: string;
  owner: string;
  plugin?: Plugin;
}

interface DeclaresPorts {
  ports?(options: Plugin['options']): (Pick<Claim, 'transport' | 'optional'> & { port: number })[];
}

export interface PortConflict {
  plugin: Plugin;
  message: string;
}

function portsOfInput({ declaration, options }: Plugin) {
  const declared = (declaration as PluginDeclaration & DeclaresPorts).ports?.(options) ?? [];
  return declared.map(({ port, ...use }) => ({ ...use, first: port, last: port }));
}

function portsOfOutput({ declaration, options }: Plugin) {
  const range = (declaration as OutputDeclaration).listensOn?.(options);
  return range ? [{ transport: 'TCP' as const, ...range }] : [];
}

/** In the order in which a process opens them: inputs, the API, outputs. */
export function claimsOf(pipelines: Listening[], settings: Settings, roles: Role[]): Claim[] {
  const of = (section: 'input' | 'output') =>
    pipelines.flatMap(({ id, inputs, outputs }) =>
      (section === 'input' ? inputs : pluginsOf(outputs)).flatMap((plugin) => {
        const { source, line } = plugin.place;
        const pipeline = pipelines.length > 1 ? ` of pipeline ${id}` : '';
        const owner = `the ${plugin.declaration.name} ${section}${pipeline} at ${source}:${line}`;
        const ports = section === 'input' ? portsOfInput(plugin) : portsOfOutput(plugin);
        return ports.map((port) => ({ host: String(plugin.options.host ?? '0.0.0.0'), ...port, owner, plugin }));
      }),
    );
  const api = { host: settings['api.http.host'], ...settings['api.http.port'], owner: 'the API (api.http.port)' };
  return [
    ...(roles.includes('ingest') ? of('input') : []),
    ...(settings['api.enabled'] ? [{ transport: 'TCP' as const, ...api }] : []),
    ...(roles.includes('worker') ? of('output') : []),
  ];
}

function addressOf(host: string): string {
  if (isIPv6(host))
    return new SocketAddress({ address: host, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
  return host.toLowerCase() === 'localhost' ? '127.0.0.1' : host.toLowerCase();
}

/** `::` takes the port for IPv4 too. A name is not looked up, so it meets only itself and the wildcards. */
function overlap(one: string, other: string): boolean {
  const [a, b] = [addressOf(one), addressOf(other)];
  const covers = (wildcard: string, host: string) => wildcard === '::' || (wildcard === '0.0.0.0' && !isIPv6(host));
  return a === b || covers(a, b) || covers(b, a);
}

function describe(claim: Claim, holder: Claim): string {
  const { transport, first, last, host, owner } = claim;
  const ports = first === last ? `port ${first}` : `one of the ports ${first} to ${last}`;
  const advice = holder.optional ? `Set ${holder.optional} there.` : 'Give one of them another port.';
  return `T${owner.slice(1)} needs ${transport} ${ports} on ${host}, but ${holder.owner} listens there on ${holder.host}. ${advice}`;
}

export function portConflicts(pipelines: Listening[], settings: Settings, roles: Role[]): PortConflict[] {
  const taken: (Claim & { port: number })[] = [];
  const conflicts: PortConflict[] = [];
  // Port 0 is any free one.
  for (const claim of claimsOf(pipelines, settings, roles).filter(({ first }) => first > 0)) {
    const holderOf = (port: number) =>
      taken.find(
        (other) => other.port === port && other.transport === claim.transport && overlap(other.host, claim.host),
      );
    let port = claim.first;
    while (port < claim.last && holderOf(port)) port++;
    const holder = holderOf(port);
    const plugin = claim.plugin ?? holder?.plugin;
    if (!holder) taken.push({ ...claim, port });
    else if (plugin && !claim.optional) conflicts.push({ plugin, message: describe(claim, holder) });
  }
  return conflicts;
}

/** Throws if a process with these roles could not open all its ports. */
export function checkPorts(pipelines: Listening[], settings: Settings, roles: Role[]): void {
  const [conflict] = portConflicts(pipelines, settings, roles);
  if (conflict) throw conflict.plugin.context.invalid('port', conflict.message);
}
