import type { ColumnRule, Pipeline } from '../definition/pipeline.js';
import type { Queryable } from '../postgres/database.js';
import { isTextType, joinType, splitType } from '../rules/column-type.js';

/** The part of a rule that operators can edit in `starlift.validation_definition`. */
interface EditableRule {
  column_type: string;
  column_size: number | null;
  column_scale: number | null;
  default_value: string | null;
}

export interface RuleRow extends EditableRule {
  table_name: string;
  column_name: string;
  active: boolean;
  deployed: EditableRule | null;
}

function editablePart(rule: ColumnRule): EditableRule {
  const { base, size, scale } = splitType(rule.type);
  return {
    column_type: base,
    column_size: size ?? null,
    column_scale: scale ?? null,
    default_value: rule.default ?? null,
  };
}

/** Writes the rules that changed since the last deploy. An operator's edits to the others stay. */
export async function deployRules(tx: Queryable, pipeline: Pipeline): Promise<void> {
  const rules = pipeline.sources.flatMap((source) =>
    source.columns.map((rule) => {
      const deployed = editablePart(rule);
      return { table_name: source.name, column_name: rule.name, ...deployed, deployed };
    }),
  );
  await tx.query(
    `with declared as (select * from json_populate_recordset(null::starlift.validation_definition, $2)),
     removed as (
       delete from starlift.validation_definition
       where pipeline = $1 and (table_name, column_name) not in (select table_name, column_name from declared))
     insert into starlift.validation_definition as stored
     select $1, table_name, column_name, column_type, column_size, column_scale, default_value, true, deployed
     from declared
     on conflict (pipeline, table_name, column_name) do update
     set column_type = excluded.column_type, column_size = excluded.column_size, column_scale = excluded.column_scale,
         default_value = excluded.default_value, active = true, deployed = excluded.deployed
     where stored.deployed is distinct from excluded.deployed`,
    [pipeline.name, JSON.stringify(rules)],
  );
}

const EDITABLE = ['column_type', 'column_size', 'column_scale', 'default_value'] as const;

const editsIn = (row: RuleRow) => EDITABLE.filter((field) => row[field] !== row.deployed?.[field]);

/** The rows of `starlift.validation_definition` that operators have edited. */
export async function readEditedRules(db: Queryable, pipeline: string): Promise<RuleRow[]> {
  const rows = await db.query<RuleRow>(
    'select * from starlift.validation_definition where pipeline = $1 order by table_name, column_name',
    [pipeline],
  );
  return rows.filter((row) => !row.active || editsIn(row).length);
}

export function withEditedRules(pipeline: Pipeline, rows: RuleRow[]): Pipeline {
  const places = { ...pipeline.places };
  const sources = pipeline.sources.map((source) => ({
    ...source,
    columns: source.columns.map((rule) => {
      const row = rows.find((row) => row.table_name === source.name && row.column_name === rule.name);
      if (!row) return rule;
      places[`sources.${source.name}.columns.${rule.name}`] =
        `starlift.validation_definition, table_name "${source.name}", column_name "${rule.name}"`;
      return applyEdits(rule, row);
    }),
  }));
  return { ...pipeline, sources, places };
}

function applyEdits(rule: ColumnRule, row: RuleRow): ColumnRule {
  // Fields that nobody edited come from the rule, which may hold this run's params.
  const merged = { ...editablePart(rule), ...Object.fromEntries(editsIn(row).map((field) => [field, row[field]])) };
  const written = splitType(merged.column_type);
  const size = written.size ?? merged.column_size ?? undefined;
  const type = joinType({ base: written.base, size, scale: written.scale ?? merged.column_scale ?? undefined });
  if (row.active) return { ...rule, type, default: merged.default_value ?? undefined };
  const unlimited = isTextType(written.base) ? 'text' : type;
  return { ...rule, type: unlimited, default: undefined, required: false, check: undefined, on_fail: 'reject' };
}
