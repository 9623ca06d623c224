import type { RunSummary } from '../../../engine/run-summary.js';
import { isAbsolutePath } from '../../../engine/storage/paths.js';
import { count, counted, duration } from '../../../engine/wording.js';
import { print } from './output.js';
import { printTable } from './table.js';

/** A word as a POSIX shell needs it, for commands that the user will copy. */
export function shellWord(word: string): string {
  if (/^[\w./:=-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", `'\\''`)}'` : `"${word}"`;
}

export function printSummary(summary: RunSummary, seconds: number): void {
  const sources = Object.entries(summary.sources);
  const tables = Object.entries(summary.tables);
  print(`Run ${summary.run_id} of ${summary.pipeline} finished in ${duration(seconds)}.`, 'green');
  if (sources.length > 0) {
    print();
    const counts = [
      'files',
      'read',
      'loaded',
      'rejected',
      ...(sources.some(([, it]) => it.skipped) ? ['skipped' as const] : []),
    ] as const;
    printTable(
      ['source', ...counts],
      sources.map(([name, it]) => [name, ...counts.map((each) => count(it[each]))]),
      { indent: '  ' },
    );
  }
  if (tables.length > 0) {
    print();
    printTable(
      ['table', 'rows', 'computed', 'why'],
      tables.map(([name, table]) => [name, count(table.rows), table.mode, table.reason]),
      { indent: '  ' },
    );
  }
  print();
  for (const warning of summary.warnings) print(`Warning: ${warning}`, 'yellow');
  for (const line of nextSteps(summary)) print(line);
}

function nextSteps({ pipeline, run_id, sources, tables }: RunSummary): string[] {
  const lines: string[] = [];
  const rejected = Object.values(sources).reduce((sum, source) => sum + source.rejected, 0);
  if (rejected > 0) {
    lines.push(`See the ${counted(rejected, 'reject')}:  starlift rejects ${pipeline} --run ${run_id}`);
  }
  for (const [name, table] of Object.entries(tables)) {
    if (isAbsolutePath(table.location)) lines.push(`${name} is in ${table.location}`);
  }
  // Suggests a query on the last table, since facts come last and are what people ask about first.
  const [name, table] = Object.entries(tables).at(-1) ?? [];
  if (name && table) {
    const inPostgres = !isAbsolutePath(table.location);
    const query = shellWord(`select * from ${inPostgres ? table.location : name} limit 10`);
    lines.push(`Query the result:  starlift sql ${inPostgres ? '' : `--lake ${pipeline} `}${query}`);
  }
  return lines;
}
