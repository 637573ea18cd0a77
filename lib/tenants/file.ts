// Reads the tenants file. No error repeats what may be a secret.
import { statSync } from 'node:fs';
import { type Entry, parseYaml } from '../config/yaml-entry.js';
import { LogboomError, messageOf } from '../errors/index.js';
import { DEFAULT_TENANT } from '../event/event.js';
import { readTextFile } from '../text/files/text-file.js';
import { suggest } from '../util/nearest.js';
import { formatBytes } from '../util/units.js';
import { CredentialReader } from './credentials.js';
import { Directory } from './directory.js';
import { keyword, listOf, membersOf } from './keys.js';
import { readLimits } from './limits.js';
import { type Tenant, unlimitedTenant } from './tenant.js';
import { type Environment, Placeholders } from './variables.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;
const MAX_TENANTS = 10_000;
const NAME = /^[a-z\d][\w.-]{0,63}$/i;
const REFUSE = ['refuse', 'refused', 'reject', 'deny', 'none'];

const FILE_KEYS = {
  tenants: [],
  unknown: ['unknown_senders', 'unknown_sender', 'on_unknown'],
  default: ['default_tenant'],
};

const TENANT_KEYS = {
  name: [],
  tokens: ['token'],
  subjects: ['subject'],
  users: ['user'],
  networks: ['network'],
  inputs: ['input'],
  rate: ['rates'],
  burst: [],
  share: [],
  over: [],
  sample: ['sample_rate'],
  default: [],
};

const invalid = (message: string): LogboomError => new LogboomError('LB_TENANTS_INVALID', message);

/** These faults come from a first character that YAML gives a meaning, and their messages quote the whole value. */
const QUOTING_FAULT = /\b(tag|alias|anchor|directive|block scalar|escape|token)\b|"|: \S/i;

const reasonOf = ({ message }: Error): string =>
  QUOTING_FAULT.test(message) ? "check the quotes, and put a value with special characters in 'single' ones" : message;

class FileReader {
  readonly directory = new Directory();
  readonly #credentials: CredentialReader;
  readonly #lines = new Map<string, number>();

  constructor(private readonly placeholders: Placeholders) {
    this.#credentials = new CredentialReader(this.directory, placeholders);
  }

  read(root: Entry): void {
    const members = root.isMap ? membersOf(root, FILE_KEYS) : {};
    const { tenants } = members;
    // A file that is being written may end right after the key, and must not pass for one without tenants.
    if (!tenants || tenants.value === null) throw (tenants ?? root).invalid('The file needs a list under "tenants".');
    const isByName = tenants.isMap && !(tenants.value as Map<unknown, unknown>).has('name');
    for (const entry of isByName ? tenants.members() : listOf(tenants)) this.#readTenant(entry, isByName);
    if (members.default) this.#readDefault(members.default);
    this.directory.fallback = members.unknown
      ? this.#readUnknown(members.unknown)
      : this.#statedDefault(members.default);
  }

  #statedDefault(key: Entry | undefined): Tenant | undefined {
    return this.directory.fallback ?? (key ? undefined : this.directory.tenants.get(DEFAULT_TENANT));
  }

  #readTenant(entry: Entry, isByName: boolean): void {
    if (!entry.isMap) throw entry.invalid('A tenant must hold keys and values, such as "name: payments".');
    if (this.#lines.size >= MAX_TENANTS) throw entry.invalid(`The file has more than ${MAX_TENANTS} tenants.`);
    const members = membersOf(entry, TENANT_KEYS);
    if (!members.name && !isByName) throw entry.invalid('A tenant needs a "name".');
    const name = members.name ? this.#nameOf(members.name) : this.#nameOf(entry, entry.name);
    const earlier = this.#lines.get(name);
    if (earlier) throw entry.invalid(`The tenant ${name} is listed already, on line ${earlier}.`);
    this.#lines.set(name, entry.line);
    const tenant = { name, ...readLimits(members, this.placeholders) };
    this.directory.tenants.set(name, tenant);
    this.#credentials.read(members, tenant);
    if (members.default?.flag()) this.#setDefault(tenant, members.default);
  }

  #nameOf(entry: Entry, text?: string): string {
    const name = this.placeholders.fill(entry, text);
    if (NAME.test(name)) return name;
    throw entry.invalid(
      'A name has up to 64 ASCII letters, digits, dots, hyphens and underscores, with a letter or digit first.',
    );
  }

  #readDefault(entry: Entry): void {
    if (entry.value === null || entry.value === false) return;
    const name = entry.value === true ? DEFAULT_TENANT : this.#nameOf(entry);
    if (!REFUSE.includes(name)) this.#setDefault(this.#tenantNamed(name), entry);
  }

  #setDefault(tenant: Tenant, entry: Entry): void {
    const { fallback } = this.directory;
    if (fallback && fallback !== tenant) throw entry.invalid(`The default tenant is ${fallback.name} already.`);
    this.directory.fallback = tenant;
  }

  /** A misspelt `refuse` must not let everybody in, so any other name has to be a listed tenant's. */
  #readUnknown(entry: Entry): Tenant | undefined {
    const { tenants, fallback } = this.directory;
    const text = this.placeholders.fill(entry);
    if (REFUSE.includes(keyword(text))) return undefined;
    if ([DEFAULT_TENANT, 'accept', 'allow'].includes(keyword(text)))
      return fallback ?? this.#tenantNamed(DEFAULT_TENANT);
    const choices = ['refuse', DEFAULT_TENANT, ...tenants.keys()];
    if (!tenants.has(text))
      throw entry.invalid(`"${entry.name}" must be refuse, default or the name of a tenant.${suggest(text, choices)}`);
    return tenants.get(text);
  }

  #tenantNamed(name: string): Tenant {
    const tenant = this.directory.tenants.get(name) ?? unlimitedTenant(name);
    this.directory.tenants.set(name, tenant);
    return tenant;
  }
}

export interface TenantsFile {
  directory: Directory;
  /** The variables that it uses. */
  variables: string[];
}

/** Throws `LB_TENANTS_INVALID`, with the line. */
export function parseTenants(text: string, path: string, variables: Environment): TenantsFile {
  const placeholders = new Placeholders(text.replaceAll('\r', '\n'), variables);
  const reader = new FileReader(placeholders);
  reader.read(parseYaml(placeholders.text, path, invalid, reasonOf));
  return { directory: reader.directory, variables: placeholders.names };
}

export function readTenantsText(path: string): string {
  let text: string;
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is over ${formatBytes(MAX_FILE_BYTES)}`);
    text = readTextFile(path);
  } catch (error) {
    throw invalid(`The tenants file ${path} cannot be read: ${messageOf(error)}.`);
  }
  const broken = text.indexOf('\ufffd');
  if (broken < 0) return text;
  throw invalid(`${path}:${text.slice(0, broken).split('\n').length}: This line is not UTF-8. Save the file as UTF-8.`);
}
