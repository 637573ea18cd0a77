// Filter threads start at any time, and each makes its plugins anew. One that starts during a broken renewal takes what
// the main thread still has in use.
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import { type Loaded, type TlsFile, withFiles } from './files.js';

const keyOf = (pluginId: string, [first]: TlsFile[]): string => `logboom tls\n${pluginId}\n${first?.path}`;

export function shareWithThreads(pluginId: string | undefined, loaded: Loaded<unknown>): void {
  if (isMainThread && pluginId !== undefined) setEnvironmentData(keyOf(pluginId, loaded.files), loaded);
}

/** What is inherited has the stamps of the earlier files, so the poll goes on trying the present ones. */
export function loadOrInherit<Value>(pluginId: string | undefined, load: () => Value): Loaded<Value> {
  const noted = new Map<string, TlsFile>();
  try {
    return withFiles(load, noted);
  } catch (error) {
    if (isMainThread || pluginId === undefined) throw error;
    const tried = [...noted.values()];
    const earlier = getEnvironmentData(keyOf(pluginId, tried)) as Loaded<Value> | undefined;
    // Another pipeline may have a plugin of the same id.
    if (earlier && tried.every(({ path }, index) => earlier.files[index]?.path === path)) return earlier;
    throw error;
  }
}
