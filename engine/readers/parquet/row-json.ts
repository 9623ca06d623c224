import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { ident, literal } from '../../sql/quote.js';

/** SQL for a row of the table `source` as JSON. It is put together as text, because `to_json` rounds decimals. */
export function rowJson(names: readonly string[], types: readonly DuckDBType[]): string {
  return objectOf(names, (index) => jsonOf(ident('source', names[index]!), types[index]!, 0));
}

function objectOf(names: readonly string[], valueOf: (index: number) => string): string {
  const members = names.map(
    (name, index) => `${literal(`${index ? ',' : ''}${JSON.stringify(name)}:`)}, ${valueOf(index)}`,
  );
  return `concat('{', ${members.join(', ')}, '}')`;
}

function jsonOf(value: string, type: DuckDBType, depth: number): string {
  return `case when ${value} is null then 'null' else ${spell(value, type, depth)} end`;
}

function spell(value: string, type: DuckDBType, depth: number): string {
  const item = `item_${depth}`;
  const joined = (open: string, list: string, each: string, close: string) =>
    `concat('${open}', list_aggregate(list_transform(${list}, lambda ${item}: ${each}), 'string_agg', ','), '${close}')`;
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      // A decimal without whole digits is spelled `.5`.
      return type.width > type.scale ? `${value}::varchar` : `replace(${value}::varchar, '.', '0.')`;
    case DuckDBTypeId.FLOAT:
    case DuckDBTypeId.DOUBLE:
      return `case when isfinite(${value}) then ${value}::varchar when isnan(${value}) then '"NaN"'
        when ${value} > 0 then '"Infinity"' else '"-Infinity"' end`;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return joined('[', value, jsonOf(item, type.valueType, depth + 1), ']');
    case DuckDBTypeId.MAP: {
      const entry = `concat(to_json(${item}.key::varchar), ':', ${jsonOf(`${item}.value`, type.valueType, depth + 1)})`;
      return joined('{', `map_entries(${value})`, entry, '}');
    }
    case DuckDBTypeId.STRUCT:
      return objectOf(type.entryNames, (index) =>
        jsonOf(`struct_extract_at(${value}, ${index + 1})`, type.entryTypes[index]!, depth),
      );
    default:
      return `to_json(${value})::varchar`;
  }
}
