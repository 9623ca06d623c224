import { CALENDAR_KEY } from '../definition/calendar.js';
import { validityOf } from '../definition/validity.js';
import { namesOf, typeOf } from '../duckdb/column.js';
import { ident, idents } from '../sql/quote.js';
import { assignKeys, inNewTypes, numbered, type Pass } from './assign-keys.js';
import { KIND, type BoundTable } from './bound-table.js';
import { standInColumns } from './inferred-members.js';
import type { Build, ModelRun } from './model-run.js';
import { sameValues } from './relations.js';
import { lacksIdentity, type TableState } from './state/table-state.js';

interface KeyedMembers extends Pick<Build, 'warning'> {
  /** A relation of the versions with their keys. */
  members: string;
  /** Queries for the earlier keys that no member took, which stay in the state as inferred or retired. */
  others: string[];
  nextKey: number;
}

/** Gives each version the key that it had among `earlierRows`, or a new one. */
export async function giveKeys(
  run: ModelRun,
  table: BoundTable,
  versions: string,
  earlierRows: string | undefined,
  nextKey: number,
): Promise<KeyedMembers> {
  const { session } = run;
  const { identity } = table;
  if (!table.key) return { members: versions, others: [], nextKey };
  const key = ident(table.key);
  const published = run.published[table.name];
  const start = table.history.length ? [validityOf(table).valid_from] : [];

  const known = published?.key && earlierRows ? recognise(table, published, earlierRows) : undefined;
  const remembered = [...(known?.by ?? []), ...table.history, ...start, KIND];
  const wanted = table.stateColumns.filter(({ name }) => remembered.includes(name));
  const earlier = known && (await session.materialize(inNewTypes(known.rows, known.state, wanted, known.by))).name;

  const assigned = table.calendar
    ? { query: `select *, ${CALENDAR_KEY} as ${key} from ${versions}`, nextKey }
    : await assignKeys(session, numbered(versions, namesOf(table.queryColumns)), {
        key: table.key,
        nextKey,
        order: [...identity, ...start],
        earlier: earlier ?? '',
        prefer: `${KIND} = 'retired', ${start.map((name) => `${ident(name)} nulls first,`).join('')} __key`,
        passes: known ? passesOf(known.by, table) : [],
      });
  const keyed = { members: `(${assigned.query})`, others: [], nextKey: assigned.nextKey };
  if (!known?.sameKey) {
    const finding =
      published && lacksIdentity(published)
        ? 'its target does not show its natural key, so members were known by their values, and inferred ones have new keys'
        : `its natural key changed, so ${known ? 'some' : 'all'} members have new keys`;
    return { ...keyed, warning: table.calendar ? undefined : published?.key && `${table.name}: ${finding}.` };
  }

  const { members } = keyed;
  const free = `${earlier} e anti join ${members} m on m.${key} = e.__key`;
  const waiting = `e.${KIND} = 'inferred' and not exists (from ${versions} v where ${sameValues('e', 'v', identity)})`;
  const others = [
    `select e.__key as ${key}, ${idents(identity, 'e')}, ${standInColumns(table, 'inferred')} from ${free} where ${waiting}`,
    `select e.__key as ${key}, e.* exclude (__key) replace ('retired' as ${KIND}) from ${free} where not (${waiting})`,
  ];
  return { ...keyed, others };
}

/** The natural key's column names in the published table. A new name in place of a vanished one is a rename. */
function formerIdentity(table: BoundTable, published: TableState): string[] {
  return table.identity.map((name, index) => {
    const former = published.identity.length === table.identity.length ? published.identity[index]! : name;
    return (typeOf(published.stateColumns, name) ?? typeOf(table.stateColumns, former)) ? name : former;
  });
}

/** The earlier rows that can pass on their keys, and the columns to match members on. Undefined if none can. */
function recognise(table: BoundTable, published: TableState, earlierRows: string) {
  const has = (name: string) => !!typeOf(published.stateColumns, name);
  if (lacksIdentity(published)) {
    const by = namesOf(table.queryColumns).filter((name) => has(name) && name !== '_row');
    return { sameKey: false, by, rows: `from ${earlierRows} where ${KIND} = 'member'`, state: published };
  }
  const former = formerIdentity(table, published);
  if (!former.every(has)) return undefined;

  const spelled = (names: string[]) =>
    names
      .map((name) => name.toLowerCase())
      .sort()
      .join();
  const sameKey = spelled(former) === spelled(published.identity);
  const added = table.identity.flatMap((name, index) =>
    has(name) ? [] : [{ name, value: ident(former[index]!), type: typeOf(published.stateColumns, former[index]!)! }],
  );
  const [start, formerStart] = [table, published].map((each) => validityOf(each).valid_from) as [string, string];
  // If `valid_from` has been renamed, the earlier rows have it under its old name.
  const isStartRenamed =
    table.history.length > 0 && start.toLowerCase() !== formerStart.toLowerCase() && has(formerStart);
  if (isStartRenamed)
    added.push({ name: start, value: ident(formerStart), type: typeOf(published.stateColumns, formerStart)! });
  // The table may have been a fact until now.
  if (!has(KIND)) added.push({ name: KIND, value: `'member'`, type: 'VARCHAR' });
  const others = published.stateColumns.filter(({ name }) => !typeOf(added, name));
  const list = [idents(namesOf(others)), ...added.map(({ name, value }) => `${value} as ${ident(name)}`)];
  const rows = `(select ${list.join(', ')} from ${earlierRows})`;
  return {
    sameKey,
    // If the natural key has changed, a member keeps its key only if it matches on both the old and the new columns.
    by: [
      ...new Set([
        ...table.identity,
        ...(sameKey ? [] : published.identity.filter((name) => namesOf(table.queryColumns).includes(name))),
      ]),
    ],
    rows: `from ${rows} where ${KIND} in ${sameKey ? `('member', 'inferred', 'retired')` : `('member')`}`,
    state: { ...published, stateColumns: [...others, ...added] },
  };
}

/**
 * The rounds in which members are matched to earlier keys, always within one natural key. With history the later rounds
 * are looser, so that a version keeps its key when a late row moves its start or corrects its values.
 */
function passesOf(identity: string[], table: BoundTable): Pass[] {
  const { history } = table;
  const start = validityOf(table).valid_from;
  if (!history.length) return [{ on: identity }];
  const real = `${KIND} <> 'inferred'`;
  return [
    { on: [...identity, ...history, start], where: real },
    { on: [...identity, ...history], where: `${real} and ${ident(start)} is not null` },
    { on: [...identity, start], where: real },
    // An inferred member has no start, and is completed by the member's first version.
    { on: identity, where: `${ident(start)} is null` },
  ];
}
