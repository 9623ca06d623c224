import { FORMAT_VERSION } from '../control/migrate.js';
import type { ColumnRule, Source } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import { filesOf } from '../model/state/table-state.js';
import type { Pinned } from './planning.js';

/**
 * A hash of the definition, params, lookups and borrowed dimensions. When it changes, tables are planned even without
 * new files. A new format version changes it too, so that the first run after an upgrade can mend what the release
 * before stored.
 */
export const planHash = ({ pipeline, lookups, lent }: Pinned): string =>
  hashOf([{ ...pipeline, places: null }, lookups, FORMAT_VERSION, ...Object.values(lent).map(filesOf)]);

/** A hash of the settings that turn a source's bronze into its silver. The ledger notes it for each file. */
export const rulesHash = ({ columns, decimal, nulls, time_zone }: Source): string =>
  // Without the last two, the hash must stay what release 0.1 made it.
  hashOf([
    columns.map((rule) => ({ ...rule, description: null })),
    decimal,
    ...(nulls || time_zone ? [nulls, time_zone] : []),
  ]);

/** A hash of where a column's values come from, whatever it is called. */
export const readingHash = ({
  name,
  from = name,
  at,
  clean,
  format,
  time_zone,
}: Pick<ColumnRule, 'name'> & Partial<ColumnRule>): string => hashOf([at ?? from, clean, format, time_zone]);
