import { deltaSelect } from '../delta/delta-types.js';
import type { Column } from '../duckdb/column.js';
import { asStored } from '../duckdb/parquet-columns.js';

/**
 * A select list for writing a silver part. The part is also a file of a Delta table, and Spark reads it only if each
 * column has the Parquet type of what the log declares. `readParts` gives the columns their own types back.
 */
export const silverSelect = (columns: Column[]): string => deltaSelect(asStored(columns));
