import { DataError } from '../../errors.js';
import { fileIdOf } from '../../readers/bronze.js';
import type { Batch } from '../batch.js';
import { compileFastPath } from './fast-path.js';
import { parseRecord } from './parse-record.js';
import { RecordPicker } from './pick-columns.js';
import { pickRemaining } from './pick-remaining.js';
import { Shape } from './shape.js';

const SAMPLE_RECORDS = 100;
const SAMPLE_BYTES = 500_000;
const MAX_ROUNDS = 4;
/** Fewer records than this are picked one by one sooner than a new pattern is compiled. */
const WORTH_A_ROUND = 1000;

/**
 * Extracts the `left` records that are not yet extracted: JSON, XML and Parquet ones, and broken ones of any format.
 * Each round learns a shape from a sample and lets DuckDB read all that have it. The slow path takes the rest.
 */
export async function extractObjects(batch: Batch, left: number, total: number): Promise<void> {
  const remaining = () => (left === total ? batch.bronze : `${batch.bronze} anti join ${batch.extracted} using (_row)`);
  for (let round = 0; round < MAX_ROUNDS && left >= (left === total ? 1 : WORTH_A_ROUND); round++) {
    const query = await learnFastPath(batch, remaining());
    const read = query ? await batch.session.run(`insert into ${batch.extracted} by name ${query}`) : 0;
    left -= read;
    // Records that share no shape, such as those with keys in random order, would gain nothing from another round.
    if (read < SAMPLE_RECORDS / 2) break;
  }
  if (left) await pickRemaining(batch, remaining());
  await reportLacking(batch);
}

async function learnFastPath(batch: Batch, records: string): Promise<string | undefined> {
  const sample = await batch.session.all<{ file: string; line: string; xml: boolean; text: string }>(
    `from (select _file as file, _line as line, _json is not null as xml, coalesce(_json, _raw) as text
      from ${records} where _error is null limit ${SAMPLE_RECORDS})
    qualify sum(strlen(text)) over (rows unbounded preceding) - strlen(text) < ${SAMPLE_BYTES}`,
  );
  const shape = new Shape();
  for (const { file, line, xml, text } of sample) {
    const record = parseRecord(text);
    if (typeof record === 'string' || xml !== sample[0]!.xml) continue;
    shape.add(record);
    // The fast path takes only keys that the sample has, so this is all the drift among its records.
    const picker = new RecordPicker(record, xml, `${file} line ${line}`);
    for (const column of batch.columns) picker.pick(column);
    for (const name of picker.undeclared()) batch.drift.undeclared(name, file);
  }
  return shape.objects ? compileFastPath(batch.columns, shape, sample[0]!.xml, records) : undefined;
}

/** A file lacks a column if none of its sound records has the key. */
async function reportLacking(batch: Batch): Promise<void> {
  const lacking = await batch.session.all<{ index: number; file: string; ofSeveral: string | null }>(
    `with sound as not materialized (select ${fileIdOf('_row')} as id, _file, __lacks from ${batch.extracted} where __error is null)
    select index, min(file) as file, min(file) filter (records > 1) as "ofSeveral"
    from (select id, index, count(*) as records from (select id, unnest(__lacks) as index from sound) group by all)
    join (select id, any_value(_file) as file, count(*) as records from sound group by id) using (id, records)
    group by index order by index`,
  );
  for (const { index, file, ofSeveral } of lacking) {
    const column = batch.columns[index]!;
    // One record without the key is a bad record. Only several make it a fact about the file.
    if (ofSeveral !== null && column.required && column.default === undefined && !column.clean) {
      throw new DataError(
        `${ofSeveral}: the required column "${column.name}" is missing: no record has "${column.from ?? column.name}".\n` +
          'If it has another name or path there, give that as from. Otherwise correct the file, or drop required.',
      );
    }
    batch.drift.lacking(column.name, file);
  }
}
