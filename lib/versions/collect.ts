// Gathers the files that a config names. It fills in no variable, so it runs where the nodes' secrets are not known.
import { readFile, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import type { OptionSpecs } from '../config/options/index.js';
import type { ConfigSource, PluginNode, StatementNode, StringNode, ValueNode } from '../config/parser/ast.js';
import { placeText } from '../config/parser/config-error.js';
import { parseConfig } from '../config/parser/index.js';
import type { PluginCatalog } from '../config/pipeline-config.js';
import type { PluginDeclaration, PluginList } from '../config/plugin.js';
import { LogboomError, messageOf } from '../errors/index.js';
import { findFiles } from '../text/files/glob.js';
import { groupBy } from '../util/group-by.js';
import {
  type Attachment,
  type Bundle,
  checkBundle,
  invalidVersion,
  MAX_BUNDLE_BYTES,
  MAX_BUNDLE_FILES,
  tooLarge,
} from './bundle.js';

export type Catalog = PluginCatalog<PluginDeclaration, PluginDeclaration, PluginDeclaration>;

/** One place where the config names files of its own. */
interface Mention {
  node: StringNode;
  /** Chooses among the files, if the path is a folder. */
  glob: string;
  /** The plugin fails without it. Others only warn. */
  isRequired: boolean;
}

const pluginNodes = (nodes: StatementNode[]): PluginNode[] =>
  nodes.flatMap((node) => (node.kind === 'plugin' ? [node] : node.branches.flatMap(({ body }) => pluginNodes(body))));

function stringsOf(value: ValueNode): StringNode[] {
  if (value.kind === 'array') return value.items.flatMap(stringsOf);
  return value.kind === 'string' ? [value] : [];
}

const hasVariable = ({ value }: StringNode): boolean => value.includes('${');

function mentionsIn(plugin: PluginNode, specs: OptionSpecs): Mention[] {
  const written = (names: string[]) =>
    plugin.options.filter(({ name }) => names.includes(name.value)).flatMap(({ value }) => stringsOf(value));
  return Object.entries(specs).flatMap(([name, { bundled, aliases = [], kind }]) => {
    if (!bundled) return [];
    const [chooser] = bundled === true ? [] : written([bundled.globOption]);
    const glob = chooser && !hasVariable(chooser) ? chooser.value : '*';
    return written([name, ...aliases]).map((node) => ({ node, glob, isRequired: kind === 'path' }));
  });
}

class Collector {
  readonly notes: string[] = [];
  private bytes = 0;
  private files = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly besideConfig: boolean,
  ) {}

  async mentions(sources: ConfigSource[]): Promise<Mention[]> {
    const found: Mention[] = [];
    for (const { name, body } of sources.flatMap((one) => parseConfig(one, { supportEscapes: false, warn() {} }))) {
      for (const plugin of pluginNodes(body)) {
        found.push(...(await this.mentionsOf(plugin, this.catalog[name]?.plugins ?? {})));
        for (const { value } of plugin.options)
          if (value.kind === 'plugin') found.push(...(await this.mentionsOf(value, this.catalog.codecs)));
      }
    }
    return found;
  }

  /** Gives nothing for a path that is left to the nodes. */
  async attach(mentions: Mention[]): Promise<Attachment | undefined> {
    const { node } = mentions[0] as Mention;
    const about = `${placeText(node.span)}: ${node.value}`;
    if (hasVariable(node)) return void this.notes.push(`${about} holds a variable, so each node reads its own.`);
    try {
      for (const place of this.placesOf(node)) {
        const found = await this.read(place, mentions);
        if (found) return { path: node.value, ...found };
      }
    } catch (error) {
      throw error instanceof LogboomError ? error : invalidVersion(`${about} cannot be read: ${messageOf(error)}.`);
    }
    if (mentions.some(({ isRequired }) => isRequired)) throw invalidVersion(`${about} does not exist on this machine.`);
    this.notes.push(`${about} names no file on this machine, so the version has none there.`);
    return { path: node.value, kind: 'folder', files: [] };
  }

  private async mentionsOf(plugin: PluginNode, list: PluginList<PluginDeclaration>): Promise<Mention[]> {
    const { value: name, span } = plugin.name;
    const load = Object.hasOwn(list, name) ? list[name] : undefined;
    if (load) return mentionsIn(plugin, (await load()).default.options);
    this.notes.push(`${placeText(span)}: The plugin ${name} is not known here, so no file that it names is stored.`);
    return [];
  }

  /** A plugin reads a relative path from the working folder. People also mean the config's folder by it. */
  private placesOf({ value, span }: StringNode): string[] {
    return isAbsolute(value) || !this.besideConfig ? [value] : [value, join(dirname(span.source.name), value)];
  }

  private async read(path: string, mentions: Mention[]): Promise<Omit<Attachment, 'path'> | undefined> {
    const found = await stat(path).catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)));
    if (found?.isDirectory()) {
      const paths = [...new Set(mentions.flatMap(({ glob }) => findFiles(join(path, glob))))].sort();
      return { kind: 'folder', files: await this.contents(paths, (file) => relative(path, file).replaceAll(sep, '/')) };
    }
    if (found) return { kind: 'file', files: await this.contents([path], (file) => basename(file)) };
    const paths = findFiles(path);
    // The numbers keep the order, in which a later pattern wins, and keep files of different folders apart.
    const numbered = (file: string, index: number) => `${String(index).padStart(3, '0')}-${basename(file)}`;
    return paths.length > 0 ? { kind: 'glob', files: await this.contents(paths, numbered) } : undefined;
  }

  private async contents(paths: string[], nameOf: (path: string, index: number) => string) {
    const files = [];
    for (const [index, path] of paths.entries()) {
      const found = await stat(path);
      if (!found.isFile()) throw new Error(`${path} is not a regular file`);
      this.bytes += found.size;
      if (this.bytes > MAX_BUNDLE_BYTES || ++this.files > MAX_BUNDLE_FILES) throw tooLarge();
      files.push({ name: nameOf(path, index), base64: (await readFile(path)).toString('base64') });
    }
    return files;
  }
}

/**
 * `notes` say which paths are not stored, and why. Without `besideConfig`, it finds exactly the files that the plugins
 * of this process would.
 */
export async function collectBundle(
  sources: ConfigSource[],
  catalog: Catalog,
  { besideConfig = true } = {},
): Promise<{ bundle: Bundle; notes: string[] }> {
  const collector = new Collector(catalog, besideConfig);
  const attachments: Attachment[] = [];
  for (const mentions of groupBy(await collector.mentions(sources), ({ node }) => node.value).values()) {
    const attachment = await collector.attach(mentions);
    if (attachment) attachments.push(attachment);
  }
  const named = sources.map(({ name, text }) => ({ name: basename(name), text }));
  return { bundle: checkBundle({ sources: named, attachments }), notes: collector.notes };
}
