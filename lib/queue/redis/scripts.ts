import { readFileSync } from 'node:fs';
import { createIORedisClient, type IRedisTransaction, type RedisClient } from 'bullmq';
import type { Redis } from 'ioredis';
import type { KeySpace } from './keys.js';

/** The files of lua/ that make up each script, after `common`. */
const SCRIPTS = {
  usage: ['usage'],
  /** Does as `usage`, but it also fails when Redis takes no writes. */
  poll: ['usage'],
  enqueue: ['accounts', 'batches', 'positions', 'keyed', 'enqueue'],
  changePositions: ['positions', 'change-positions'],
  readPositions: ['read-positions'],
  renewReader: ['renew-reader'],
  afterTake: ['content', 'after-take'],
  takeBatch: ['content', 'take-batch'],
  auditAccounts: ['accounts', 'audit-accounts'],
  markBatch: ['mark-batch'],
  checkpointBatch: ['accounts', 'chunks', 'letters', 'outcome', 'checkpoint-batch'],
  settleBatch: ['accounts', 'chunks', 'letters', 'outcome', 'settle-batch'],
  sweep: ['sweep'],
  nextDue: ['accounts', 'chunks', 'next-due'],
  takeChunk: ['accounts', 'chunks', 'take-chunk'],
  listChunks: ['accounts', 'chunks', 'list-chunks'],
  backlogEnds: ['backlog-ends'],
  holdChunk: ['accounts', 'chunks', 'hold-chunk'],
  settleChunk: ['accounts', 'chunks', 'letters', 'outcome', 'settle-chunk'],
  emptyBacklog: ['accounts', 'chunks', 'empty-backlog'],
  trimBacklog: ['accounts', 'chunks', 'trim-backlog'],
  spill: ['accounts', 'chunks', 'spill'],
  purgeLetters: ['letters', 'purge-letters'],
  evictLetters: ['letters', 'evict-letters'],
  replayLetters: ['accounts', 'batches', 'chunks', 'letters', 'replay-letters'],
  readKeyed: ['read-keyed'],
  decide: ['keyed', 'decide'],
  expireKeyed: ['keyed', 'expire-keyed'],
  addUsage: ['add-usage'],
  spendRates: ['spend-rates'],
  writeNote: ['write-note'],
  readNotes: ['read-notes'],
};

export type ScriptName = keyof typeof SCRIPTS;
export type ScriptValue = string | Buffer;

const READ_ONLY = new Set(['usage', 'readNotes', 'readKeyed', 'readPositions', 'backlogEnds']);

const readLua = (name: string) => readFileSync(new URL(`./lua/${name}.lua`, import.meta.url), 'utf8');

const definitions = Object.entries(SCRIPTS).map(([name, files]) => ({
  name,
  lua: ['common', ...files].map(readLua).join('\n'),
}));

export function defineScripts(client: Redis): void {
  for (const { name, lua } of definitions) {
    client.defineCommand(`logboom:${name}`, { lua, numberOfKeys: 2, readOnly: READ_ONLY.has(name) });
  }
}

/** Redis's JSON reader refuses half of a surrogate pair. */
const wellFormed = (_key: string, value: unknown) => (typeof value === 'string' ? value.toWellFormed() : value);

/**
 * The second key never exists. While a cluster moves the slot, Redis therefore refuses the script before it begins,
 * where it would otherwise fail halfway at a key that has already left.
 */
export function sendScript(
  target: RedisClient | IRedisTransaction,
  { prefix }: KeySpace,
  name: ScriptName | `${ScriptName}Buffer`,
  request: object,
  values: ScriptValue[] = [],
): unknown {
  const keys = [`${prefix}layout`, `${prefix}none`];
  return target.runCommand(`logboom:${name}`, [...keys, JSON.stringify(request, wellFormed), ...values]);
}

export function runScript<T>(
  client: Redis,
  space: KeySpace,
  name: ScriptName,
  request: object,
  values?: ScriptValue[],
): Promise<T> {
  return sendScript(createIORedisClient(client), space, name, request, values) as Promise<T>;
}

/** Its answer has each string as bytes. */
export function runScriptForBytes<T>(client: Redis, space: KeySpace, name: ScriptName, request: object): Promise<T> {
  return sendScript(createIORedisClient(client), space, `${name}Buffer`, request) as Promise<T>;
}
