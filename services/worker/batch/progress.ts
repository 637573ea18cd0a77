// What a checkpoint stores of a batch, as JSON. A release that does not know of it runs the batch from its start.
import { LogboomError } from '../../../lib/errors/index.js';
import type { Place } from '../thread/protocol.js';
import type { Search } from './search.js';

const VERSION = 1;

export interface Progress {
  /** All before it is delivered, parked or dead, and counted. */
  place: Place;
  /** The segments that were set aside whole. */
  corrupt: number;
  search?: Search;
  /** The size of the step that is among the filters. It is still there only if the process died meanwhile. */
  running?: number;
  /** The config version that first took the batch. Only nodes with `deploy.enabled` set it and obey it. */
  config?: number;
}

export const packProgress = (progress: Progress): string => JSON.stringify({ version: VERSION, ...progress });

export function unpackProgress(text: string | undefined): Progress {
  if (text === undefined) return { place: { segment: 0, record: 0 }, corrupt: 0 };
  const { version, ...progress } = JSON.parse(text) as Progress & { version: number };
  if (version <= VERSION) return progress;
  const message = `The progress of a batch has format version ${version}; this release reads up to ${VERSION}.`;
  throw new LogboomError('LB_DATA_NEWER', message);
}
