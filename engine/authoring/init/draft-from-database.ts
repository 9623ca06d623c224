import { DataError } from '../../errors.js';
import { foldName } from '../../readers/match-name.js';
import type { CatalogColumn, CatalogTable, DatabasePlace } from '../../sources/source-kind.js';
import { counted } from '../../wording.js';
import { leftOut, listTables } from '../profile/list-tables.js';
import { Names, snakeCase } from '../profile/names.js';
import { DraftDocument, pipelineName } from './draft-document.js';
import { verbatim } from './draft-source.js';
import { draftTables } from './draft-tables.js';
import { referrersOf, type Entity } from './entity.js';
import { explainDraft } from './explain-draft.js';
import { findDateRanges } from './find-date-ranges.js';
import { findZeroDates } from './find-zero-dates.js';
import { oneOrList, type DraftTable } from './select-list.js';
import { entitiesOfTables } from './table-entities.js';
import { assignTableRoles } from './table-roles.js';

/** The names of columns that an application sets when it writes a row, unlike `password_changed_at`. */
const WRITTEN_AT = /^(row_|sys_|date_)?(last_?)?(updated?|modified|changed?)(_?(at|on|date|time|ts|timestamp))?$/;

/**
 * Drafts a pipeline, to be saved in `outFolder`, from a database's keys. It names the variable that holds the URL, or
 * else one for the user to set.
 */
export async function draftFromDatabase(
  place: DatabasePlace & { variable?: string },
  outFolder: string,
  timeZone?: string,
) {
  const { name, tables, skipped } = await listTables(place);
  const keyed = tables.filter(({ table, key, columns }) => {
    if (key.length && key.every((name) => columns.some((column) => column.name === name))) return true;
    const finding = key.length
      ? 'a column of its key is left out'
      : 'it has no primary key, and no unique one without nulls';
    skipped.push(leftOut(table, `${finding}. To load it, add a source whose key identifies a row.`));
    return false;
  });
  if (!keyed.length) {
    const lines = [
      `${place.name} has no table with a key that this user may read.`,
      ...skipped.slice(0, 10).map(({ reason }) => reason),
    ];
    throw new DataError(`${lines.join('\n')}\nName another database in the URL, or grant select on its tables.`);
  }
  const entities = entitiesOfTables(keyed);
  assignTableRoles(entities);
  await findDateRanges(place, entities);
  await findZeroDates(place, entities);

  const database = /[a-z]\w*/.exec(snakeCase(name))?.[0] ?? 'source';
  const url_env = place.variable ?? `${database.toUpperCase()}_URL`;
  const document = new DraftDocument(pipelineName(outFolder, name), { databases: { [database]: { url_env } } });
  for (const entity of entities) {
    document.add('sources', sourceOf(entity, database, timeZone));
    for (const { name } of entity.columns) document.annotate(entity.group.name, name);
  }
  const views = new Map<string, string>();
  const star = draftTables(entities, new Names(entities.map(({ group }) => group.name)), views);
  document.addTables(views, star);

  const [model, cursors] = [explainDraft(star.main), explainCursors(entities)];
  const folded = entities.filter(({ role }) => role === 'folded');
  const heading = [
    `Drafted by starlift init from ${counted(keyed.length, 'table')}. It runs as it is, once ${url_env} holds the URL.`,
    'The references are foreign keys. Which tables are facts is a guess.',
    ...skipped.map(({ reason }) => `Left out: ${reason}`),
  ];
  const draft = document.finish(heading, {
    broken: [],
    decisions: [...cursors.decisions, ...explainFolds(entities, star.main), ...model.decisions],
    doubts: [
      ...cursors.doubts,
      ...model.doubts,
      ...folded.flatMap(({ group, doubts }) => doubts.map((doubt) => `${group.name}: ${doubt}`)),
    ],
  });
  return { ...draft, skipped, url_env, tables: keyed.length };
}

