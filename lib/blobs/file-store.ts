import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCodeOf } from '../errors/fault.js';
import { messageOf } from '../errors/index.js';
import {
  type BlobEntry,
  BlobError,
  type BlobPage,
  type BlobQuery,
  type BlobStore,
  checkKey,
  invalidKey,
  type PutOptions,
  pageSize,
} from './blob-store.js';

/** A blob has a name that starts with this until it is whole. */
const PARTIAL = '.logboom-partial-';

/** No write takes this long, so such a file was left by a crash. */
const ABANDONED_MS = 3_600_000;

const compareKeys = (one: string, other: string): number => Buffer.compare(Buffer.from(one), Buffer.from(other));

function unlessAbsent(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'EISDIR'].includes(errorCodeOf(error) ?? '')) throw error;
}

async function synced(path: string, bytes?: Buffer): Promise<void> {
  const file = await open(path, bytes ? 'wx' : 'r');
  try {
    if (bytes) await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Keeps each blob as a file under one folder. */
export class FileStore implements BlobStore {
  /** One that `tidies` removes a folder with its last blob. A `put` into that folder at the same moment may fail. */
  constructor(
    private readonly root: string,
    private readonly tidies = false,
  ) {}

  put(key: string, bytes: Buffer, { signal }: PutOptions = {}): Promise<void> {
    return this.attempt(signal, async () => {
      const path = this.pathOf(key);
      let folder = dirname(path);
      const firstMade = await mkdir(folder, { recursive: true });
      const partial = join(folder, PARTIAL + randomUUID());
      try {
        await synced(partial, bytes);
        await rename(partial, path);
      } catch (error) {
        await rm(partial, { force: true });
        throw error;
      }
      // A new name is durable only once the folder that holds it is.
      await synced(folder);
      while (firstMade && folder !== dirname(firstMade)) {
        folder = dirname(folder);
        await synced(folder);
      }
    });
  }

  get(key: string, signal?: AbortSignal): Promise<AsyncIterable<Buffer> | undefined> {
    return this.attempt(signal, async () => {
      const file = await open(this.pathOf(key)).catch(unlessAbsent);
      if (file && (await file.stat()).isFile()) return file.createReadStream({ signal });
      await file?.close();
      return undefined;
    });
  }

  list(query: BlobQuery = {}): Promise<BlobPage> {
    return this.attempt(query.signal, async () => {
      const blobs: BlobEntry[] = [];
      for await (const key of this.keysUnder('', query.prefix ?? '', query.after ?? '')) {
        if (blobs.length === pageSize(query)) return { blobs, next: blobs.at(-1)?.key };
        const stats = await stat(join(this.root, key)).catch(unlessAbsent);
        if (stats) blobs.push({ key, bytes: stats.size, modifiedAt: Math.floor(stats.mtimeMs) });
      }
      return { blobs, next: undefined };
    });
  }

  delete(key: string, signal?: AbortSignal): Promise<void> {
    return this.attempt(signal, async () => {
      await unlink(this.pathOf(key)).catch(unlessAbsent);
      // A folder that cannot be removed does no harm.
      if (this.tidies) await this.removeEmptyFolders(dirname(key)).catch(() => {});
    });
  }

  async close(): Promise<void> {}

  private async removeEmptyFolders(innermost: string): Promise<void> {
    for (let folder = innermost; folder !== '.'; folder = dirname(folder)) {
      const path = join(this.root, folder);
      const names = await readdir(path);
      if (!names.every((name) => name.startsWith(PARTIAL))) return;
      for (const name of names) {
        if ((await stat(join(path, name))).mtimeMs < Date.now() - ABANDONED_MS) await unlink(join(path, name));
      }
      await rmdir(path);
    }
  }

  /** It enters only the folders that can hold a wanted key. */
  private async *keysUnder(folder: string, prefix: string, after: string): AsyncGenerator<string> {
    const entries = (await readdir(join(this.root, folder), { withFileTypes: true }).catch(unlessAbsent)) ?? [];
    const keys = entries
      .filter((entry) => entry.isDirectory() || (entry.isFile() && !entry.name.startsWith(PARTIAL)))
      .map((entry) => folder + entry.name + (entry.isDirectory() ? '/' : ''));
    for (const key of keys.sort(compareKeys)) {
      const leadsTo = (text: string) => key.endsWith('/') && text.startsWith(key);
      if (!(key.startsWith(prefix) || leadsTo(prefix)) || !(compareKeys(key, after) > 0 || leadsTo(after))) continue;
      if (key.endsWith('/')) yield* this.keysUnder(key, prefix, after);
      else yield key;
    }
  }

  private pathOf(key: string): string {
    checkKey(key);
    if (key.split('/').some((name) => name === '' || name.startsWith(PARTIAL)))
      throw invalidKey(`in a folder cannot have an empty part, or one that starts with ${PARTIAL}`);
    return join(this.root, key);
  }

  /** The summary leaves out Node's own message, whose path may hold field values. */
  private async attempt<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    try {
      signal?.throwIfAborted();
      return await work();
    } catch (error) {
      if (error instanceof BlobError) throw error;
      const code = signal?.aborted ? 'aborted' : (errorCodeOf(error) ?? 'file_error');
      throw new BlobError({ code, reason: messageOf(error), summary: `Cannot use the folder ${this.root} (${code}).` });
    }
  }
}
