import type { Client } from '@elastic/elasticsearch';
import type { OptionSpecs, OptionsOf } from '../../config/options/index.js';
import type { PluginContext } from '../../config/plugin.js';
import type { Log } from '../../util/log.js';
import { type OutputDeclaration, type OutputDefinition, withDefaults } from './definition.js';
import type { DocumentRules } from './documents.js';
import type { Items, Sender } from './sender.js';

/** The ways from one pipeline into the others of its process. */
export interface PipelineLinks {
  /** The id of the pipeline that sends. */
  readonly from: string;
  /** Finds the `pipeline` input that has this address now. */
  find(address: string): PipelineLink | undefined;
}

export interface PipelineLink {
  /** Says why its queue takes nothing now, or nothing of `tenant`, if that is so. */
  refusal(tenant?: string): { cause: string; message: string } | undefined;
  /** Resolves once the items are durable in its queue. */
  enqueue(route: string, items: Pick<Items, 'count' | 'body'>, tenant?: string): Promise<void>;
}

export interface SearchConnection {
  client: Client;
  /** This covers all that the output writes. It comes from the config, never from a request. */
  indexPattern: string;
}

/** What only built-in outputs can declare. */
export interface OutputPrivileges<Specs extends OptionSpecs> {
  createSender(
    options: OptionsOf<Specs>,
    context: PluginContext,
    log: Log,
    links?: PipelineLinks,
  ): Sender | Promise<Sender>;
  /** It sends to other pipelines of the process. `waits` says whether events wait for an address that none has. */
  sendsTo?(options: OptionsOf<Specs>): { addresses: string[]; waits: boolean };
  /** The index template that it installs, if any, from which `logboom diff` learns the fields' types. */
  indexTemplate?(options: OptionsOf<Specs>, context: PluginContext): unknown;
  /** A reprocess can replace and remove what it has written. */
  documents?(options: OptionsOf<Specs>, context: PluginContext): Promise<DocumentRules>;
  /** The dashboard can search what it has written. */
  search?: {
    product: 'Elasticsearch' | 'OpenSearch';
    open(options: OptionsOf<Specs>, context: PluginContext): Promise<SearchConnection>;
  };
}

/** An output as the host sees it. */
export type HostedOutput<Specs extends OptionSpecs = OptionSpecs> = OutputPrivileges<Specs> & OutputDeclaration<Specs>;

export const definePrivilegedOutput = <Specs extends OptionSpecs>(
  definition: Omit<OutputDefinition<Specs>, 'createSender'> & OutputPrivileges<Specs>,
): HostedOutput<Specs> => withDefaults(definition);