/** A column that the server stamps, or else one whose name says that the application does. */
function cursorOf({ columns }: CatalogTable): CatalogColumn | undefined {
  const times = columns.filter(({ type }) => /^timestamp[^[]*$/i.test(type));
  const named = times.filter(({ name }) => WRITTEN_AT.test(snakeCase(name)));
  return [...named, ...times].find(({ isStamped }) => isStamped) ?? named[0];
}

function sourceOf(entity: Entity, database: string, timeZone?: string): DraftTable {
  const table = entity.table!;
  const cursor = cursorOf(table);
  const rules = table.columns.map(({ name: from, type, comment }, index) => {
    const { name, null_words: nulls } = entity.columns[index]!;
    const hasRival = table.columns.some((other) => other.name !== from && foldName(other.name) === foldName(from));
    const settings = {
      from: name !== from || hasRival ? verbatim(from) : undefined,
      nulls,
      description: comment || undefined,
    };
    return [
      name,
      Object.values(settings).some(Boolean) ? { type: verbatim(type), ...settings } : verbatim(type),
    ] as const;
  });
  const unindexed = cursor?.isIndexed ? '' : ' An index on it would spare the server a scan.';
  const reading = cursor?.isStamped
    ? `The server stamps ${cursor.name}.${unindexed}`
    : `Each run reads all rows.${cursor ? ` If every write sets it, add "cursor: ${cursor.name}".` : ''}`;
  return {
    name: entity.group.name,
    comment: (table.rows > 0 ? `About ${counted(table.rows, 'row')}. ` : '') + reading,
    settings: {
      description: table.comment || undefined,
      database,
      table: verbatim(table.table),
      key: oneOrList(entity.key!.map(({ name }) => name)),
      cursor: cursor?.isStamped ? verbatim(cursor.name) : undefined,
      time_zone: table.columns.some(({ type }) => /^timestamp(?!tz| with)/i.test(type)) ? timeZone : undefined,
      columns: new Map(rules),
    },
  };
}

function explainCursors(entities: Entity[]) {
  const sentence = (isStamped: boolean, text: (list: string) => string) => {
    const sources = new Map<string, string[]>();
    for (const { table, group } of entities) {
      const cursor = cursorOf(table!);
      if (cursor?.isStamped === isStamped) sources.set(cursor.name, [...(sources.get(cursor.name) ?? []), group.name]);
    }
    return sources.size ? [text([...sources].map(([name, of]) => `${name} in ${of.join(', ')}`).join('; '))] : [];
  };
  return {
    decisions: sentence(
      true,
      (list) =>
        `Cursors, which the server stamps: ${list}. A row that is deleted there stays until the next full read, ` +
        'which comes every 24 hours (reconcile_every). Without the cursor, each run finds it.',
    ),
    doubts: sentence(
      false,
      (list) =>
        `Possible cursors: ${list}. They are not set, because the server does not stamp them, and a write that ` +
        'leaves one alone would be missed until the next full read. Each run reads all rows of these tables.',
    ),
  };
}

function explainFolds(entities: Entity[], main: Map<Entity, DraftTable>): string[] {
  const hostsOf = (entity: Entity): string[] =>
    main.has(entity) ? [main.get(entity)!.name] : referrersOf(entity, entities).flatMap(hostsOf);
  const folded = new Map<string, string[]>();
  for (const entity of entities.filter(({ role }) => role === 'folded')) {
    const hosts = [...new Set(hostsOf(entity))].sort().join(', ');
    folded.set(hosts, [...(folded.get(hosts) ?? []), entity.group.name]);
  }
  const folds = [...folded].map(([hosts, names]) => `${names.join(', ')} into ${hosts}`);
  const tracked = entities.filter(({ tracksFolded }) => tracksFolded).map((entity) => main.get(entity)!.name);
  return [
    ...(folds.length
      ? [`Folded by left joins: ${folds.join('; ')}. A row that nothing refers to stays in its source.`]
      : []),
    ...(tracked.length ? [`History is kept of the folded columns in ${tracked.join(', ')}.`] : []),
  ];
}
