import { hostname } from 'node:os';
import type { ArchiveSettings } from '../worker/archive/context.js';
import type { Plan } from './plan.js';

export function archiveSettingsOf({ settings, source, files }: Plan): ArchiveSettings | undefined {
  const url = settings['archive.url'];
  if (url === undefined) return undefined;
  return {
    url,
    flushMs: settings['archive.flush_interval'],
    retentionMs: settings['archive.retention'],
    source,
    files,
    nodeName: settings['node.name'] ?? hostname(),
    dataPath: settings['path.data'],
    maxHeapBytes: settings['pipeline.max_heap_bytes'],
    stallMs: settings['pipeline.stall_timeout'],
    takesStoredConfigs: settings['deploy.enabled'],
  };
}
