import type { Outcome } from '../../../plugin/index.js';
import { addTag, compileField, defineFilter, type FilterContext, option } from '../../../plugin/index.js';
import { strip } from '../mutate/strings.js';
import { MAX_ENTITY_CHARACTERS } from './entities.js';
import { MAX_DEPTH, MAX_NODES, parseXml } from './parse.js';
import { simplify } from './simplify.js';

const FAILURE_TAG = '_xmlparsefailure';
const count = (number: number): string => String(number).replace(/\B(?=(?:\d{3})+$)/g, ',');

const doc = `Parses XML in a field. It stores the whole document as an object, or what XPath 1.0 expressions select, or both.

In the object, attributes and child elements are keys, and text that has either beside it is under \`content\`. The root
element's name is left out. A document must be well formed to be stored; expressions work on as much as can be read, which
for a broken document can be more or less than in Logstash.

An event is tagged \`${FAILURE_TAG}\` if its document is more than ${MAX_DEPTH} levels deep, has more than ${count(MAX_NODES)} nodes,
or declares entities that stand for more than ${count(MAX_ENTITY_CHARACTERS)} characters, and if its expressions take more than 1 second or
one selects more than 20 MiB. No file or URL that a document names is ever read, and an entity's text is never taken as markup.`;

const PARSE_OPTIONS = ['STRICT', 'RECOVER', 'NOBLANKS', 'NOCDATA'];
/** The parser always behaves as these ask. */
const IMPLIED_OPTIONS = ['NOENT', 'NOERROR', 'NOWARNING', 'NONET'];
const IDLE_OPTIONS = [
  ...['DTDLOAD', 'DTDATTR', 'DTDVALID', 'PEDANTIC', 'SAX1', 'XINCLUDE', 'NODICT'],
  ...['NSCLEAN', 'NOXINCNODE', 'COMPACT', 'OLD10', 'NOBASEFIX', 'HUGE'],
];

function readParseOptions(text: string, context: FilterContext): Set<string> {
  const names = text.split(/[,|]/).map((name) => name.trim().replaceAll('_', '').toUpperCase());
  for (const name of names.filter(Boolean)) {
    if (IDLE_OPTIONS.includes(name)) context.warn('parse_options', `${name} has no effect on this parser.`);
    else if (!PARSE_OPTIONS.includes(name) && !IMPLIED_OPTIONS.includes(name))
      throw context.invalid('parse_options', `${name} is not a parse option. Use one of: ${PARSE_OPTIONS.join(', ')}.`);
  }
  return new Set(names);
}

export default defineFilter({
  name: 'xml',
  doc,
  options: {
    source: option.field('The field that holds the XML. A blank or missing one passes unchanged.', { required: true }),
    target: option.field('The field that takes the document. It is required unless `store_xml` is `false`.'),
    store_xml: option.boolean('Stores the whole document in `target`.', { default: true }),
    force_array: option.boolean('Makes a list even of a single child element or XPath result.', { default: true }),
    force_content: option.boolean('Puts text under `content` even if its element has no attributes.', {
      default: false,
    }),
    suppress_empty: option.boolean('Leaves out empty elements whose parent has no attributes.', { default: true }),
    xpath: option.hash(
      'Expressions, each with the field for its results. All results are text: an attribute gives its value, and any other node its XML, so `text()` keeps `&amp;` where `string()` gives `&`.',
      { default: new Map() },
    ),
    namespaces: option.hash('Prefixes for the expressions, each with its URI. By default, those of the root element.', {
      default: new Map(),
    }),
    remove_namespaces: option.boolean('Lets the expressions see names without their namespaces.', { default: false }),
    parse_options: option.string(
      'Names with `,` or `|` between them. Unless `recover` is one, as in `strict`, expressions need a well-formed document too. `noblanks` hides white space between elements from them, and `nocdata` makes text of CDATA.',
      { default: 'recover' },
    ),
  },
  errorTags: () => [FAILURE_TAG],
  parses: (options) => [options.source],
  async create(options, context) {
    if (options.store_xml && !options.target)
      throw context.invalid('target', 'Set target, or store_xml => false to use only xpath.');
    const source = compileField(options.source);
    const target = options.store_xml && options.target ? compileField(options.target) : undefined;
    const flags = readParseOptions(options.parse_options, context);
    const domOptions = {
      removeNamespaces: options.remove_namespaces,
      dropsBlanks: flags.has('NOBLANKS'),
      cdataAsText: flags.has('NOCDATA'),
    };
    const select =
      options.xpath.size > 0 ? (await import('./xpath.js')).compileXPaths(options, domOptions, context) : undefined;
    return (event) => {
      const fail = (): Outcome => {
        addTag(event, FAILURE_TAG);
        return 'failed';
      };
      const value = source.get(event);
      if (value === undefined || value === null || value === false) return 'skipped';
      const text = Array.isArray(value) && value.length === 1 ? value[0] : value;
      if (typeof text !== 'string') return fail();
      if (strip(text) === '') return 'skipped';
      const { root, wellFormed, lacksEntity } = parseXml(text);
      if (!flags.has('RECOVER') && (!wellFormed || lacksEntity)) return fail();
      const selected = select?.(event, root) ?? false;
      if (!target) return selected ? 'matched' : 'skipped';
      if (!root || !wellFormed) return fail();
      target.set(event, simplify(root, options));
      return 'matched';
    };
  },
});
