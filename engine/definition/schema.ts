import { z } from 'zod';
import { SCHEMES } from '../storage/stores.js';
import { DURATION } from './duration.js';
import { isRegExp } from './is-reg-exp.js';

const text = z.string().min(1);
const scalar = z.union([z.string(), z.number(), z.boolean()]);
const description = z.string().optional().describe('Shown in the report and stored as a Postgres comment.');
const columnNames = z.union([text.transform((name) => [name]), z.array(text).min(1)]);
const globs = z.union([text.transform((glob) => [glob]), z.array(text)]);
const DURATION_FORM = 'must be a number and a unit, such as 30s, 5m, 26h or 90d';
const duration = z.preprocess(
  (value) => (typeof value === 'number' ? String(value) : value),
  z.string().regex(DURATION, DURATION_FORM),
);
const pattern = text.refine(isRegExp, 'must be a regular expression, such as ^#');
const patterns = z.union([pattern.transform((one) => [one]), z.array(pattern)], {
  error: 'must be a regular expression, such as ^#, or a list of them',
});
const CHARACTER = /^[\t -~]$/;
const word = z.union([z.string(), z.number().transform(String)]);
const nulls = z
  .union([word.transform((one) => [one]), z.array(word)], {
    error: 'must be a text or a list of texts. Put quotes around "NULL", which YAML reads as no value',
  })
  .optional()
  .describe('Texts that mean null.');
const timeZone = text.optional().describe('The zone of times without an offset, such as Europe/Berlin.');
function limitOn(what: string) {
  const error = `must be a share such as 5%, or a whole number of ${what} without quotes`;
  return z.union([z.string().regex(/^(100|\d{1,2}(\.\d+)?) ?%$/, error), z.int().nonnegative()], { error });
}
const validity = z
  .strictObject({
    valid_from: text.optional(),
    valid_to: text.optional(),
    is_current: text.optional(),
    is_deleted: text.optional(),
    open_end: word.nullable().optional().describe('What valid_to holds while a version is open, such as 9999-12-31.'),
  })
  .optional()
  .describe('Other names for the columns that history and deletes add.');
const query = text.describe('A select statement, or a path ending in .sql.');
const output = z.string().optional().describe('The folder for lake and CSV tables, if not gold/.');

const columnRule = z.strictObject({
  type: text.default('text').describe('A DuckDB type. Sizes are enforced.'),
  from: text
    .optional()
    .describe('The header, key, dotted path or folder to read, or _file. Defaults to the name of the column.'),
  at: z
    .tuple([z.int().positive(), z.int().positive()], { error: 'must be [first, last], in characters from 1' })
    .refine(([first, last]) => first <= last, 'must be [first, last], with the first no greater than the last')
    .optional()
    .describe('In a fixed-width file, the first and the last character of the value, from 1.'),
  nulls,
  time_zone: timeZone,
  clean: text.optional().describe('SQL over the text `value`.'),
  default: scalar.transform(String).optional().describe('Used for a null or empty value.'),
  required: z.boolean().default(false),
  format: text.optional().describe('A strptime format for dates and times, or epoch or epoch_ms.'),
  check: text.optional().describe('SQL over the typed columns that must not be false.'),
  on_fail: z.enum(['reject', 'default', 'truncate', 'fail']).default('reject'),
  description,
});

/** The settings of a source that is a table: how its rows change, and the database that it is in, if any. */
const tableSource = {
  key: columnNames.optional().describe('The columns that identify a row. SQL then sees the current row of each key.'),
  delivers: z
    .enum(['snapshots', 'changes'])
    .optional()
    .describe("With a key: each delivery is the whole table, the default, or each record is a key's new row."),
  time: columnNames.optional().describe('The column that dates a snapshot, or the columns that order changes.'),
  deleted: text.optional().describe("SQL over the source's columns that is true for a record which deletes its key."),
  partial: z.boolean().optional().describe("A null keeps the column's earlier value."),
  max_deleted: limitOn('keys').optional().describe('Past this, a run fails. By default half, once over 100.'),
  envelope: z.enum(['debezium', 'dms']).optional().describe("The files are this tool's full load and changes."),
  database: text.optional().describe('In place of path: a name under databases.'),
  table: text.optional().describe('The table or view to read, as table or schema.table.'),
  query: query.optional().describe("In place of table: a select in the database's own SQL, or a path ending in .sql."),
  cursor: text.optional().describe('A column that rises when a row changes. A run reads from its highest value on.'),
  overlap: z
    .union([z.int().nonnegative(), duration], { error: `${DURATION_FORM}, or a number if the cursor is one` })
    .optional()
    .describe('How far before the highest cursor a run starts to read. The default is 1h, or 0 for a number.'),
  reconcile_every: duration.optional().describe('With cursor: how often a run reads all rows. The default is 24h.'),
  replication: z.boolean().optional().describe("Follows Postgres's logical replication, after one full read."),
};

