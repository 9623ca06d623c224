import { CALENDAR_KEY } from '../definition/calendar.js';
import { ident, idents, literal } from '../sql/quote.js';
import { assignKeys, inNewTypes, numbered, type Pass } from './assign-keys.js';
import { KIND, namesOf, typeOf, type BoundTable } from './bound-table.js';
import { versionsOf } from './history.js';
import { placeholderColumns } from './inferred-members.js';
import type { Build, ModelRun } from './model-run.js';
import { pickWinners } from './pick-winners.js';
import { hasRows, sameValues } from './relations.js';
import { resolveReferences } from './resolve-references.js';
import { emptyState, type TableState } from './table-state.js';

/** Works out a dimension's members and keys from `rows`: all of its SQL's rows, or the new ones. */
export async function buildDimension(
  run: ModelRun,
  table: BoundTable,
  rows: string,
  incremental: boolean,
): Promise<Omit<Build, 'mode' | 'reason'>> {
  const { session, states } = run;
  const published = run.published[table.name];
  const hasHistory = table.history.length > 0;
  const base = incremental ? published! : emptyState(table, published?.nextKey);

  // An incremental build does the same work as a full one, on just the members that have new rows.
  let earlier = published && `(${await states.all(published)})`;
  let candidates = rows;
  if (incremental) {
    earlier = (await session.materialize(await states.slice(base, rows))).name;
    const kept = `select ${idents(namesOf(table.queryColumns))} from ${earlier} where ${KIND} = '${hasHistory ? 'observed' : 'member'}'`;
    candidates = `(from ${rows} union all ${kept})`;
  }
  const per = [...new Set([...table.identity, ...(hasHistory ? table.orderBy.slice(0, 1) : [])])];
  const observed = await session.materialize(pickWinners(table, candidates, per));
  const versions = hasHistory ? await session.materialize(versionsOf(table, observed.name)) : observed;

  const keyed = await giveKeys(run, table, versions.name, earlier, base.nextKey);
  const { query, unmatched } = await resolveReferences(run, table, keyed.members);
  const parts = [`select *, 'member' as ${KIND} from (${query})`, ...keyed.others];
  if (hasHistory) parts.push(`select *, 'observed' as ${KIND} from ${observed.name}`);
  if (table.key && !incremental) parts.unshift(unknownMember(table));

  const next: TableState = {
    ...base,
    nextKey: keyed.nextKey,
    unmatched: [...new Set([...base.unmatched, ...unmatched])],
  };
  const all = parts.map((part) => `(${part})`).join(' union all by name ');
  const state = incremental
    ? await states.replaceSlice(table.name, next, rows, all)
    : await states.add(table.name, next, all);
  return { state, movedKeys: keyed.movedKeys, newMembers: keyed.newMembers };
}

function unknownMember(table: BoundTable): string {
  const values = Object.entries(table.unknown).map(
    ([name, value]) => `, ${literal(String(value))}::${typeOf(table.columns, name)} as ${ident(name)}`,
  );
  return `select 0 as ${ident(table.key!)}, ${placeholderColumns(table, 'unknown')} ${values.join('')}`;
}

/** The members with their keys, and queries for the earlier keys that no member took. */
async function giveKeys(
  run: ModelRun,
  table: BoundTable,
  versions: string,
  earlierRows: string | undefined,
  nextKey: number,
) {
  const { session } = run;
  const { identity } = table;
  if (!table.key) return { members: versions, others: [], nextKey };
  const key = ident(table.key);
  const published = run.published[table.name];
  const hasHistory = table.history.length > 0;

  // Under a natural key whose columns the earlier rows lack, no member can be recognised.
  const comparable = published?.key && earlierRows && identity.every((name) => typeOf(published.stateColumns, name));
  const remembered = [
    ...new Set([...identity, ...table.history, ...(hasHistory ? ['valid_from', 'valid_to'] : []), KIND]),
  ];
  const wanted = table.stateColumns.filter(({ name }) => remembered.includes(name));
  const keyRows = `from ${earlierRows} where ${KIND} in ('member', 'inferred', 'retired')`;
  const earlier = comparable
    ? (await session.materialize(inNewTypes(keyRows, published, wanted, identity))).name
    : undefined;

  const assigned = table.calendar
    ? { query: `select *, ${CALENDAR_KEY} as ${key} from ${versions}`, nextKey }
    : await assignKeys(session, numbered(versions, namesOf(table.queryColumns)), {
        key: table.key,
        nextKey,
        order: hasHistory ? [...identity, 'valid_from'] : identity,
        earlier: earlier ?? '',
        prefer: `${KIND} = 'retired', ${hasHistory ? 'valid_from nulls first,' : ''} __key`,
        passes: earlier ? passesOf(table) : [],
      });
  const members = `(${assigned.query})`;
  if (!earlier) return { members, others: [], nextKey: assigned.nextKey, movedKeys: true, newMembers: true };

  const free = `${earlier} e anti join ${members} m on m.${key} = e.__key`;
  const waiting = `e.${KIND} = 'inferred' and not exists (from ${versions} v where ${sameValues('e', 'v', identity)})`;
  const others = [
    `select e.__key as ${key}, ${idents(identity, 'e')}, ${placeholderColumns(table, 'inferred')} from ${free} where ${waiting}`,
    `select e.__key as ${key}, e.* exclude (__key) replace ('retired' as ${KIND}) from ${free} where not (${waiting})`,
  ];

  const live = `(from ${earlier} where ${KIND} <> 'retired')`;
  const moves = [`select 1 from ${free} where e.${KIND} <> 'retired' and not (${waiting})`];
  if (hasHistory) {
    moves.push(`select 1 from ${members} m semi join ${live} e on ${sameValues('m', 'e', identity)}
      anti join ${live} same on same.__key = m.${key} and same.valid_to is not distinct from m.valid_to`);
  }
  const reshaped = [...identity, 'valid_from'].some(
    (name) => typeOf(published!.stateColumns, name) !== typeOf(table.stateColumns, name),
  );
  return {
    members,
    others,
    nextKey: assigned.nextKey,
    movedKeys:
      reshaped || identity.join() !== published!.identity.join() || (await hasRows(session, moves.join(' union all '))),
    newMembers: await hasRows(
      session,
      `from ${members} m anti join (from ${earlier} where ${KIND} = 'member') e on m.${key} = e.__key`,
    ),
  };
}

/** A key stays with its natural key. Within it, a version keeps its key when a late row moves its start or corrects it. */
function passesOf({ identity, history }: BoundTable): Pass[] {
  if (!history.length) return [{ on: identity }];
  const real = `${KIND} <> 'inferred'`;
  return [
    { on: [...identity, ...history, 'valid_from'], where: real },
    { on: [...identity, ...history], where: `${real} and valid_from is not null` },
    { on: [...identity, 'valid_from'], where: real },
    // A placeholder has no start, and is completed by the member's first version.
    { on: identity, where: 'valid_from is null' },
  ];
}
