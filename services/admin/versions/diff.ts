// What differs between two versions. Secrets are masked before the texts are compared, so no line can hold one.
import { isUtf8 } from 'node:buffer';
import { structuredPatch } from 'diff';
import { secretRanges } from '../../../lib/config/parser/redact.js';
import type { FileDiff } from '../../../lib/status/api/versions.js';
import { decoderFor } from '../../../lib/text/files/text-file.js';
import type { Attachment, Bundle, BundledFile } from '../../../lib/versions/bundle.js';
import { maskedConfig } from '../masked-config.js';

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_LINES = 5000;
/** The comparison runs on the thread that also answers agents. */
const TIME_LIMIT_MS = 500;

interface Shown {
  /** It tells whether the file has changed, and is never shown. */
  content: string;
  /** Gives nothing for a file that is too large, or is not text. */
  text(): string | undefined;
}

/** Such a file has no option specs to say what is secret, so whatever looks like a password is hidden. */
function maskedText({ base64 }: BundledFile): string | undefined {
  const bytes = Buffer.from(base64, 'base64');
  const decoder = decoderFor(bytes);
  if (bytes.length > MAX_FILE_BYTES || (decoder.encoding === 'utf-8' && !isUtf8(bytes))) return undefined;
  const text = decoder.decode(bytes);
  let [shown, from] = ['', 0];
  for (const { start, end } of secretRanges(text, { start: 0, end: text.length }, new Set())) {
    shown += `${text.slice(from, start)}<hidden>${text.slice(start, end).replace(/[^\n]/g, '')}`;
    from = end;
  }
  return shown + text.slice(from);
}

const nameOf = ({ path, kind }: Attachment, { name }: BundledFile): string =>
  kind === 'file' ? path : kind === 'glob' ? `${path} (${name})` : `${path.replace(/\/$/, '')}/${name}`;

/** A config of one file is compared under `soleName`, whatever each version's file was called. */
async function filesOf({ sources, attachments }: Bundle, soleName: string | undefined): Promise<Map<string, Shown>> {
  const masked = await maskedConfig({ sources, supportEscapes: false });
  const files = new Map<string, Shown>();
  for (const [index, { name, text }] of masked.entries()) {
    const shown = {
      content: sources[index]?.text ?? '',
      text: () => (text.length > MAX_FILE_BYTES ? undefined : text),
    };
    files.set(soleName ?? (files.has(name) ? `${name} (${index + 1})` : name), shown);
  }
  for (const attachment of attachments) {
    for (const file of attachment.files)
      files.set(nameOf(attachment, file), { content: file.base64, text: () => maskedText(file) });
  }
  return files;
}

function linesOf(before: Shown | undefined, after: Shown | undefined, room: { lines: number; until: number }) {
  const timeout = room.until - performance.now();
  if (timeout <= 0 || room.lines <= 0) return { hunks: [], note: 'Too much differs to show it all.' };
  const [was, is] = [before ? before.text() : '', after ? after.text() : ''];
  if (was === undefined || is === undefined) return { hunks: [], note: 'It is not text, or is over 1 MiB.' };
  const patch = structuredPatch('', '', was, is, '', '', { timeout, stripTrailingCr: true, context: 3 });
  if (!patch) return { hunks: [], note: 'Too much differs to show it all.' };
  if (patch.hunks.length === 0 && before && after)
    return { hunks: [], note: 'Only hidden values, comments or line ends differ.' };
  const hunks = patch.hunks.flatMap(({ oldStart, newStart, lines: all }) => {
    const lines = all.filter((line) => !line.startsWith('\\'));
    const shown = lines.slice(0, Math.max(0, room.lines));
    room.lines -= lines.length;
    return shown.length > 0 ? [{ old_start: oldStart, new_start: newStart, lines: shown }] : [];
  });
  return { hunks, note: room.lines < 0 ? 'Too much differs to show it all.' : null };
}

/** Without `before`, it shows the whole of `after`. */
export async function diffOf(before: Bundle | undefined, after: Bundle): Promise<FileDiff[]> {
  const isSole = after.sources.length === 1 && before?.sources.length === 1;
  const soleName = isSole ? after.sources[0]?.name : undefined;
  const [was, is] = [
    before ? await filesOf(before, soleName) : new Map<string, Shown>(),
    await filesOf(after, soleName),
  ];
  const room = { lines: MAX_LINES, until: performance.now() + TIME_LIMIT_MS };
  return [...new Set([...is.keys(), ...was.keys()])]
    .filter((name) => was.get(name)?.content !== is.get(name)?.content)
    .map((name) => ({
      name,
      change: was.has(name) ? (is.has(name) ? 'changed' : 'removed') : 'added',
      ...linesOf(was.get(name), is.get(name), room),
    }));
}
