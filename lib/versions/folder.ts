// Plugins read files, so a node writes those of a stored config under `path.data`. A folder is named by its content:
// files that did not change keep their path, and processes that share the folder write the same bytes.
import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { PipelineSource } from '../config/pipeline-config.js';
import { messageOf } from '../errors/index.js';
import { type Attachment, type Bundle, invalidVersion, sha256 } from './bundle.js';

/** What a node adds to a stored config. */
export interface Place {
  like: Pick<PipelineSource, 'id' | 'ecs' | 'supportEscapes' | 'variables'>;
  /** The setting `path.data`. */
  dataPath: string;
}

async function put(root: string, path: string, bytes: Buffer): Promise<void> {
  if ((await readFile(path).catch(() => undefined))?.equals(bytes)) return;
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  // It lies outside the attachment's folder, all of whose files a plugin may be reading.
  const unfinished = join(root, `${randomUUID()}.tmp`);
  await writeFile(unfinished, bytes, { mode: 0o600 });
  await rename(unfinished, path);
}

/** Returns the path that stands in for the one in the config. */
async function unpack(root: string, { kind, files }: Attachment): Promise<string> {
  const folder = join(root, sha256(files));
  await mkdir(folder, { recursive: true, mode: 0o700 });
  for (const { name, base64 } of files) await put(root, join(folder, name), Buffer.from(base64, 'base64'));
  if (kind === 'folder') return folder;
  return join(folder, kind === 'glob' ? '*' : (files[0]?.name as string));
}

/** The bundle must have passed `checkBundle`, which confines the names of its files. */
export async function sourceOfBundle(bundle: Bundle, { like, dataPath }: Place): Promise<PipelineSource> {
  const root = join(dataPath, 'config-files');
  const paths = new Map<string, string>();
  try {
    for (const attachment of bundle.attachments) paths.set(attachment.path, await unpack(root, attachment));
  } catch (error) {
    throw invalidVersion(`The files of the config cannot be written under path.data: ${messageOf(error)}.`);
  }
  const { id, ecs, supportEscapes, variables } = like;
  return { id, ecs, supportEscapes, variables, sources: bundle.sources, paths };
}
