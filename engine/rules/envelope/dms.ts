// The files that AWS Database Migration Service writes to S3. A record is [Op] [time stamp] and then the table's columns.
import { fileIdOf } from '../../readers/bronze.js';
import { isPositional, positionalNames, expectedWidth } from '../../readers/table/header-row.js';
import type { Unopened } from '../batch-files.js';
import { parseJsonRecord, type Json } from '../json/parse-record.js';
import type { ColumnPlan } from '../plan.js';
import { hasFamily } from '../type-tree.js';
import type { Change, Image, Unwrap } from './change.js';
import { fieldColumns, positionsIn } from './field-finder.js';

const OP = 'Op';
const isStamp = (value?: Json): value is string =>
  typeof value === 'string' && /^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?$/.test(value);

const nameOf = (path: string) => path.slice(path.lastIndexOf('/') + 1);
const isFullLoad = (path: string) => nameOf(path).startsWith('LOAD');

interface CsvFile {
  id: number;
  path: string;
  header: string[];
  /** The fields of its first record. */
  first: string[];
  records: number;
  /** How many records start with `I`, and how many with `I`, `U` or `D`. */
  inserts: number;
  changes: number;
}

/** Where a record has the operation and the time stamp, or -1, and the names of the fields that are left. */
interface Layout {
  op: number;
  stamp: number;
  names: string[];
}

export async function dmsReader(batch: Unopened, bronze: string): Promise<Unwrap> {
  const files = await batch.session.all<CsvFile>(
    `select ${fileIdOf('_row')}::integer as id, any_value(_file) as path, any_value(_header) as header,
      min_by(_values, _row) as first, count(*)::double as records, count_if(_values[1] = 'I')::double as inserts,
      count_if(_values[1] in ('I', 'U', 'D'))::double as changes
    from ${bronze} where _values is not null group by id`,
  );
  const layouts = new Map<number, Layout>();
  for (const file of files) {
    const { id, path, header, first } = file;
    layouts.set(
      id,
      isPositional(header) ? layOutUnnamed(batch, file) : layOutNamed(batch, path, { names: header, values: first }),
    );
  }
  let last: { shape: string; layout: Layout } | undefined;

  return ({ file: { id, path }, text }) => {
    if (layouts.has(id)) {
      const change = changeOf(batch, path, layouts.get(id)!, JSON.parse(text) as string[]);
      return typeof change === 'string' ? change : { ...change, decode };
    }
    const record = parseJsonRecord(text, true);
    if (typeof record === 'string') return record;
    const image = { names: Object.keys(record), values: Object.values(record) };
    const shape = `${id} ${image.names.join()}`;
    if (last?.shape !== shape) last = { shape, layout: layOutNamed(batch, path, image) };
    return changeOf(batch, path, last.layout, image.values);
  };
}

/** The user chooses the time stamp's name, so it is known by its place and form, and by being no declared column. */
function layOutNamed(batch: Unopened, path: string, { names, values }: Image): Layout {
  const op = names.indexOf(OP);
  const own = names.filter((_, position) => position !== op);
  const isDeclared = positionsIn(own, fieldColumns(batch, path)).includes(0);
  const first = op === 0 ? 1 : 0;
  return !isDeclared && isStamp(values[first])
    ? { op, stamp: first, names: own.slice(1) }
    : { op, stamp: -1, names: own };
}

/** The number of fields alone cannot tell, since the table may have had fewer or more columns than are declared. */
function layOutUnnamed(batch: Unopened, { path, first, records, inserts, changes }: CsvFile): Layout {
  const columns = fieldColumns(batch, path);
  const spare = first.length - expectedWidth(columns);
  const hasOp = isFullLoad(path) ? inserts === records && (records > 1 || spare > 0) : changes * 2 >= records;
  const next = Number(hasOp);
  const leading = columns[positionsIn(positionalNames(first.length), columns).indexOf(0)];
  const mayBeColumn = leading && (hasFamily(leading.tree, 'timestamp') || batch.source.time?.includes(leading.name));
  const hasStamp = isStamp(first[next]) && (!mayBeColumn || (spare > next && /^$|^\d{4}-/.test(first[next + 1]!)));
  return { op: next - 1, stamp: hasStamp ? next : -1, names: positionalNames(first.length - next - Number(hasStamp)) };
}

function changeOf({ source }: Unopened, path: string, { op, stamp, names }: Layout, fields: Json[]): Change | string {
  const operation = fields[op] ?? '';
  const isLoad = isFullLoad(path);
  if (op >= 0 && operation !== 'I' && operation !== 'U' && operation !== 'D' && !(isLoad && operation === ''))
    return "the record's Op is none of I, U and D";
  const time = isStamp(fields[stamp]) ? fields[stamp] : undefined;
  // A file of changes is named after the time at which it was written, as in 20240331-103000123.csv.
  const moment = (time ?? /^\d{8}-\d+/.exec(nameOf(path))?.[0] ?? '').replace(/\D/g, '').padEnd(20, '0');
  return {
    operation: operation === 'D' ? 'd' : undefined,
    order: isLoad ? '0' : source.time ? '1' : `1 ${moment} ${nameOf(path)}`,
    time,
    row: { names, values: fields.filter((_, position) => position !== op && position !== stamp) },
  };
}

/** DMS writes null in CSV as nothing or as NULL. In a column of text, a source's own `nulls` replace both. */
function decode(value: Json, { tree, nulls }: ColumnPlan): Json {
  const isNull = value === '' || value === 'NULL';
  return isNull && !(nulls && hasFamily(tree, 'text')) ? null : value;
}
