import { deliveriesAt, deliveriesOfSource, type Delivery } from '../control/ledger.js';
import type { Queryable } from '../postgres/database.js';

/** A pipeline's ledger as it will be once the run's moves are published. Until then they exist only here and in the plan. */
export class PlannedLedger {
  private readonly sources = new Map<string, Promise<Delivery[]>>();
  readonly moved = new Set<Delivery>();

  constructor(
    private readonly db: Queryable,
    private readonly pipeline: string,
  ) {}

  /** A source's deliveries, in order of arrival. */
  of(source: string): Promise<Delivery[]> {
    if (!this.sources.has(source)) this.sources.set(source, deliveriesOfSource(this.db, this.pipeline, source));
    return this.sources.get(source)!;
  }

  async at(source: string, paths: string[]): Promise<Delivery[]> {
    if (!paths.length) return [];
    if (!this.sources.has(source)) return deliveriesAt(this.db, this.pipeline, source, paths);
    const wanted = new Set(paths);
    return (await this.of(source)).filter(({ path }) => wanted.has(path));
  }

  /** `moves` maps old paths to new ones. */
  async move(source: string, moves: Map<string, string>): Promise<void> {
    for (const delivery of moves.size ? await this.of(source) : [])
      if (moves.has(delivery.path)) this.moved.add(Object.assign(delivery, { path: moves.get(delivery.path)! }));
  }
}
