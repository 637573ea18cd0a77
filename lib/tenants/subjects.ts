/** A piece runs up to the next separator that has no backslash before it. */
const PIECES = { rfc2253: /(?:\\.|[^\\,+])+/gs, slashes: /(?:\\.|[^\\/])+/gs };

function partOf(piece: string): string | undefined {
  const [, name, value] = /^([a-z][\w.]*|[\d.]+) *=(.+)$/is.exec(piece.trim()) ?? [];
  return name && value ? `${name.toUpperCase()}=${value.trim().replace(/\\(.)/gs, '$1')}` : undefined;
}

/**
 * The parts of a certificate's subject, such as `CN=web`, in a fixed order. It reads RFC 2253, both forms that OpenSSL
 * prints, and a bare common name.
 */
export function parseSubject(written: string): string[] | undefined {
  const text = written.trim().replace(/^subject *= *(?=\/|\w+ *=)/i, '');
  if (!text.includes('=')) return text === '' ? undefined : [`CN=${text}`];
  const parts = (text.match(text.startsWith('/') ? PIECES.slashes : PIECES.rfc2253) ?? []).map(partOf);
  return parts.every((part) => part !== undefined) ? [...new Set(parts)].sort() : undefined;
}

/** Finds the entry with the most parts, among those whose parts a subject has all of. Of equals, the first wins. */
export class SubjectTable<Value> {
  /** Each entry is filed under one of its parts: the common name, if it has one. */
  readonly #byPart = new Map<string, { parts: string[]; rank: number; value: Value }[]>();
  #count = 0;

  set(parts: string[], value: Value): void {
    const key = parts.find((part) => part.startsWith('CN=')) ?? (parts.at(-1) as string);
    const entries = this.#byPart.get(key) ?? [];
    this.#byPart.set(key, entries);
    entries.push({ parts, rank: this.#count++, value });
  }

  find(subject: string): Value | undefined {
    if (this.#count === 0) return undefined;
    const given = (subject.match(PIECES.rfc2253) ?? []).flatMap((piece) => partOf(piece) ?? []);
    return given
      .flatMap((part) => this.#byPart.get(part) ?? [])
      .filter(({ parts }) => parts.every((part) => given.includes(part)))
      .sort((a, b) => b.parts.length - a.parts.length || a.rank - b.rank)[0]?.value;
  }
}
