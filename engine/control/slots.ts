// A replication slot holds back the log of a source's database, so it is noted before it is made, and until it is gone.
import type { Queryable } from '../postgres/database.js';
import { literal } from '../sql/quote.js';

/** By the name of each slot, the database that it is in. */
export type Slots = Record<string, { database: string; url_env: string }>;

/** A trial has none: those that came with its backup are the live pipeline's. */
export async function readSlots(db: Queryable, pipeline: string): Promise<Slots> {
  const [row] = await db.query<{ slots: Slots }>(
    'select slots from starlift.pipelines, starlift.identity where name = $1 and not trial',
    [pipeline],
  );
  return row?.slots ?? {};
}

export async function noteSlots(db: Queryable, pipeline: string, slots: Slots): Promise<void> {
  await db.query('update starlift.pipelines set slots = slots || $2 where name = $1', [pipeline, slots]);
}

export async function forgetSlot(db: Queryable, pipeline: string, slot: string): Promise<void> {
  await db.query('update starlift.pipelines set slots = slots - $2 where name = $1', [pipeline, slot]);
}

/** What an operator can run if a slot's server is gone for good. */
export const forgetSlotsSql = (pipeline: string): string =>
  `update starlift.pipelines set slots = '{}' where name = ${literal(pipeline)}`;
