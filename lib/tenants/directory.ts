import { createHash } from 'node:crypto';
import { DEFAULT_TENANT } from '../event/event.js';
import { NetworkTable } from './networks.js';
import { SubjectTable } from './subjects.js';
import { type Membership, type Tenant, unlimitedTenant } from './tenant.js';

/** What ingest has established about a sender. */
export interface Evidence {
  address: string;
  /** That of a verified client certificate. */
  subject?: string | undefined;
  /** One whose password the input has checked. */
  user?: string | undefined;
}

/** Secrets are kept and looked up only as digests, so the time that a look-up takes says nothing about them. */
export const digestOf = (secret: string | Buffer): string => createHash('sha256').update(secret).digest('hex');

const COLON = 0x3a;

/** Says which tenant a sender belongs to. */
export class Directory {
  readonly tenants = new Map<string, Tenant>();
  /** They are keyed by digest. */
  readonly tokens = new Map<string, Membership>();
  /** An input that has checked a user's password itself needs none of these. */
  readonly users = new Map<string, { tenant: Tenant; passwordDigests: string[] }>();
  readonly subjects = new SubjectTable<Tenant>();
  readonly networks = new NetworkTable<Tenant>();
  /** They are keyed by the input's id. */
  readonly inputs = new Map<string, Tenant>();
  /** Where unknown senders go. Without it they are refused. */
  fallback: Tenant | undefined;
  readonly #unlisted = unlimitedTenant(DEFAULT_TENANT);

  /** Checks the value of an `Authorization` header, in any scheme. */
  authorize(authorization: string): Membership | undefined {
    const [, scheme = '', text = ''] = /^(?:(\S+) +)?(.+)$/.exec(authorization) ?? [];
    const member = this.tokens.get(digestOf(Buffer.from(text, 'latin1')));
    return member ?? (/^(basic|apikey)$/i.test(scheme) ? this.#authorizePair(Buffer.from(text, 'base64')) : undefined);
  }

  /** The strongest evidence counts: a user, a certificate, an address, and last the input that the data came by. */
  identify({ address, subject, user }: Evidence, input: string): Membership | undefined {
    const byUser = user === undefined ? undefined : this.users.get(user);
    if (byUser) return { tenant: byUser.tenant, identity: `user:${user}` };
    const bySubject = subject && this.subjects.find(subject);
    if (bySubject) return { tenant: bySubject, identity: `subject:${subject}` };
    const byNetwork = this.networks.find(address);
    if (byNetwork) return { tenant: byNetwork, identity: `address:${address}` };
    const byInput = this.inputs.get(input);
    const proved = (user && `user:${user}`) || (subject && `subject:${subject}`) || undefined;
    if (byInput) return { tenant: byInput, identity: proved ?? `input:${input}` };
    return this.fallback && { tenant: this.fallback, identity: proved };
  }

  /** It is for a source that the config itself names, such as a file or a topic, and which is therefore never refused. */
  ownerOf(input: string): Membership {
    const tenant = this.inputs.get(input) ?? this.fallback ?? this.tenants.get(DEFAULT_TENANT) ?? this.#unlisted;
    return { tenant, identity: `input:${input}` };
  }

  /** `name:secret` is a user with a password. For shippers that can send nothing else, it may also hold a token. */
  #authorizePair(pair: Buffer): Membership | undefined {
    const colon = pair.indexOf(COLON);
    if (colon < 0) return this.tokens.get(digestOf(pair));
    const [name, secret] = [pair.subarray(0, colon), pair.subarray(colon + 1)];
    const digest = digestOf(secret.length > 0 ? secret : name);
    const user = this.users.get(name.toString());
    if (secret.length > 0 && user?.passwordDigests.includes(digest))
      return { tenant: user.tenant, identity: `user:${name}` };
    return this.tokens.get(digest) ?? this.tokens.get(digestOf(pair));
  }
}
