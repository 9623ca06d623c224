import { LeafColumn } from '../../parquet/leaf-column.js';
import { listField, TEXT, type Field } from '../../parquet/schema.js';
import { slot, type ColumnPlan } from '../plan.js';
import { hasFamily, isNumber, partsOf, type Leaf, type TypeTree } from '../type-tree.js';
import type { Cursor, ColumnSink } from './cursor.js';
import { LeafSink, type LeafSettings } from './leaf-sink.js';
import { ListSink, StructSink, type Nesting } from './nested-sinks.js';
import { WantedKey } from './object-reader.js';
import { plainType } from './plain-types.js';

/**
 * What the shredder writes. `silver`: finished rows, typed and with defaults, for the records whose values all fit.
 * `text`: the values as extracted, to which the SQL rules are then applied. `mixed`: as `text`, except that the plain
 * columns are already typed (their `ready` slots), which spares the SQL rules their casts.
 */
export type OutputForm = 'silver' | 'text' | 'mixed';

/** Whether the shredder can type the column: it has no setting and no type that needs SQL. */
export function isPlainColumn({ clean, format, nulls, inPath, tree }: ColumnPlan): boolean {
  const isPlainPart = (part: TypeTree) =>
    part.kind === 'leaf'
      ? part.family === 'text' || (!!plainType(part) && !part.zone)
      : part.kind === 'struct' || (part.kind === 'list' && part.length === undefined);
  return !clean && !format && !nulls?.length && !inPath && partsOf(tree).every(isPlainPart);
}

export const isTypedIn = (form: OutputForm, column: ColumnPlan): boolean => form !== 'text' && isPlainColumn(column);

const PROVENANCE: Field[] = [
  { name: '_row', physical: 'INT64' },
  { name: '_file', ...TEXT },
  { name: '_line', physical: 'INT64' },
];

/** The Parquet columns of shredded records: those of `sinkOf`'s leaves in order, and then the provenance. */
export function fieldsOf(columns: ColumnPlan[], form: OutputForm): Field[] {
  // Silver's Delta log declares all timestamps as instants, so the files must mark them as UTC too.
  const inUtc = form === 'silver' && { isLocal: false };
  const fieldOf = (name: string, type: TypeTree, typed: boolean): Field => {
    if (type.kind === 'leaf') return { name, ...((typed && plainType(type)?.stored) || TEXT), ...inUtc };
    if (type.kind !== 'struct') return listField(name, fieldOf(name, type.item, typed));
    return { name, children: type.fields.map((field) => fieldOf(field.name, field.type, typed)) };
  };
  const extracted = (column: ColumnPlan): Field[] => [
    column.structured ? fieldOf(slot('found', column), column.tree, false) : { name: slot('found', column), ...TEXT },
    ...(isNumber(column.tree) ? [{ name: slot('native', column), physical: 'BOOLEAN' } as const] : []),
  ];
  const declared = columns.flatMap((column) =>
    isTypedIn(form, column)
      ? fieldOf(form === 'silver' ? column.name : slot('ready', column), column.tree, true)
      : extracted(column),
  );
  return [...declared, ...PROVENANCE];
}

export function sinkOf(cursor: Cursor, column: ColumnPlan, form: OutputForm): ColumnSink {
  const { tree, clean } = column;
  const typed = isTypedIn(form, column);
  const settingsOf = (leaf: Leaf): LeafSettings => (typed ? { plain: plainType(leaf), size: leaf.size } : {});
  const nested = (type: TypeTree, place: Nesting): ColumnSink => {
    const inner = (levels: number, lists: number) => placeAt(place.level + levels, place.lists + lists);
    if (type.kind === 'leaf') return new LeafSink(cursor, place, settingsOf(type));
    if (type.kind !== 'struct') return new ListSink(cursor, place, nested(type.item, inner(2, 1)));
    const fields = type.fields.map((field) => new WantedKey([field.name], nested(field.type, inner(1, 0)), true));
    return new StructSink(cursor, place, fields);
  };

  const top = placeAt(0, 0, form === 'silver' && (!!column.required || column.default !== undefined));
  if (column.structured) return nested(tree, top);
  if (typed) {
    const fallback = form === 'silver' ? fallbackOf(column) : undefined;
    return new LeafSink(cursor, top, { ...settingsOf(tree as Leaf), fallback });
  }
  const isScalar = tree.kind === 'leaf' && !hasFamily(tree, 'json');
  return new LeafSink(cursor, top, {
    takesNested: isScalar ? (clean ? 'json' : undefined) : 'all',
    keepsQuotes: !isScalar && !clean,
    keepsEmptyField: true,
    marksNumbers: isNumber(tree),
  });
}

const placeAt = (level: number, lists: number, refusesNull = false): Nesting => ({ level, lists, refusesNull });

/** The column's default as Parquet bytes. Undefined if it has none, or one that only the SQL rules can cast. */
function fallbackOf({ default: text, tree, index }: ColumnPlan): LeafSettings['fallback'] {
  if (text === undefined) return undefined;
  const plain = plainType(tree as Leaf);
  const column = new LeafColumn(plain?.stored ?? TEXT, 1);
  const bytes = Buffer.from(text);
  if (plain && !plain.write(bytes, 0, bytes.length, isNumber(tree), column)) return undefined;
  if (!plain) column.values.sizedText(text);
  return { bytes: Buffer.from(column.values.view()), column: index };
}
