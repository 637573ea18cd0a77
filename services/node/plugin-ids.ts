// Agrees the ids of a pipeline's plugins with its queue, and so with every other node and every earlier config.
import { isDeepStrictEqual } from 'node:util';
import { type PluginTraits, traitsOf } from '../../lib/config/ids/traits.js';
import { SECTION_NAMES, type SectionName } from '../../lib/config/parser/ast.js';
import { type PluginIds, pluginsOf } from '../../lib/config/pipeline-config.js';
import { LogboomError } from '../../lib/errors/index.js';
import { type Assignment, PluginRegistry } from '../../lib/queue/plugin-registry.js';
import type { Queue } from '../../lib/queue/queue.js';
import { counted } from '../../lib/status/phrases.js';
import type { Role } from '../../lib/status/records/node-report.js';
import { handOverTls } from '../../lib/tls/renewable.js';
import { type Config, loadWithIds } from './config.js';
import { type Host, type Plan, preparePlan } from './plan.js';

/** A node that does not run a section may have any text in it, so its word on that section is not stored. */
export const RUN_BY: Record<SectionName, Role> = { input: 'ingest', filter: 'worker', output: 'worker' };

type SectionTraits = Record<SectionName, PluginTraits[]>;

const traitsByConfig = new WeakMap<Config, Promise<SectionTraits>>();

async function readTraits({ inputs, filters, outputs }: Config): Promise<SectionTraits> {
  const [input, filter, output] = await Promise.all([
    Promise.all(inputs.map((plugin) => traitsOf(plugin))),
    Promise.all(pluginsOf(filters).map((plugin) => traitsOf(plugin))),
    Promise.all(pluginsOf(outputs).map((one) => traitsOf(one, one.declaration.describe(one.options, one.context)))),
  ]);
  return { input, filter, output };
}

function sectionTraitsOf(config: Config): Promise<SectionTraits> {
  const traits = traitsByConfig.get(config) ?? readTraits(config);
  traitsByConfig.set(config, traits);
  return traits;
}

/** Says what waits for an output that an edit has removed or left in doubt, and how to give it to another. */
async function warnOfStranded({ log }: Plan, queue: Queue, { removed, ids }: Assignment): Promise<void> {
  if (removed.length === 0) return;
  const [{ backlogs }, groups] = await Promise.all([queue.snapshot(), queue.deadLetters.groups()]);
  for (const { id, description } of removed) {
    const waiting = Object.hasOwn(backlogs, id) ? (backlogs[id]?.events ?? 0) : 0;
    const letters = groups.reduce((sum, { output, count }) => sum + (output === id ? count : 0), 0);
    if (waiting + letters === 0) continue;
    log.warn(
      `No output of this config is surely ${id} (${description}), so its ${counted(waiting, 'waiting event')} and ` +
        `${counted(letters, 'dead letter')} are held. Give \`id => "${id}"\` to the output that is to have them, or ` +
        `use \`logboom backlog move ${id} ID\` and \`logboom dlq replay --output ${id} --to ID\`. ` +
        `The outputs are now: ${ids.join(', ') || 'none'}.`,
    );
  }
}

export interface Identified {
  /** The very plan that was given, if its ids were right. */
  plan: Plan;
  /** Whether the queue has the ids of all that this node runs. */
  stored: boolean;
}

export class PluginIdKeeper {
  private readonly registry: PluginRegistry;

  constructor(
    private readonly host: Host,
    private readonly queue: Queue,
  ) {
    this.registry = new PluginRegistry(queue);
  }

  /** It is for a config that may yet fail to start. Gives nothing while the queue cannot be read. */
  lookUp(plan: Plan): Promise<Identified | undefined> {
    return this.identify(plan, []);
  }

  /** It is for a config that is about to run. Gives nothing while the queue cannot be read. */
  register(plan: Plan): Promise<Identified | undefined> {
    return this.identify(plan, this.ownSections);
  }

  /** Whether the queue has lost the ids, as a Redis does that restarts without its files. */
  async areForgotten(): Promise<boolean> {
    const [section] = this.ownSections;
    return section !== undefined && (await this.registry.known(section)) === undefined;
  }

  private get ownSections(): SectionName[] {
    return SECTION_NAMES.filter((section) => this.host.roles.includes(RUN_BY[section]));
  }

  private async identify(plan: Plan, toStore: SectionName[]): Promise<Identified | undefined> {
    if (this.queue.refusal()?.cause === 'unreachable') return undefined;
    const traits = await sectionTraitsOf(plan.config);
    const assign = (section: SectionName) =>
      toStore.includes(section)
        ? this.registry.register(section, traits[section])
        : this.registry.lookUp(section, traits[section]);
    const assigned = await Promise.all([assign('input'), assign('filter'), assign('output')]).catch((error) => {
      // A fault of the store reports itself, and passes.
      if (!(error instanceof LogboomError) || error.code === 'LB_DATA_NEWER') throw error;
    });
    if (!assigned) return undefined;
    const [input, filter, output] = assigned;
    if (toStore.includes('output') && output.stored) await warnOfStranded(plan, this.queue, output).catch(() => {});
    const stored = toStore.every((section) => ({ input, filter, output })[section].stored);
    return {
      plan: await this.withIds(plan, traits, { input: input.ids, filter: filter.ids, output: output.ids }),
      stored,
    };
  }

  /** Filters and outputs take their ids when they are made, so they are checked again. Inputs may be open already. */
  private async withIds(plan: Plan, traits: SectionTraits, ids: PluginIds): Promise<Plan> {
    const isRight = (section: SectionName) =>
      isDeepStrictEqual(
        traits[section].map(({ id }) => id),
        ids[section],
      );
    if (SECTION_NAMES.every(isRight)) return plan;
    const draft = { ...plan, ...(await loadWithIds(plan.source, ids)) };
    const { files } = await preparePlan({ ...this.host, capacity: undefined }, draft);
    plan.ingest?.rename(draft.config.inputs);
    for (const [index, { context }] of draft.config.inputs.entries())
      handOverTls(plan.config.inputs[index]?.context, context);
    return { ...draft, files };
  }
}
