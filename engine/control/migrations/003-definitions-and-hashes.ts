export const definitionsAndHashes = `
-- One row, which a backup does not carry. A command's request names the id, and a worker of another database refuses it.
create table starlift.identity (
  id uuid primary key default gen_random_uuid(),
  -- It was filled by "restore --trial", so its pipelines change nothing outside this database and its lake.
  trial boolean not null default false
);
insert into starlift.identity default values;

-- The definition of each pipeline's last publish, with the params, edited rules and lookups that it had then.
create table starlift.definitions (
  pipeline text primary key references starlift.pipelines on delete cascade,
  hash text not null,
  content json not null
);

-- The SHA-256 of each data file that Starlift has written to the lake, by the file's name, which no other file has.
create table starlift.part_hashes (
  pipeline text not null references starlift.pipelines on delete cascade,
  name text primary key,
  sha256 text not null
);
create index part_hashes_pipeline on starlift.part_hashes (pipeline);

-- An erasure deletes a schedule and creates it again. In between its settings are here, by its id, in case of a crash.
alter table starlift.pipelines add saved_schedules jsonb not null default '{}';

alter table starlift.run_files drop constraint run_files_action_check,
  add constraint run_files_action_check check (action in ('load', 'reclean', 'drop', 'seen', 'reread', 'move'));

-- A repair let its rows go, because the file was nowhere. A run that finds it at its path again brings them back.
alter table starlift.files add dropped boolean;
create index files_dropped on starlift.files (pipeline) where dropped;
update starlift.files set dropped = true where live and read = 0 and skipped = 0 and bronze_part is null and sha256 <> '';

-- How the column was read when the value was erased, by which its records are still known after that has changed.
alter table starlift.erasures add rule jsonb;

-- Of a delivery that was compared with what its source held: how much of the table it covers, and where a database's read
-- ended. Its unchanged records count as read and loaded, but bronze and silver have them under an earlier delivery.
alter table starlift.files add compared jsonb, add unchanged bigint;
alter table starlift.run_files add compared jsonb, add unchanged bigint;

-- The replication slots that the pipeline may have made in its sources' databases, each with the variable of its URL.
alter table starlift.pipelines add slots jsonb not null default '{}';

-- A worker checks the format version only when it starts, and one that is older may not know of erasures or hashes.
-- So a worker gives its version whenever it starts a run or a step, and one that gives an older one, or none, is refused.
alter table starlift.control add format integer;
alter table starlift.steps add format integer;

create function starlift.refuse_older_worker() returns trigger language plpgsql as $$
declare
  needed integer := (select max(version) from starlift.migrations);
begin
  if coalesce(new.format, 0) < needed and exists (select from starlift.control where run_id = new.run_id and holds_turn) then
    raise exception 'a worker of an earlier Starlift release took this step, but the control tables are at version %', needed
      using hint = 'Nothing was published. Stop that worker or upgrade it, and run again.';
  end if;
  return new;
end $$;
create trigger refuse_older_worker after insert on starlift.control
  for each row execute function starlift.refuse_older_worker();
create trigger refuse_older_worker before insert on starlift.steps
  for each row execute function starlift.refuse_older_worker();
`;
