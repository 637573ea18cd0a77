import { isIP } from 'node:net';

/** IPv4 lies at this place in the space of IPv6, so that one table serves both. */
const IPV4_START = 0xffffn << 32n;
const IPV4_OFFSET = 96;

export interface Network {
  /** How many of the 128 bits lie after the prefix. */
  hostBits: bigint;
  prefix: bigint;
}

const ipv4Number = (address: string): bigint =>
  BigInt(address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0));

function ipv6Number(address: string): bigint {
  // A URL has the address in its shortest form, without a zone or a dotted end.
  const shortest = new URL(`http://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = shortest.split('::').map((half) => (half ? half.split(':') : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`);
}

function numberOf(address: string): bigint | undefined {
  const version = isIP(address);
  if (version === 0) return undefined;
  return version === 4 ? IPV4_START | ipv4Number(address) : ipv6Number(address);
}

/** Reads `10.0.0.0/8`, `2001:db8::/32` or a single address. */
export function parseNetwork(text: string): Network | undefined {
  const [, address = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const number = numberOf(address);
  const bits = length === undefined ? 128 : Number(length) + (isIP(address) === 4 ? IPV4_OFFSET : 0);
  if (number === undefined || bits > 128) return undefined;
  const hostBits = BigInt(128 - bits);
  return { hostBits, prefix: number >> hostBits };
}

/** Finds the narrowest network that holds an address. Its cost grows only with the number of different lengths. */
export class NetworkTable<Value> {
  /** Narrowest first. */
  readonly #lengths: { hostBits: bigint; values: Map<bigint, Value> }[] = [];

  set({ hostBits, prefix }: Network, value: Value): void {
    let length = this.#lengths.find((each) => each.hostBits === hostBits);
    if (!length) {
      length = { hostBits, values: new Map() };
      this.#lengths.push(length);
      this.#lengths.sort((a, b) => Number(a.hostBits - b.hostBits));
    }
    length.values.set(prefix, value);
  }

  find(address: string): Value | undefined {
    const number = this.#lengths.length > 0 ? numberOf(address) : undefined;
    if (number === undefined) return undefined;
    for (const { hostBits, values } of this.#lengths) {
      const value = values.get(number >> hostBits);
      if (value !== undefined) return value;
    }
    return undefined;
  }
}
