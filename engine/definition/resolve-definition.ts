import { dirname } from 'node:path';
import { applyParams, type ParamOptions } from './apply-params.js';
import { checkNames } from './check-names.js';
import { deployedName, schemaOf } from './deployed-name.js';
import { parseDocument } from './parse-document.js';
import { entriesOf, isRecord, PipelineText, type KeyPath } from './pipeline-text.js';
import { SHEET, type ColumnRule, type Definition, type Pipeline } from './pipeline.js';
import { resolveSource } from './resolve-source.js';
import { resolveTables } from './resolve-tables.js';
import type { PipelineDocument, PipelineSchema } from './schema.js';

export type ResolveOptions = ParamOptions & { dev?: boolean };

/** Turns a pipeline as written into the one that runs: params filled in, shape checked, defaults applied. */
export function resolveDefinition(schema: PipelineSchema, definition: Definition, options: ResolveOptions): Pipeline {
  const text = new PipelineText(definition.file, definition.text);
  const { params, document: filled } = applyParams(definition, text, options);
  const document = parseDocument(schema, text, filled);
  const dev = options.dev ?? false;
  const name = deployedName(document.name, dev);
  const readsSheet = /\b_sheet\b/.test(
    JSON.stringify([document.views, document.dimensions, document.facts, document.checks]),
  );

  const pipeline: Pipeline = {
    name,
    schema: schemaOf(name),
    folder: dirname(definition.file),
    description: document.description,
    dev,
    params,
    foreignKeys: document.foreign_keys,
    sources: Object.entries(document.sources).map(([name, source]) => ({
      ...resolveSource(text, document, name),
      name,
      // A development copy must not move files or write where the real pipeline does.
      archive: dev ? undefined : source.archive,
      columns: columnsOf(source, readsSheet),
    })),
    databases: document.databases,
    ruleParams: Object.fromEntries(
      entriesOf(text.value.sources).map(([name, source]) => {
        const used = JSON.stringify(isRecord(source) && source.columns).match(/(?<=\$\{?)\w+/g) ?? [];
        return [name, [...new Set(used)].filter((param) => Object.hasOwn(params, param))];
      }),
    ),
    lookups: Object.keys(document.lookups),
    views: document.views,
    tables: resolveTables(text, document).map((table) => (dev ? { ...table, output: undefined } : table)),
    checks: document.checks,
    webhook: dev ? undefined : document.webhook,
    places: {},
  };
  checkNames(text, pipeline);

  const notePlaces = (value: unknown, path: KeyPath) => {
    pipeline.places[path.join('.')] = text.place(path);
    if (path.length < 4) for (const [key, child] of entriesOf(value)) notePlaces(child, [...path, key]);
  };
  notePlaces(text.value, []);
  return pipeline;
}

/** A source of workbooks gains the column `_sheet` if some SQL names it. It is not always there, as `select *` would store it. */
function columnsOf({ columns, sheet, format, path = '' }: PipelineDocument['sources'][string], readsSheet: boolean) {
  const rules = Object.entries(columns).map(([name, rule]): ColumnRule => ({ ...rule, name }));
  const hasSheets = !!sheet || /xls/i.test(format ?? path.slice(-8));
  if (!readsSheet || !hasSheets || !rules.length || Object.hasOwn(columns, SHEET)) return rules;
  return [...rules, { name: SHEET, from: SHEET, type: 'text', required: false, on_fail: 'reject' } as const];
}
