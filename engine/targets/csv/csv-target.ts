import { createReadStream } from 'node:fs';
import type { Column } from '../../duckdb/column.js';
import { castCell, RecordMeter, scanCsv } from '../../duckdb/scan-csv.js';
import type { Session } from '../../duckdb/session.js';
import { ident, literal } from '../../sql/quote.js';
import { oneFileTarget } from '../one-file-target.js';

/** Text that a spreadsheet would run as a formula, unless it is a `NUMBER`. DuckDB uses both patterns too. */
const FORMULA = /^(\s*[=+@-]|[\t\r])/;
const NUMBER = /^\s*[+-]?(\d+([.,]\d+)*\.?|\.\d+)([eE][+-]?\d+)?$/;
const NEVER_A_FORMULA = /^(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL|DATE|TIME|UUID)/;

export const csvTarget = oneFileTarget('.csv', writeCsv, {
  read: (_session, columns, localPath) => readCsv(columns, localPath),
  // Nested values are compared as text, since not all of them can be parsed back.
  asRead: ({ name, type }) =>
    NEVER_A_FORMULA.test(type) ? ident(name) : fromCell(`${ident(name)}::varchar`, 'VARCHAR'),
});

export async function writeCsv(session: Session, query: string, columns: Column[], localPath: string): Promise<void> {
  const cells = columns.map(
    ({ name, type }) =>
      `${NEVER_A_FORMULA.test(type) ? ident(name) : keptAsText(`${ident(name)}::varchar`)} as ${ident(headerOf(name))}`,
  );
  await session.run(
    `copy (select ${cells.join(', ')} from (\n${query}\n)) to ${literal(localPath)} (format csv, header)`,
  );
}

async function readCsv(columns: Column[], localPath: string): Promise<string | undefined> {
  const meter = new RecordMeter();
  let start: string | undefined;
  for await (const chunk of createReadStream(localPath, { highWaterMark: 1 << 20 }) as AsyncIterable<Buffer>) {
    start ??= chunk.toString();
    meter.add(chunk);
  }
  const line = /^\uFEFF?((?:"[^"]*"|[^"\r\n]+)*)/.exec(start ?? '')![1]!;
  const headers = [...`${line},`.matchAll(/(?:"((?:[^"]|"")*)"|([^,]*)),/g)].map(
    ([, quoted, bare]) => bare ?? quoted!.replaceAll('""', '"'),
  );
  const places = columns.map(({ name }) => headers.indexOf(headerOf(name)));
  if (places.includes(-1)) return undefined;
  const values = columns.map(({ name, type }, at) => `${fromCell(`c${places[at]}`, type)} as ${ident(name)}`);
  return `select ${values.join(', ')} from ${scanCsv(localPath, headers.length, meter, true)}`;
}

const headerOf = (name: string) => (FORMULA.test(name) && !NUMBER.test(name) ? `'${name}` : name);

const isFormula = (text: string) =>
  `regexp_matches(${text}, ${literal(FORMULA.source)}) and not regexp_matches(${text}, ${literal(NUMBER.source)})`;

const keptAsText = (text: string) => `case when ${isFormula(text)} then '''' || ${text} else ${text} end`;

/** Removes the apostrophe that guards a formula. A value that began with one itself looks the same in the file. */
function fromCell(text: string, type: string): string {
  if (NEVER_A_FORMULA.test(type)) return castCell(text, type);
  const rest = `substr(${text}, 2)`;
  return `(case when starts_with(${text}, '''') and ${isFormula(rest)} then ${rest} else ${text} end)::${type}`;
}
