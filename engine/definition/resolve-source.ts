import { entriesOf, type PipelineText } from './pipeline-text.js';
import type { PipelineDocument } from './schema.js';
import { suggest } from './suggest.js';

type Declared = PipelineDocument['sources'][string];
type Setting = keyof Declared;

const OF_KEYS: Setting[] = ['delivers', 'time', 'deleted', 'partial', 'max_deleted', 'envelope'];
const OF_DATABASES: Setting[] = ['table', 'query', 'cursor', 'overlap', 'reconcile_every', 'replication'];
/** The settings that a database's table can have besides those. */
const SHARED: Setting[] = [
  'database',
  'key',
  'delivers',
  'deleted',
  'partial',
  'max_deleted',
  'nulls',
  'time_zone',
  'max_rejected',
  'retain',
  'columns',
  'description',
];

/** A source with its defaults, once its settings are known to fit together. */
export function resolveSource(text: PipelineText, document: PipelineDocument, name: string) {
  const source = document.sources[name]!;
  const written = entriesOf(Object.fromEntries(entriesOf(text.value.sources))[name]).map(([setting]) => setting);
  const fail = (setting: string[], finding: string, remedy: string): never => {
    throw text.error(['sources', name, ...setting], finding, remedy);
  };
  const refuse = (settings: string[], finding: string, remedy = '') => {
    for (const setting of settings.filter((each) => written.includes(each)))
      fail([setting], finding, `Remove ${setting}${remedy}.`);
  };
  const declared = (setting: 'key' | 'time') =>
    source[setting]?.map((column) => {
      const names = Object.keys(source.columns);
      const found = names.find((each) => each.toLowerCase() === column.toLowerCase());
      return found ?? fail([setting], `the source has no column "${column}".`, suggest(column, names));
    });

  const { database, table, query, cursor, replication, envelope } = source;
  if (database) {
    const databases = Object.keys(document.databases ?? {});
    if (!databases.includes(database)) {
      const remedy = databases.length ? suggest(database, databases) : 'Declare it under "databases", with a url_env.';
      fail(['database'], `there is no database "${database}".`, remedy);
    }
    const orderBy = ', and give a dimension that column as its order_by if it is to date the versions';
    refuse(['time'], "a database's rows are dated by the run that reads them.", orderBy);
    if (source.delivers === 'changes' && !cursor && !replication)
      fail(
        ['delivers'],
        'each read of this table is a snapshot.',
        'Remove delivers, or add "cursor" or "replication".',
      );
    const own: string[] = [...SHARED, ...OF_DATABASES];
    refuse(
      written.filter((setting) => !own.includes(setting)),
      'this is a setting for files, and the source reads a database.',
    );
    if (!table === !query) fail([], 'it needs either a table or a query.', 'Give one of the two.');
    if (!source.key) fail([], "a database's table needs a key.", 'Add "key" with the columns that identify a row.');
    if (!cursor) refuse(['overlap', 'reconcile_every'], 'it applies to a cursor.', ', or add "cursor"');
    if (replication) refuse(['cursor', 'query'], 'replication follows all changes of one table.', ', or replication');
  } else {
    refuse(OF_DATABASES, 'it applies to a database.', ', or add "database" in place of "path"');
    if (!source.path) fail(['path'], 'this setting is missing.', 'Add "path", or "database" and "table".');
  }
  if (!source.key) {
    refuse(OF_KEYS, 'it applies to a source with a key.', ', or add "key" with the columns that identify a row');
    return { ...source, path: source.path! };
  }

  const [key, time] = [declared('key')!, declared('time')];
  // A database is read whole now and then, however it is followed in between.
  const delivers = database ? 'snapshots' : (source.delivers ?? (envelope ? 'changes' : 'snapshots'));
  if (delivers === 'snapshots') {
    refuse(['envelope'], 'an envelope delivers changes.', ', or delivers');
    if (time && time.length > 1) fail(['time'], 'one column dates a snapshot.', 'Give one, or set delivers: changes.');
    if (time && key.includes(time[0]!))
      fail(['time'], `"${time[0]}" is in the key, so each snapshot would delete all rows.`, 'Take it out of the key.');
    if (!time)
      refuse(
        ['on_change', 'on_missing'],
        'the files now at the path are the next snapshot, whatever was there before.',
      );
  }
  return { ...source, path: source.path ?? `${database}:${table ?? name}`, key, time, delivers };
}
