import { setMaxListeners } from 'node:events';
import { addAbortSignal, type Readable } from 'node:stream';
import type { HttpConnection } from '@elastic/transport';
import { type Fault, type Log, messageOf } from '../../../plugin/index.js';
import { VERSION, withoutSecrets } from '../../../plugin/internal/connections.js';
import type { Answer } from './answer.js';
import type { ConnectionSettings } from './connection.js';
import { type Host, secretsOf } from './hosts.js';
import { connectionClass } from './node-connection.js';
import { withPinnedAuthority } from './tls.js';

const MAX_ANSWER_BYTES = 128 * 1024 * 1024;
const MAX_REST_DOUBLINGS = 5;

export interface Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  /** Follows the host's own path, unless it is `absolute`. */
  path: string;
  absolute?: boolean;
  query?: [name: string, value: string][];
  body?: Buffer | string;
  headers?: Record<string, string>;
  /** Goes to no other node after a failure, since the first may have acted on it. */
  isOnce?: boolean;
}

/** No node answered. */
export class Unreachable extends Error {
  constructor(readonly fault: Fault) {
    super(fault.summary);
  }
}

interface Node {
  host: Host;
  connection: HttpConnection | undefined;
  /** The TLS files that the connection was made with. */
  files?: unknown;
  failures: number;
  restsUntil: number;
}

/** Statuses that speak of one node, or of the proxy before it. */
const isNodeTrouble = ({ status, fromElasticsearch }: Answer): boolean =>
  status >= 500 || (!fromElasticsearch && ![400, 401, 403, 413, 429].includes(status));

function unreachable(place: string, error: unknown): Unreachable {
  // The client keeps only the message of Node's error, which is empty when every address of a name refused.
  const message =
    messageOf(error)
      .replace(/ - Local: .*/, '')
      .trim() || 'no address took the connection (ECONNREFUSED)';
  const isTls = /certificate|ssl|tls|fingerprint/i.test(message);
  const code = isTls ? 'tls_error' : (/\bE[A-Z_]{4,}\b/.exec(message)?.[0] ?? 'connection_error');
  const summary = `Cannot reach ${place}: ${message}.`;
  return new Unreachable({ code, reason: summary, summary });
}

function timedOut(place: string, ms: number): Unreachable {
  const summary = `${place} did not answer within ${ms / 1000} s.`;
  return new Unreachable({ code: 'timeout', reason: summary, summary });
}

