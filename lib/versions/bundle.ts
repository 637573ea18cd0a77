// A config with the files that belong to it, as it is sent to the API and stored. `${VAR}` stays as it is written.
import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { ConfigSource } from '../config/parser/ast.js';
import { LogboomError } from '../errors/index.js';
import { formatBytes } from '../util/units.js';
import { packStored, unpackStored } from './stored.js';

export const MAX_BUNDLE_BYTES = 16 * 1024 * 1024;
export const MAX_BUNDLE_FILES = 1000;
const MAX_NAME_BYTES = 255;
const MAX_NAME_DEPTH = 8;
const KINDS = ['file', 'folder', 'glob'] as const;

export interface BundledFile {
  /** Its place in the attachment's own folder, with `/` between the parts. */
  name: string;
  base64: string;
}

/** What one path in the config stands for. */
export interface Attachment {
  /** It is as the config writes it. Nodes never read or write there. */
  path: string;
  kind: (typeof KINDS)[number];
  files: BundledFile[];
}

export interface Bundle {
  sources: ConfigSource[];
  attachments: Attachment[];
}

export const invalidVersion = (message: string): LogboomError => new LogboomError('LB_VERSION_INVALID', message);

export const tooLarge = (): LogboomError =>
  invalidVersion(`A config and its files may take ${formatBytes(MAX_BUNDLE_BYTES)}, in up to 1,000 files.`);

export const sha256 = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);

/** The names of the config's own files are left out, since they differ between machines and change nothing. */
export const digestOf = ({ sources, attachments }: Bundle): string =>
  sha256([sources.map(({ text }) => text), attachments]);

export const sizeOf = ({ base64 }: BundledFile): number => Buffer.byteLength(base64, 'base64');

function expect(holds: unknown, what: string): asserts holds {
  if (!holds) throw invalidVersion(`In the config that was sent, ${what}.`);
}

function listOf(value: unknown, name: string): Record<string, unknown>[] {
  expect(Array.isArray(value) && value.every((item) => item instanceof Object), `"${name}" is no list of objects`);
  if (value.length > MAX_BUNDLE_FILES) throw tooLarge();
  return value;
}

/** Such a name cannot lead out of a folder, on any system. */
function isConfined(name: string): boolean {
  const parts = name.split('/');
  const isPlain = (part: string) =>
    !/^\.{0,2}$|[\\\p{Cc}\p{Cs}]/u.test(part) && Buffer.byteLength(part) <= MAX_NAME_BYTES;
  return parts.length <= MAX_NAME_DEPTH && parts.every(isPlain);
}

function checkFile({ name, base64 }: Record<string, unknown>): BundledFile {
  expect(typeof name === 'string' && typeof base64 === 'string', 'a file lacks its name or content');
  const shown = JSON.stringify(name.slice(0, 100));
  expect(isConfined(name), `the file name ${shown} is not a plain name within the version's own folder`);
  expect(Buffer.from(base64, 'base64').toString('base64') === base64, `the content of ${shown} is not base64`);
  return { name, base64 };
}

function checkAttachment({ path, kind: given, files: list }: Record<string, unknown>): Attachment {
  const kind = KINDS.find((known) => known === given);
  expect(typeof path === 'string' && path.length <= 4096 && kind, 'an attachment lacks its path or kind');
  const files = listOf(list, 'files').map(checkFile);
  expect(kind !== 'file' || files.length === 1, 'an attachment of the kind "file" has not exactly one');
  const names = files.map(({ name }) => name);
  const clashes = (name: string, at: number) =>
    names.some((other, index) => (index < at && other === name) || other.startsWith(`${name}/`));
  expect(!names.some(clashes), 'two files of an attachment have the same place');
  return { path, kind, files };
}

function checkSource({ name, text }: Record<string, unknown>): ConfigSource {
  expect(
    typeof name === 'string' && name.length <= 4096 && typeof text === 'string',
    'a source lacks its name or text',
  );
  return { name, text };
}

/** Gives a copy that holds nothing else. Throws `LB_VERSION_INVALID`. */
export function checkBundle(given: unknown): Bundle {
  const bundle = (given ?? {}) as Record<string, unknown>;
  const sources = listOf(bundle.sources, 'sources').map(checkSource);
  expect(sources.length > 0, 'there is no source');
  const lists = listOf(bundle.attachments ?? [], 'attachments');
  if (lists.reduce((sum, { files }) => sum + listOf(files, 'files').length, 0) > MAX_BUNDLE_FILES) throw tooLarge();
  const attachments = lists.map(checkAttachment);
  const sizes = [
    ...sources.map(({ text }) => Buffer.byteLength(text)),
    ...attachments.flatMap(({ files }) => files.map(sizeOf)),
  ];
  if (sizes.reduce((sum, size) => sum + size, 0) > MAX_BUNDLE_BYTES) throw tooLarge();
  return { sources, attachments };
}

export async function packBundle(bundle: Bundle): Promise<string> {
  return packStored({ gzip: (await promisify(gzip)(JSON.stringify(bundle))).toString('base64') });
}

/** What comes from the store is checked as what comes from a client is. */
export async function unpackBundle(text: string): Promise<Bundle> {
  const bytes = Buffer.from(unpackStored<{ gzip: string }>(text).gzip, 'base64');
  // JSON may take six bytes for a control character.
  const json = await promisify(gunzip)(bytes, { maxOutputLength: 8 * MAX_BUNDLE_BYTES });
  return checkBundle(JSON.parse(json.toString()));
}
