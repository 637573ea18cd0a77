// A pipeline's reprocesses, stored as positions of its queue. Only the latest can be under way, so workers poll one key.
import { LogboomError } from '../../errors/index.js';
import { newId } from '../../queue/ids.js';
import type { Positions } from '../../queue/positions.js';
import { type Bundle, digestOf, packBundle, unpackBundle } from '../../versions/bundle.js';
import { hasEnded, type Job, type JobRequest, noFigures, type SentConfig } from './job.js';

const VERSION = 1;
const LATEST = { set: 'reprocess', key: 'latest' };
const EARLIER = 'reprocess history';
const CONFIGS = 'reprocess configs';
const DIFFS = 'reprocess diffs';
/** A later overwrite must know what these wrote, so far more of them are kept than of those that wrote nothing. */
const KEPT_WRITING = 200;
const KEPT_OTHERS = 10;

const pack = (job: Job): string => JSON.stringify({ version: VERSION, ...job });

function unpack(text: string): Job {
  const { version, ...job } = JSON.parse(text) as Job & { version: number };
  if (version > VERSION) throw new LogboomError('LB_DATA_NEWER', 'A later release has stored a reprocess.');
  return job;
}

export const mayHaveSent = ({ request, startedAt }: Job): boolean => !request.dryRun && startedAt !== undefined;

const sentConfigsOf = ({ request: { config, was }, plan }: Job): string[] => [
  ...[config ?? [], was].flat().map(({ digest }) => digest),
  ...(plan?.olds ?? []).flatMap(({ ref }) => (ref.kind === 'sent' ? ref.digest : [])),
];

export const sentConfigOf = (bundle: Bundle): SentConfig => ({
  digest: digestOf(bundle),
  name: bundle.sources[0]?.name.slice(-200) ?? '',
});

export class JobStore {
  constructor(private readonly positions: Positions) {}

  async latest(): Promise<Job | undefined> {
    const text = await this.read(LATEST.set, LATEST.key);
    return text === undefined ? undefined : unpack(text);
  }

  /** Newest first. */
  async list(): Promise<Job[]> {
    const latest = await this.latest();
    const earlier = [...(await this.positions.read(EARLIER)).values()]
      .map(unpack)
      .filter(({ id }) => id !== latest?.id);
    return [...(latest ? [latest] : []), ...earlier.sort((a, b) => Number(a.id < b.id) - Number(a.id > b.id))];
  }

  async find(id: string): Promise<Job | undefined> {
    const latest = await this.latest();
    const text = latest?.id === id ? undefined : await this.read(EARLIER, id);
    return text === undefined ? (latest?.id === id ? latest : undefined) : unpack(text);
  }

  /** If another has not ended, that one is given, and nothing is stored. */
  async start(request: JobRequest, bundles: Bundle[]): Promise<{ job: Job; isNew: boolean }> {
    for (;;) {
      const from = await this.read(LATEST.set, LATEST.key);
      const before = from === undefined ? undefined : unpack(from);
      if (before && !hasEnded(before)) return { job: before, isNew: false };
      if (before) await this.put(EARLIER, before.id, from);
      for (const bundle of bundles) await this.put(CONFIGS, digestOf(bundle), await packBundle(bundle));
      const lists = { reasons: [], notes: [], claims: [], nodes: [], failures: [] };
      const job: Job = {
        id: newId(),
        request,
        state: 'checking',
        createdAt: Date.now(),
        figures: noFigures(),
        ...lists,
      };
      if (!(await this.positions.change([{ ...LATEST, from, to: pack(job) }]))[0]) continue;
      await this.prune();
      return { job, isNew: true };
    }
  }

  /** `change` is called on a fresh copy until that is stored. Gives nothing once a later job has taken its place. */
  async update(id: string, change: (job: Job) => void | Promise<void>): Promise<Job | undefined> {
    for (;;) {
      const from = await this.read(LATEST.set, LATEST.key);
      const job = from === undefined ? undefined : unpack(from);
      if (job?.id !== id) return undefined;
      await change(job);
      const to = pack(job);
      if (to === from || (await this.positions.change([{ ...LATEST, from, to }]))[0]) return job;
    }
  }

  async bundle({ digest, name }: SentConfig): Promise<Bundle> {
    const text = await this.read(CONFIGS, digest);
    if (text === undefined) throw new LogboomError('LB_REPROCESS_FAILED', `The queue no longer has ${name}.`);
    return unpackBundle(text);
  }

  /** A dry run's diffs, as JSON. They quote events, so only those of the latest job are kept. */
  putDiffs(id: string, json: string): Promise<void> {
    return this.put(DIFFS, id, json);
  }

  diffs(id: string): Promise<string | undefined> {
    return this.read(DIFFS, id);
  }

  private async prune(): Promise<void> {
    const jobs = await this.list();
    const dropped = [
      ...jobs.filter(mayHaveSent).slice(KEPT_WRITING),
      ...jobs.filter((job) => !mayHaveSent(job)).slice(KEPT_OTHERS),
    ];
    const needed = new Set(jobs.filter((job) => !dropped.includes(job)).flatMap(sentConfigsOf));
    for (const digest of dropped.flatMap(sentConfigsOf)) if (!needed.has(digest)) await this.put(CONFIGS, digest);
    for (const { id } of dropped) await this.put(EARLIER, id);
    for (const id of (await this.positions.read(DIFFS)).keys()) if (id !== jobs[0]?.id) await this.put(DIFFS, id);
  }

  private async read(set: string, key: string): Promise<string | undefined> {
    return (await this.positions.read(set, [key])).get(key);
  }

  /** Whoever changes such a key at the same time gives it the same meaning. Without a text, it is removed. */
  private async put(set: string, key: string, to?: string): Promise<void> {
    const from = await this.read(set, key);
    if (from !== to) await this.positions.change([{ set, key, from, to }]);
  }
}
