import {
  CHANGE_ORDER,
  CHANGE_TIME,
  fieldOf,
  OPERATION,
  UNCHANGED_COLUMNS,
  type ColumnRule,
  type Source,
} from '../definition/pipeline.js';
import { DefinitionError, messageOf } from '../errors.js';
import { hasFamily, parseType, partsOf, typeSql, type TypeTree } from './type-tree.js';

/** A column's rule, made ready for compiling. */
export interface ColumnPlan extends ColumnRule {
  index: number;
  tree: TypeTree;
  /**
   * Whether the column is extracted as lists and structs of text. Otherwise it is one text value, which is JSON if
   * nested.
   */
  structured: boolean;
  /** SQL for the value that a file's path gives the column, if the path of some file in the batch does. */
  inPath?: string;
  /**
   * Set if the values come from a database, whose spelling needs no guessing: the very key that a record has for the
   * column. Empty text is then a value, nothing is trimmed or respelled, and a record without the key is exempt from the
   * column's rules.
   */
  exactKey?: string;
  /** A `format` that says how Debezium has encoded the value. The rules see the value decoded, and no format. */
  encoding?: string;
}

export function planColumn(
  rule: ColumnRule,
  index: number,
  source: Pick<Source, 'nulls' | 'time_zone' | 'key' | 'database' | 'envelope'> = {},
): ColumnPlan {
  const tree = parseType(rule.type);
  // An envelope's records are flattened first, under the names of the columns.
  const exactKey = source.envelope ? rule.name : source.database && fieldOf(rule);
  const isEncoded =
    source.envelope === 'debezium' && !rule.clean && /^(epoch_[mun]s|base64|plain)$/.test(rule.format ?? '');
  for (const part of partsOf(tree)) {
    if (part.kind === 'leaf' && exactKey) part.isExact = true;
    if (part.kind === 'leaf' && part.family === 'timestamp') part.zone = rule.time_zone ?? source.time_zone;
  }
  const freeForm = partsOf(tree).some((part) => part.kind === 'map' || hasFamily(part, 'json'));
  return {
    ...rule,
    ...(source.key?.includes(rule.name) && { required: true }),
    ...(isEncoded && { encoding: rule.format, format: undefined }),
    exactKey,
    nulls: rule.nulls ?? source.nulls,
    index,
    tree,
    structured: tree.kind !== 'leaf' && !rule.clean && !freeForm,
  };
}

/** The columns that say what a record of a database or an envelope does to its table. */
function changeColumns({ database, envelope }: Source): ColumnRule[] {
  const types = {
    ...((database ?? envelope) && { [OPERATION]: 'text' }),
    ...(envelope && { [CHANGE_ORDER]: 'text', [CHANGE_TIME]: 'timestamp' }),
    ...(envelope === 'debezium' && { [UNCHANGED_COLUMNS]: 'text[]' }),
  };
  return Object.entries(types).map(([name, type]) => ({ name, type, nulls: [], required: false, on_fail: 'reject' }));
}

/** The key under which a flattened record says, by column, why values could not be decoded. */
export const MISFITS = '__misfits';

/** The columns of silver, without the provenance. */
export function planColumns(source: Source): ColumnPlan[] {
  return [...source.columns, ...changeColumns(source)].map((rule, index) => {
    try {
      // Debezium dates a change in UTC, whatever the zone of the table's own times.
      const isUtc = rule.name === CHANGE_TIME && source.envelope === 'debezium';
      return planColumn(rule, index, isUtc ? { ...source, time_zone: undefined } : source);
    } catch (cause) {
      throw new DefinitionError(`Source "${source.name}", column "${rule.name}": ${messageOf(cause)}.`, { cause });
    }
  });
}

/** Whether it matters to the column's rules that a record lacks its key, and does not just hold null. */
export const exemptsLacking = ({ exactKey, inPath, required, default: fallback, clean, check }: ColumnPlan): boolean =>
  !!exactKey && !inPath && !!(required || fallback !== undefined || clean || check);

/** SQL for whether an extracted record is exempt from a column's rules. */
export const isExempt = (column: ColumnPlan): string => `list_contains(coalesce(__exempt, []), ${column.index})`;

/** The SQL type of a column as extracted, before its rules. */
export const extractedType = (column: ColumnPlan): string =>
  column.structured ? typeSql(column.tree, () => 'varchar') : 'varchar';

/**
 * A slot is a temporary SQL column that holds a column's value after one step of the rules, such as `found` (as
 * extracted), `text` (after `clean`) or `cast`. No declared column starts with two underscores, so the names cannot
 * clash.
 */
export const slot = (step: string, column: ColumnPlan): string => `__${step}${column.index}`;
