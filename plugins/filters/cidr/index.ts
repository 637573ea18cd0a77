import {
  compileField,
  compileTemplate,
  defineFilter,
  type Event,
  type FilterContext,
  type OptionsOf,
  option,
  type Value,
} from '../../../plugin/index.js';
import { checked, warnOfEscape } from '../common/config-value.js';
import { REFRESH_DOC, RefreshedFile } from '../common/refreshed-file.js';
import { NetworkSet, parseNetwork } from './network.js';

const specs = {
  address: option.strings('The addresses to check, such as `%{[source][ip]}`.', { default: [] }),
  address_field: option.field('A field with one address or a list of them, in place of `address`.'),
  network: option.strings(
    'Networks such as `192.0.2.0/24`, `192.0.2.0/255.255.255.0` or `2001:db8::/32`. An entry may hold `%{...}`, and several networks with commas between them.',
    { default: [] },
  ),
  network_path: option.path('A file of networks, in place of `network`. A `#` begins a comment.', { bundled: true }),
  separator: option.string('The text between the networks of the file. A line break always separates them.', {
    default: '\n',
  }),
  refresh_interval: option.number(REFRESH_DOC, { default: 600 }),
};

type Options = OptionsOf<typeof specs>;

function setOf(entries: string[]): { networks: NetworkSet; valid: number; invalid: string[] } {
  const result = { networks: new NetworkSet(), valid: 0, invalid: [] as string[] };
  for (const entry of entries.map((text) => text.trim()).filter(Boolean)) {
    const network = parseNetwork(entry);
    if (network) {
      result.networks.add(network);
      result.valid++;
    } else result.invalid.push(entry);
  }
  return result;
}

function warnOfInvalid(context: FilterContext, name: string, [first, ...others]: string[]): void {
  if (first === undefined) return;
  const more = others.length > 0 ? `, and so are ${others.length} more entries` : '';
  context.warn(name, `${JSON.stringify(first.slice(0, 60))} is not a network. It is passed over${more}.`);
}

function networksOfFile(path: string, options: Options, context: FilterContext): () => NetworkSet {
  if (options.network.length > 0) throw context.invalid('network', 'Set either it or network_path, not both.');
  warnOfEscape(context, 'separator', options.separator);
  const parse = (text: string, earlier: NetworkSet | undefined): NetworkSet => {
    const lines = text.replace(/#.*/g, (comment) => (options.separator.includes('#') ? comment : '')).split(/[\r\n]/);
    const { networks, valid, invalid } = setOf(lines.flatMap((line) => line.split(options.separator)));
    if (earlier && valid === 0) throw new Error('It holds no network.');
    if (!earlier) warnOfInvalid(context, 'network_path', invalid);
    return networks;
  };
  const file = checked(context, 'network_path', () => new RefreshedFile(path, options.refresh_interval, parse));
  return () => file.content;
}

function networksOfConfig(entries: string[], context: FilterContext): (event: Event) => NetworkSet {
  const templates = entries.map((entry) => compileTemplate(entry));
  const { networks, invalid } = setOf(templates.flatMap(({ constant }) => constant?.split(',') ?? []));
  warnOfInvalid(context, 'network', invalid);
  if (templates.every(({ constant }) => constant !== undefined)) return () => networks;
  return (event) => setOf(templates.flatMap((template) => template.render(event).split(','))).networks;
}

function compileAddresses(
  { address, address_field: name }: Options,
  context: FilterContext,
): (event: Event) => Value[] {
  if (name === undefined) {
    const templates = address.map((text) => compileTemplate(text));
    return (event) => templates.map((template) => template.render(event));
  }
  if (address.length > 0) throw context.invalid('address', 'Set either it or address_field, not both.');
  const field = compileField(name);
  return (event) => [field.get(event) ?? []].flat();
}

export default defineFilter({
  name: 'cidr',
  doc:
    'Succeeds if one of the addresses lies in one of the networks, and then applies `add_tag`, `add_field` and the ' +
    'like. Text that is no address is passed over. An IPv6 address, even `::ffff:192.0.2.1`, is never in an IPv4 network.',
  options: specs,
  create(options, context) {
    const addressesOf = compileAddresses(options, context);
    const { network_path: path } = options;
    const networksOf = path ? networksOfFile(path, options, context) : networksOfConfig(options.network, context);
    return (event) => {
      const networks = networksOf(event);
      return addressesOf(event).some((text) => {
        const address = typeof text === 'string' ? parseNetwork(text) : undefined;
        return address !== undefined && networks.includes(address);
      });
    };
  },
});
