import * as net from 'node:net';
import * as tls from 'node:tls';
import { LogboomError } from '../../../lib/errors/index.js';
import { formatAddress } from '../../../lib/util/address.js';
import type { Endpoint, Listener } from '../../../plugin/listeners/endpoint.js';
import type { OpenSession } from '../../../plugin/listeners/tcp.js';
import type { Intake } from '../intake.js';
import { Connections, nameOf } from './connections.js';
import { guardHandshakes, listen, senderOf } from './listen.js';
import { readProxyHeader } from './proxy-header.js';
import type { ProxyHeader } from './proxy-protocol.js';
import { TcpConnection } from './tcp-connection.js';

interface StreamEndpoint extends Pick<Endpoint, 'tls' | 'proxyProtocol'> {
  /** Whether it is a Unix socket, whose senders are all the input's own. */
  isLocal?: boolean;
}

/** All that TCP inputs share: TLS, limits, timeouts, back-pressure and a graceful stop. They bring only a protocol. */
export function streamServer(endpoint: StreamEndpoint, intake: Intake, open: OpenSession) {
  const { admission } = intake;
  const connections = new Connections(intake);
  const running = new Map<TcpConnection, Promise<unknown>>();
  const waiting = new Set<Promise<unknown>>();
  const headers = new Map<string, ProxyHeader>();

  function waitFor(task: Promise<void>): void {
    const wait = task.finally(() => waiting.delete(wait));
    waiting.add(wait);
  }

  async function afterHeader(socket: net.Socket, mayBeTls: boolean, next: (socket: net.Socket) => void) {
    try {
      const header = await readProxyHeader(socket, admission, mayBeTls);
      if (header === 'silence') return void socket.destroy();
      if (header !== 'tls' && !socket.destroyed) {
        const name = nameOf(socket);
        headers.set(name, header);
        socket.once('close', () => headers.get(name) === header && headers.delete(name));
      }
      next(socket);
    } catch (error) {
      if (error instanceof LogboomError) intake.rejected(senderOf(socket), error);
      socket.destroy();
    }
  }

  function serve(socket: net.Socket): void {
    if (socket.destroyed) return;
    const header = headers.get(nameOf(socket));
    // Proxies send the header before the TLS handshake, but Logstash looks for it inside.
    if (endpoint.proxyProtocol && !header) {
      waitFor(afterHeader(socket, false, serve));
      return;
    }
    const connection = new TcpConnection(socket, intake, header?.route, endpoint.isLocal);
    running.set(
      connection,
      connection.run(open).finally(() => running.delete(connection)),
    );
  }

  // It never listens: a socket is handed to it only once there is a place for one.
  const secure = endpoint.tls && tls.createServer({ ...endpoint.tls, allowHalfOpen: true }, serve);
  if (secure && endpoint.tls) guardHandshakes(secure, endpoint.tls, intake);
  function begin(socket: net.Socket): void {
    if (!secure) serve(socket);
    else if (endpoint.proxyProtocol) waitFor(afterHeader(socket, true, () => secure.emit('connection', socket)));
    else secure.emit('connection', socket);
  }

  /** Closing the connection would lose what a sender without acks has already written. */
  async function waitForPlace(socket: net.Socket): Promise<void> {
    intake.refused(admission.overConnections);
    while (!admission.stopping && !connections.tryServe(socket)) await admission.recheck();
    begin(socket);
  }

  const server = net.createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
    socket.on('error', () => undefined);
    connections.add(socket);
    if (socket.destroyed) return;
    if (connections.tryServe(socket)) begin(socket);
    else waitFor(waitForPlace(socket));
  });

  return {
    server,
    async close() {
      server.close();
      for (const connection of running.keys()) connection.wake();
      while (waiting.size > 0) await Promise.all(waiting);
      while (running.size > 0) await Promise.all(running.values());
      await connections.closeAll();
      // A TLS handshake may have ended meanwhile.
      await Promise.all(running.values());
    },
  };
}

export async function serveTcp(endpoint: Endpoint, intake: Intake, open: OpenSession): Promise<Listener> {
  const { server, close } = streamServer(endpoint, intake, open);
  const address = await listen(server, endpoint, intake);
  return { address: formatAddress(address), port: address.port, tls: endpoint.tls !== undefined, close };
}
