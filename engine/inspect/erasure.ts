// The only part of an erasure that sees the plain value. Only what `hashValue` returns may be stored or sent on.
import type { Source } from '../definition/pipeline.js';
import { suggest } from '../definition/suggest.js';
import { namesOf, typeOf } from '../duckdb/column.js';
import { withSession } from '../duckdb/session.js';
import { DefinitionError } from '../errors.js';
import type { LakeContext } from '../lake/lake-context.js';
import { createLookupTables } from '../model/lookup-table.js';
import { pinDefinition } from '../plan/pin-definition.js';
import { planErasure } from '../plan/plan-erasure.js';
import { startPlanning } from '../plan/plan-run.js';
import type { Pinned } from '../plan/planning.js';
import type { RunRequest } from '../plan/run-request.js';
import type { Database } from '../postgres/database.js';
import { digestOf, redact, unpadded, type ErasedValue } from '../rules/erased-values.js';
import { planColumns } from '../rules/plan.js';
import { silverColumns } from '../rules/silver-columns.js';
import { enclosed } from '../rules/user-sql.js';
import type { ErasedTotals } from '../run-summary.js';

const pin = (database: Database, request: RunRequest) => database.transaction((tx) => pinDefinition(tx, request));

/** The hashes of a value's spellings. Throws if the pipeline has no such column, or the column can have no such value. */
export async function hashValue(
  database: Database,
  request: RunRequest,
  { source: name, column, value }: { source: string; column: string; value: string },
): Promise<ErasedValue[]> {
  // An empty `erase` selects the definition and params that the erasure's run will use: the last published ones.
  const plan = await pin(database, { ...request, erase: [] });
  const { pipeline } = plan;
  const source = pipeline.sources.find((each) => each.name === name);
  if (!source) {
    const known = pipeline.sources.map((each) => each.name);
    throw new DefinitionError(`${pipeline.name} has no source "${name}".\n${suggest(name, known)}`);
  }
  const rule = planColumns(source).find((each) => each.name === column);
  // The message omits the column: in a mistyped `column=value`, it could be part of the value.
  if (!rule) throw new DefinitionError(`${name} has no such column.\n${suggest(column, namesOf(source.columns))}`);
  if (rule.tree.kind !== 'leaf')
    throw new DefinitionError(
      `${name}: the column "${column}" holds a list or a struct.\nErase by a column of single values.`,
    );
  if (!value.trim() || value.includes('\0'))
    throw new DefinitionError(`${name}: the value for "${column}" is empty.\nGive it as the warehouse shows it.`);

  const { salt } = plan.erasures;
  const spellings = await spellingsOf(plan, source, column, value);
  return spellings.map(({ text, lower }) => ({
    source: name,
    column,
    digest: digestOf(salt, text),
    length: text.length,
    folded: digestOf(salt, lower),
  }));
}

/** The spellings to erase: as given, as the column's type prints it, and after a `clean` that only tidies it. */
function spellingsOf({ lookups }: Pinned, source: Source, column: string, padded: string) {
  const { clean, type: declared } = source.columns.find(({ name }) => name === column)!;
  return withSession(async (session) => {
    await createLookupTables(session, lookups);
    const type = typeOf(await silverColumns(session, source), column)!;
    const evaluate = async (sql: string, text: string) =>
      (
        await session.all<{ text: string | null }>(
          `select ${sql}::varchar as text from (select $1::varchar as value)`,
          [text],
        )
      )[0]!.text;
    const value = (await evaluate(unpadded('value'), padded))!;
    // A clean that maps many values to one, such as "other", would erase the records of all of them.
    const bare = (text: string) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
    const cleaned = clean && (await evaluate(unpadded(enclosed(clean)), value).catch(() => null));
    const given = cleaned && bare(cleaned) === bare(value) ? [value, cleaned] : [value];

    const typed = [];
    // DuckDB would round 1.5 to the integer 2, and so erase another record.
    const isExact = /INT|DECIMAL/.test(type)
      ? `try_cast(value as double) = try_cast(value as ${type})::double and value !~ '.*[xXbB_].*'`
      : 'true';
    for (const text of given) typed.push(await evaluate(`if(${isExact}, try_cast(value as ${type}), null)`, text));
    if (typed.every((text) => text === null))
      throw new DefinitionError(
        `${source.name}: the value is no ${declared}, as the column "${column}" is.\nGive it as the warehouse shows it.`,
      );
    const spellings = [];
    for (const text of new Set([...given, ...typed.flatMap((text) => text ?? [])]))
      spellings.push({ text, lower: (await evaluate('lower(value)', text))! });
    return spellings;
  });
}

/** What an erasure would remove now, and what it could not reach. */
export async function previewErasure(
  context: LakeContext,
  request: RunRequest,
): Promise<ErasedTotals & { warnings: string[] }> {
  const plan = await pin(context.database, request);
  const warnings: string[] = [];
  const erasures = { ...plan.erasures, values: [...plan.erasures.values, ...request.erase!] };
  const planning = startPlanning(context, plan, (warning) => void warnings.push(redact(warning, erasures)));
  const { totals } = (await planErasure(planning, request.erase!)).erasing;
  return { ...totals, warnings };
}
