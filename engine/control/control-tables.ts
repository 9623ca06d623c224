/**
 * The control tables that hold pipelines' rows, each after those that it refers to, and the column by which a row belongs
 * to its pipeline. Backups, restores and drops go by this list. `migrations` and `identity` describe the database itself.
 */
export const CONTROL_TABLES = {
  pipelines: 'name',
  definitions: 'pipeline',
  validation_definition: 'pipeline',
  control: 'pipeline',
  steps: 'run_id',
  run_files: 'run_id',
  log_validation: 'run_id',
  files: 'pipeline',
  seen_files: 'pipeline',
  rejects: 'pipeline',
  failed_rejects: 'pipeline',
  erasures: 'pipeline',
  published: 'pipeline',
  locations: 'pipeline',
  lake_tables: 'pipeline',
  lake_files: 'pipeline',
  part_hashes: 'pipeline',
} as const;

export type ControlTable = keyof typeof CONTROL_TABLES;
