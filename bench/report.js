import { isDeepStrictEqual } from 'node:util';
import { median } from './targets.js';

/** A sentence for each table on which two contenders differ. */
export function disagreements(entries) {
  return entries.flatMap((entry) => {
    const first = entries.find(({ work }) => work === entry.work);
    return Object.keys(entry.tables ?? {})
      .filter((table) => !isDeepStrictEqual(entry.tables[table], first.tables[table]))
      .map((table) => {
        const sides = [first, entry].map(
          ({ contender, tables }) => `${contender} has ${JSON.stringify(tables[table])}`,
        );
        return `${entry.work}, ${table}: ${sides.join(', but ')}`;
      });
  });
}

/** The results as Markdown. */
export function report({ machine, options, entries: all, targets, disagreements }) {
  const entries = all.filter((entry) => !entry.witness);
  const times = entries.map(({ work, contender, seconds, peakMb }) => {
    const ours = entries.find((entry) => entry.work === work && entry.contender === 'starlift');
    const range = `${figure(Math.min(...seconds))} to ${figure(Math.max(...seconds))}`;
    return [
      work,
      contender,
      median(seconds),
      range,
      ours && median(seconds) / median(ours.seconds),
      peakMb?.toString(),
    ];
  });
  const starts = entries
    .filter((entry, index) => entry.version && index === entries.findIndex(({ version }) => version === entry.version))
    .map(({ version, work, startSeconds, firstLoadSeconds }) => [version, startSeconds, firstLoadSeconds, work]);
  const steps = entries.flatMap(({ work, contender, steps: runs = [] }) =>
    (runs[0] ?? []).map(({ step, calls }) => {
      const middle = (field) => median(runs.map((run) => run.find((row) => row.step === step)?.[field] ?? 0));
      return [work, contender, step, String(calls), middle('seconds'), middle('summed_seconds')];
    }),
  );
  const lakes = entries
    .filter((entry) => entry.lakeBytes)
    .map(({ work, lakeBytes, addedBytes }) => [work, ...[lakeBytes, addedBytes].map((each) => String(median(each)))]);
  const savings = entries
    .filter((entry) => entry.without)
    .map(({ usual, without, seconds }) => {
      const withIt = median(entries.find(({ work }) => work === usual).seconds);
      return [usual, without, withIt, median(seconds), 100 * (1 - withIt / median(seconds))];
    });
  const verdicts = targets.map(({ figure, value, target, met }) => {
    return [figure, value, target, options.scale !== 1 || met === undefined ? '' : met ? 'met' : 'missed'];
  });
  const isCompared = (a) => a.tables && all.some((b) => a !== b && a.work === b.work);
  const compared = new Set(all.filter(isCompared).map(({ work }) => work));

  return [
    `${machine.cores} × ${machine.cpu}, ${machine.memoryGb} GB, Node ${machine.node}, Postgres ${machine.postgres}.`,
    `Scale ${options.scale}, seed ${options.seed}, ${options.runs} run(s), ${options.realData ? 'real' : 'made-up'} sparkify files.`,
    table(['Work', 'Contender', 'Median s', 'Range s', '× Starlift', 'Peak MB'], times),
    table(['Cold start', 'Process up, s', 'First small load, s', 'Of'], starts),
    table(['Work', 'Contender', 'Step', 'Calls', 'First start to last end, s', 'Summed s'], steps),
    table(['Work', 'Lake afterwards, bytes', 'Added, bytes'], lakes),
    table(['Work', 'Quick path', 'With, s', 'Without, s', 'Saves, %'], savings),
    table(['Figure', 'Measured', 'Target', 'At full scale'], verdicts),
    disagreements.length
      ? `The results differ, so these times prove nothing:\n${disagreements.join('\n')}`
      : `Contenders were compared, and agree, in: ${[...compared].join(', ') || 'nothing'}.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function figure(value) {
  return typeof value === 'number' ? value.toFixed(2) : (value ?? '');
}

function table(header, rows) {
  if (!rows.length) return '';
  const cells = [header, ...rows].map((row) => row.map(figure));
  const widths = header.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return cells.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`).join('\n');
}
