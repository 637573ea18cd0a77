// Admission and storage for a protocol in which each request has its own credentials and its own answer.
import { createHash } from 'node:crypto';
import { LogboomError } from '../../lib/errors/index.js';
import { BATCH_BYTES } from '../../lib/util/limits.js';
import type { HttpAuth } from '../../plugin/listeners/credentials.js';
import type { Identity } from '../../plugin/listeners/endpoint.js';
import type { Records } from '../../plugin/records.js';
import { Refused, STOPPING } from './admission.js';
import type { CommitResult } from './group-commit.js';
import { checkRecords } from './input-faults.js';
import { enqueueRefusal, type Intake, newSegment, unknownSender } from './intake.js';
import type { Sender } from './sender.js';

const unauthorized = (hasCredentials: boolean): LogboomError =>
  new LogboomError(
    'LB_UNAUTHORIZED',
    hasCredentials ? 'The credentials are wrong.' : 'The request has no credentials.',
  );

type Authorization = string | undefined;

function firstOf<Found>(values: Authorization[], find: (value: Authorization) => Found | undefined): Found | undefined {
  for (const value of values) {
    const found = find(value);
    if (found) return found;
  }
  return undefined;
}

/** One request, from its credentials to its commit. */
export class Exchange {
  readonly identity: Identity;
  readonly sender: Sender;
  /** They are known once the body is read. */
  #records: Records | undefined;

  /**
   * Throws `LB_UNAUTHORIZED`. Each of `authorizations` is as it would stand in the header of that name. A tenant's
   * token or password serves in place of the input's own credentials.
   */
  constructor(
    private readonly intake: Intake,
    peer: Identity,
    auth: HttpAuth | undefined,
    authorizations: Authorization[],
  ) {
    const { gate } = intake;
    const authorized = gate && firstOf(authorizations, (each) => (each ? gate.authorize(each) : undefined));
    const own = auth && firstOf(authorizations, (each) => auth.authenticate(each));
    if (auth && !own && !authorized) throw unauthorized(authorizations.some((each) => each !== undefined));
    this.identity = { ...peer, user: own?.user };
    const sender = intake.senderOf(this.identity, authorized);
    if (!sender) throw unknownSender();
    this.sender = sender;
  }

  /** Throws `Refused` if the body should not even be read. */
  admit(): void {
    const refusal = this.intake.admission.stopping ? STOPPING : this.sender.refusal();
    if (refusal && !this.sender.isCountedDespite(refusal)) throw new Refused(refusal);
  }

  /** Resolves when the records are durable, or dropped and counted. `key` is the sender's name for the request. */
  async store(records: Records, key: string | undefined): Promise<CommitResult> {
    const { sender } = this;
    checkRecords(records);
    this.#records = records;
    // A tenant's limits are judged in the same step as they are charged, or many requests would get the same room.
    const refusal = sender.tenant === undefined ? undefined : sender.refusal();
    if (refusal) throw new Refused(refusal);
    const kept = sender.take(records);
    if (!kept) return sender.dropsCounted().then(() => 'stored');
    let result: CommitResult | undefined;
    try {
      result = await this.#commit(kept, this.#scoped(key));
      return result;
    } catch (error) {
      const reason = error instanceof Refused ? error.refusal : enqueueRefusal(error);
      if (sender.dropsFor(reason, records)) return sender.dropsCounted().then(() => 'stored');
      throw reason.cause === 'too_large' ? new LogboomError('LB_BODY_TOO_LARGE', reason.message) : new Refused(reason);
    } finally {
      if (result !== 'stored') sender.giveBack(records);
    }
  }

  /** Counts the request to its tenant as refused. `declaredBytes` stands in for a body that was not read. */
  countRefused(declaredBytes: number): void {
    this.sender.countRefused(this.#records?.bytes.length ?? declaredBytes, this.#records?.events);
  }

  #commit({ source, bytes, events }: Records, key: string | undefined): Promise<CommitResult> {
    const { intake, sender } = this;
    const segments = [newSegment(source, bytes, events)];
    const usesReserve = bytes.length <= BATCH_BYTES && sender.mayUseReserve;
    return usesReserve ? intake.commit(segments, key) : intake.offer(segments, key, sender.applicant);
  }

  /** Senders choose their keys, so each tenant has its own. */
  #scoped(key: string | undefined): string | undefined {
    if (!key) return undefined;
    const { tenant } = this.sender;
    const scope = tenant === undefined ? this.intake.id : `${this.intake.id}\0${tenant}`;
    return createHash('sha256').update(`${scope}\n${key}`).digest('hex').slice(0, 32);
  }
}
