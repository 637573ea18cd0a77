// TLS settings that follow their files. The files are polled, since only that sees every way of replacing them: in place,
// by renaming, and by Kubernetes' swap of a link further up the path.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import type { PluginContext } from '../config/plugin.js';
import { messageOf } from '../errors/index.js';
import { presentStamp, type TlsFile, withFiles } from './files.js';
import { loadOrInherit, shareWithThreads } from './inherited.js';

const POLL_MS = 2000;
/** A certificate and its key are rarely replaced in the same instant, so one failure is not yet a fault. */
const FAILURES_BEFORE_FAULT = 2;

export type TlsReporter = Pick<PluginContext, 'isSet' | 'invalid' | 'warn' | 'scope'> & { readonly id?: string };

/** Nothing closes a plugin's settings, so the poll must not keep them alive. */
const polled = new Set<WeakRef<Renewable<unknown>>>();
let isPolling = false;

/** Looks at the files of all settings on this thread now. */
export async function pollTlsFiles(): Promise<void> {
  for (const reference of polled) {
    const settings = reference.deref();
    if (settings) await settings.poll();
    else polled.delete(reference);
  }
}

function pollSoon(): void {
  if (isPolling) return;
  isPolling = true;
  setTimeout(async () => {
    await pollTlsFiles();
    isPolling = false;
    if (polled.size > 0) pollSoon();
  }, POLL_MS).unref();
}

const hasExpired = ({ validity }: TlsFile): boolean => validity !== undefined && validity.to < Date.now();

export class Renewable<Value> {
  /** What was last read without a fault. It is a new object after each renewal. */
  current: Value;
  files: TlsFile[];
  /** Why the files as they are now are not in use. */
  fault: string | undefined;
  #failures = 0;
  readonly #reload: () => Value;
  readonly #pluginId: string | undefined;

  /** Both functions throw if the files cannot be used, and note each file that they read. */
  constructor(load: () => Value, reload = load, pluginId?: string) {
    const loaded = loadOrInherit(pluginId, load);
    ({ value: this.current, files: this.files } = loaded);
    this.#pluginId = pluginId;
    this.#reload = reload;
    if (this.files.length === 0) return;
    shareWithThreads(pluginId, loaded);
    polled.add(new WeakRef(this));
    pollSoon();
  }

  async poll(): Promise<void> {
    const { files } = this;
    const stamps = await Promise.all(files.map(({ path }) => presentStamp(path)));
    if (this.#failures === 0 && files.every(({ stamp }, index) => stamp === stamps[index])) return;
    try {
      this.#renew();
      this.#failures = 0;
      this.fault = undefined;
    } catch (error) {
      if (++this.#failures >= FAILURES_BEFORE_FAULT) this.fault = messageOf(error);
    }
  }

  #renew(): void {
    const loaded = withFiles(this.#reload);
    const { value, files } = loaded;
    const expired = files.find(hasExpired);
    if (expired && !this.files.some(hasExpired)) throw new Error(`The new certificate in ${expired.path} has expired.`);
    this.current = value;
    this.files = files;
    shareWithThreads(this.#pluginId, loaded);
  }
}

const byOwner = new WeakMap<object, Map<string, Renewable<unknown>>>();

/** Stands for the process as the owner of what no plugin has: the API's certificate, and the files for the queue. */
export const PROCESS_OWNERS = { 'the API': {}, 'the queue': {} };

/** Has the status report on these settings for as long as their owner is part of what runs. */
export function ownedBy<Value>(owner: object, settings: Renewable<Value>): Renewable<Value> {
  if (settings.files.length === 0) return settings;
  const owned = byOwner.get(owner) ?? new Map();
  byOwner.set(owner, owned.set(settings.files.map(({ path }) => path).join('\n'), settings));
  return settings;
}

/** For a plugin that goes on under a new context, without being made again. */
export function handOverTls(from: TlsReporter | undefined, to: TlsReporter): void {
  const owned = from && byOwner.get(from.scope ?? from);
  if (owned) byOwner.set(to.scope ?? to, owned);
}

export const renewablesOf = (owner: object): Renewable<unknown>[] => [...(byOwner.get(owner)?.values() ?? [])];

/** A plugin's settings. When `load` runs again, its warnings are not repeated and its errors name no place in the config. */
export function renewable<Value>(context: TlsReporter, load: (context: TlsReporter) => Value): Renewable<Value> {
  const later: TlsReporter = {
    isSet: (name) => context.isSet(name),
    invalid: (_, message) => new Error(message),
    warn: () => undefined,
  };
  const settings = new Renewable(
    () => load(context),
    () => load(later),
    context.id,
  );
  return ownedBy(context.scope ?? context, settings);
}

/**
 * A client's `secureContext` that is always made of the present settings. Node reads its member `context` at each
 * connection, so this works through any library that hands its options on to `tls.connect`.
 */
export function liveContext<Value>(
  settings: Renewable<Value>,
  optionsOf: (value: Value) => SecureContextOptions,
): SecureContext {
  let source = settings.current;
  let made = createSecureContext(optionsOf(source));
  return {
    get context() {
      if (source !== settings.current) {
        source = settings.current;
        made = createSecureContext(optionsOf(source));
      }
      return made.context;
    },
  };
}

/** The usual client: `load` reads the files, and what it gives is tried before it is used. */
export function renewingContext(
  context: TlsReporter,
  load: (context: TlsReporter) => SecureContextOptions,
): SecureContext {
  return liveContext(
    renewable(context, (reporter) => usable(load(reporter))),
    (options) => options,
  );
}

/** Throws unless a connection could be made with these options. */
export function usable<Options extends SecureContextOptions>(options: Options): Options {
  createSecureContext(options);
  const { cert, key, passphrase } = options;
  // OpenSSL compares the two only if they are of one kind, and a renewal may go from RSA to an elliptic curve.
  if (cert && key && !Array.isArray(cert) && !Array.isArray(key)) {
    const isPair = new X509Certificate(cert).checkPrivateKey(createPrivateKey({ key, passphrase }));
    if (!isPair) throw new Error('the key is not that of the certificate');
  }
  return options;
}
