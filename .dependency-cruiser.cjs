// Imports point down this list, and never up.
const LAYERS = [
  'cli',
  'services',
  'plugins',
  'plugin',
  'lib/archive',
  'lib/versions',
  'lib/(check|diff|status)',
  'lib/tenants',
  'lib/engine',
  'lib/queue',
  'lib/(net|tls|blobs)',
  'lib/config',
  'lib/event',
  'lib/text',
  'lib/util',
  'lib/errors',
];

const layerRules = LAYERS.slice(1).map((layer, index) => ({
  name: 'imports-point-down',
  severity: 'error',
  // The test kit is the host in a plugin's tests, so it starts services as a command does.
  from: { path: `^${layer}/`, pathNot: '^plugin/testing/' },
  to: { path: `^(${LAYERS.slice(0, index + 1).join('|')})/` },
}));

module.exports = {
  forbidden: [
    ...layerRules,
    { name: 'no-cycle-between-files', severity: 'error', from: {}, to: { circular: true } },
    {
      name: 'no-cycle-between-folders',
      severity: 'error',
      scope: 'folder',
      from: { path: '^lib/' },
      to: { circular: true },
    },
    {
      name: 'built-ins-use-the-api',
      comment: 'The registry wires the built-ins to the engine. They themselves import plugin/.',
      severity: 'error',
      from: { path: '^plugins/', pathNot: '^plugins/index[.]ts$' },
      to: { path: '^lib/' },
    },
    {
      name: 'services-stay-apart',
      comment: 'Only services/node/ starts other services.',
      severity: 'error',
      from: { path: '^services/([^/]+)/', pathNot: '^services/node/' },
      to: { path: '^(services|cli)/', pathNot: '^services/$1/' },
    },
    {
      name: 'no-undeclared-dependency',
      comment: 'The build bundles the libraries that package.json names among the development dependencies.',
      severity: 'error',
      from: {},
      to: { dependencyTypes: ['npm-no-pkg'] },
    },
    { name: 'all-imports-resolve', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    parser: 'swc',
    doNotFollow: { path: 'node_modules' },
    // This parser cannot read JSX. Only the dashboard has any, and it is bundled apart.
    // The templates are files of other packages.
    exclude: { path: '[.]tsx$|^cli/plugin/templates/' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'node', 'default'] },
  },
};
