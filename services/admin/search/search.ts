import { CredentialMask } from '../../../lib/engine/credential-headers.js';
import { LogboomError } from '../../../lib/errors/index.js';
import type { FieldMap } from '../../../lib/event/values.js';
import { call, TooExpensive, unreachable } from './call.js';
import { readCursor, writeCursor } from './cursor.js';
import { DIALECTS } from './dialects.js';
import { fieldCriteria } from './fields.js';
import type { SearchPage, SearchQuery } from './protocol.js';
import { checkQuery, timeCriteria, wordCriteria } from './query.js';
import { NO_INDEX, type Owner, type Scanned, type Start, scan } from './scan.js';
import type { SearchConnection, SearchTarget } from './target.js';

/** A point in time keeps files on the cluster from being deleted, so the oldest is closed past this many. */
const MAX_OPEN_VIEWS = 20;

/** An output under the name by which the API knows it. */
export interface NamedTarget extends SearchTarget {
  pipeline: string;
}

type Found = Scanned & Pick<SearchPage, 'whole_words'>;

async function find(owner: Owner, indices: string, start: Start, request: SearchQuery): Promise<Found> {
  const others = [...(await fieldCriteria(request.fields ?? [], owner.ask, indices)), ...timeCriteria(request)];
  const run = async (whole_words: boolean): Promise<Found> => {
    const criteria = [...wordCriteria({ ...request, whole_words }), ...others];
    return { ...(await scan(owner, start, criteria, request.limit)), whole_words };
  };
  return run(request.whole_words ?? false).catch((error) => {
    if (error instanceof TooExpensive && !request.whole_words && !start.after) return run(true);
    throw error;
  });
}

/** Reads back what the elasticsearch and opensearch outputs wrote. */
export class Search {
  private readonly connections = new Map<string, Promise<SearchConnection>>();
  /** They are oldest first. */
  private readonly views = new Map<string, Owner>();

  constructor(private readonly targets: NamedTarget[]) {}

  outputsOf(pipeline: string | undefined): string[] {
    return this.targetsOf(pipeline).map(({ output }) => output);
  }

  async page(request: SearchQuery): Promise<SearchPage> {
    const target = this.targetOf(request);
    checkQuery(request);
    const cursor = request.cursor === undefined ? undefined : readCursor(request.cursor);
    const { client, indexPattern } = await this.connect(target);
    const { product, output } = target;
    const owner: Owner = { product, ask: (wanted) => call(client, product, wanted) };
    const indices = encodeURIComponent(indexPattern);
    const view = cursor?.view ?? (await this.openView(owner, indices));
    let found: Found | undefined;
    try {
      found = view ? await find(owner, indices, { ...cursor, view }, request) : { ...NO_INDEX, whole_words: false };
    } finally {
      // A later page that failed can be asked for again.
      if (view && (found ? !found.next : !cursor)) await this.closeView(view, owner);
    }
    const hits = found.hits.map((hit) => ({
      index: hit._index,
      id: hit._id,
      event: withoutCredentials(hit._source ?? {}),
    }));
    return { output, index_pattern: indexPattern, ...found, hits, next: found.next ? writeCursor(found.next) : null };
  }

  /** Points in time expire by themselves: a cluster that is down must not hold up a stop. */
  async close(): Promise<void> {
    await Promise.allSettled([...this.connections.values()].map(async (opening) => (await opening).client.close()));
  }

  private targetsOf(pipeline: string | undefined): NamedTarget[] {
    return this.targets.filter((target) => pipeline === undefined || target.pipeline === pipeline);
  }

  private targetOf({ pipeline, output }: SearchQuery): SearchTarget {
    const targets = this.targetsOf(pipeline);
    const names = [output, `${pipeline}/${output}`];
    const target = targets.find((known) => output === undefined || names.includes(known.output));
    if (target) return target;
    const problem =
      targets.length === 0
        ? 'The pipeline has no elasticsearch or opensearch output to search.'
        : `There is no elasticsearch or opensearch output ${JSON.stringify(output)}. There are: ${this.outputsOf(pipeline).join(', ')}.`;
    throw new LogboomError('LB_API_NOT_FOUND', problem);
  }

  private async connect(target: SearchTarget): Promise<SearchConnection> {
    const opening = this.connections.get(target.output) ?? target.open();
    this.connections.set(target.output, opening);
    try {
      return await opening;
    } catch (error) {
      this.connections.delete(target.output);
      throw unreachable(target.product, error);
    }
  }

  private async openView({ product, ask }: Owner, indices: string): Promise<string | undefined> {
    const id = await DIALECTS[product].openView(ask, indices);
    if (id === undefined) return undefined;
    this.views.set(id, { product, ask });
    const [oldest] = this.views;
    if (oldest && this.views.size > MAX_OPEN_VIEWS) await this.closeView(...oldest);
    return id;
  }

  private async closeView(id: string, { product, ask }: Owner): Promise<void> {
    this.views.delete(id);
    // One that cannot be closed has expired, or soon will.
    await DIALECTS[product].closeView(ask, id).catch(() => {});
  }
}

const withoutCredentials = (event: FieldMap) => new CredentialMask([event]).value(event) as FieldMap;
