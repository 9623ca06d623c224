import { splitBorrowed } from './borrowed.js';
import { CALENDAR_COLUMNS, CALENDAR_DAY, calendarSql } from './calendar.js';
import type { PipelineText } from './pipeline-text.js';
import type { Reference, Table } from './pipeline.js';
import type { PipelineDocument } from './schema.js';
import { suggest } from './suggest.js';

type Dimension = PipelineDocument['dimensions'][string];
type Fact = PipelineDocument['facts'][string];
type Fail = (setting: string[], finding: string, remedy: string) => never;

/** The settings that decide which row wins for a key. A fact can have them only with a grain. */
const PER_KEY_SETTINGS = ['order_by', 'snapshots', 'deleted', 'partial'] as const;

/** Dimensions and facts in one shape, with their defaults, once their settings are known to fit together. */
export function resolveTables(text: PipelineText, document: PipelineDocument): Table[] {
  const failAt =
    (...path: string[]): Fail =>
    (setting, finding, remedy) => {
      throw text.error([...path, ...setting], finding, remedy);
    };

  const shared = (name: string, table: Dimension | Fact, fail: Fail) => ({
    name,
    key: table.key,
    orderBy: table.order_by ?? [],
    ...deliverySettings(table, fail),
    references: Object.keys(table.references).map((column) => resolveReference(document, table, column, fail)),
    target: table.target ?? document.target,
    storedName: table.table ?? name,
    output: table.output || document.output || undefined,
    partitionBy: table.partition_by ?? [],
    description: table.description,
    columnDescriptions: Object.fromEntries(
      Object.entries(table.columns).flatMap(([column, { description }]) =>
        description ? [[column, description]] : [],
      ),
    ),
  });

  const dimensions = Object.entries(document.dimensions).map(([name, table]): Table => {
    const fail = failAt('dimensions', name);
    const members = table.calendar ? calendarMembers(table, table.calendar, fail) : queryMembers(table, fail);
    const hasValidity = table.history ?? table.deleted ?? table.snapshots;
    if (table.validity && !hasValidity)
      fail(['validity'], 'this dimension has neither history nor deletes.', 'Add one of them, or remove validity.');
    const isRenamed = hasValidity && (document.validity ?? table.validity);
    const validity = isRenamed ? { ...document.validity, ...table.validity } : undefined;
    const settings = { history: table.history ?? [], unknown: table.unknown, validity };
    return { ...shared(name, table, fail), ...members, ...settings, kind: 'dimension' };
  });

  const facts = Object.entries(document.facts).map(([name, table]): Table => {
    const fail = failAt('facts', name);
    for (const setting of PER_KEY_SETTINGS.filter((setting) => table[setting] && !table.grain)) {
      fail(
        [setting],
        `${setting} works on the rows of one grain, and this fact has none.`,
        `Add a grain, or remove ${setting}.`,
      );
    }
    const rows = { sql: table.sql, calendar: false, identity: table.grain ?? [], history: [], unknown: {} };
    return { ...shared(name, table, fail), ...rows, kind: 'fact' };
  });

  return [...dimensions, ...facts];
}

function deliverySettings(table: Dimension | Fact, fail: Fail) {
  const { snapshots, deleted, partial, max_deleted, order_by } = table;
  if (snapshots && !order_by)
    fail(['snapshots'], 'snapshots need the time of each snapshot.', 'Add "order_by" with the column that holds it.');
  if (max_deleted !== undefined && !snapshots && !deleted && !('history' in table))
    fail(['max_deleted'], 'nothing deletes from this table.', 'Add "snapshots" or "deleted", or remove max_deleted.');
  return { snapshots: snapshots || undefined, deleted, partial: partial || undefined, maxDeleted: max_deleted };
}

function queryMembers({ sql, natural_key }: Dimension, fail: Fail) {
  if (!sql) return fail([], 'this dimension has no rows.', 'Add "sql" or "calendar".');
  if (!natural_key)
    return fail([], 'this dimension has no natural key.', 'Add "natural_key" with the columns that name a member.');
  return { sql, calendar: false, identity: natural_key };
}

function calendarMembers(table: Dimension, range: { from: string; to: string }, fail: Fail) {
  for (const setting of ['sql', 'natural_key', 'history', ...PER_KEY_SETTINGS] as const) {
    if (table[setting]) fail([setting], `a calendar takes no ${setting}.`, 'Remove one of the two.');
  }
  if (range.from > range.to) fail(['calendar'], `it ends on ${range.to}, before it starts.`, 'Swap "from" and "to".');
  const columns = Object.keys(table.columns).filter((column) => column !== table.key);
  for (const column of columns.filter((column) => !Object.hasOwn(CALENDAR_COLUMNS, column))) {
    fail(['columns', column], `a calendar has no column "${column}".`, suggest(column, Object.keys(CALENDAR_COLUMNS)));
  }
  return { sql: calendarSql(range, columns), calendar: true, identity: [CALENDAR_DAY] };
}

function resolveReference(document: PipelineDocument, table: Dimension | Fact, column: string, fail: Fail): Reference {
  const at = ['references', column];
  const { dimension: written, match, as_of, missing } = table.references[column]!;
  const isOwn = (name: string) => Object.hasOwn(document.dimensions, name);
  const [lender, lent] = isOwn(written) ? [] : splitBorrowed(written);
  if (lender && lender !== document.name) {
    if (missing === 'infer')
      fail(at, `only ${lender} adds members to ${written}.`, 'Set missing to unknown or fail, or leave it out.');
    return { column, dimension: written, match, asOf: as_of, missing: missing ?? 'unknown', borrowed: true };
  }
  const name = lent ?? written;
  const dimension = isOwn(name) ? document.dimensions[name] : undefined;
  if (!dimension) return fail(at, `there is no dimension "${name}".`, suggest(name, Object.keys(document.dimensions)));
  if (!dimension.key) fail(at, `${name} has no surrogate key to point to.`, `Add "key" to ${name}.`);
  const naturalKey = dimension.calendar ? ['a date'] : (dimension.natural_key ?? match);
  if (match.length !== naturalKey.length) {
    fail(at, `match has ${match.length} column(s).`, `List one for each of: ${naturalKey.join(', ')}.`);
  }
  if (dimension.calendar && missing === 'infer') {
    fail(at, 'a calendar has no inferred days.', 'Set missing to unknown or fail, or widen the calendar.');
  }
  // `as_of` is dropped for a dimension without history, where a member has only one row to match.
  const asOf = dimension.history ? as_of : undefined;
  return { column, dimension: name, match, asOf, missing: missing ?? (dimension.calendar ? 'unknown' : 'infer') };
}
