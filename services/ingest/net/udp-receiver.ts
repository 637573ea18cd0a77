import { LogboomError } from '../../../lib/errors/index.js';
import type { SegmentSource } from '../../../lib/queue/segment.js';
import type { Refusal } from '../../../plugin/input.js';
import type { DatagramReader } from '../../../plugin/listeners/udp.js';
import type { Records } from '../../../plugin/records.js';
import { checkRecords } from '../input-faults.js';
import { type Intake, unknownSender } from '../intake.js';
import { Lane } from '../lane.js';
import type { Sender } from '../sender.js';
import { hasProxyHeader, invalidHeader, parseProxyHeader } from './proxy-protocol.js';

/** A lane's share of the bytes in flight, so that senders which cannot be slowed do not shut out the others. */
const BUDGET_SHARE = 0.25;
const MAX_KNOWN_PEERS = 20_000;
/** To make an error for each datagram of a flood would cost more than to store them. */
const UNKNOWN = unknownSender();

interface Peer {
  sender: Sender;
  /** The source that the input last gave, which may be one for all its senders, and the same with this address. */
  given?: SegmentSource;
  own?: SegmentSource;
}

function addressed(records: Records, peer: Peer): Records {
  const { source } = records;
  const { address } = peer.sender;
  if (source.sender === address) return records;
  if (peer.given !== source) [peer.given, peer.own] = [source, { ...source, sender: address }];
  return { ...records, source: peer.own as SegmentSource };
}

/** Takes datagrams into the queue, or counts them as dropped. */
export class Receiver {
  received = 0;
  /** Each tenant has one, so that a flood fills only its own. */
  readonly #lanes = new Map<string | undefined, Lane>();
  readonly #peers = new Map<string, Peer>();

  constructor(
    private readonly intake: Intake,
    private readonly proxyProtocol: boolean,
    private readonly read: DatagramReader,
  ) {}

  receive(datagram: Buffer, address: string): void {
    this.received++;
    try {
      // Some proxies put a header only on a sender's first datagram, so one without is taken too.
      const isProxied = this.proxyProtocol && hasProxyHeader(datagram);
      const header = isProxied ? parseProxyHeader(datagram) : undefined;
      if (isProxied && !header) throw invalidHeader('a datagram ends in the middle of its PROXY header');
      const content = header ? datagram.subarray(header.size) : datagram;
      if (content.length > 0) this.#take(content, header?.route?.source.address ?? address);
    } catch (error) {
      if (error instanceof LogboomError) this.intake.rejected(address, error);
      else this.intake.failed('read a datagram', error);
    }
  }

  async close(): Promise<void> {
    for (const lane of this.#lanes.values()) {
      await lane.drained();
      lane.claim.release();
    }
  }

  #take(content: Buffer, address: string): void {
    const peer = this.#peerAt(address);
    if (!peer) {
      this.intake.rejected(address, UNKNOWN);
      return;
    }
    const { sender } = peer;
    const lane = this.#laneOf(sender);
    const refusal = this.#refusal(sender, lane, content.length);
    if (refusal) this.intake.dropped({ cause: 'udp_dropped', message: refusal.message });
    // What a tenant loses is read all the same, so that its events can be counted.
    const records = refusal && sender.tenant === undefined ? undefined : this.read(content, { address });
    if (!records) return;
    checkRecords(records);
    if (refusal) sender.countLost(records);
    else lane.add(addressed(records, peer), sender);
  }

  #peerAt(address: string): Peer | undefined {
    const known = this.#peers.get(address);
    if (known?.sender.isCurrent) return known;
    const sender = this.intake.senderOf({ address });
    if (!sender) return undefined;
    if (this.#peers.size >= MAX_KNOWN_PEERS) this.#peers.clear();
    const peer = { sender };
    this.#peers.set(address, peer);
    return peer;
  }

  #laneOf({ tenant }: Sender): Lane {
    let lane = this.#lanes.get(tenant);
    if (!lane) {
      lane = new Lane(this.intake, { interleaved: true });
      this.#lanes.set(tenant, lane);
    }
    return lane;
  }

  #refusal(sender: Sender, lane: Lane, bytes: number): Pick<Refusal, 'message'> | undefined {
    const { admission } = this.intake;
    const { limit, charged } = admission.budget;
    const hasRoom = charged + bytes <= limit || lane.claim.hasRoom(bytes, true);
    if (lane.waitingBytes > limit * BUDGET_SHARE || !hasRoom) return admission.overBudget;
    return admission.stopping ? lane.failure : sender.refusal();
  }
}
