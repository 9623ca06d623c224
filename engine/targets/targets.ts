import type { LakeChange } from '../control/lake-manifest.js';
import type { PublishedTable } from '../control/published.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import { inLake } from '../storage/lake-layout.js';
import { csvTarget } from './csv/csv-target.js';
import { deltaTarget } from './delta/delta-target.js';
import { postgresTarget } from './postgres/postgres-target.js';
import type { Target } from './target.js';

/** The targets, by the name that a table's `target` gives. */
export const TARGETS = {
  postgres: postgresTarget,
  lake: deltaTarget,
  csv: csvTarget,
};

export type TargetName = keyof typeof TARGETS;

export const ALL_TARGETS: [name: string, target: Target][] = Object.entries(TARGETS);

export const DATABASE_TARGETS = ALL_TARGETS.flatMap(([name, target]) =>
  target.keeps === 'rows' ? { name, target } : [],
);

export const targetOf = ({ target }: { target: string }): Target => TARGETS[target as TargetName];

export const locationOf = (pipeline: Pipeline, table: Table): string => targetOf(table).locate(pipeline, table);

/** A published table's location as a user would type it. */
export function showLocation(lake: string, pipeline: string, table: { target: string; location: string }): string {
  const target = targetOf(table);
  return target.keeps === 'files' ? inLake(lake, pipeline, table.location) : target.show(table.location);
}

/** Of what a run has staged, by the name of each target, the changes to tables that are files. */
export const lakeChangesOf = (changes: Record<string, unknown[]>): LakeChange[] =>
  Object.entries(changes).flatMap(([target, own]) =>
    targetOf({ target }).keeps === 'files' ? (own as LakeChange[]) : [],
  );

/** Whether the last publish stored a table where it is declared now. */
export const isInPlace = (pipeline: Pipeline, table: Table, last?: PublishedTable): last is PublishedTable =>
  !!last?.fingerprint && last.target === table.target && last.location === locationOf(pipeline, table);
