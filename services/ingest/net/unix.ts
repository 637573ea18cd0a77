// Unix stream sockets, whose connections are served as those of TCP are.
import { once } from 'node:events';
import { lstat, unlink } from 'node:fs/promises';
import * as net from 'node:net';
import { dirname, resolve } from 'node:path';
import { errorCodeOf } from '../../../lib/errors/fault.js';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { Listener } from '../../../plugin/listeners/endpoint.js';
import type { OpenSession, UnixEndpoint, UnixRemote } from '../../../plugin/listeners/tcp.js';
import type { Intake } from '../intake.js';
import { BACKLOG, socketPaths } from './listen.js';
import { readPeer } from './tcp-client.js';
import { streamServer } from './tcp-server.js';

async function connect(path: string): Promise<net.Socket> {
  const socket = net.connect({ path, allowHalfOpen: true }).on('error', () => undefined);
  socketPaths.set(socket, path);
  await once(socket, 'connect');
  return socket;
}

/** Only a refusal shows that nothing listens. A server that is busy, or not this user's, fails in other ways. */
const isAbandoned = (path: string): Promise<boolean> =>
  connect(path).then(
    (socket) => !socket.destroy(),
    (error) => errorCodeOf(error) === 'ECONNREFUSED',
  );

async function clearPath({ path, replace }: UnixEndpoint): Promise<void> {
  // Node reports a missing folder as a lack of rights.
  await lstat(dirname(path)).catch((error) => {
    if (errorCodeOf(error) === 'ENOENT') throw new Error('its folder does not exist');
  });
  const found = await lstat(path).catch(() => undefined);
  if (!found) return;
  if (!found.isSocket()) throw new Error('something other than a socket is there');
  if (!replace && !(await isAbandoned(path))) throw new Error('another process or input listens there');
  await unlink(path);
}

export async function serveUnix(endpoint: UnixEndpoint, intake: Intake, open: OpenSession): Promise<Listener> {
  const { path } = endpoint;
  const { server, close } = streamServer({ isLocal: true }, intake, open);
  server.prependListener('connection', (socket) => socketPaths.set(socket, path));
  try {
    await clearPath(endpoint);
    await once(server.listen({ path, backlog: BACKLOG }), 'listening');
  } catch (error) {
    throw new LogboomError('LB_LISTEN_FAILED', `Input ${intake.id} cannot listen on ${path}: ${messageOf(error)}.`);
  }
  server.on('error', (error) => intake.log.error(`Input ${intake.id} cannot accept a connection: ${error.message}`));
  return { address: resolve(path), port: 0, tls: false, close };
}

export const readUnix = ({ path, retryMs }: UnixRemote, intake: Intake, open: OpenSession, stop: AbortSignal) =>
  readPeer({ place: path, connect: () => connect(path), retryMs }, intake, open, stop);
