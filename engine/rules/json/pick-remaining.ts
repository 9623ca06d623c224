import { open } from 'node:fs/promises';
import { literal, pathLiteral } from '../../sql/quote.js';
import { extractedColumns, type Batch } from '../batch.js';
import { exemptsLacking, MISFITS, slot } from '../plan.js';
import { isNumber } from '../type-tree.js';
import { HOLDS_NUL, parseJsonRecord } from './parse-record.js';
import { RecordPicker, type Picked, type TextTree } from './pick-columns.js';

type BronzeRecord = [row: bigint, file: string, line: bigint | null, error: string | null, xml: boolean, text: string];

/**
 * The slow path: parses records one by one, and inserts their columns into `table`. It takes the records that the
 * shredder leaves, which are broken or of an unusual shape.
 */
export async function pickRemaining(batch: Batch, records: string, table: string): Promise<void> {
  const { session } = batch;
  // A connection cannot insert while it streams, so the rows go by way of a file.
  const path = session.scratchFile('json');
  const file = await open(path, 'w');
  let longest = 0;
  try {
    const result = await session.connection.stream(
      `select _row, _file, _line, _error, _json is not null, case when _error is null then coalesce(_json, _raw) end from ${records}`,
    );
    for await (const rows of result.yieldRowsJs()) {
      session.signal.throwIfAborted();
      const lines = rows.map((row) => Buffer.from(`${JSON.stringify(extract(batch, row as BronzeRecord))}\n`));
      for (const line of lines) longest = Math.max(longest, line.length);
      await file.appendFile(Buffer.concat(lines));
    }
  } finally {
    await file.close();
  }
  const types = extractedColumns(batch.columns).map(([name, type]) => `${name}: ${literal(type)}`);
  await session.run(
    `insert into ${table} from read_json(${pathLiteral(path)}, format = 'newline_delimited',
      columns = {${types.join(', ')}}, hive_partitioning = false, maximum_object_size = ${longest + 1024})`,
  );
}

function extract(batch: Batch, [row, file, line, error, isXml, text]: BronzeRecord): Record<string, unknown> {
  const extracted: Record<string, unknown> = { _row: String(row), _file: file, _line: line?.toString() };
  const record =
    error ??
    parseJsonRecord(
      text ?? '',
      batch.columns.some(({ clean, exactKey }) => clean ?? exactKey),
    );
  if (typeof record === 'string') return { ...extracted, __error: record };

  const undecoded = (batch.source.envelope && record[MISFITS]) as Record<string, string> | undefined;
  if (undecoded) delete record[MISFITS];
  const picker = new RecordPicker(record, isXml, `${file} line ${line}`);
  const picked = batch.columns.map((column): Picked => {
    const misfit = undecoded?.[column.name];
    return misfit ? { value: null, misfit } : picker.pick(column);
  });
  for (const { clean, exactKey, index } of batch.columns) {
    if (clean || !holdsNul(picked[index]!.value)) continue;
    if (!exactKey) return { ...extracted, __error: HOLDS_NUL };
    // Only the column fails, so that the reject still tells which row of the table it is.
    picked[index] = { value: null, misfit: HOLDS_NUL };
  }
  for (const name of picker.undeclared()) batch.drift.undeclared(name, file);
  for (const column of batch.columns) {
    extracted[slot('found', column)] = picked[column.index]!.value;
    if (isNumber(column.tree)) extracted[slot('native', column)] = picked[column.index]!.native ?? false;
  }
  const lacking = picked.flatMap(({ lacking }, index) => (lacking ? index : []));
  batch.missingKeys.note({ id: Number(row >> 32n), path: file }, 1, lacking);
  extracted.__exempt = lacking.filter((index) => exemptsLacking(batch.columns[index]!));
  if (picked.some(({ misfit }) => misfit)) extracted.__misfits = picked.map(({ misfit }) => misfit ?? null);
  return extracted;
}

const holdsNul = (value: TextTree): boolean =>
  typeof value === 'string' ? value.includes('\0') : Object.values(value ?? {}).some(holdsNul);
