export const controlTables = `
-- One row per deployed pipeline.
create table starlift.pipelines (
  name text primary key,
  schema_name text not null unique,
  definition json not null,
  definition_hash text not null,
  -- The params and folder given to "deploy --set".
  defaults jsonb not null default '{}',
  dev boolean not null default false,
  shipped boolean not null default false,
  -- The hash of each lookup's file when its table was last filled.
  lookup_hashes jsonb not null default '{}',
  deployed_at timestamptz not null default now()
);

create table starlift.validation_definition (
  pipeline text not null references starlift.pipelines,
  table_name text not null,
  column_name text not null,
  column_type text not null,
  column_size integer check (column_size > 0),
  column_scale integer check (column_scale >= 0),
  default_value text,
  active boolean not null default true,
  -- The rule as last deployed. Where the columns above differ from it, an operator has edited them.
  deployed jsonb,
  primary key (pipeline, table_name, column_name)
);

-- One row per run.
create table starlift.control (
  run_id bigint generated always as identity primary key,
  pipeline text not null references starlift.pipelines,
  kind text not null check (kind in ('load', 'undo', 'replay')),
  workflow_id text not null,
  workflow_run_id text not null unique,
  started_at timestamptz not null default now(),
  ended_at timestamptz,
  status text not null default 'STARTED'
    check (status in ('STARTED', 'BRONZE', 'SILVER', 'FINISHED', 'FAILED', 'CANCELLED')),
  bronze_count bigint not null default 0,
  silver_count bigint not null default 0,
  error text,
  -- The run that has taken this run's files out.
  undone_by bigint,
  -- Stays true past the publish, until the lake has followed.
  holds_turn boolean not null default true,
  -- The RunSummary of a finished run.
  summary json
);
create unique index control_turn on starlift.control (pipeline) where holds_turn;
create index control_pipeline on starlift.control (pipeline, run_id);

-- One row per step and batch. Only the attempt named here may record a result.
create table starlift.steps (
  run_id bigint not null references starlift.control on delete cascade,
  step text not null,
  batch integer not null,
  attempt integer not null,
  worker text not null,
  started_at timestamptz not null default now(),
  finished_at timestamptz,
  -- What later steps need. Cleared when the run is over.
  result json,
  primary key (run_id, step, batch)
);

create sequence starlift.file_ids as integer;

-- The ledger: one row per delivery of a file. A row's _row is file_id * 2^32 + its record number.
create table starlift.files (
  file_id integer primary key,
  pipeline text not null,
  source text not null,
  path text not null,
  size bigint not null,
  sha256 text not null,
  run_id bigint not null,
  -- A correction: it hides the earlier deliveries of its path.
  replaces boolean not null,
  undone boolean not null default false,
  -- Its rows are in silver: it is neither undone nor corrected.
  live boolean not null default true,
  read bigint not null,
  loaded bigint not null,
  rejected bigint not null,
  -- Parts are paths below <lake>/<pipeline>/.
  bronze_part text not null,
  silver_part text,
  -- The hash of the rules that cleaned it.
  rules text not null,
  check (read = loaded + rejected)
);
create index files_path on starlift.files (pipeline, source, path);
create index files_run on starlift.files (run_id);

-- What was last seen at each path, so that an unchanged file is not read again.
create table starlift.seen_files (
  pipeline text not null,
  source text not null,
  path text not null,
  stamp text not null,
  sha256 text not null,
  primary key (pipeline, source, path)
);

-- What a run in progress will do to the ledger.
create table starlift.run_files (
  run_id bigint not null,
  action text not null check (action in ('load', 'reclean', 'drop', 'seen')),
  batch integer,
  file_id integer,
  source text not null,
  path text not null,
  size bigint,
  stamp text,
  sha256 text,
  replaces boolean not null default false,
  read bigint,
  loaded bigint,
  rejected bigint
);
create index run_files_batch on starlift.run_files (run_id, batch);

-- The rejects of live files.
create table starlift.rejects (
  pipeline text not null,
  run_id bigint not null,
  source text not null,
  _row bigint not null,
  file text not null,
  line bigint not null,
  "column" text,
  reason text not null,
  raw text not null
);
create index rejects_row on starlift.rejects (pipeline, _row);

create table starlift.log_validation (
  run_id bigint not null,
  source text not null,
  "column" text not null,
  rule text not null,
  count bigint not null,
  primary key (run_id, source, "column", rule)
);

-- The Published record of each pipeline: its tables' states, and what they were computed from.
create table starlift.published (
  pipeline text primary key,
  run_id bigint not null,
  state json not null
);

-- The tables, folders and files that pipelines own. Starlift writes to nothing else.
create table starlift.locations (
  location text primary key,
  pipeline text not null,
  -- For a Postgres table, the columns that Starlift made.
  columns text[] not null default '{}'
);

-- What each Delta table or CSV file must hold. The lake follows these two tables after a publish.
create table starlift.lake_tables (
  pipeline text not null,
  -- Absolute, or below <lake>/<pipeline>/.
  folder text not null,
  format text not null check (format in ('delta', 'csv')),
  columns jsonb not null,
  partition_by text[] not null,
  changed_by bigint not null,
  synced boolean not null,
  primary key (pipeline, folder)
);

create table starlift.lake_files (
  pipeline text not null,
  folder text not null,
  path text not null,
  staged text,
  partition jsonb not null,
  size bigint not null,
  rows bigint not null,
  primary key (pipeline, folder, path)
);
`;