async function readAll(stream: Readable): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error('its answer is over 128 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** The configured nodes, taken in turn. Each has connections of its own, so that a failure is known to be that node's. */
export class Cluster {
  private readonly nodes: Node[];
  private readonly closing = new AbortController();
  private turn = 0;

  constructor(
    private readonly settings: ConnectionSettings,
    private readonly log: Log,
  ) {
    this.nodes = settings.hosts.map((host) => ({ host, connection: undefined, failures: 0, restsUntil: 0 }));
    setMaxListeners(0, this.closing.signal);
  }

  /** Gives any answer, whatever its status. Each node is tried at most once, and none after a timeout. */
  async request(request: Request): Promise<Answer> {
    let last: Answer | undefined;
    let failure: unknown;
    for (const node of this.inOrder().slice(0, request.isOnce ? 1 : undefined)) {
      // One request at a time finds out whether a failed node is back.
      if (node.failures > 0) node.restsUntil = performance.now() + this.settings.timeoutMs;
      try {
        last = await this.ask(node, request);
        if (!isNodeTrouble(last)) {
          node.failures = node.restsUntil = 0;
          return last;
        }
        this.rest(node, `${this.placeOf(node)} answered with status ${last.status}.`);
      } catch (error) {
        failure = error;
        if (this.closing.signal.aborted) break;
        this.rest(node, messageOf(error));
        if (error instanceof Unreachable && error.fault.code === 'timeout') break;
      }
    }
    if (last) return last;
    throw failure;
  }

  async close(): Promise<void> {
    this.closing.abort();
    for (const { connection } of this.nodes) connection?.agent?.destroy();
  }

  private placeOf({ host }: Node): string {
    return `${this.settings.product} at ${host.origin}`;
  }

  private inOrder(): Node[] {
    const now = performance.now();
    const ready = this.nodes.filter((node) => node.restsUntil <= now);
    const resting = this.nodes.filter((node) => node.restsUntil > now).sort((a, b) => a.restsUntil - b.restsUntil);
    const first = this.turn++ % (ready.length || 1);
    return [...ready.slice(first), ...ready.slice(0, first), ...resting];
  }

  private rest(node: Node, cause: string): void {
    node.restsUntil =
      performance.now() + this.settings.resurrectMs * 2 ** Math.min(node.failures++, MAX_REST_DOUBLINGS);
    // With one node, the delivery policy reports the fault. With several, it may never see it.
    if (this.nodes.length > 1) this.log.warn(`${cause} Other hosts are tried first.`, node.host.origin);
  }

  /** The client's own timeout covers silence only, and not an answer that trickles in. */
  private async ask(node: Node, request: Request): Promise<Answer> {
    const { timeoutMs } = this.settings;
    const deadline = new AbortController();
    const stop = () => deadline.abort(new Error('the plugin is closing'));
    const timer = setTimeout(() => deadline.abort(timedOut(this.placeOf(node), timeoutMs)), timeoutMs);
    const ended = new Promise<never>((_, reject) => {
      deadline.signal.addEventListener('abort', () => reject(deadline.signal.reason));
    });
    this.closing.signal.addEventListener('abort', stop);
    if (this.closing.signal.aborted) stop();
    try {
      return await Promise.race([ended, this.exchange(node, request, deadline.signal)]);
    } catch (error) {
      throw error instanceof Unreachable ? error : unreachable(this.placeOf(node), error);
    } finally {
      clearTimeout(timer);
      this.closing.signal.removeEventListener('abort', stop);
    }
  }

  private async exchange(node: Node, request: Request, signal: AbortSignal): Promise<Answer> {
    const { host } = node;
    const { product } = this.settings;
    this.retireIfRenewed(node);
    const connection = node.connection ?? (await this.connect(node, signal));
    const query = new URLSearchParams(host.query);
    for (const [name, value] of request.query ?? []) query.set(name, value);
    const path = request.absolute ? request.path : host.prefix + request.path;
    // As a stream, an answer is had even if it comes before the request is all sent, as a 413 does.
    const { statusCode, headers, body } = await connection.request(
      {
        method: request.method,
        path,
        querystring: query.toString(),
        body: request.body,
        // Plain media types, unlike the client's own, are understood by every major version.
        headers: {
          'user-agent': `Logboom/${VERSION}`,
          accept: 'application/json',
          'content-type': 'application/json',
          ...(request.body !== undefined && { 'content-length': String(Buffer.byteLength(request.body)) }),
          ...request.headers,
          ...host.headers,
        },
      },
      { requestId: 0, name: 'logboom', context: null, asStream: true, signal },
    );
    return {
      origin: host.origin,
      status: statusCode,
      product,
      fromElasticsearch:
        product === 'OpenSearch'
          ? Math.floor(statusCode / 100) !== 3 && !headers['content-type']?.includes('html')
          : headers['x-elastic-product'] === 'Elasticsearch',
      text: await readAll(addAbortSignal(signal, body)),
      masked: (text) => withoutSecrets(text, secretsOf(host, request.absolute ? request : undefined)),
    };
  }

  /** A renewal ends the kept connections and their TLS sessions, each once its request is over. */
  private retireIfRenewed(node: Node): void {
    const files = this.settings.tls.files?.current;
    if (files === node.files) return;
    const agent = node.connection?.agent;
    node.files = files;
    node.connection = undefined;
    if (!agent) return;
    agent.maxFreeSockets = 0;
    for (const sockets of Object.values(agent.freeSockets)) for (const socket of [...(sockets ?? [])]) socket.destroy();
  }

  private async connect(node: Node, signal: AbortSignal): Promise<HttpConnection> {
    const { settings } = this;
    const Connection = await connectionClass(settings);
    const tls = await withPinnedAuthority(node.host.origin, settings.tls, signal);
    const url = new URL(node.host.origin);
    node.connection ??= new Connection({ url, tls, proxy: settings.proxy, timeout: settings.timeoutMs + 1000 });
    return node.connection;
  }
}
