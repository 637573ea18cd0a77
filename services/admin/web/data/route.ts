// The address is `#page?name=value`. It is all in the fragment, which works under a proxy's prefix and is never sent
// to a server, so the words of a search stay out of access logs.
import { useLayoutEffect, useState } from 'preact/hooks';

export interface Route {
  page: string;
  params: URLSearchParams;
}

/** A list repeats its name, and an empty value is left out. */
export type Params = Record<string, string | string[] | undefined>;

function routeOf(hash: string): Route {
  const [, page = '', query = ''] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { page, params: new URLSearchParams(query) };
}

/** The chosen pipeline goes along, unless `params` names another. */
export function linkTo(page: string, params: Params = {}): string {
  const query = new URLSearchParams();
  const pipeline = routeOf(location.hash).params.get('pipeline') ?? undefined;
  for (const [name, values] of Object.entries({ pipeline, ...params })) {
    for (const value of [values].flat()) if (value) query.append(name, value);
  }
  return query.size > 0 ? `#${page}?${query}` : `#${page}`;
}

/** Adds a step to the browser's history, so that Back undoes it. */
export function go(page: string, params: Params = {}): void {
  location.hash = linkTo(page, params);
}

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return routeOf(hash);
}
