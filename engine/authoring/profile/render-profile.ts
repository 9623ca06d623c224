import { count, counted, shorten } from '../../wording.js';
import { below, fileNameOf } from './file-patterns.js';
import type { ColumnProfile, Group, Profile, Variant } from './profile.js';

const FILES_NAMED = 8;
const HEADER = ['column', 'type', 'nulls', 'distinct', 'min', 'max', 'length', 'longest'];

type Layout = (header: string[], rows: string[][]) => string[];

const plainLayout: Layout = (header, rows) => {
  const widths = header.map((_, index) => Math.max(...[header, ...rows].map((row) => row[index]!.length)));
  return [header, ...rows].map((row) =>
    row
      .map((cell, index) => cell.padEnd(widths[index]!))
      .join('  ')
      .trimEnd(),
  );
};

/** The profile as text. `layout` formats a table as lines. */
export function renderProfile(profile: Profile, layout: Layout = plainLayout): string {
  const { files, sampled, groups, skipped, warnings } = profile;
  const shortPath = (path: string) => (path.startsWith(profile.root) && below(profile.root, path)) || fileNameOf(path);
  const listed = (paths: string[]) =>
    paths.slice(0, FILES_NAMED).map(shortPath).join(', ') +
    (paths.length > FILES_NAMED ? ` and ${count(paths.length - FILES_NAMED)} more` : '');
  const read = sampled < files ? `read ${count(sampled)} of ${counted(files, 'file')}` : counted(files, 'file');
  const grouped = groups.length ? `in ${counted(groups.length, 'group')} by schema` : 'with no records';
  const sections = [
    [`${profile.path}: ${files ? `${read}, ${grouped}` : counted(groups.length, 'table')}.`],
    ...groups.map((group) => [
      headline(group),
      ...(files ? [`  ${listed(group.files)}`] : []),
      '',
      ...describe(group, layout, listed).map((line) => line && `  ${line}`),
    ]),
    skipped.length ? ['Not read:', ...capped(skipped.map(({ reason }) => `  ${reason}`))] : [],
    warnings.length ? ['Warnings:', ...capped(warnings.map((warning) => `  ${warning}`))] : [],
  ];
  return sections
    .filter((lines) => lines.length)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

const capped = (lines: string[]) =>
  lines.length > 20 ? [...lines.slice(0, 20), `  and ${count(lines.length - 20)} more: see --json`] : lines;

function headline({ name, files, format, record, records, broken, rows }: Group): string {
  if (rows !== undefined)
    return `${name}: ${rows > records ? `the first ${count(records)} of about ` : ''}${counted(rows, 'row')}`;
  const what = `${counted(files.length, `${format} file`)}, ${counted(records, record ? `<${record}> record` : 'record')}`;
  return `${name}: ${what}${broken ? `, ${count(broken)} of them broken` : ''}`;
}

function describe({ columns, variants }: Group, layout: Layout, listed: (paths: string[]) => string): string[] {
  const remarks = columns.flatMap(({ from, type, note }) => [
    ...(type.length > 30 ? [`${from} is ${type}`] : []),
    ...(note ? [`${from}: ${note}`] : []),
  ]);
  const differences = capped(variants.map((variant) => `  ${listed(variant.files)}: ${differenceOf(variant)}`));
  return [
    ...layout(HEADER, columns.map(rowOf)),
    ...(remarks.length ? ['', ...remarks] : []),
    ...(variants.length ? ['', 'Files that differ from the commonest schema:', ...differences] : []),
  ];
}

function rowOf(column: ColumnProfile): string[] {
  const cell = (text: string | null, length = 24) => shorten((text ?? '').replace(/\p{Cc}/gu, ' '), length);
  return [
    cell(column.from, 40),
    cell(column.format ? `${column.type} ${column.format}` : column.type, 30),
    count(column.nulls),
    (column.distinct_is_estimate ? '~' : '') + count(column.distinct),
    cell(column.min),
    cell(column.max),
    count(column.max_length),
    cell(column.longest),
  ];
}

function differenceOf({ extra, missing, retyped }: Variant): string {
  return [
    ...(extra.length ? [`extra ${extra.join(', ')}`] : []),
    ...(missing.length ? [`missing ${missing.join(', ')}`] : []),
    ...retyped.map(({ column, usual, found }) => `${column} is ${found}, not ${usual}`),
  ].join('; ');
}
