import { pathToFileURL } from 'node:url';
import { BlobError, type BlobStore } from '../blobs/blob-store.js';
import { openBlobStore } from '../blobs/open.js';
import { invalidSetting } from '../config/settings/index.js';

/** Opens what `archive.url` names, which may also be a plain path. It does no I/O. */
export function openArchive(url: string): BlobStore {
  try {
    return openBlobStore(/^(file|[a-z][a-z\d+.-]+):\/|^s3:/i.test(url) ? url : pathToFileURL(url).href, {
      tidies: true,
    });
  } catch (error) {
    throw error instanceof BlobError ? invalidSetting(`archive.url cannot be used. ${error.message}`) : error;
  }
}
