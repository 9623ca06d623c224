import type { Pipeline } from '../definition/pipeline.js';
import type { Queryable } from '../postgres/database.js';

export const hasExpired: (db: Queryable, pipeline: Pipeline) => Promise<boolean> = () => Promise.resolve(false);
