/** A browser that blocks storage, or has filled it, throws on a use of it. What was to be kept then lasts until the page is left. */
export function withStorage<T>(kind: 'localStorage' | 'sessionStorage', use: (storage: Storage) => T): T | undefined {
  try {
    return use(window[kind]);
  } catch {
    return undefined;
  }
}
