import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { plainFault } from '../errors/fault.js';
import { endpointText, REGION } from '../net/aws/settings.js';
import { BlobError, type BlobStore, checkKey } from './blob-store.js';
import { FileStore } from './file-store.js';
import { BUCKET_NAME, S3Store } from './s3-store.js';

const PARAMETERS = ['region', 'endpoint', 'force_path_style'];

/** No message quotes the URL, in which a user may have put a secret. */
const invalidUrl = (message: string) => new BlobError(plainFault('invalid_url', message));

function openS3({ host, pathname, username, searchParams }: URL): BlobStore {
  const { env } = process;
  if (username) throw invalidUrl('An s3: URL takes no key. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
  if (!BUCKET_NAME.test(host)) throw invalidUrl('An s3: URL starts with the name of a bucket.');
  if ([...searchParams.keys()].some((name) => !PARAMETERS.includes(name)))
    throw invalidUrl(`An s3: URL takes only the parameters ${PARAMETERS.join(', ')}.`);
  const region = searchParams.get('region') || env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1';
  if (!REGION.test(region)) throw invalidUrl('Name a region, such as eu-west-1.');
  const given = searchParams.get('endpoint') || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
  const endpoint = new URL(endpointText('s3', region, given));
  const folder = decodeURIComponent(pathname).replace(/^\/+|\/+$/g, '');
  if (folder) checkKey(folder);
  const pathStyle = searchParams.get('force_path_style') === 'true';
  return new S3Store(host, { service: 's3', region, endpoint, pathStyle }, folder && `${folder}/`);
}

/** Opens `file:///folder` or `s3://bucket/folder?region=...&endpoint=...`, with no I/O. See `FileStore` for `tidies`. */
export function openBlobStore(url: string, { tidies = false } = {}): BlobStore {
  try {
    if (/^s3:\/\//i.test(url)) return openS3(new URL(url));
    if (/^file:\/[^?#]*$/i.test(url)) return new FileStore(resolve(fileURLToPath(url)), tidies);
  } catch (error) {
    if (error instanceof BlobError) throw error;
  }
  throw invalidUrl('A blob store is file:///absolute/folder, or s3://bucket/folder?region=...&endpoint=https://....');
}
