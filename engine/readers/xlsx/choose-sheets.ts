import picomatch from 'picomatch';
import { DataError } from '../../errors.js';
import type { Reading } from '../reading.js';
import { quoteRow } from '../table/cells.js';
import type { HeaderChoice } from '../table/header-row.js';
import { isLabel } from '../table/odd-rows.js';
import type { Sheet } from './contents.js';
import type { SheetLayout } from './sheet-layout.js';
import type { SheetRow } from './sheet-rows.js';

/** A sheet's first rows, and which of them is the header. */
export interface Sample extends HeaderChoice {
  sheet: Sheet;
  layout: SheetLayout;
  rows: SheetRow[];
}

/** The sheets that the source's `sheet` selects, or all if it is unset. A hidden one is read only by its name. */
export function namedSheets({ file, settings }: Reading, sheets: Sheet[]): Sheet[] {
  const wanted = settings.sheet;
  const visible = sheets.filter((sheet) => !sheet.hidden);
  if (wanted === undefined) return visible;
  const sheet =
    sheets.find(({ name }) => name === wanted) ??
    sheets.find(({ name }) => name.trim().toLowerCase() === wanted.trim().toLowerCase());
  if (sheet) return [sheet];
  const matches = picomatch(wanted.replace(/[()|+"]/g, '\\$&'), {
    nocase: true,
    dot: true,
    noextglob: true,
    nonegate: true,
  });
  const found = visible.filter(({ name }) => matches(name));
  if (found.length) return found;
  const names = quoteRow(sheets.map(({ name }) => name));
  throw new DataError(`${file.path} has no sheet named "${wanted}". Set the source's sheet to one of ${names}.`);
}

/** Picks the sheets to read, among the selected ones that have data. */
export function chooseSheets({ file, settings, warn, advise }: Reading, samples: Sample[]): Sample[] {
  if (samples.length < 2) return samples;
  const namesOf = (some: Sample[]) => quoteRow(some.map(({ sheet }) => sheet.name));
  const matching = samples.filter((sample) => sample.matches > 0);
  if (settings.sheet !== undefined) {
    const others = matching.length ? samples.filter((sample) => !sample.matches) : [];
    if (others.length) warn(`the sheets ${namesOf(others)} have none of the declared columns, and were not read.`);
    return matching.length ? matching : samples;
  }
  if (matching.length === 1) {
    warn(
      `of the sheets ${namesOf(samples)}, only "${matching[0]!.sheet.name}" has the declared columns and was read. Set sheet to confirm.`,
    );
    return matching;
  }
  const isAlike = ({ names }: Sample) =>
    names.filter((name) => samples[0]!.names.includes(name)).length * 2 > names.length;
  if (!settings.columns && samples.every((sample) => isAlike(sample) && !isLabel(sample.sheet.name))) {
    advise({ sheet: '*' });
    return samples;
  }
  throw new DataError(
    `${file.path} has several sheets with data: ${namesOf(samples)}. Set the source's sheet to one of them, or to "*" for all.`,
  );
}
