import type { SegmentSource } from '../../../lib/queue/segment.js';
import type { TenantUsageStore } from '../../../lib/queue/tenant-usage.js';
import type { Evidence } from '../../../lib/tenants/directory.js';
import type { Membership } from '../../../lib/tenants/tenant.js';
import { boundedCache } from '../../../lib/util/bounded-cache.js';
import type { Refusal } from '../../../plugin/input.js';
import type { Admission } from '../admission.js';
import type { Tenancy } from './tenancy.js';
import { type SenderContext, TenantSender } from './tenant-sender.js';
import { UsageTally } from './usage-tally.js';

const MAX_IDENTITIES_PER_SOURCE = 256;

interface GateSetting {
  /** The id under which the tenants file knows the input. */
  input: string;
  admission: Admission;
  tally: UsageTally;
  dropped(refusal: Refusal): void;
}

/** Gives each sender of one input its tenant. */
export class Gate implements SenderContext {
  readonly admission: Admission;
  readonly tally: UsageTally;
  readonly dropped: (refusal: Refusal) => void;
  readonly #input: string;
  /** A batch stores each source object once, so equal sources should be the same object. */
  readonly #sources = new WeakMap<SegmentSource, ReturnType<typeof boundedCache<SegmentSource>>>();

  constructor(
    private readonly tenants: Tenancy,
    setting: GateSetting,
  ) {
    this.admission = setting.admission;
    this.tally = setting.tally;
    this.dropped = setting.dropped;
    this.#input = setting.input;
  }

  get generation(): number {
    return this.tenants.generation;
  }

  /** Checks the value of an `Authorization` header against the tenants' tokens and passwords. */
  authorize(authorization: string): Membership | undefined {
    return this.tenants.directory.authorize(authorization);
  }

  /** Gives nothing for a sender that is unknown, where the file refuses those. */
  senderOf(evidence: Evidence, authorized?: Membership): TenantSender | undefined {
    const member = authorized ?? this.tenants.directory.identify(evidence, this.#input);
    return member && this.#sender(evidence.address, member);
  }

  /** It is for a source that the config itself names. */
  ownSender(label: string): TenantSender {
    return this.#sender(label, this.tenants.directory.ownerOf(this.#input));
  }

  attribute(source: SegmentSource, tenant: string, identity: string | undefined): SegmentSource {
    const known = this.#sources.get(source) ?? boundedCache<SegmentSource>(MAX_IDENTITIES_PER_SOURCE);
    this.#sources.set(source, known);
    return known(`${tenant} ${identity}`, () => ({ ...source, tenant, identity }));
  }

  #sender(address: string, { tenant, identity }: Membership): TenantSender {
    return new TenantSender(this, address, this.tenants.accountOf(tenant), identity);
  }
}

/** What the inputs of one pipeline share. */
export class Gates {
  readonly #tally: UsageTally;

  constructor(
    private readonly tenancy: Tenancy,
    store: TenantUsageStore,
  ) {
    this.#tally = new UsageTally(store);
  }

  open(setting: Omit<GateSetting, 'tally'>): Gate {
    return new Gate(this.tenancy, { ...setting, tally: this.#tally });
  }

  close(): Promise<void> {
    return this.#tally.close();
  }
}
