import { isSafeNumber, parse } from 'lossless-json';
import pg from 'pg';
import { StarliftError } from '../../errors.js';
import type { Database } from '../../postgres/database.js';
import { nameValues, wholeNumberOrText, type QueryResult, type Value } from './query-result.js';

type Parser = (text: string) => Value;

const asText: Parser = (text) => text;
const asFloat: Parser = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const asJson: Parser = (text) =>
  parse(text, null, {
    parseNumber: (digits) => (isSafeNumber(digits) ? Number(digits) : digits),
    onDuplicateKey: ({ newValue }) => newValue,
  }) as Value;

// Each type's oid, its array's oid and its parser. The driver's own would make dates in the local zone.
const TYPES: [number, number, Parser][] = [
  [16, 1000, (text) => text === 't'],
  [19, 1003, asText],
  [20, 1016, wholeNumberOrText],
  [21, 1005, Number],
  [23, 1007, Number],
  [25, 1009, asText],
  [26, 1028, Number],
  [114, 199, asJson],
  [700, 1021, asFloat],
  [701, 1022, asFloat],
  [1042, 1014, asText],
  [1043, 1015, asText],
  [1082, 1182, asText],
  [1083, 1183, asText],
  [1114, 1115, asText],
  [1184, 1185, asText],
  [1186, 1187, asText],
  [1700, 1231, wholeNumberOrText],
  [2950, 2951, asText],
  [3802, 3807, asJson],
];
const TEXT_ARRAY = 1009;

function parserOf(oid: number): Parser {
  const type = TYPES.find(([scalar, array]) => oid === scalar || oid === array);
  if (!type) return asText;
  const [scalar, , parser] = type;
  if (oid === scalar) return parser;
  const split = (pg.types.getTypeParser as (oid: number) => Parser)(TEXT_ARRAY);
  const convert = (item: Value): Value =>
    Array.isArray(item) ? item.map(convert) : typeof item === 'string' ? parser(item) : item;
  return (text) => convert(split(text));
}

/** Runs a user's statements on a connection of their own, and returns the result of the last. */
export async function queryWarehouse(database: Database, text: string, values?: unknown[]): Promise<QueryResult> {
  const client = await database.connect();
  try {
    await client.query(`set timezone = 'UTC'; set datestyle = 'ISO'`);
    const results = await client.query<Value[]>({ text, values, rowMode: 'array', types: { getTypeParser: parserOf } });
    // For a closing COMMIT, the result worth showing is the one before it.
    const all = [results].flat();
    const { command, rowCount, fields, rows } = all.findLast((one) => one.command !== 'COMMIT') ?? all[0]!;
    const names = fields.map((field) => field.name);
    return { command: command ?? '', rowCount, ...nameValues(names, rows) };
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    const lines = [`Postgres refused the query: ${error.message}`, error.detail, error.hint];
    throw new StarliftError(lines.filter(Boolean).join('\n'), { cause: error });
  } finally {
    // The statements may have left a transaction or a setting behind.
    client.release(true);
  }
}
