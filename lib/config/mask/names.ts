// Whether the name of a field, a header or an option says that its value is a secret.

/** These mean a secret wherever they stand in a name, as in `token_prod`. */
const SECRET_WORD =
  /(?:password|passwd|passphrase|secret|token|credential|authorization|cookie|apikey|accesskey|privatekey)s?$/;
/** These have other meanings too, and count only at the end of a name. */
const SECRET_ENDING =
  /^(?:keys?|pass|pwd?|auth|creds|salt|pepper|sig|signature|hmac|jwt|bearer|pin|psk|otp|session|dsn|webhook)$/;
/** A name that ends so says something about a secret, as `token_count` does. */
const ABOUT =
  /^(?:count|length|size|type|kind|name|status|state|valid|present|missing|ok|expired|expiry|ttl|age|used|changed|reset|field|file|path|time|at)$/;
const ORDINARY_KEY = /^(?:routing|partition|message|cache|sort|primary|foreign|public|field|index|group|kafka)$/;
const HEADERS = /^headers?$/;
const ORDINARY_HEADER =
  /(?:^|[^a-z])(?:content.(?:type|length|encoding)|accept(?:.encoding|.language)?|user.agent|host|origin|referer|method|version|forwarded.(?:for|proto))\W*$/i;

const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .match(/[a-z]+/g) ?? [];

export const isOrdinaryHeader = (name: string): boolean => ORDINARY_HEADER.test(name);

/** `password` does, and `key` alone does not. */
export function surelyNamesSecret(name: string): boolean {
  const words = wordsOf(name);
  return words.some((word) => SECRET_WORD.test(word)) && !ABOUT.test(words.at(-1) ?? '');
}

export function namesSecret(name: string): boolean {
  if (surelyNamesSecret(name)) return true;
  const words = wordsOf(name);
  // Any header may carry a login, under a name of the sender's choice.
  if (words.slice(0, -1).some((word) => HEADERS.test(word))) return !isOrdinaryHeader(name);
  const [last = '', before = ''] = words.toReversed();
  return SECRET_ENDING.test(last) && !(last.startsWith('key') && ORDINARY_KEY.test(before));
}
