// Finds every config that may have written the events of a range. One too many does no harm: the ids that it gives are
// the event's own, so deleting one that was never written deletes nothing.
import type { ArchiveObject } from '../../../lib/archive/objects.js';
import {
  type ConfigRef,
  type Job,
  keyOf,
  mayHaveWritten,
  nameOf,
  type OldConfig,
  overlap,
} from '../../../lib/archive/reprocess/job.js';
import { type JobStore, mayHaveSent } from '../../../lib/archive/reprocess/job-store.js';
import { groupBy } from '../../../lib/util/group-by.js';
import { type Configs, isGone } from './configs.js';

export interface OldConfigs {
  olds: OldConfig[];
  /** Each says of some config that it wrote events of the range, and cannot be had. */
  missing: string[];
}

class Search implements OldConfigs {
  readonly olds: OldConfig[] = [];
  readonly missing: string[] = [];
  private readonly labels = new Map<string, string>();

  constructor(private readonly configs: Configs) {}

  async add(old: OldConfig, writer: string): Promise<void> {
    try {
      this.labels.set(keyOf(old.ref), await this.configs.labelOf(old.ref));
    } catch (error) {
      if (!isGone(error)) throw error;
      this.missing.push(`${writer}. ${error.message}`);
      return;
    }
    const known = this.olds.find(({ ref }) => keyOf(ref) === keyOf(old.ref));
    if (!known) this.olds.push(old);
    else Object.assign(known, { spans: [...known.spans, ...old.spans], label: known.label ?? old.label });
  }

  /** Those found so far that have this label. */
  withLabel(label: string): OldConfig[] {
    return this.olds.filter(({ ref }) => this.labels.get(keyOf(ref)) === label);
  }

  async addIfFound(ref: ConfigRef | undefined, where: Omit<OldConfig, 'ref'>, writer: string): Promise<void> {
    if (ref && this.configs.canRun(ref)) await this.add({ ref, ...where }, writer);
    else this.missing.push(`${writer}, which no history has.`);
  }
}

const writesInPlace = (job: Job): boolean => mayHaveSent(job) && job.request.mode !== 'new-index';

export async function findOldConfigs(
  { id, request }: Job,
  objects: ArchiveObject[],
  configs: Configs,
  jobs: JobStore,
): Promise<OldConfigs> {
  const search = new Search(configs);
  const range = { from: request.from, to: request.to };
  for (const sent of request.was) await search.add({ ref: await configs.identify(sent), spans: [range] }, sent.name);

  for (const [number, takings] of await configs.history.takings()) {
    const spans = takings.spans.map(([from, to]) => ({ from, to })).filter((span) => overlap(span, range));
    const writer = `Some of these events were taken by version ${number}`;
    if (spans.length > 0) await search.addIfFound({ kind: 'version', number }, { spans }, writer);
  }

  // An object at an end of the range may hold none of it, but that is not known without reading it.
  const isAccountedFor = (object: ArchiveObject) =>
    search.withLabel(object.config).some((old) => mayHaveWritten(old, object));
  for (const [label, some] of groupBy(
    objects.filter((object) => !isAccountedFor(object)),
    ({ config }) => config,
  )) {
    const since = new Date(Math.max(range.from, some[0]?.first ?? 0)).toISOString();
    const writer = `Events from ${since} on were taken by the config ${label}`;
    await search.addIfFound(await configs.withLabel(label), { spans: [], label }, writer);
  }

  for (const earlier of await jobs.list()) {
    const { from, to, outputs } = earlier.request;
    const ref = earlier.plan?.next;
    if (earlier.id === id || !ref || !writesInPlace(earlier) || !overlap(earlier.request, range)) continue;
    if (!outputs.some((output) => request.outputs.includes(output))) continue;
    const found =
      ref.kind === 'running' ? (search.withLabel(ref.label)[0]?.ref ?? (await configs.withLabel(ref.label))) : ref;
    await search.addIfFound(found, { spans: [{ from, to }] }, `Reprocess ${earlier.id} wrote with ${nameOf(ref)}`);
  }
  return search;
}
