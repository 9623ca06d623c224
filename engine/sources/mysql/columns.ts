// What a selection's columns hold. The server says so in the header of a result, for a table and a query alike.
import type { FieldPacket } from 'mysql2';
import { suggest } from '../../definition/suggest.js';
import { DefinitionError } from '../../errors.js';
import type { Selection } from '../source-kind.js';
import { isUnknownColumn } from './faults.js';
import { quoted, relationOf } from './names.js';
import type { Session } from './session.js';

export interface Column {
  name: string;
  /** A type's name without its size. All kinds of text are `text`, and all kinds of bytes are `binary`. */
  type: string;
  isUnsigned: boolean;
  isZeroFilled: boolean;
  length: number;
}

/** By their numbers in the protocol. */
const TYPES: Partial<Record<number, string>> = {
  0: 'decimal',
  1: 'tinyint',
  2: 'smallint',
  3: 'int',
  4: 'float',
  5: 'double',
  7: 'timestamp',
  8: 'bigint',
  9: 'mediumint',
  10: 'date',
  11: 'time',
  12: 'datetime',
  13: 'year',
  16: 'bit',
  245: 'json',
  246: 'decimal',
  255: 'geometry',
};
const FLAGS = { unsigned: 32, zeroFilled: 64, set: 2048 };
const BINARY_CHARSET = 63;

export const isExactNumber = ({ type }: Column): boolean => /int$|^decimal$|^year$/.test(type);

export async function columnsOf(session: Session, selection: Selection, names: string[]): Promise<Column[]> {
  const select = `select ${names.map((name) => quoted(name)).join(', ')} from ${relationOf(selection)}`;
  const fields = await session.columns(select, selection.place).catch(async (error: Error) => {
    if (error.cause && isUnknownColumn(error.cause)) await nameMissingColumn(session, selection, names);
    throw error;
  });
  return fields.map((field, at) => columnOf(names[at]!, field));
}

function columnOf(name: string, field: FieldPacket): Column {
  const has = (flag: number) => ((field.flags as number) & flag) > 0;
  const other = has(FLAGS.set) ? 'set' : field.characterSet === BINARY_CHARSET ? 'binary' : 'text';
  return {
    name,
    type: TYPES[field.columnType!] ?? other,
    isUnsigned: has(FLAGS.unsigned),
    isZeroFilled: has(FLAGS.zeroFilled),
    length: field.columnLength!,
  };
}

/** The columns of a table that the user can see, with their types as they were declared. */
export const declaredColumns = (session: Session, selection: Selection) =>
  session.rows<{ Field: string; Type: string }>(`show columns from ${relationOf(selection)}`, selection.place);

async function nameMissingColumn(session: Session, selection: Selection, names: string[]): Promise<void> {
  const { place, table } = selection;
  const known = table
    ? (await declaredColumns(session, selection)).map(({ Field }) => Field)
    : (await session.columns(`select * from ${relationOf(selection)}`, place)).map(({ name }) => name);
  const missing = names.find((name) => !known.some((each) => each.toLowerCase() === name.toLowerCase()));
  if (missing === undefined) return;
  const owner = table ? `the table ${table}` : 'the query';
  throw new DefinitionError(`${place}: ${owner} has no column "${missing}".\n${suggest(missing, known)}`);
}
