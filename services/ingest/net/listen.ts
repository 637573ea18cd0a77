import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import type { TLSSocket, TlsOptions } from 'node:tls';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { clientCertificateFault } from '../../../lib/tls/index.js';
import { followRenewals } from '../../../lib/tls/server.js';
import { formatAddress } from '../../../lib/util/address.js';
import type { Endpoint } from '../../../plugin/listeners/endpoint.js';
import type { Intake } from '../intake.js';

/** Lets a fleet of agents reconnect at once. The kernel caps it. */
export const BACKLOG = 4096;

export async function listen(server: Server, { host, port }: Endpoint, intake: Intake): Promise<AddressInfo> {
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    throw listenFailure(error, formatAddress({ address: host, port }), intake);
  }
  server.on('error', (error) => intake.log.error(`Input ${intake.id} cannot accept a connection: ${error.message}`));
  return server.address() as AddressInfo;
}

export function listenFailure(error: unknown, place: string, intake: Intake): LogboomError {
  const start = `Input ${intake.id} cannot listen on ${place}`;
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'EADDRINUSE') return new LogboomError('LB_PORT_IN_USE', `${start}: the port is in use.`);
  return new LogboomError('LB_LISTEN_FAILED', `${start}: ${LISTEN_FAULTS[code ?? ''] ?? messageOf(error)}.`);
}

const LISTEN_FAULTS: Record<string, string> = {
  EACCES: 'this user may not use the port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
};

/** An IPv4 sender has its usual form even on a socket that serves IPv6 too. */
export const plainAddress = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/, '');

/** The other end of a Unix socket has no address, so the socket's path stands for it. */
export const socketPaths = new WeakMap<Socket, string>();

export const senderOf = (socket: Socket): string =>
  plainAddress(socket.remoteAddress ?? socketPaths.get(socket) ?? 'an unknown address');

/** Takes up renewed files, checks client certificates and reports failed handshakes, before any other listener of a TLS server runs. */
export function guardHandshakes(server: Server, tls: TlsOptions, intake: Intake): void {
  followRenewals(server, tls);
  server.prependListener('secureConnection', (socket: TLSSocket) => {
    const fault = clientCertificateFault(socket, tls);
    if (!fault) return;
    intake.rejected(senderOf(socket), new LogboomError('LB_UNAUTHORIZED', `The TLS handshake failed: ${fault}.`));
    socket.destroy();
  });
  server.prependListener('tlsClientError', (error: Error & { code?: string; reason?: string }, socket: TLSSocket) => {
    const untrusted = socket.authorizationError && `its certificate is not trusted (${socket.authorizationError})`;
    // A health check connects and leaves.
    if (untrusted || error.code !== 'ECONNRESET') {
      const fault = untrusted || (error.reason ?? error.message);
      const code = fault.includes('certificate') ? 'LB_UNAUTHORIZED' : 'LB_REQUEST_INVALID';
      intake.rejected(senderOf(socket), new LogboomError(code, `The TLS handshake failed: ${fault}.`));
    }
    socket.destroy();
  });
}

export const UNEXPECTED_TLS = 'The sender uses TLS, and this input does not.';

/** Whether a connection begins with a TLS record that holds a ClientHello. */
export const isTlsHello = (bytes: Buffer): boolean =>
  bytes[0] === 0x16 && bytes[1] === 3 && bytes[5] === 1 && bytes.readUInt8(2) <= 4;
