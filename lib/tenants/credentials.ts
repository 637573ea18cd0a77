// Reads the lists by which a tenant's senders are known.
import type { Entry } from '../config/yaml-entry.js';
import { type Directory, digestOf } from './directory.js';
import { keyword, listOf, membersOf } from './keys.js';
import { parseNetwork } from './networks.js';
import { parseSubject } from './subjects.js';
import type { Tenant } from './tenant.js';
import type { Placeholders } from './variables.js';

const MAX_LENGTH = 4096;
const HASHED = /^(?:sha-?256[:=$]|\{sha-?256\})/i;
const OTHER_HASH =
  /^(?:(?:md5|sha-?(?:1|224|384|512)|bcrypt|scrypt|argon2\w*):|\$(?:2[abxy]|argon2\w*|scrypt|[56])\$)/i;

const HASH_KEYS = { sha256: ['sha_256', 'hash', 'hashed', 'password_hash', 'password_sha256'] };
const TOKEN_KEYS = { name: ['id', 'label'], token: ['value', 'secret', 'plain'], ...HASH_KEYS };
const USER_KEYS = { name: ['user', 'username'], password: ['passwords'], ...HASH_KEYS };

type Lists = Partial<Record<'tokens' | 'users' | 'subjects' | 'networks' | 'inputs', Entry>>;

export class CredentialReader {
  readonly #owners = new Map<string, { tenant: Tenant; line: number }>();

  constructor(
    private readonly directory: Directory,
    private readonly placeholders: Placeholders,
  ) {}

  read(lists: Lists, tenant: Tenant): void {
    for (const [index, entry] of listOf(lists.tokens).entries()) this.#readToken(entry, tenant, index + 1);
    for (const entry of listOf(lists.users)) this.#readUser(entry, tenant);
    for (const entry of listOf(lists.subjects)) this.#readSubject(entry, tenant);
    for (const entry of listOf(lists.networks)) this.#readNetwork(entry, tenant);
    for (const entry of listOf(lists.inputs)) {
      const id = this.#textOf(entry);
      this.#claim('input', id, entry, tenant);
      this.directory.inputs.set(id, tenant);
    }
  }

  #readToken(entry: Entry, tenant: Tenant, place: number): void {
    const { name, token, sha256 } = entry.isMap ? membersOf(entry, TOKEN_KEYS) : { token: entry };
    if (!token === !sha256) throw entry.invalid('A token needs either "token" or "sha256".');
    const digest = token ? this.#digestOf(token) : this.#hashOf(sha256 as Entry);
    this.#claim('token', digest, entry, tenant);
    this.directory.tokens.set(digest, { tenant, identity: `token:${name ? this.#textOf(name) : place}` });
  }

  /** A user is `name`, `name:password`, `{ name, password }` or a map of names to passwords. */
  #readUser(entry: Entry, tenant: Tenant): void {
    const add = (name: string, passwordDigests: string[]) => {
      if (name === '') throw entry.invalid('The name of a user is empty.');
      this.#claim('user', name, entry, tenant);
      const earlier = this.directory.users.get(name)?.passwordDigests ?? [];
      this.directory.users.set(name, { tenant, passwordDigests: [...earlier, ...passwordDigests] });
    };
    const digestsOf = (passwords: Entry | undefined) =>
      (passwords?.items() ?? []).map((password) => this.#digestOf(password));
    if (!entry.isMap) {
      const [name = '', ...rest] = this.#textOf(entry).split(':');
      add(name, rest.length > 0 ? [this.#digestOf(entry, rest.join(':'))] : []);
    } else if (entry.members().some(({ name }) => ['name', ...USER_KEYS.name].includes(keyword(name)))) {
      const { name, password, sha256 } = membersOf(entry, USER_KEYS);
      add(this.#textOf(name as Entry), [...digestsOf(password), ...listOf(sha256).map((hash) => this.#hashOf(hash))]);
    } else {
      for (const member of entry.members()) add(this.placeholders.fill(member, member.name), digestsOf(member));
    }
  }

  #readSubject(entry: Entry, tenant: Tenant): void {
    const parts = parseSubject(this.#textOf(entry));
    if (!parts) throw entry.invalid('A subject is a common name, or has the form "CN=web,O=Example".');
    this.#claim('subject', parts.join('\n'), entry, tenant);
    this.directory.subjects.set(parts, tenant);
  }

  #readNetwork(entry: Entry, tenant: Tenant): void {
    const network = parseNetwork(this.#textOf(entry));
    if (!network) throw entry.invalid('A network is an address or a range, such as 10.0.0.0/8 or 2001:db8::/32.');
    this.#claim('network', `${network.prefix}/${network.hostBits}`, entry, tenant);
    this.directory.networks.set(network, tenant);
  }

  #claim(kind: string, key: string, entry: Entry, tenant: Tenant): void {
    const owner = this.#owners.get(`${kind} ${key}`);
    if (owner && owner.tenant !== tenant)
      throw entry.invalid(`This ${kind} belongs to the tenant ${owner.tenant.name} already, on line ${owner.line}.`);
    this.#owners.set(`${kind} ${key}`, { tenant, line: entry.line });
  }

  #digestOf(entry: Entry, secret = this.#textOf(entry)): string {
    if (secret === '') throw entry.invalid('The password is empty.');
    if (OTHER_HASH.test(secret)) throw entry.invalid('Only SHA-256 is supported as a hash. Write "sha256:" before it.');
    return HASHED.test(secret) ? this.#hashOf(entry, secret) : digestOf(secret);
  }

  #hashOf(entry: Entry, text = this.#textOf(entry)): string {
    const hash = text.replace(HASHED, '').trim();
    const isBase64 = /^[\w+/-]{43}=?$/.test(hash);
    const digest = isBase64 ? Buffer.from(hash, 'base64').toString('hex') : hash.toLowerCase();
    if (!/^[\da-f]{64}$/.test(digest)) throw entry.invalid('A SHA-256 hash has 64 hexadecimal digits.');
    if (digest === digestOf('')) throw entry.invalid('This is the hash of an empty text.');
    return digest;
  }

  #textOf(entry: Entry): string {
    const text = this.placeholders.fill(entry).trim();
    if (text === '') throw entry.invalid('This value is empty.');
    if (text.length > MAX_LENGTH) throw entry.invalid(`This value is longer than ${MAX_LENGTH} characters.`);
    return text;
  }
}
