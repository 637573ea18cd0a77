/**
 * An ack id is handed out only with the answer that says that its events are durable, so an id that was handed out needs
 * no record. It carries a check of itself and its channel, by which any node knows it, also after a restart. An id from
 * elsewhere, such as the Splunk that a client sent to before, fails the check, and the client sends its events again.
 */
import { createHash, randomInt } from 'node:crypto';

/** Together they have 53 bits, which every JSON reader keeps exact. */
const CHECKS = 2 ** 20;
const SERIALS = 2 ** 33;

/** Each process begins at a place of its own, so that two hardly ever give one client the same id. */
let lastSerial = randomInt(SERIALS);

function idOf(channel: string, serial: number): number {
  const digest = createHash('sha256').update(`${serial} ${channel.toLowerCase()}`).digest();
  return serial * CHECKS + (digest.readUInt32BE(0) % CHECKS);
}

/** No serial is 0, so none of the small numbers that Splunk gives out is ever taken for an id. */
export function newAckId(channel: string): number {
  lastSerial = (lastSerial % (SERIALS - 1)) + 1;
  return idOf(channel, lastSerial);
}

export const wasHandedOut = (channel: string, id: number): boolean =>
  Number.isSafeInteger(id) && id >= CHECKS && idOf(channel, Math.floor(id / CHECKS)) === id;
