export const identitiesAndMoves = `
alter table starlift.pipelines
  -- The same id is in the pipeline's folder in the lake, by which the two know each other.
  add lake_id uuid not null default gen_random_uuid(),
  -- The latest publishing run that has been noted in that folder.
  add lake_run bigint,
  -- When a step of the run that has the turn last showed that it is at work.
  add alive_at timestamptz;

alter table starlift.control drop constraint control_kind_check,
  add constraint control_kind_check check (kind in ('load', 'undo', 'replay', 'move', 'repair', 'restore', 'erase', 'drop')),
  -- The run that drops a pipeline outlives it.
  drop constraint control_pipeline_fkey;

alter table starlift.files
  -- A correction by version 0.1, which took the place of all earlier deliveries at its path and not just the last.
  add replaces_all boolean not null default false,
  -- Its path has changed since its rows were written to silver.
  add moved boolean not null default false;
create index files_moved on starlift.files (pipeline) where moved;

update starlift.files f set replaces_all = true where replaces and exists (
  select from starlift.files e
  where (e.pipeline, e.source, e.path) = (f.pipeline, f.source, f.path) and e.file_id < f.file_id and not e.replaces);

-- Version 0.1 gave moved files their new paths in the ledger alone.
update starlift.files set moved = true
where live and pipeline in (select pipeline from starlift.published where json_array_length(state -> 'folders') > 1);

-- The file was moved to the archive, so whatever is at its path now has come since. Null in rows of version 0.1.
alter table starlift.seen_files add archived boolean;
alter table starlift.seen_files alter archived set default false;

alter table starlift.files
  -- Its lines that are no records.
  add skipped bigint not null default 0,
  -- The settings under which it was read into bronze. Null in rows of version 0.1.
  add reader jsonb;
alter table starlift.run_files add skipped bigint, add reader jsonb;

-- The record's values that passed their rules, as a JSON object of texts. Null in rows of version 0.1.
alter table starlift.rejects add passed text;

-- The dimensions of other pipelines that the deployed definition refers to, each as <pipeline>.<dimension>.
alter table starlift.pipelines add borrows text[] not null default '{}';

-- The rejects of the latest failed runs.
create table starlift.failed_rejects (like starlift.rejects);
create index failed_rejects_run on starlift.failed_rejects (pipeline, run_id, _row);

alter table starlift.files
  -- Null once its bronze has expired or is lost.
  alter bronze_part drop not null,
  -- A database that was restored may give another pipeline the ids that a repair takes back from the lake.
  drop constraint files_pkey, add primary key (pipeline, file_id);

alter table starlift.run_files drop constraint run_files_action_check,
  add constraint run_files_action_check check (action in ('load', 'reclean', 'drop', 'seen', 'reread'));

-- The files that this one takes the place of, if it holds just their rows.
alter table starlift.lake_files add merges text[];

-- The values whose records stay out, each as a SHA-256 of the pipeline's lake_id and the value.
create table starlift.erasures (
  pipeline text not null,
  source text not null,
  "column" text not null,
  digest text not null,
  -- The value's length in characters, by which it is looked for in text that has no columns.
  length integer not null,
  run_id bigint not null,
  -- What can be cleared only after the commit, such as the Delta logs and earlier runs' messages, has been cleared.
  tidied boolean not null default false,
  primary key (pipeline, source, "column", digest)
);

-- Under a publication, Postgres deletes from a table without a primary key only if it logs the whole row.
alter table starlift.run_files replica identity full;
alter table starlift.rejects replica identity full;
alter table starlift.failed_rejects replica identity full;
`;
