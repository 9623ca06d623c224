import { OPERATION } from '../../definition/pipeline.js';
import { ident, idents, literal } from '../../sql/quote.js';
import type { Rows, Selection } from '../source-kind.js';
import { sinceCursor } from './cursor.js';
import { explainReading } from './explain.js';
import { JsonLines } from './json-lines.js';
import { inPiece } from './pieces.js';
import { findRelation, type Column } from './relation.js';
import type { Session } from './session.js';
import { spellFields, type SpelledField } from './spelling.js';

export async function* readRows(session: Session, selection: Selection, rows: Rows): AsyncGenerator<Buffer> {
  const relation = await findRelation(session, selection);
  const fields = spellFields(selection, relation);
  const table = `${relation.sql} as starlift_rows`;
  const copy = (wanted: SpelledField[], from: string, constants?: string) =>
    session.copy(
      `copy (select ${wanted.map(({ sql }) => sql).join(', ')} from ${from}) to stdout`,
      new JsonLines(wanted, constants),
    );
  try {
    if (rows.kind === 'all') {
      const order = selection.key.length ? `order by ${idents(selection.key, 'starlift_rows')}` : '';
      const first = rows.limit === undefined ? '' : `${order} limit ${rows.limit}`;
      yield* copy(fields, `${table} where ${inPiece(rows.piece)} ${first}`);
    } else if (rows.kind === 'since') {
      yield* copy(fields, `${table} where ${sinceCursor(selection, relation, rows.cursor, rows.overlap)}`);
    } else if (rows.keys.length) {
      const key = selection.key.map((name) => relation.columns.get(name)!);
      const { keys, match } = keysSql(key, rows.keys);
      const keyFields = fields.filter(({ name }) => selection.key.includes(name));
      // Deletions come first, because an old and a new key may differ only in spelling, as 1.0 and 1.00 do.
      yield* copy(keyFields, `${keys} where not exists (select from ${table} where ${match})`, `,"${OPERATION}":"d"`);
      yield* copy(fields, `${table} where exists (select from ${keys} where ${match})`);
    }
  } catch (error) {
    throw explainReading(session.place, selection, error);
  }
}

/** The keys as a table with the key's own names and types, and the condition that matches them to rows. */
function keysSql(key: Column[], keys: (string | null)[][]): { keys: string; match: string } {
  const element = (value?: string | null) =>
    typeof value === 'string' ? `"${value.replace(/["\\]/g, '\\$&')}"` : 'NULL';
  const arrays = key.map((_, index) => `${literal(`{${keys.map((each) => element(each[index])).join()}}`)}::text[]`);
  const typed = key.map(({ name, type }) => `${ident(name)}::${type}`);
  const names = idents(key.map(({ name }) => name));
  const matches = key.map(({ name, base }, index) => {
    const [own, given] = [ident('starlift_rows', name), ident('starlift_keys', name)];
    // A type or collation may hold 'a' and 'A' equal, but they are two keys in the warehouse.
    const same = /^int\d$/.test(base) ? '' : ` and ${own}::text collate "C" = ${given}::text collate "C"`;
    const bothNull = keys.some((each) => each[index] === null) ? ` or ${own} is null and ${given} is null` : '';
    return `(${own} = ${given}${same}${bothNull})`;
  });
  return {
    keys: `(select ${typed.join(', ')} from unnest(${arrays.join(', ')}) as given (${names})) as starlift_keys`,
    match: matches.join(' and '),
  };
}
