import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { formatAddress } from '../../../lib/util/address.js';
import type { Listener } from '../../../plugin/listeners/endpoint.js';
import type { DatagramReader, UdpEndpoint } from '../../../plugin/listeners/udp.js';
import type { Intake } from '../intake.js';
import { listenFailure, plainAddress } from './listen.js';
import { overflowCounter, udpSockets } from './udp-overflow.js';
import { Receiver } from './udp-receiver.js';

/** Asked for by default. The system's usual size holds only a few milliseconds of a busy network. */
const RECEIVE_BUFFER_BYTES = 8 * 1024 * 1024;
const OVERFLOW_CHECK_MS = 2000;
/** A process that stops reads on until the socket is quiet, but for no longer than this. */
const STOP_MS = 1000;

function setReceiveBuffer(socket: Socket, wanted: number | undefined, intake: Intake): void {
  // Linux gives as much as it allows, but other systems refuse.
  for (let size = wanted ?? RECEIVE_BUFFER_BYTES; size >= 1; size = Math.floor(size / 2)) {
    try {
      socket.setRecvBufferSize(size);
      break;
    } catch {}
  }
  // Linux reports twice what it has granted.
  const granted = socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
  if (wanted === undefined || granted >= wanted) return;
  const limit = `The system allows ${granted}: on Linux, raise net.core.rmem_max.`;
  intake.log.warn(`Input ${intake.id} asks for receive_buffer_bytes of ${wanted}. ${limit}`);
}

async function bind({ host, port, receiveBufferBytes }: UdpEndpoint, intake: Intake): Promise<Socket> {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
  try {
    await once(socket.bind(port, host), 'listening');
  } catch (error) {
    socket.close();
    throw listenFailure(error, `${formatAddress({ address: host, port })} (UDP)`, intake);
  }
  setReceiveBuffer(socket, receiveBufferBytes, intake);
  return socket.on('error', (error) => intake.log.error(`Input ${intake.id} cannot read UDP: ${error.message}`));
}

/** All that UDP inputs share: the limits, the counts of what is lost, and a graceful stop. */
export async function serveUdp(endpoint: UdpEndpoint, intake: Intake, read: DatagramReader): Promise<Listener> {
  const before = await udpSockets();
  const socket = await bind(endpoint, intake);
  const receiver = new Receiver(intake, endpoint.proxyProtocol ?? false, read);
  socket.on('message', (datagram, { address }) => receiver.receive(datagram, plainAddress(address)));
  const newOverflows = await overflowCounter(socket.address().port, before);

  async function countOverflows(): Promise<void> {
    const count = await newOverflows();
    const reason = "The system's receive buffer was full. Raise receive_buffer_bytes and net.core.rmem_max.";
    if (count > 0) intake.dropped({ cause: 'udp_overflow', message: reason }, count);
  }
  // A buffer that has overflowed has something in it, so a socket from which nothing was read has lost nothing.
  let checkedAt = 0;
  const timer = setInterval(() => {
    if (receiver.received !== checkedAt) void countOverflows();
    checkedAt = receiver.received;
  }, OVERFLOW_CHECK_MS);

  return {
    address: formatAddress(socket.address()),
    port: socket.address().port,
    tls: false,
    async close() {
      clearInterval(timer);
      const deadline = performance.now() + STOP_MS;
      for (let seen = -1; seen !== receiver.received && performance.now() < deadline; ) {
        seen = receiver.received;
        await intake.admission.recheck();
        await countOverflows();
      }
      socket.close();
      await receiver.close();
    },
  };
}
