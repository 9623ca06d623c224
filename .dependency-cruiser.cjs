/** The folders of engine/, from the top. Each may import only from those after it, and from the files in engine/ itself. */
const LAYERS = [
  'authoring',
  'inspect',
  'backup',
  'steps',
  'plan',
  'targets',
  'lake',
  'control',
  'model',
  'sources',
  'rules',
  'readers',
  'definition',
  'delta',
  'storage',
  'postgres',
  'duckdb',
  'parquet',
  'threads',
  'sql',
];

/** What exists only for data that earlier releases stored. Any layer may call it. */
const ASIDE = 'older';

const anyOf = (folders) => `^engine/(${folders.join('|')})/`;
const forbid = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

/** Code outside a store's or a target's own folder reaches it only through the list that registers it. */
const sealed = (parent, list) => [
  forbid(
    `${parent}-by-interface`,
    `Go through ${list}.`,
    { pathNot: [`^engine/${parent}/[^/]+/`, `^engine/${parent}/${list}$`] },
    { path: `^engine/${parent}/[^/]+/` },
  ),
  forbid(
    `${parent}-apart`,
    `Move what two of them share to engine/${parent}/.`,
    { path: `^engine/${parent}/([^/]+)/` },
    { path: `^engine/${parent}/[^/]+/`, pathNot: `^engine/${parent}/$1/` },
  ),
];

module.exports = {
  forbidden: [
    forbid('no-cycle', 'Move what both files need to a third.', {}, { circular: true }),
    ...LAYERS.slice(1).map((layer, index) =>
      forbid(
        'no-upward-import',
        `engine/${layer}/ may import only from the folders below it.`,
        { path: `^engine/${layer}/` },
        { path: anyOf(LAYERS.slice(0, index + 1)) },
      ),
    ),
    forbid(
      'no-upward-import',
      'The files in engine/ itself are below every folder.',
      { path: '^engine/[^/]+$' },
      { path: '^engine/[^/]+/' },
    ),
    forbid(
      'no-unlisted-folder',
      'Give the new folder its place in LAYERS.',
      {},
      { path: '^engine/[^/]+/', pathNot: anyOf([...LAYERS, ASIDE]) },
    ),
    ...sealed('storage', 'stores.ts'),
    ...sealed('sources', 'source-kinds.ts'),
    ...sealed('targets', 'targets.ts'),
    forbid('library-without-cli', 'The CLI calls the library.', { path: '^client/library/' }, { path: '^client/cli/' }),
  ],
  options: {
    includeOnly: '^(activities|client|engine|worker|workflows)/',
    // Imports of types count too.
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
