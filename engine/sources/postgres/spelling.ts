import { DefinitionError } from '../../errors.js';
import { hasFamily, isNumber, parseType, partsOf, type TypeTree } from '../../rules/type-tree.js';
import { ident } from '../../sql/quote.js';
import type { Selection } from '../source-kind.js';
import type { Form } from './json-lines.js';
import type { Column, Relation } from './relation.js';

export interface SpelledField {
  name: string;
  /** What the server is asked for. */
  sql: string;
  /** How the server's text for that becomes JSON. */
  form: Form;
}

const NUMBERS = ['int2', 'int4', 'int8', 'oid', 'float4', 'float8', 'numeric', 'money'];

const isBlob = (type: TypeTree) => type.kind === 'leaf' && type.stored === 'blob';

/** Chooses for each field the spelling from which the column rules read the declared type exactly. */
export function spellFields({ place, fields }: Selection, { columns }: Relation): SpelledField[] {
  return fields.map(({ name, type }) => {
    const declared = parseType(type);
    if (partsOf(declared).slice(1).some(isBlob)) {
      throw new DefinitionError(
        `${place}: the column "${name}" has a blob inside a ${declared.kind}, which cannot be read from Postgres.\n` +
          'Declare text in place of blob, which gives the bytes in hex.',
      );
    }
    const [sql, form] = spell(columns.get(name)!, declared);
    return { name, sql, form };
  });
}

function spell({ name, base, isNested }: Column, declared: TypeTree): [sql: string, form: Form] {
  // The text of money has the currency sign and separators of the server's locale.
  const value = base === 'money' ? `${ident(name)}::numeric` : ident(name);
  if (isBlob(declared)) return [base === 'bytea' ? value : `convert_to(${value}::text, 'UTF8')`, 'bytes'];
  if (declared.kind !== 'leaf' || hasFamily(declared, 'json')) {
    if (base === 'json' || base === 'jsonb') return [value, 'json'];
    if (isNested) return [`to_json(${value})`, 'json'];
  }
  if (isNumber(declared) && (base === 'bit' || base === 'varbit')) {
    // The bits 010 are 2, not ten. Too many for a bigint become a reject.
    const number = `lpad(${value}::text, 64, '0')::bit(64)::int8::text`;
    return [`case when length(${value}) < 64 then ${number} else 'B' || ${value}::text end`, 'text'];
  }
  if (base === 'bool') return [value, 'boolean'];
  if (base === 'timestamptz') return [value, 'instant'];
  return [value, isNumber(declared) && NUMBERS.includes(base) ? 'number' : 'text'];
}
