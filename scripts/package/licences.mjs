// A bundled library is not installed as a package, so its licence reaches users only through these notices.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { manifestOf, ROOT } from './manifests.mjs';

const folderOf = (file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file)?.[0];

function noticeOf(folder) {
  const { name, version, license, licenses, author } = manifestOf(folder);
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /licen[cs]e|notice|copying/i.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim());
  const holder = author ? `By ${author.name ?? author}. ` : '';
  const body = texts.join('\n\n') || `${holder}The package names its licence, and has no file with its text.`;
  return `== ${name}@${version} (${license ?? licenses?.[0].type ?? 'see below'})\n\n${body}\n\n`;
}

/** The licences of the packages that hold these files, whose paths start at the project's root. */
export function noticesOf(files) {
  const folders = [...new Set(files.map(folderOf).filter(Boolean))];
  return [...new Set(folders.map((folder) => noticeOf(join(ROOT, folder))))].sort().join('');
}