const sourceOf = (formats: string[]) =>
  z.strictObject({
    path: text.optional().describe(`A file, folder or glob, local or ${SCHEMES.join(' or ')}.`),
    ...tableSource,
    format: z.enum(formats).optional().describe('Defaults from the extension.'),
    record: text
      .optional()
      .describe('The XML element that holds one record, or the path of the list of records in JSON.'),
    sheet: z
      .union([text, z.number().transform(String)])
      .optional()
      .describe('The name of the Excel sheet to read, or a glob.'),
    encoding: text.optional(),
    delimiter: text.optional(),
    header: z
      .union([z.boolean(), z.int().min(0).max(20)], { error: 'must be false, or a number of rows up to 20' })
      .optional()
      .describe('false if the files have no header, or the number of header rows.'),
    footer: z.int().min(0).max(10_000).optional().describe('How many rows at the end are not records.'),
    skip: patterns.optional().describe('Regular expressions for lines that are not records.'),
    only: patterns.optional().describe('Regular expressions for the only lines that are records.'),
    quote: z
      .union([z.literal('none'), z.string().regex(CHARACTER)], { error: 'must be one ASCII character, or none' })
      .optional(),
    escape: z.string().regex(CHARACTER, 'must be one ASCII character').optional(),
    short_rows: z.enum(['reject', 'pad']).optional().describe('With pad, missing last fields are null.'),
    nulls,
    time_zone: timeZone,
    undeclared: z
      .enum(['warn', 'ignore', 'fail'])
      .optional()
      .describe('What a header or key means that no column reads. The default is warn.'),
    on_missing: z.enum(['keep', 'remove']).optional().describe("With remove, a file's rows go when the file does."),
    decimal: z.enum(['.', ',']).optional().describe('The decimal mark.'),
    on_change: z
      .enum(['fail', 'replace', 'append'])
      .default('fail')
      .describe('What new content at a loaded path means.'),
    max_rejected: limitOn('records').default('10%'),
    exclude: globs.optional().describe('Globs of files and folders to leave out.'),
    settle: duration.optional().describe('A file waits for a later run until it has been unchanged this long.'),
    wait_for: text
      .regex(/^[^/\\]+$/, 'must be the name of a file, without a folder')
      .optional()
      .describe("A folder's files wait until a file of this name is beside them."),
    optional: z.boolean().optional().describe('The path may match no file yet.'),
    expect_every: duration.optional().describe('Past this without a new file, the source is reported as late.'),
    retain: duration.optional().describe('How long bronze and rejects are kept. By default they never expire.'),
    archive: text.optional().describe('The folder that files move to after the publish.'),
    columns: z
      .record(
        text,
        z.preprocess((rule) => (typeof rule === 'string' ? { type: rule } : (rule ?? {})), columnRule),
      )
      .describe('Each column has a rule, or just a type.'),
    description,
  });

const reference = z.strictObject({
  dimension: text.describe("A dimension's name, or <pipeline>.<dimension> for one of another pipeline."),
  match: columnNames.describe("The columns that equal the dimension's natural key."),
  as_of: text.optional().describe('The column whose time picks the version.'),
  missing: z.enum(['infer', 'unknown', 'fail']).optional(),
});

const tableSettings = (targets: string[]) => ({
  key: text.optional(),
  order_by: columnNames.optional().describe('Among rows of one natural key or grain, the highest wins.'),
  snapshots: z
    .boolean()
    .optional()
    .describe('Each value of the first order_by column is a full snapshot. What a later one lacks is deleted.'),
  deleted: text.optional().describe("SQL over the table's columns that is true for a row which deletes its key."),
  partial: z.boolean().optional().describe("A null keeps the column's earlier value."),
  max_deleted: limitOn('keys').optional().describe('Past this, a run fails. By default half, once over 100.'),
  references: z.record(text, reference).default({}),
  target: z.enum(targets).optional(),
  table: text.optional().describe('The name to store the table under.'),
  output,
  partition_by: columnNames.optional(),
  columns: z.record(text, z.strictObject({ description })).default({}).describe('Descriptions of the columns.'),
  description,
});

const dimensionOf = (targets: string[]) =>
  z.strictObject({
    sql: query.optional(),
    calendar: z.strictObject({ from: z.iso.date(), to: z.iso.date() }).optional(),
    natural_key: columnNames.optional(),
    history: columnNames.optional().describe('The type 2 columns.'),
    validity,
    unknown: z.record(text, scalar).default({}).describe('Values for the unknown member, whose columns are else null.'),
    ...tableSettings(targets),
  });

const factOf = (targets: string[]) =>
  z.strictObject({ sql: query, grain: columnNames.optional(), ...tableSettings(targets) });

/** The shape of a pipeline file. The names of formats and targets come from the folders that implement them. */
export const schemaWith = ({ formats, targets }: { formats: string[]; targets: string[] }) =>
  z.strictObject({
    $schema: z.string().optional(),
    name: z.string().regex(/^[A-Za-z][\w-]{0,49}$/, 'must be up to 50 letters, digits, "-" and "_", from a letter on'),
    description,
    params: z.record(text, scalar.nullable()).default({}).describe('Defaults. A param without one must be set.'),
    target: z.enum(targets).default('postgres'),
    output,
    foreign_keys: z.boolean().default(false).describe('Declares references as Postgres foreign keys.'),
    validity,
    databases: z
      .record(
        text,
        z.strictObject({
          url_env: z
            .string()
            .regex(/^[A-Za-z_]\w*$/, { error: 'must be the name of an environment variable' })
            .describe("The workers' environment variable that holds a postgres:// or mysql:// URL."),
        }),
      )
      .optional()
      .describe('The databases that sources read.'),
    sources: z.record(text, sourceOf(formats)),
    lookups: z.record(text, text).default({}).describe('Small CSV tables that operators can edit in Postgres.'),
    views: z.record(text, query).default({}).describe('Named queries that tables share. They are not stored.'),
    dimensions: z.record(text, dimensionOf(targets)).default({}),
    facts: z.record(text, factOf(targets)).default({}),
    checks: z.record(text, query).default({}).describe('Any row returned stops the publish.'),
    webhook: z
      .strictObject({
        url: text.optional(),
        url_env: text.optional().describe("The worker's environment variable that holds the URL."),
        on: z.array(z.enum(['finished', 'failed', 'cancelled', 'late'])).default(['finished', 'failed', 'late']),
      })
      .optional(),
  });

export type PipelineSchema = ReturnType<typeof schemaWith>;
export type PipelineDocument = z.output<PipelineSchema>;
