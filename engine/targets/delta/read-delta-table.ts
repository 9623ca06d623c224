import { readLog } from '../../delta/delta-log.js';
import { storedType } from '../../delta/delta-types.js';
import { castColumn } from '../../duckdb/cast-column.js';
import { DataError } from '../../errors.js';
import { ident, literal, scanParquet } from '../../sql/quote.js';
import { listTree, localCopies } from '../../storage/files.js';
import { inLake } from '../../storage/lake-layout.js';
import { joinPath } from '../../storage/paths.js';
import type { Target } from '../target.js';

/** Reads a table as any Delta reader would: the files that its log names, with the partition values in the log. */
export const readDeltaTable: Target['read'] = async (session, { lake }, pipeline, { location, state }) => {
  const folder = inLake(lake, pipeline, location);
  const { metaData, files, version, latest } = await readLog(session, folder);
  if (!metaData || version < latest) return undefined;
  const { fields } = JSON.parse(metaData.schemaString) as { fields: { name: string }[] };
  if (!state.columns.every(({ name }) => fields.some((field) => field.name === name))) return undefined;
  if ([...files.values()].some((add) => add.deletionVector)) {
    throw new DataError(
      `${folder}: another tool has deleted rows by deletion vectors, which Starlift cannot read.\n` +
        `Remove the folder, and run "starlift run ${pipeline}" to write it afresh.`,
    );
  }
  const paths = [...files.keys()].map((path) => joinPath(folder, path));
  const present = new Set(await listTree(folder));
  if (!paths.every((path) => present.has(path))) return undefined;
  const nulls = state.columns.map(({ name, type }) => `null::${type} as ${ident(name)}`);
  if (!paths.length) return `select ${nulls.join(', ')} limit 0`;

  const copies = await localCopies(paths, session.scratch, session.signal);
  const by = metaData.partitionColumns;
  const scan = scanParquet(copies, `union_by_name = true, filename = '__copy'`);
  const inFiles = (await session.describe(`from ${scan}`)).map(({ name }) => name);
  // The protocol reads an empty partition value as null.
  const partitions = [...files.values()].map(({ partitionValues }, at) => {
    const texts = by.map((name) => `, ${literal(partitionValues[name] || null)}::varchar`);
    return `(${literal(copies[at]!)}${texts.join('')})`;
  });
  const stored = state.columns.map(({ name, type }) => {
    const value = by.includes(name) ? `p.v${by.indexOf(name)}` : inFiles.includes(name) ? ident('f', name) : 'null';
    return `${value}::${storedType(type).sql} as ${ident(name)}`;
  });
  const join = `join (values ${partitions.join(', ')}) p(copy${by.map((_, at) => `, v${at}`).join('')}) on p.copy = f.__copy`;
  const typed = state.columns.map(({ name, type }) => castColumn(name, type, type === 'TIMESTAMP'));
  return `select ${typed.join(', ')} from (select ${stored.join(', ')} from ${scan} f ${by.length ? join : ''})`;
};

export const asReadFromDelta: Target['asRead'] = ({ name, type }, { partitionBy }) => {
  const { sql } = storedType(type);
  const stored = `${ident(name)}::${sql}`;
  if (sql === 'VARCHAR' && partitionBy.includes(name)) return `nullif(${stored}, '')`;
  return type === 'TIMESTAMP' ? ident(name) : stored;
};
