import type { Session } from '../../duckdb/session.js';
import { ident, literal } from '../../sql/quote.js';
import { oneOf } from '../profile/words.js';
import { isCalled, isTime, type Changes, type Column, type Entity } from './entity.js';
import { CHANGE_NUMBER, CHANGED_AT, SNAPSHOT_AT } from './vocabulary.js';

const OPERATION =
  /^((cdc|dml|row|record|sys_change|change|metadata)_)?(op|operation|action|flag|type|ind(icator)?)(_type|_code)?$/;
const DELETED = /(^|_)(deleted|removed|delete_flag)(_(at|on|flag|ind))?$/;
const isDeletion = oneOf('d del delete deleted remove removed');
const isWriting = oneOf(`i u c r a m ins upd insert update create upsert read add modify inserted updated created
  update_preimage update_postimage`);
const isYes = oneOf('true t y yes 1');
const isNo = oneOf('false f n no 0');

export interface Signs {
  deleted?: Changes['deleted'];
  /** The files are a log of inserts, updates and deletes. */
  isLog: boolean;
  /** The column that would date a full snapshot. */
  snapshot?: Column;
  /** The columns that would order a key's changes. */
  clock: Column[];
}

/** Looks for the columns that mark deletions, date snapshots or order changes. This needs no key. */
export async function signsOfChange(session: Session, entity: Entity): Promise<Signs> {
  const { columns, fileDate } = entity;
  const operation = await findOperation(session, entity);
  const deleted = operation ?? (await findDeletedFlag(session, entity));
  const times = columns.filter((column) => isTime(column) && column !== fileDate && column !== deleted?.column);
  const snapshot =
    times.find((column) => isCalled(SNAPSHOT_AT)(column) && !column.nulls) ?? (fileDate?.nulls ? undefined : fileDate);
  const time =
    times.find(isCalled(CHANGED_AT)) ?? (operation && times.find(isCalled(/^((op|cdc|event)_)?(ts|time(stamp)?)$/)));
  const number = columns.find(
    (column) => column.type === 'bigint' && isCalled(operation ? CHANGE_NUMBER : /^(version|revision)$/)(column),
  );
  return { deleted, isLog: !!operation, snapshot, clock: [time ?? snapshot ?? fileDate ?? [], number ?? []].flat() };
}

async function valuesOf(session: Session, { rows }: Entity, { name }: Column): Promise<string[]> {
  const found = await session.all<{ value: string }>(
    `select distinct ${ident(name)}::varchar as value from ${rows} s where s.${ident(name)} is not null order by 1 limit 20`,
  );
  return found.map(({ value }) => value);
}

async function findOperation(session: Session, entity: Entity): Promise<Changes['deleted']> {
  for (const column of entity.columns.filter((column) => column.type === 'text' && isCalled(OPERATION)(column))) {
    const values = await valuesOf(session, entity, column);
    const words = values.map((value) => value.toLowerCase());
    if (!words.length || !words.every((word) => isDeletion(word) || isWriting(word))) continue;
    // A column such as `type` may hold the letters C and D for other reasons, as for credit and debit.
    const isVague = /^(type|flag|ind|action)/.test(column.words[0]!);
    if (!words.some((word) => (isVague ? /^(u|upd.*)$/ : /^[iu]|^del/).test(word))) continue;
    const seen = values.filter((value) => isDeletion(value.toLowerCase()));
    if (seen.length)
      return { column, test: seen.length > 1 ? `in (${seen.map(literal).join(', ')})` : `= ${literal(seen[0]!)}` };
    if (isVague) continue;
    // The files hold no deletion yet, so its code is guessed from the length of the others: `d` or `delete`.
    const word = values[0]!.length === 1 ? 'd' : 'delete';
    return { column, test: `ilike ${literal(word)}` };
  }
  return undefined;
}

async function findDeletedFlag(session: Session, entity: Entity): Promise<Changes['deleted']> {
  const column = entity.columns.find(isCalled(DELETED));
  if (!column) return undefined;
  if (isTime(column)) return { column, test: 'is not null' };
  if (column.type === 'boolean') return { column, test: 'is true' };
  const values = await valuesOf(session, entity, column);
  const [yes, ...others] = values.filter((value) => !isNo(value.toLowerCase()));
  if (!isYes(yes?.toLowerCase()) || others.length) return undefined;
  return { column, test: `= ${column.type === 'text' ? literal(yes!) : 1}` };
}
