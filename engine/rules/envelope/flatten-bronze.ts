import { CHANGE_ORDER, CHANGE_TIME, OPERATION, UNCHANGED_COLUMNS } from '../../definition/pipeline.js';
import { BronzeWriter, type Origin } from '../../readers/output/bronze-writer.js';
import type { Unopened } from '../batch-files.js';
import { hasRepeatedKey, parseJsonRecord, stringify, type Json } from '../json/parse-record.js';
import { MISFITS, type ColumnPlan } from '../plan.js';
import { hasFamily } from '../type-tree.js';
import { UNCHANGED, Undecodable, type Change, type Wrapped } from './change.js';
import { debeziumReader } from './debezium.js';
import { dmsReader } from './dms.js';
import { FieldFinder } from './field-finder.js';

type BronzeRecord = [row: bigint, path: string, line: bigint, error: string | null, text: string];

/**
 * Writes a scratch copy of `bronze` in which each record is out of its envelope: a JSON object with the columns' names as
 * keys, as a database's records are. So the rules need to know nothing of envelopes. Returns the copy's path.
 */
export async function flattenBronze(batch: Unopened, bronze: string): Promise<string> {
  const { session, source } = batch;
  const unwrap = source.envelope === 'dms' ? await dmsReader(batch, bronze) : debeziumReader(batch);
  const finder = new FieldFinder(batch);
  const path = session.scratchFile('parquet');
  const writer = new BronzeWriter(path);
  try {
    const result = await session.connection.stream(
      `select _row, _file, _line, _error, coalesce(to_json(_values)::varchar, _json, _raw) from ${bronze}`,
    );
    let origin: Origin | undefined;
    for await (const rows of result.yieldRowsJs()) {
      session.signal.throwIfAborted();
      for (const [row, path, line, error, text] of rows as BronzeRecord[]) {
        const file = { id: Number(row >> 32n), path };
        if (origin?.id !== file.id) origin = { id: file.id, path: [path], header: [] };
        // The JSON reader takes only objects, but a bare null is Kafka's tombstone.
        const isTombstone = source.envelope === 'debezium' && text === 'null';
        const change = isTombstone ? ({ operation: 'x' } as const) : (error ?? unwrap({ file, text }));
        const isBroken = typeof change === 'string';
        const flat = Buffer.from(isBroken ? '{}' : flatten(batch, finder, file, change));
        writer.start(origin, Number(row & 0xffffffffn), Number(line), flat, 0, flat.length);
        writer.end(origin, isBroken ? change : '');
      }
    }
    await writer.finish();
  } finally {
    await writer.close();
  }
  finder.reportLacking();
  return path;
}

/** A column that is left out of the flat record is exempt from its rules. */
function flatten({ source, drift }: Unopened, finder: FieldFinder, file: Wrapped['file'], change: Change): string {
  const { operation, order, time, decode } = change;
  const image = source.readsOldRows ? (change.before ?? change.row) : change.row;
  const flat: Record<string, Json> = {
    [OPERATION]: operation ?? null,
    [CHANGE_ORDER]: order ?? null,
    [CHANGE_TIME]: time ?? null,
  };
  const misfits: Record<string, string> = {};
  const unchanged: string[] = [];
  for (const [column, position] of image ? finder.find(file, image.names, !operation) : []) {
    const { name } = column;
    const isKey = source.key?.includes(name);
    // A deletion in DMS has no position in a log, so it needs the columns that order the changes.
    const orders = source.envelope === 'dms' && source.time?.includes(name);
    if (operation && !isKey && !orders && !source.readsOldRows) continue;
    const old = isKey ? (change.before?.values[change.before.names.indexOf(image!.names[position]!)] ?? null) : null;
    if (old !== null && stringify(old) !== stringify(image!.values[position]!))
      drift.doubt(
        `an update changes "${name}", so the row also stays under its old key. Set key to the table's primary key`,
        file.path,
      );
    try {
      const found = image!.values[position] ?? null;
      if (hasRepeatedKey(found)) throw new Undecodable('a key is there twice, with different values');
      const value = found !== null && decode ? decode(found, column, image!.names[position]!) : found;
      if (operation && orders && value === null)
        throw new Undecodable("the deletion has no value to order it by. Remove the source's time");
      if (value !== UNCHANGED) flat[name] = withJsonParsed(value, column);
      else if (isKey) throw new Undecodable('the record leaves this part of the key out');
      else unchanged.push(name);
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
      misfits[name] = error.message;
    }
  }
  if (unchanged.length) flat[UNCHANGED_COLUMNS] = unchanged;
  if (Object.keys(misfits).length) flat[MISFITS] = misfits;
  return stringify(flat);
}

/** Both tools write a JSON column as a string that holds the JSON. */
function withJsonParsed(value: Json, { tree, clean, nulls }: ColumnPlan): Json {
  if (typeof value !== 'string' || clean || (tree.kind === 'leaf' && !hasFamily(tree, 'json'))) return value;
  if (nulls?.includes(value)) return null;
  const parsed = parseJsonRecord(`{"items":[${value}]}`, true);
  const items = typeof parsed === 'string' || Object.keys(parsed).length > 1 ? undefined : parsed.items;
  if (Array.isArray(items) && items.length === 1 && !hasRepeatedKey(items)) return items[0]!;
  throw new Undecodable(`${JSON.stringify(value.slice(0, 60))} is not JSON`);
}
