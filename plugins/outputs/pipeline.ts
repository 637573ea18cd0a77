import { createHash } from 'node:crypto';
import {
  type Encoder,
  type Event,
  type Fault,
  type Items,
  messageOf,
  option,
  type Sender,
  type SendResult,
  UnsendableEvent,
  type Verdict,
} from '../../plugin/index.js';
import {
  definePrivilegedOutput,
  hopFrame,
  type PipelineLink,
  type PipelineLinks,
  ROUTE_MARK,
} from '../../plugin/internal/outputs.js';

const MAX_HOPS = 16;
const MAX_BATCH_BYTES = 2 * 1024 * 1024;
const ROUTE_LENGTH = 10;

const NO_LINKS: PipelineLinks = { from: '', find: () => undefined };

const OF_ONE_TENANT = new Set(['tenant_share', 'backlog_full']);

const fault = (code: string, summary: string): Fault => ({ code, reason: summary, summary });

const unavailable = (code: string, summary: string): SendResult => ({
  kind: 'unavailable',
  fault: fault(code, summary),
});

function createEncoder(): Encoder {
  let checked: Event['origin'] | undefined;
  return (event, item) => {
    if (event.origin !== checked && event.origin.id.split(ROUTE_MARK).length > MAX_HOPS)
      throw new UnsendableEvent('too_many_hops', `It has gone from one pipeline to another ${MAX_HOPS} times.`);
    checked = event.origin;
    const [before, after] = hopFrame(event);
    // The sender must know whose each item is, since a batch holds one tenant's events.
    if (event.origin.tenant !== undefined) item.target(event.origin.tenant);
    item.text(before);
    item.document(event);
    item.text(after);
  };
}

const routeOf = (...names: string[]): string =>
  createHash('sha256').update(JSON.stringify(names)).digest('hex').slice(0, ROUTE_LENGTH);

function discardAll({ count }: Items): SendResult {
  const verdict: Verdict = { kind: 'discarded', conflict: false };
  return { kind: 'answered', verdicts: new Map(Array.from({ length: count }, (_, index) => [index, verdict])) };
}

/** The items of one tenant, or of none. */
interface Load extends Pick<Items, 'count' | 'body'> {
  tenant: string | undefined;
  indices: number[];
}

function loadsOf(items: Items): Load[] {
  const byTenant = new Map<string | undefined, number[]>();
  for (let index = 0; index < items.count; index++) {
    const indices = byTenant.get(items.target(index));
    if (indices) indices.push(index);
    else byTenant.set(items.target(index), [index]);
  }
  return [...byTenant].map(([tenant, indices]) => {
    const body = () => (byTenant.size === 1 ? items.body() : Buffer.concat(indices.map((index) => items.item(index))));
    return { tenant, indices, count: indices.length, body };
  });
}

interface Way {
  address: string;
  route: string;
  link: PipelineLink;
}

/** All ways are looked at first: those that had taken the events would get them again on each retry. */
function faultOf(ways: Way[], tenant: string | undefined): Fault | undefined {
  for (const { address, link } of ways) {
    const refusal = link.refusal(tenant);
    if (refusal) return fault(refusal.cause, `The pipeline at "${address}" takes nothing. ${refusal.message}`);
  }
  return undefined;
}

/** A tenant that is refused waits alone. Were the output down for that, all other tenants would wait too. */
async function sendBy(ways: Way[], items: Items): Promise<SendResult> {
  const verdicts = new Map<number, Verdict>();
  const taken: Load[] = [];
  for (const load of loadsOf(items)) {
    const refused = faultOf(ways, load.tenant);
    if (!refused) taken.push(load);
    else if (load.tenant === undefined || !OF_ONE_TENANT.has(refused.code))
      return { kind: 'unavailable', fault: refused };
    else for (const index of load.indices) verdicts.set(index, { kind: 'hold', fault: refused });
  }
  const sending = taken.flatMap((load) => ways.map(({ link, route }) => link.enqueue(route, load, load.tenant)));
  const failure = (await Promise.allSettled(sending)).find((result) => result.status === 'rejected');
  return failure ? unavailable('enqueue_failed', messageOf(failure.reason)) : { kind: 'answered', verdicts };
}

function createSender(id: string, addresses: string[], ensureDelivery: boolean, links: PipelineLinks): Sender {
  const routes = [...new Set(addresses)].map((address) => ({ address, route: routeOf(links.from, id, address) }));
  return {
    concurrency: 4,
    maxRequestBytes: MAX_BATCH_BYTES,
    async send(items) {
      const ways: Way[] = [];
      for (const { address, route } of routes) {
        const link = links.find(address);
        if (!link && ensureDelivery) return unavailable('no_address', `No pipeline has the address "${address}".`);
        if (link) ways.push({ address, route, link });
      }
      return ways.length === 0 ? discardAll(items) : sendBy(ways, items);
    },
  };
}

export default definePrivilegedOutput({
  name: 'pipeline',
  doc: [
    'Puts events into the queues of other pipelines of the same `pipelines.yml`, with their `@metadata` and their tenant.',
    'While one of those queues is full, events wait in the backlog of this output. To keep one address from holding up another, give each an output of its own.',
    `An event can make ${MAX_HOPS} such hops, and then becomes a dead letter.`,
  ].join('\n\n'),
  options: {
    send_to: option.strings('The `address` of each `pipeline` input that gets a copy.', { required: true }),
    ensure_delivery: option.boolean(
      'Whether events wait while no pipeline has an address. If not, that address is passed over, and events that then go nowhere count as `discarded`.',
      { default: true },
    ),
    codec: option.ignored('events travel whole.'),
  },
  createEncoder({ send_to }, context) {
    if (send_to.length === 0) throw context.invalid('send_to', 'It needs at least one address.');
    return createEncoder();
  },
  // The queue has time limits of its own.
  sendTimeoutMs: Number.POSITIVE_INFINITY,
  createSender: ({ send_to, ensure_delivery }, { id }, _log, links = NO_LINKS) =>
    createSender(id, send_to, ensure_delivery, links),
  sendsTo: ({ send_to, ensure_delivery }) => ({ addresses: send_to, waits: ensure_delivery }),
  describe: ({ send_to }) => `the pipeline at ${send_to.join(' and ')}`,
});
