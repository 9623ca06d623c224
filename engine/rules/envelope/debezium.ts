// Debezium's change events, as Kafka Connect's JSON converter writes them, with or without their schema.
import { DataError } from '../../errors.js';
import type { Unopened } from '../batch-files.js';
import { isJsonNumber, isObject, parseJsonRecord, type Json, type JsonObject } from '../json/parse-record.js';
import type { Change, Image, Unwrap, Wrapped } from './change.js';
import { decodeValue, spellMoment } from './debezium-values.js';

const OPERATIONS: Record<string, Change['operation']> = {
  r: undefined,
  c: undefined,
  u: undefined,
  d: 'd',
  t: 't',
  m: 'x',
};

const objectOf = (value?: Json) => (value !== undefined && isObject(value) ? value : undefined);
const textOf = (value: Json = null) => (isJsonNumber(value) ? value.text : typeof value === 'string' ? value : '');
const countOf = (value?: Json) => (/^\d{1,20}$/.test(textOf(value)) ? BigInt(textOf(value)) : undefined);
const imageOf = (row?: JsonObject): Image | undefined => row && { names: Object.keys(row), values: Object.values(row) };

export function debeziumReader(batch: Unopened): Unwrap {
  const parse = eventParser();
  const checkTable = tableChecker(batch);
  return ({ file, text }) => {
    const parsed = parse(text);
    if (typeof parsed === 'string') return parsed;
    const { event, fields } = parsed;
    if (!event || isNotice(event)) return { operation: 'x' };
    const op = textOf(event.op);
    if (!Object.hasOwn(OPERATIONS, op))
      return 'the record is no Debezium event: it has no "op" of r, c, u, d, t or m. If a transform has flattened it, set delivers: changes in place of envelope';
    const operation = OPERATIONS[op];
    if (operation === 'x') return { operation };

    const origin = objectOf(event.source) ?? {};
    checkTable(file, origin);
    const [before, after] = [imageOf(objectOf(event.before)), imageOf(objectOf(event.after))];
    const row = operation ? before : after;
    if (!row && operation !== 't') return `the event has no row in "${operation ? 'before' : 'after'}"`;
    const milliseconds = countOf(origin.ts_ms) || countOf(event.ts_ms);
    const micros = countOf(origin.ts_us) || (milliseconds ?? 0n) * 1000n;
    const isSnapshot =
      op === 'r' || /^(true|first|last)/.test(origin.snapshot === true ? 'true' : textOf(origin.snapshot));
    const context = {
      mayHaveNanos: !/^(postgresql|mysql|mariadb)$/.test(textOf(origin.connector)),
      doubt: (finding: string) => batch.drift.doubt(finding, file.path),
    };
    return {
      operation,
      order: orderOf(origin, micros, isSnapshot),
      time: micros ? spellMoment(micros * 1000n) : undefined,
      row,
      before,
      decode: (value, column, field) => decodeValue(value, column, fields?.get(field), context),
    };
  };
}

/** Whether a message is a heartbeat, the start or end of a transaction, or a change of a table's definition. */
const isNotice = (event: JsonObject) =>
  !('op' in event) &&
  (Object.keys(event).every((key) => /^ts_[mun]s$/.test(key)) ||
    (/^(BEGIN|END)$/.test(textOf(event.status)) && 'id' in event) ||
    (('ddl' in event || 'tableChanges' in event) && ('source' in event || 'databaseName' in event)));

/**
 * A text that sorts by an event's position in the database's log, or else by its time. At one position, a snapshot's row
 * comes first, since the changes that follow a snapshot start at its position.
 */
function orderOf(origin: JsonObject, micros: bigint, isSnapshot: boolean): string {
  const rank = isSnapshot ? 0n : 1n;
  const spell = (...parts: bigint[]) => parts.map((part) => sortable(part.toString(16))).join('');
  const [, lastCommit, sequenced] = /^\[(?:"?(\d+)"?|null), ?"?(\d+)"?\]$/.exec(textOf(origin.sequence)) ?? [];
  const lsn = countOf(origin.lsn) ?? countOf(sequenced);
  if (lsn !== undefined) {
    // Postgres sends changes in the order of their commits. One that was written early and committed late has a low
    // position of its own, but follows the commit before it.
    const committed = countOf(lastCommit) ?? 0n;
    return spell(1n, committed > lsn ? committed : lsn, rank, lsn);
  }
  const [binlog, position] = [countOf(/\d+$/.exec(textOf(origin.file))?.[0]), countOf(origin.pos)];
  if (binlog !== undefined && position !== undefined)
    return spell(1n, binlog, position, rank, countOf(origin.row) ?? 0n);
  // SQL Server writes a position as three numbers in hex. A snapshot's row has only that of the commit.
  const [commit, change = 0n] = [textOf(origin.commit_lsn), textOf(origin.change_lsn)].map((text) =>
    /^[\da-f]{8}:[\da-f]{8}:[\da-f]{4}$/i.test(text) ? BigInt(`0x${text.replaceAll(':', '')}`) : undefined,
  );
  if (commit !== undefined) return spell(1n, commit, rank, change, countOf(origin.event_serial_no) ?? 0n);
  const scn = countOf(origin.scn);
  if (scn !== undefined) return spell(1n, countOf(origin.commit_scn) ?? scn, rank, scn);
  return spell(0n, micros, rank);
}

/** Puts a letter for their number before some digits, so that a longer number sorts after a shorter one. */
const sortable = (digits: string) => String.fromCharCode(0x60 + digits.length) + digits;

/** Returns a function that takes an event, and the schemas of its row's fields, out of a record. */
function eventParser() {
  let last: { text: string; fields: Map<string, JsonObject> } | undefined;
  return (text: string) => {
    // The schema is most of a record, and seldom differs from the last one.
    const known = last && text.startsWith(last.text) ? last : undefined;
    const record = parseJsonRecord(known ? `{${text.slice(known.text.length)}` : text, true);
    if (typeof record === 'string') return record;
    if ('op' in record || !('payload' in record)) return { event: record };
    if (record.payload === null) return {};
    const fields = known?.fields ?? fieldsOf(objectOf(fieldsOf(objectOf(record.schema)).get('after')));
    const end = known || Object.keys(record).join() !== 'schema,payload' ? -1 : text.search(/"payload"\s*:/);
    if (end > 0 && typeof parseJsonRecord(`${text.slice(0, end)}"payload":0}`) !== 'string')
      last = { text: text.slice(0, end), fields };
    return { event: objectOf(record.payload) ?? record, fields };
  };
}

function fieldsOf(schema?: JsonObject): Map<string, JsonObject> {
  const fields = Array.isArray(schema?.fields) ? schema.fields.filter(isObject) : [];
  return new Map(fields.map((field) => [textOf(field.field), field]));
}

/** Returns a function that refuses the events of a second table, unless the source's `only` has chosen them. */
function tableChecker({ source }: Unopened) {
  let first: string | undefined;
  return ({ path }: Wrapped['file'], origin: JsonObject) => {
    if (source.only || !textOf(origin.table)) return;
    const table = [textOf(origin.schema) || textOf(origin.db), textOf(origin.table)].filter(Boolean).join('.');
    if (table === (first ??= table)) return;
    throw new DataError(
      `${path}: the source ${source.name} gets the events of both ${first} and ${table}, whose keys would be mixed up.\n` +
        `Narrow its path, or choose the events with a pattern, as in only: '"table": ?"${textOf(origin.table)}"'.`,
    );
  };
}
