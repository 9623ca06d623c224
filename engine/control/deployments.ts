import type { GivenParams } from '../definition/apply-params.js';
import type { Definition } from '../definition/pipeline.js';
import { DefinitionError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';

export interface Deployment {
  name: string;
  schema: string;
  definition: Definition;
  hash: string;
  /** What `deploy --set` gave. Runs start from these. */
  defaults: GivenParams;
  dev: boolean;
  /** Deployed from a shipped example. */
  shipped: boolean;
}

export async function findDeployment(db: Queryable, name: string): Promise<Deployment | undefined> {
  const [found] = await db.query<Deployment>(
    `select name, schema_name as schema, definition, definition_hash as hash, defaults, dev, shipped
     from starlift.pipelines where name = $1`,
    [name],
  );
  return found;
}

export const noLongerDeployed = (name: string): DefinitionError =>
  new DefinitionError(
    `The pipeline ${name} is not deployed: it has been dropped.\nRun "starlift deploy" on its folder.`,
  );

/** Takes the lock that a deploy holds on a pipeline's schema, until the transaction ends. */
export async function lockDeploys(tx: Queryable, schema: string, mode: 'shared' | 'exclusive'): Promise<void> {
  const lock = mode === 'shared' ? 'pg_advisory_xact_lock_shared' : 'pg_advisory_xact_lock';
  await tx.query(`select ${lock}(hashtext('starlift.deploy ' || $1))`, [schema]);
}

export async function deployedNames(db: Queryable): Promise<string[]> {
  return (await db.query<{ name: string }>('select name from starlift.pipelines order by name')).map((row) => row.name);
}

/** The pipeline that a Postgres schema belongs to, with the hashes of the lookup files that its tables were filled from. */
export async function findSchemaOwner(db: Queryable, schema: string) {
  const [owner] = await db.query<{ name: string; lookup_hashes: Record<string, string> }>(
    'select name, lookup_hashes from starlift.pipelines where schema_name = $1',
    [schema],
  );
  return owner;
}

/** Without `defaults`, the stored ones stay. */
export async function saveDeployment(
  tx: Queryable,
  { name, schema, definition, hash, defaults, dev, shipped }: Omit<Deployment, 'defaults'> & { defaults?: GivenParams },
  lookupHashes: Record<string, string>,
  borrows: string[],
): Promise<void> {
  await tx.query(
    `insert into starlift.pipelines as stored
       (name, schema_name, definition, definition_hash, defaults, dev, shipped, lookup_hashes, borrows)
     values ($1, $2, $3, $4, coalesce($5::jsonb, '{}'), $6, $7, $8, $9)
     on conflict (name) do update
     set definition = $3, definition_hash = $4, defaults = coalesce($5::jsonb, stored.defaults), shipped = $7,
         lookup_hashes = $8, borrows = $9, deployed_at = case when stored.definition_hash = $4 then stored.deployed_at else now() end`,
    [name, schema, definition, hash, defaults, dev, shipped, lookupHashes, borrows],
  );
}

/** Each borrowed dimension of a pipeline, with the pipelines that borrow it. Development copies do not count. */
export function readBorrowers(db: Queryable, pipeline: string): Promise<{ dimension: string; borrowers: string[] }[]> {
  return db.query(
    `select substr(borrowed, length($1) + 2) as dimension, array_agg(name order by name) as borrowers
     from starlift.pipelines, unnest(borrows) borrowed where not dev and starts_with(borrowed, $1 || '.') group by 1 order by 1`,
    [pipeline],
  );
}
