import { maskSources } from '../../lib/config/mask/index.js';
import type { ConfigSource } from '../../lib/config/parser/ast.js';
import type { PipelineSource } from '../../lib/config/pipeline-config.js';
import type { PluginDeclaration } from '../../lib/config/plugin.js';
import { outside } from '../../plugins/index.js';

/** Any config's files as they may be shown. Of a plugin that is not installed or does not load, every value is hidden. */
export function maskedConfig(source: Pick<PipelineSource, 'sources' | 'supportEscapes'>): Promise<ConfigSource[]> {
  return maskSources(source, async (type, name): Promise<PluginDeclaration | undefined> => {
    const list = outside.lists[type];
    const loaded = Object.hasOwn(list, name) ? await list[name]?.().catch(() => undefined) : undefined;
    return loaded?.default;
  });
}
