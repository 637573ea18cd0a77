import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import type { QueueStore, SharedNotes } from '../../../lib/queue/queue.js';
import { LIMITS_POST_MS, postLimits } from '../../../lib/status/tenants/limits.js';
import type { Directory } from '../../../lib/tenants/directory.js';
import { parseTenants, readTenantsText, type TenantsFile } from '../../../lib/tenants/file.js';
import type { Tenant } from '../../../lib/tenants/tenant.js';
import type { Environment } from '../../../lib/tenants/variables.js';
import type { Log } from '../../../lib/util/log.js';
import { suggest } from '../../../lib/util/nearest.js';
import { type Periodic, repeat } from '../../../lib/util/periodic.js';
import { Account } from './account.js';
import { RateReports } from './rate-reports.js';

const CHECK_MS = 250;
/** Secrets are read again at every so many checks. */
const CHECKS_PER_SECRETS = 8;

/** The tenants file that is in force in this process, and the state of its tenants. */
export class Tenancy {
  /** It grows with each reload. */
  generation = 0;
  /** Why the file on disk is not the one in force. */
  error: string | undefined;
  #file: TenantsFile;
  readonly #accounts = new Map<string, Account>();
  readonly #inputIds = new Set<string>();
  readonly #reports: RateReports;
  /** The state of the file at the last check, and at the last attempt to load it. */
  #seen: string;
  #tried: string;
  #triedValues: unknown;
  #checks = 0;
  #posted = { generation: -1, at: 0 };
  #tasks: Periodic[] = [];

  /** Throws if the file has a mistake. */
  constructor(
    private readonly path: string,
    private readonly variables: () => Environment,
    private readonly log: Log,
  ) {
    this.#reports = new RateReports(log);
    this.#seen = this.#tried = this.#stateOfFile();
    this.#file = this.#read();
    this.#triedValues = this.#values();
  }

  get directory(): Directory {
    return this.#file.directory;
  }

  start(store: QueueStore): void {
    this.#reports.shared = store.sharedRates;
    this.#warnOfUnknownInputs();
    const tasks = [() => this.#check(), () => this.#post(store.sharedNotes)];
    this.#tasks = tasks.map((task) => repeat(CHECK_MS, task, this.log));
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#tasks.map((task) => task.stop()), this.#reports.close()]);
  }

  accountOf(tenant: Tenant): Account {
    const account = this.#accounts.get(tenant.name) ?? new Account(tenant, this.#reports);
    this.#accounts.set(tenant.name, account);
    return account;
  }

  /** Tells it the ids of a config's inputs, so that it can warn of a misspelt one in the file. */
  noteInputs(ids: string[]): void {
    for (const id of ids) this.#inputIds.add(id);
  }

  #warnOfUnknownInputs(): void {
    for (const [id, { name }] of this.directory.inputs) {
      if (this.#inputIds.has(id)) continue;
      const hint = suggest(id, [...this.#inputIds]);
      this.log.warn(`The tenant ${name} lists the input ${JSON.stringify(id)}, which this process lacks.${hint}`);
    }
  }

  async #post(sharedNotes: SharedNotes): Promise<void> {
    const { generation } = this;
    if (this.#posted.generation === generation && performance.now() - this.#posted.at < LIMITS_POST_MS) return;
    await postLimits(sharedNotes, this.directory.tenants.values());
    this.#posted = { generation, at: performance.now() };
  }

  #read(): TenantsFile {
    return parseTenants(readTenantsText(this.path), this.path, this.variables());
  }

  /** It follows links, which is how Kubernetes swaps a mounted file. */
  #stateOfFile(): string {
    try {
      const { ino, size, mtimeMs, ctimeMs } = statSync(this.path);
      return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** A refused file may have failed for a variable that the file in force does not use. */
  #values(): unknown {
    const { variables: names } = this.#file;
    if (this.error === undefined && names.length === 0) return undefined;
    const variables = this.variables();
    return this.error === undefined ? names.map((name) => variables[name]) : variables;
  }

  /** Half of a file can be valid YAML, so a change counts only once it has stood still between two checks. */
  #check(): void {
    const state = this.#stateOfFile();
    const isSettled = state === this.#seen;
    this.#seen = state;
    if (!isSettled) return;
    const looksAtSecrets = ++this.#checks % CHECKS_PER_SECRETS === 0;
    if (state === this.#tried && (!looksAtSecrets || isDeepStrictEqual(this.#values(), this.#triedValues))) return;
    this.#tried = state;
    this.#reload();
    this.#triedValues = this.#values();
  }

  #reload(): void {
    try {
      this.#file = this.#read();
    } catch (error) {
      this.error = messageOf(error);
      const described = error instanceof LogboomError ? error.describe() : this.error;
      this.log.error(`The tenants file is refused, and the earlier one stays in force. ${described}`);
      return;
    }
    const { tenants } = this.directory;
    for (const [name, account] of this.#accounts) {
      const tenant = tenants.get(name);
      if (tenant) account.tenant = tenant;
      else this.#accounts.delete(name);
    }
    this.error = undefined;
    this.generation++;
    this.#warnOfUnknownInputs();
    this.log.info(`The tenants file is reloaded, with ${tenants.size} ${tenants.size === 1 ? 'tenant' : 'tenants'}.`);
  }
}
