import { literal, pathLiteral } from '../sql/quote.js';

const QUOTE = 0x22;
const LINE_FEED = 0x0a;
const LEAST_LINE_BYTES = 2 ** 21;

/** Finds the length of a CSV file's longest record. DuckDB must be told it, and sizes its buffers by it. */
export class RecordMeter {
  longest = 0;
  private length = 0;
  private isQuoted = false;

  add(chunk: Buffer): Buffer {
    let { longest, length, isQuoted } = this;
    for (let at = 0; at < chunk.length; at++) {
      if (++length > longest) longest = length;
      if (chunk[at] === QUOTE) isQuoted = !isQuoted;
      else if (chunk[at] === LINE_FEED && !isQuoted) length = 0;
    }
    Object.assign(this, { longest, length, isQuoted });
    return chunk;
  }
}

/** SQL for a cell as this type. It fails where DuckDB would round a number or cut off a time, and so hide a difference. */
export function castCell(cell: string, type: string): string {
  const number = /^(?:U?(?:TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(\d+,(\d+)\))$/.exec(type);
  const inexact = number ? `\\.\\d{${number[1] ?? 0}}0*[1-9]|[eE]-` : type === 'DATE' && '\\d:\\d';
  if (!inexact) return `${cell}::${type}`;
  const fault = `error('"' || ${cell} || ${literal(`" is no ${type}`)})`;
  return `case when regexp_matches(${cell}, ${literal(inexact)}) then ${fault} else ${cell}::${type} end`;
}

/**
 * A scan of a CSV file that DuckDB or Postgres wrote, as the text columns `c0`, `c1` and so on. An empty cell is null,
 * and `""` is empty text.
 */
export function scanCsv(file: string, width: number, { longest }: RecordMeter, hasHeader = false): string {
  const columns = Array.from({ length: width }, (_, index) => `${literal(`c${index}`)}: 'varchar'`);
  const lineBytes = LEAST_LINE_BYTES + longest;
  // A parallel scan guesses where records start, and line breaks in values can mislead it.
  return `read_csv(${pathLiteral(file)}, columns = {${columns.join(', ')}}, header = ${hasHeader}, auto_detect = false,
    delim = ',', quote = '"', escape = '"', allow_quoted_nulls = false, hive_partitioning = false, compression = 'none',
    parallel = false, max_line_size = ${lineBytes}, buffer_size = ${2 * lineBytes})`;
}
