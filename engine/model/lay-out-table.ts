import { nameFault } from '../definition/check-names.js';
import { hasDeletes, type Pipeline, type Table } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { suggest } from '../definition/suggest.js';
import { validityOf } from '../definition/validity.js';
import { namesOf, typeOf, type Column, type SizedColumn } from '../duckdb/column.js';
import { DefinitionError } from '../errors.js';
import { DELETED, KIND, MOMENT, POSITION, type BoundTable, type Dimension } from './bound-table.js';
import { PROVENANCE } from './syntax/provenance.js';

const isHelper = (name: string) => name.startsWith('_') && name !== '_row';

/** Types of one family compare without a cast that could change a value. */
function familyOf(type: string): string {
  if (/^(U?(TINY|SMALL|BIG)INT|U?INTEGER|DECIMAL\(.*\)|FLOAT|DOUBLE)$/.test(type)) return 'number';
  return /^(DATE|TIMESTAMP[A-Z_ ]*)$/.test(type) ? 'time' : type;
}

/** Checks a table's settings against its SQL's columns, and lays out what it stores. */
export function layOutTable(
  pipeline: Pipeline,
  declared: Table,
  selected: SizedColumn[],
  ordered: boolean,
  others: Dimension[],
): Omit<BoundTable, 'query' | 'reads' | 'volatile'> {
  const fail = (setting: string[], finding: string, remedy: string): never => {
    throw new DefinitionError(`${placeOf(pipeline, [...pathOf(declared), ...setting])}: ${finding}\n${remedy}`);
  };
  const spell = (setting: string[], name: string, among: string[] = namesOf(selected)): string =>
    among.find((known) => known.toLowerCase() === name.toLowerCase()) ??
    fail(setting, `the table has no column "${name}".`, suggest(name, among));

  const orderBy = declared.orderBy.map((name) => spell(['order_by'], name));
  const time = typeOf(selected, orderBy[0] ?? '');
  const identity = declared.identity.map((name) => spell([declared.kind === 'fact' ? 'grain' : 'natural_key'], name));
  if (declared.snapshots && identity.includes(orderBy[0]!)) {
    const remedy = `Take ${orderBy[0]} out of the key, or remove snapshots to keep the rows of every snapshot.`;
    fail(
      ['snapshots'],
      `"${orderBy[0]}" is in the key too, so each snapshot would delete all of the one before.`,
      remedy,
    );
  }
  const names = validityOf(declared);
  const validity = declared.history.length
    ? [
        { name: names.valid_from, type: time! },
        { name: names.valid_to, type: time! },
        { name: names.is_current, type: 'BOOLEAN' },
      ]
    : [];
  const deletion = hasDeletes(declared) ? [{ name: DELETED, type: 'BOOLEAN' }] : [];
  const flag = declared.kind === 'dimension' ? deletion.map(({ type }) => ({ name: names.is_deleted, type })) : [];
  const dimensions = [...others, { ...declared, identity, stateColumns: [...selected, ...validity] }];
  /** Whether an `as_of` stands for the start of each version, rather than for another time column of the row. */
  const meansStart = (asOf?: string) => !asOf || [orderBy[0], ...namesOf(validity)].includes(asOf);

  const keys: Column[] = [];
  const references = declared.references.map((reference) => {
    const at = ['references', reference.column];
    const dimension = dimensions.find((table) => table.name === reference.dimension)!;
    const comparable = (setting: string, name: string, other: string) => {
      const [own, its] = [typeOf([...selected, ...validity], name)!, typeOf(dimension.stateColumns, other)!];
      if (familyOf(own) === familyOf(its)) return name;
      return fail(
        [...at, setting],
        `"${name}" is ${own}, and ${dimension.name} has ${its} there.`,
        `Cast it to ${its} in the SQL.`,
      );
    };
    if (reference.match.length !== dimension.identity.length)
      fail(
        at,
        `match has ${reference.match.length} column(s).`,
        `List one for each of: ${dimension.identity.join(', ')}.`,
      );
    keys.push({ name: reference.column, type: 'INTEGER' });
    const asOf =
      reference.asOf && dimension.history.length
        ? spell([...at, 'as_of'], reference.asOf, namesOf([...selected, ...validity]))
        : undefined;
    // A self-reference under `history` is matched once, at the version's start. Were it to follow the parent's
    // versions, one change would give new versions to the whole hierarchy below.
    const isAtStart =
      dimension.name === declared.name && declared.history.includes(reference.column) && meansStart(asOf);
    return {
      ...reference,
      match: reference.match.map((name, i) =>
        comparable('match', spell([...at, 'match'], name), dimension.identity[i]!),
      ),
      asOf: isAtStart ? names.valid_from : asOf && comparable('as_of', asOf, validityOf(dimension).valid_from),
    };
  });
  if (declared.key) keys.unshift({ name: declared.key, type: declared.kind === 'fact' ? 'BIGINT' : 'INTEGER' });

  const taken = new Set<string>();
  for (const { name } of [...validity, ...flag]) {
    const fault = nameFault(name, taken);
    if (fault) fail(['validity'], fault, 'Choose another name.');
  }
  for (const { name } of [...keys, ...selected]) {
    const fault = nameFault(name, taken);
    if (fault)
      fail(
        ['sql'],
        fault,
        'Rename the column with "as". Keys, references, history and deletes add columns of their own.',
      );
  }

  const withRoomForUnknown = (column: SizedColumn) => {
    const value = Object.entries(declared.unknown).find(
      ([name]) => name.toLowerCase() === column.name.toLowerCase(),
    )?.[1];
    return column.size ? { ...column, size: Math.max(column.size, String(value ?? '').length) } : column;
  };
  const columns: SizedColumn[] = [
    ...keys,
    ...selected.filter(({ name }) => !isHelper(name)).map(withRoomForUnknown),
    ...validity,
    ...flag,
  ];
  if (!columns.length) fail(['sql'], 'every column is a helper.', 'Select one whose name does not start with "_".');
  const stored = (setting: string, name: string) => spell([setting], name, namesOf(columns));
  const byStoredName = <T>(setting: string, values: Record<string, T>) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [stored(setting, name), value]));

  const partitionBy = declared.partitionBy.map((name) => stored('partition_by', name));
  // A reference under `history` stands for its `match` columns: a change in one of them starts a version.
  const history = declared.history.flatMap(
    (name) => references.find((reference) => reference.column === name)?.match ?? spell(['history'], name),
  );

  const tracked = references.flatMap((reference) => {
    const parent = others.find(({ name, history }) => name === reference.dimension && history.length);
    if (!parent || !declared.history.includes(reference.column)) return [];
    if (!meansStart(reference.asOf)) return [reference];
    // If the two dimensions' times cannot be compared, as a date and a number, the parent's current version is used.
    const parentTime = typeOf(parent.stateColumns, validityOf(parent).valid_from)!;
    return familyOf(parentTime) === familyOf(time!) ? [{ ...reference, asOf: MOMENT }] : [];
  });

  const position = ordered ? [{ name: POSITION, type: 'BIGINT' }] : [];
  const provenance = identity.length ? [{ name: PROVENANCE, type: 'BIGINT' }] : [];
  const kept = identity.length ? selected.filter((column) => isHelper(column.name)) : [];
  const kind = declared.kind === 'dimension' || deletion.length ? [{ name: KIND, type: 'VARCHAR' }] : [];
  return {
    ...declared,
    identity,
    orderBy,
    history: [...new Set(history)],
    references,
    tracked,
    partitionBy,
    unknown: byStoredName('unknown', declared.unknown),
    columnDescriptions: byStoredName('columns', declared.columnDescriptions),
    ordered,
    columns,
    queryColumns: [...selected, ...provenance, ...position, ...deletion],
    stateColumns: [...columns, ...kept, ...provenance, ...position, ...deletion, ...kind].map(({ name, type }) => ({
      name,
      type,
    })),
  };
}
