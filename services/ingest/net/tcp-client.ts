import { once } from 'node:events';
import * as net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import * as tls from 'node:tls';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { formatAddress } from '../../../lib/util/address.js';
import type { OpenSession, Remote } from '../../../plugin/listeners/tcp.js';
import type { Intake } from '../intake.js';
import { senderOf } from './listen.js';
import { readProxyHeader } from './proxy-header.js';
import { TcpConnection } from './tcp-connection.js';

const RECONNECT_MS = 1000;
const CONNECT_MS = 10_000;
const PROBE_AFTER_MS = 60_000;

interface Peer {
  place: string;
  connect(): Promise<net.Socket>;
  retryMs?: number | undefined;
  proxyProtocol?: boolean | undefined;
}

async function connect({ host, port, tls: secure }: Remote, stop: AbortSignal): Promise<net.Socket> {
  const target = { host, port, allowHalfOpen: true };
  const servername = net.isIP(host) ? undefined : host;
  const socket = secure ? tls.connect({ ...secure, ...target, servername }) : net.connect(target);
  const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${CONNECT_MS} ms`)), CONNECT_MS);
  try {
    await once(
      socket.on('error', () => undefined),
      secure ? 'secureConnect' : 'connect',
      { signal: stop },
    );
    return socket.setKeepAlive(true, PROBE_AFTER_MS);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

async function readAll(socket: net.Socket, remote: Peer, intake: Intake, open: OpenSession, stop: AbortSignal) {
  let connection: TcpConnection | undefined;
  const wake = () => connection?.wake();
  stop.addEventListener('abort', wake);
  try {
    const header = remote.proxyProtocol ? await readProxyHeader(socket, intake.admission, false) : undefined;
    if (typeof header === 'string') return;
    connection = new TcpConnection(socket, intake, header?.route, true);
    await connection.run(open);
  } catch (error) {
    if (!(error instanceof LogboomError)) throw error;
    intake.rejected(senderOf(socket), error);
  } finally {
    stop.removeEventListener('abort', wake);
    socket.destroy();
  }
}

/** Reads from a server as a server would from a sender, and connects again whenever the connection ends. */
export async function readPeer(peer: Peer, intake: Intake, open: OpenSession, stop: AbortSignal): Promise<void> {
  while (!stop.aborted) {
    const socket = await peer.connect().catch((error) => {
      const message = `Input ${intake.id} cannot connect to ${peer.place}, and keeps trying: ${messageOf(error)}.`;
      if (!stop.aborted) intake.log.warn(message, `${intake.id}-connect`);
    });
    if (socket) await readAll(socket, peer, intake, open, stop);
    const waitMs = socket ? RECONNECT_MS : (peer.retryMs ?? RECONNECT_MS);
    await sleep(waitMs, undefined, { signal: stop }).catch(() => undefined);
  }
}

export function readTcp(remote: Remote, intake: Intake, open: OpenSession, stop: AbortSignal): Promise<void> {
  const place = formatAddress({ address: remote.host, port: remote.port });
  return readPeer(
    { place, connect: () => connect(remote, stop), proxyProtocol: remote.proxyProtocol },
    intake,
    open,
    stop,
  );
}
